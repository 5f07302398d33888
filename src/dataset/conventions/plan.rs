//! The settings and chunks that keep a target in physical units, once the values are known.

use super::census::Census;
use super::meaning::{Meaning, values};
use super::moments::Moments;
use super::role::Reading;
use super::treatment::Wishes;
use crate::codec::array::Number;
use crate::{ElementType, Settings, Target, with_element};

/// From this share on, zeros are a state of their own, such as dry cells, and no mere crossings.
const MANY_ZEROS: f64 = 0.02;
/// Floats that are all whole, and span no more than this, are likely to be classes.
const MOST_CLASSES: f64 = 32.0;
/// Columns share a chunk unless the table's spread is this many times that of one of them.
const UNEVEN_COLUMNS: f64 = 3.0;

/// How to compress a variable that may lose precision.
#[derive(Debug, Clone)]
pub struct Plan {
    /// The bound on physical values. It is `Lossless` if the values call for that.
    pub target: Target,
    /// The bound on stored values that keeps it.
    pub stored_target: Target,
    /// The floor of the stored target.
    pub stored_floor: Option<f64>,
    /// Whether zeros and signs are kept.
    pub keep_zeros: bool,
    /// The variable's meaning, with a mark for every stored value that must come back as it is.
    pub meaning: Meaning,
    /// Chunks should be one value thick along this axis, so that each column keeps its own scale.
    pub column_axis: Option<usize>,
    /// What was decided without being asked, for the report.
    pub notes: Vec<String>,
}

impl Plan {
    /// The plan for a variable that [`choose`](super::choose) gave `target`.
    pub fn new(reading: &Reading, wishes: &Wishes, target: Target, census: &Census) -> Self {
        let mut plan = Self::lossless(census.meaning());
        if let Some(why) = reason_to_stay_exact(wishes, census) {
            plan.notes.push(why.into());
            return plan;
        }
        (plan.target, plan.stored_target) = (target, stored_target(target, wishes.floor, census));
        if matches!(plan.stored_target, Target::MaxRelativeError(_)) {
            plan.stored_floor = wishes.floor.map(|floor| floor / plan.meaning.scale.abs());
        }
        // netCDF's readers also open plain HDF5, and mask this value there too.
        if !plan.meaning.element.is_float() && plan.meaning.element.size() > 1 {
            Meaning::netcdf_fill(plan.meaning.element).inspect(|&bits| plan.meaning.add_mark(bits));
        }
        plan.settle_zeros(wishes, census);
        let is_relative = matches!(plan.stored_target, Target::Psnr(_) | Target::RelativeError(_));
        if is_relative && !reading.keeps_chunks && are_uneven(&census.columns) {
            plan.column_axis = census.column_axis;
        }
        plan
    }

    /// The plan for a variable that stays exact.
    pub fn lossless(meaning: &Meaning) -> Self {
        Self {
            target: Target::Lossless,
            stored_target: Target::Lossless,
            stored_floor: None,
            keep_zeros: false,
            meaning: meaning.clone(),
            column_axis: None,
            notes: Vec::new(),
        }
    }

    fn settle_zeros(&mut self, wishes: &Wishes, census: &Census) {
        let share = census.zeros as f64 / census.count.max(1) as f64;
        // A size leaves no room for a mask, and a bound relative to each value keeps zeros by itself.
        let is_needless = matches!(self.stored_target, Target::Bits(_) | Target::Lossless)
            || matches!(self.stored_target, Target::MaxRelativeError(_)) && wishes.floor.is_none();
        // The codec knows only the stored zero. Another is kept as a mark, and guards no sign on its far side.
        let is_shifted = self.meaning.offset != 0.0;
        let is_possible = !(is_shifted && census.low < census.zero && census.zero < census.high);
        self.keep_zeros = wishes.keep_zeros.unwrap_or(share >= MANY_ZEROS && is_possible && !is_needless);
        if self.keep_zeros && wishes.keep_zeros.is_none() {
            self.notes.push(format!("keeps zeros ({:.0}% of it)", 100.0 * share));
        }
        if self.keep_zeros && !is_possible {
            self.stored_target = Target::Lossless;
            self.notes.push("exact, since an offset hides its signs".into());
        } else if self.keep_zeros && is_shifted {
            self.meaning.declare(census.zero);
        }
    }

    /// The dataset's settings: `options` with this plan's target, and a mark besides the fill value,
    /// so that later writers keep that too.
    pub fn settings(&self, options: &Settings, reading: &Reading) -> Settings {
        let mut settings = *options;
        (settings.target, settings.floor) = (self.stored_target, self.stored_floor);
        settings.keep_zeros = self.keep_zeros && self.meaning.offset == 0.0;
        settings.series = reading.variable.shape.len() == 1 && self.stored_target != Target::Lossless;
        let declared = reading.meaning.iter().flat_map(|meaning| &meaning.marks);
        let others = declared.filter(|&&bits| Some(bits) != reading.variable.fill_bits);
        let as_stored = Meaning::plain(self.meaning.stored);
        settings.missing = others.map(|&bits| as_stored.number(bits)).find(|mark| mark.is_finite());
        settings
    }
}

