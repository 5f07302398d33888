//! Missing data, valid ranges, packing and signedness, as CF and the netCDF User Guide declare them.

use super::readings::Readings;
use crate::ElementType::{self, *};
use crate::dataset::conventions::attributes::{Attributes, Scalar, same_name};
use crate::dataset::conventions::meaning::{Meaning, integer_range};
use crate::dataset::conventions::role::Role;
use crate::dataset::conventions::tree::Tree;

/// The last two are the habit of GDAL and of NASA's GPM.
const MARKS: [&str; 4] = ["_FillValue", "missing_value", "nodata", "CodeMissingValue"];

pub(super) fn read(tree: &Tree, readings: &mut Readings) {
    for entry in &tree.entries {
        let Some(reading) = readings.of(entry.index) else { continue };
        let (Some(meaning), attributes) = (&mut reading.meaning, entry.attributes) else { continue };
        read_sign(meaning, attributes);
        for mark in MARKS.iter().flat_map(|name| attributes.scalar_lists(name)).flatten() {
            declare(meaning, mark);
        }
        // Bytes have too few values to spare one unasked.
        let is_netcdf = !entry.variable.dimensions.is_empty();
        if is_netcdf
            && !attributes.has("_FillValue")
            && !meaning.stored.is_float()
            && meaning.stored.size() > 1
        {
            Meaning::netcdf_fill(meaning.stored).inspect(|&bits| meaning.add_mark(bits));
        }
        let is_clear = read_packing(meaning, attributes, ["scale_factor", "add_offset"]);
        read_limits(meaning, attributes);
        if !is_clear {
            reading.assign(Role::Doubtful, "its scale_factor or add_offset is not one number");
        }
    }
}

/// Declares a mark that an attribute of any type gives.
pub(super) fn declare(meaning: &mut Meaning, mark: Scalar) {
    meaning.declare_scalar(mark);
    // A float's -999.9 is not the double that was meant.
    let single = mark.float() as f32;
    if meaning.element == F64 && f64::from(single) == mark.float() {
        single.to_string().parse().into_iter().for_each(|meant| _ = meaning.declare(meant));
    }
}

fn read_sign(meaning: &mut Meaning, attributes: &Attributes) {
    for (signed, unsigned) in [(I8, U8), (I16, U16), (I32, U32), (I64, U64)] {
        match attributes.flag("_Unsigned") {
            Some(true) if meaning.stored == signed => meaning.element = unsigned,
            Some(false) if meaning.stored == unsigned => meaning.element = signed,
            _ => {}
        }
    }
}

/// Reads a scale and an offset. False if either is there and cannot be used.
pub(super) fn read_packing(meaning: &mut Meaning, attributes: &Attributes, names: [&str; 2]) -> bool {
    let [scale, offset] = names.map(|name| match *attributes.numbers(name) {
        [first, ref rest @ ..] if rest.iter().all(|&other| other == first) => Some(first),
        _ => attributes.has(name).then_some(f64::NAN),
    });
    meaning.scale = scale.filter(|scale| scale.is_normal()).unwrap_or(meaning.scale);
    meaning.offset = offset.filter(|offset| offset.is_finite()).unwrap_or(meaning.offset);
    scale.is_none_or(f64::is_normal) && offset.is_none_or(f64::is_finite)
}

fn read_limits(meaning: &mut Meaning, attributes: &Attributes) {
    let list = |name| attributes.scalar_lists(name).next().unwrap_or_default();
    let range = list("valid_range");
    let pair = if range.len() == 2 { [Some(range[0]), Some(range[1])] } else { [None; 2] };
    let ends = ["valid_min", "valid_max"].map(|name| list(name).first().copied());
    // Readers differ in which of the two they prefer, so a value must pass both.
    for limits in [pair, ends] {
        let [low, high] = stored_limits(meaning, limits);
        if low <= high {
            meaning.valid = [meaning.valid[0].max(low), meaning.valid[1].min(high)];
        } else {
            meaning.disputed_limits.extend([low, high]);
        }
    }
}

