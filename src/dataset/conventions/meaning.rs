//! What stored numbers stand for: which are missing, and how packed ones scale.

use super::attributes::Scalar;
use crate::ElementType::{self, *};
use crate::codec::array::Number;
use crate::codec::kernel::{extremes_by, sum_by};
use crate::dataset::numbers::values;
use crate::{Element, with_element};

/// What netCDF leaves in floats that were never written.
const NETCDF_FILL: f64 = 9.969209968386869e36;
/// So many values stay in the cache as doubles.
const RUN: usize = 1024;
const EVERY_FINITE: [f64; 2] = [f64::MIN, f64::MAX];

/// What a variable's stored numbers stand for.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Meaning {
    /// The type that the file declares.
    pub stored: ElementType,
    /// The type that readers take those bits for. It differs in sign under netCDF's `_Unsigned`.
    pub element: ElementType,
    /// The values that are declared to mark missing data, as bits widened with zeros.
    pub marks: Vec<u64>,
    /// Values outside this range are missing too.
    pub valid: [f64; 2],
    /// Stored values that some readers take for limits of the valid range, and others do not.
    pub(crate) disputed_limits: Vec<f64>,
    /// A physical value is `stored * scale + offset`.
    pub scale: f64,
    /// See `scale`.
    pub offset: f64,
}

/// The least and the greatest value of an integer type.
pub(crate) fn integer_range(element: ElementType) -> [i128; 2] {
    let span = 1i128 << (8 * element.size());
    if matches!(element, I8 | I16 | I32 | I64) { [-span / 2, span / 2 - 1] } else { [0, span - 1] }
}

impl Meaning {
    /// Numbers that stand for themselves.
    pub fn plain(element: ElementType) -> Self {
        Self {
            stored: element,
            element,
            marks: Vec::new(),
            valid: EVERY_FINITE,
            disputed_limits: Vec::new(),
            scale: 1.0,
            offset: 0.0,
        }
    }

    /// Adds a mark, and tells whether a value of the type can equal it.
    pub fn declare(&mut self, mark: f64) -> bool {
        self.declare_scalar(Scalar::Float(mark))
    }

    pub(crate) fn declare_scalar(&mut self, mark: Scalar) -> bool {
        let bits = self.bits_of(mark);
        bits.inspect(|&bits| self.add_mark(bits)).is_some()
    }

    /// The stored value that a number in an attribute means, in either sense of an `_Unsigned` type.
    pub(crate) fn bits_of(&self, number: Scalar) -> Option<u64> {
        let whole = match number {
            _ if self.element.is_float() => {
                return Some(with_element!(self.element, T => T::narrow(number.float()).pattern()));
            }
            Scalar::Integer(value) => value,
            Scalar::Float(value) => (value.fract() == 0.0).then_some(value as i128)?,
        };
        let fits = |[low, high]: [i128; 2]| (low..=high).contains(&whole);
        (fits(integer_range(self.element)) || fits(integer_range(self.stored)))
            .then_some(whole as u64 & u64::MAX >> (64 - 8 * self.element.size()))
    }

    /// The number that these bits stand for, before any scaling.
    pub fn number(&self, bits: u64) -> f64 {
        with_element!(self.element, T => T::from_pattern(bits).double())
    }

    /// What a stored value that was given as `number` stands for, before any scaling. A number that no
    /// stored value can equal stays as it is.
    pub fn as_held(&self, number: f64) -> f64 {
        self.bits_of(Scalar::Float(number)).map_or(number, |bits| self.number(bits))
    }

    /// Adds a mark by its bits.
    pub fn add_mark(&mut self, bits: u64) {
        if !self.marks.contains(&bits) {
            self.marks.push(bits);
        }
    }

    /// The bits that netCDF writes, and that its readers mask, where a variable has no `_FillValue`.
    pub fn netcdf_fill(element: ElementType) -> Option<u64> {
        let fill = match element {
            F32 | F64 => Scalar::Float(NETCDF_FILL),
            I8 | I16 | I32 => Scalar::Integer(integer_range(element)[0] + 1),
            I64 => Scalar::Integer(integer_range(element)[0] + 2),
            U8 | U16 | U32 => Scalar::Integer(integer_range(element)[1]),
            U64 => Scalar::Integer(integer_range(element)[1] - 1),
            _ => return None,
        };
        Self::plain(element).bits_of(fill)
    }

    /// Also respects what another view of the same values declares. False if the two scale differently.
    pub(crate) fn inherit(&mut self, view: &Self) -> bool {
        if view.stored == self.stored {
            view.marks.iter().for_each(|&bits| self.add_mark(bits));
            self.element = if self.wraps() { self.element } else { view.element };
        } else {
            view.marks.iter().for_each(|&bits| _ = self.declare(view.number(bits)));
        }
        self.valid = [self.valid[0].max(view.valid[0]), self.valid[1].min(view.valid[1])];
        self.disputed_limits.extend(&view.disputed_limits);
        if !self.is_packed() {
            (self.scale, self.offset) = (view.scale, view.offset);
        }
        !view.is_packed() || (self.scale, self.offset) == (view.scale, view.offset)
    }