fn reason_to_stay_exact(wishes: &Wishes, census: &Census) -> Option<&'static str> {
    let (meaning, Census { low, high, .. }) = (census.meaning(), census);
    if meaning.disputed_limits.iter().any(|limit| low < limit && limit < high) {
        return Some("in doubt: its valid range may be in packed or in physical units");
    }
    let are_classes = census.is_whole && low < high && high - low <= MOST_CLASSES;
    (are_classes
        && meaning.element.is_float()
        && !meaning.is_packed()
        && !wishes.is_named
        && !wishes.integers)
        .then_some("in doubt: a few whole numbers, like classes; name it or give --integers")
}

fn are_uneven(columns: &[Moments]) -> bool {
    let mut table = Moments::default();
    columns.iter().for_each(|column| table.merge(column));
    columns.iter().any(|column| column.count > 0.0 && UNEVEN_COLUMNS * column.spread() < table.spread())
}

fn stored_target(target: Target, floor: Option<f64>, census: &Census) -> Target {
    let meaning = census.meaning();
    if !meaning.is_packed() {
        return target;
    }
    let scale = meaning.scale.abs();
    let unscaled = |bound: f64| {
        let stored = (bound / scale).min(f64::MAX);
        if stored * scale > bound { stored.next_down() } else { stored }
    };
    let [first, last] = [census.low, census.high].map(|stored| meaning.physical(stored));
    // Readers unpack short types in single precision, which rounds both the old value and the new.
    let pointwise = |bound: f64| {
        let is_single = meaning.element.size() <= 2 || meaning.element == ElementType::F32;
        let reach = first.abs().max(last.abs()) + meaning.offset.abs();
        let rounding = if is_single { reach * f64::from(f32::EPSILON) } else { 0.0 };
        Target::MaxError(unscaled(bound - rounding.min(bound / 2.0)))
    };
    let stored = match target {
        Target::Rmse(bound) => Target::Rmse(unscaled(bound)),
        Target::MaxError(bound) => pointwise(bound),
        // An offset changes what the error is relative to.
        Target::RelativeError(bound) if meaning.offset != 0.0 => {
            let magnitude = meaning.physical(census.moments.mean).hypot(scale * census.moments.spread());
            Target::Rmse(unscaled(bound * magnitude))
        }
        Target::MaxRelativeError(bound) if meaning.offset != 0.0 => {
            let least = if first * last > 0.0 { first.abs().min(last.abs()) } else { 0.0 };
            pointwise(bound * least.max(floor.unwrap_or(0.0)))
        }
        other => other,
    };
    if stored.validate().is_ok() { stored } else { Target::Lossless }
}

/// The settings for one chunk of real values, with its padding, that keep every missing value of `meaning`.
///
/// The codec protects two marks and a range. A chunk in which more marks lie among the measured values
/// is stored losslessly.
pub fn chunk_settings(meaning: &Meaning, dataset: &Settings, chunk: &[u8]) -> Settings {
    let mut settings = *dataset;
    (settings.fill_bits, settings.missing) = (None, None);
    if settings.target == Target::Lossless {
        return settings;
    }
    let ([low, high], missing) = meaning.extremes(chunk);
    // A mark that is absent still matters if a measured value could turn into it.
    let mut marks: Vec<u64> = Vec::new();
    let note = |marks: &mut Vec<u64>, bits: u64| marks.extend((!marks.contains(&bits)).then_some(bits));
    for bits in meaning.all_marks().filter(|&bits| (low..=high).contains(&meaning.number(bits))) {
        note(&mut marks, bits);
    }
    let inside = marks.len();
    with_element!(meaning.element, T => {
        let is_outside = |value: &T| value.double().is_finite() && !(low..=high).contains(&value.double());
        for value in values::<T>(if missing > 0 { chunk } else { &[] }).filter(is_outside) {
            note(&mut marks, value.pattern());
            if marks.len() > 2 {
                break;
            }
        }
    });
    if marks.len() > 2 && low <= high {
        settings.valid = Some([low, high]);
        marks.truncate(inside);
    }
    let fits_a_double = |number: f64| meaning.element.is_float() || number.abs() < 2f64.powi(53);
    marks.sort_by_key(|&bits| fits_a_double(meaning.number(bits)));
    settings.fill_bits = marks.first().copied();
    settings.missing = marks.get(1).map(|&bits| meaning.number(bits));
    let limits = settings.valid.into_iter().flatten();
    if marks.len() > 2 || !settings.missing.into_iter().chain(limits).all(fits_a_double) {
        settings = settings.lossless();
    }
    settings
}