/// CF gives limits in stored units. Many files give those of packed integers as floats in physical units.
fn stored_limits(meaning: &mut Meaning, limits: [Option<Scalar>; 2]) -> [f64; 2] {
    let limits = limits.map(|limit| limit.filter(|limit| limit.float().is_finite()));
    let open = |[low, high]: [Option<f64>; 2]| [low.unwrap_or(f64::MIN), high.unwrap_or(f64::MAX)];
    let stored = |limit: Scalar| meaning.bits_of(limit).map_or(limit.float(), |bits| meaning.number(bits));
    let as_stored = limits.map(|limit| limit.map(stored).filter(|limit| limit.is_finite()));
    let given = || limits.iter().flatten();
    if meaning.element.is_float() || !meaning.is_packed() || given().all(|l| matches!(l, Scalar::Integer(_)))
    {
        return open(as_stored);
    }
    let mut as_physical = limits.map(|limit| limit.map(|l| (l.float() - meaning.offset) / meaning.scale));
    if meaning.scale < 0.0 {
        as_physical.reverse();
    }
    if given().all(|&limit| meaning.bits_of(limit).is_some()) {
        let [least, most] = integer_range(meaning.element).map(|end| end as f64);
        let fits = as_physical.iter().flatten().all(|limit| (least - 1.0..=most + 1.0).contains(limit));
        let (chosen, other) = if fits { (as_physical, as_stored) } else { (as_stored, as_physical) };
        meaning.disputed_limits.extend(other.into_iter().flatten());
        return open(chosen);
    }
    open(as_physical)
}

/// An attribute in stored units, which must be unpacked when the values are.
#[derive(serde::Serialize)]
pub struct StoredNumbers {
    /// The attributes that it replaces.
    old_names: Vec<String>,
    name: String,
    numbers: Vec<f64>,
}

/// The marks and valid limits in stored units among the attributes of packed values of this type.
/// A limit changes sides under a negative scale.
pub fn stored_numbers(stored: ElementType, attributes: &Attributes) -> Vec<StoredNumbers> {
    let mut packing = Meaning::plain(stored);
    read_sign(&mut packing, attributes);
    read_packing(&mut packing, attributes, ["scale_factor", "add_offset"]);
    let spelling = |names: &[&str]| {
        let is_spelled = |(key, _): &&(String, _)| names.iter().any(|name| same_name(key, name));
        Attributes(attributes.0.iter().filter(is_spelled).cloned().collect())
    };
    let mut found = Vec::new();
    for (name, value) in spelling(&MARKS).0 {
        let (mut meaning, own) = (packing.clone(), Attributes(vec![(name.clone(), value)]));
        own.scalar_lists(&name).flatten().for_each(|mark| declare(&mut meaning, mark));
        let numbers = meaning.marks.iter().map(|&bits| meaning.number(bits)).collect();
        found.push(StoredNumbers { old_names: vec![name.clone()], name, numbers });
    }
    for names in [&["valid_range"][..], &["valid_min", "valid_max"]] {
        let (limits, mut meanings) = (spelling(names), [packing.clone(), packing.unscaled()]);
        meanings.iter_mut().for_each(|meaning| read_limits(meaning, &limits));
        // The scale moves only those limits that are in physical units already.
        let Some(mut ends) = Some(meanings[0].valid).filter(|&ends| ends == meanings[1].valid) else {
            continue;
        };
        if packing.scale < 0.0 {
            ends.reverse();
        }
        let restated = |name: &str, numbers: &[f64]| StoredNumbers {
            old_names: limits.names().map(String::from).collect(),
            name: name.into(),
            numbers: numbers.into(),
        };
        match (names, meanings[0].limits().count()) {
            ([name], 2) => found.push(restated(name, &ends)),
            _ => found.extend([restated("valid_min", &ends[..1]), restated("valid_max", &ends[1..])]),
        }
    }
    found.retain(|own| !own.numbers.is_empty() && own.numbers.iter().all(|number| number.abs() < f64::MAX));
    found
}