    /// The meaning of these values once they are converted to another type.
    pub fn for_element(&self, element: ElementType) -> Self {
        if element == self.stored {
            return self.clone();
        }
        let convert = |&bits: &u64| with_element!(element, T => T::narrow(self.number(bits)).pattern());
        Self { stored: element, element, marks: self.marks.iter().map(convert).collect(), ..self.clone() }
    }

    /// The least and the greatest number that the type can hold. Floats are open at both ends.
    pub(crate) fn type_range(&self) -> [f64; 2] {
        if self.element.is_float() { EVERY_FINITE } else { integer_range(self.element).map(|end| end as f64) }
    }

    /// The limits of the valid range that the file declares.
    pub(crate) fn limits(&self) -> impl Iterator<Item = f64> {
        self.valid.into_iter().filter(|limit| limit.abs() < f64::MAX)
    }

    /// Whether stored values differ from physical ones.
    pub fn is_packed(&self) -> bool {
        self.scale != 1.0 || self.offset != 0.0
    }

    /// The value that a stored number stands for.
    #[inline]
    pub fn physical(&self, stored: f64) -> f64 {
        stored * self.scale + self.offset
    }

    /// Whether the type's sign is not the values', as netCDF's `_Unsigned` declares.
    pub fn wraps(&self) -> bool {
        self.element != self.stored
    }

    /// Whether stored values can be averaged by one who knows only the marks.
    pub fn is_simple(&self) -> bool {
        !self.wraps() && self.valid == EVERY_FINITE
    }

    /// The same, in stored units.
    pub fn unscaled(&self) -> Self {
        Self { scale: 1.0, offset: 0.0, ..self.clone() }
    }

    /// The declared marks, and netCDF's default for floats, which is no one's measurement.
    pub(crate) fn all_marks(&self) -> impl Iterator<Item = u64> {
        let implied = Self::netcdf_fill(self.element).filter(|_| self.element.is_float());
        self.marks.iter().copied().chain(implied)
    }

    /// Every mark as a number.
    pub fn marks_as_doubles(&self) -> Vec<f64> {
        self.all_marks().map(|bits| self.number(bits)).collect()
    }

    /// A test for measured values. `T` is the type of `element`.
    pub fn is_measured<T: Element>(&self) -> impl Fn(T) -> bool + use<T> {
        let marks: Vec<T> =
            self.all_marks().map(T::from_pattern).filter(|m| m.double().is_finite()).collect();
        let [low, high] = self.valid;
        move |value| (low..=high).contains(&value.double()) && marks.iter().all(|&mark| mark != value)
    }

    /// The physical values, with NaN for the missing ones.
    pub fn physical_values(&self, bytes: &[u8]) -> Vec<f64> {
        with_element!(self.element, T => {
            let is_measured = self.is_measured::<T>();
            let physical = |value: T| if is_measured(value) { self.physical(value.double()) } else { f64::NAN };
            values(bytes).map(physical).collect()
        })
    }

    /// The same, for the values at some places.
    pub(crate) fn physical_values_at(&self, bytes: &[u8], places: impl Iterator<Item = usize>) -> Vec<f64> {
        let (size, mut picked) = (self.element.size(), Vec::new());
        places.for_each(|at| picked.extend_from_slice(&bytes[at * size..][..size]));
        self.physical_values(&picked)
    }

    /// A quick test that all of some values are measured. It gives their extremes if that is certain.
    pub fn screen(&self) -> impl Fn(&[f64]) -> Option<[f64; 2]> + use<> {
        let (marks, [least, most]) = (self.marks_as_doubles(), self.valid);
        move |run| {
            let (low, high) = extremes_by(run, |value| (value, value));
            let is_clear =
                least <= low && high <= most && !marks.iter().any(|mark| (low..=high).contains(mark));
            (is_clear && sum_by(run, |value| value).is_finite()).then_some([low, high])
        }
    }

    /// Shows the measured values in stored units, a short run at a time, with the extremes of each run.
    pub(crate) fn for_each_run(&self, bytes: &[u8], mut visit: impl FnMut(&[f64], [f64; 2])) {
        let (screen, mut buffer) = (self.screen(), Vec::with_capacity(RUN));
        with_element!(self.element, T => {
            let is_measured = self.is_measured::<T>();
            for run in bytes.chunks(RUN * size_of::<T>()) {
                buffer.clear();
                buffer.extend(values(run).map(T::double));
                let extremes = screen(&buffer).unwrap_or_else(|| {
                    buffer.clear();
                    buffer.extend(values(run).filter(|&value| is_measured(value)).map(T::double));
                    extremes_by(&buffer, |value| (value, value)).into()
                });
                visit(&buffer, extremes);
            }
        });
    }

    /// The least and the greatest measured value in stored units, and how many values are not measured.
    pub(crate) fn extremes(&self, bytes: &[u8]) -> ([f64; 2], usize) {
        let (mut low, mut high, mut missing) =
            (f64::INFINITY, f64::NEG_INFINITY, bytes.len() / self.element.size());
        self.for_each_run(bytes, |run, [least, most]| {
            (low, high, missing) = (low.min(least), high.max(most), missing - run.len());
        });
        ([low, high], missing)
    }
}
