//! What stored numbers stand for: which are missing, and how packed ones scale.

use std::ffi::CStr;

use anyhow::{Result, ensure};
use h5z_tucker::{Element, ElementType};

use crate::h5::Dataset;
use crate::numbers::{narrow, widen};

/// What netCDF leaves in floats that were never written.
const NETCDF_FILL: f64 = 9.969209968386869e36;

#[derive(Clone)]
pub struct Meaning {
    pub element: ElementType,
    /// The values that are declared to mark missing data, each as the bytes of one element.
    pub marks: Vec<Vec<u8>>,
    /// Values outside this range are missing too.
    valid: [f64; 2],
    /// What a negative value lacks, when a signed type stands for an unsigned one. Otherwise 0.
    wrap: f64,
    pub scale: f64,
    pub offset: f64,
}

impl Meaning {
    pub fn plain(element: ElementType) -> Self {
        Self { element, marks: Vec::new(), valid: [f64::MIN, f64::MAX], wrap: 0.0, scale: 1.0, offset: 0.0 }
    }

    /// Reads the fill value, which becomes the first mark, and the CF attributes.
    pub fn of(dataset: &Dataset, element: ElementType) -> Result<Self> {
        let mut meaning = Self::plain(element);
        meaning.marks.extend(dataset.fill_value()?);
        for name in [c"_FillValue", c"missing_value"] {
            match dataset.object.numbers(name)? {
                Some((own, bytes)) if own == element => {
                    bytes.chunks_exact(element.size()).for_each(|mark| meaning.add_mark(mark));
                }
                Some((own, bytes)) => {
                    widen(own, &bytes).into_iter().for_each(|mark| _ = meaning.declare(mark))
                }
                None => {
                    _ = dataset
                        .object
                        .text(name)?
                        .and_then(|text| text.parse().ok())
                        .map(|v| meaning.declare(v))
                }
            }
        }
        // A limit of another type is often in unpacked units, and would mark good values as missing.
        let limits = |name: &CStr| -> Result<Vec<f64>> {
            let found = dataset.object.numbers(name)?.filter(|found| found.0 == element);
            Ok(found.map_or(Vec::new(), |(_, bytes)| widen(element, &bytes)))
        };
        let range = limits(c"valid_range")?;
        let low = limits(c"valid_min")?.first().or(range.first()).map_or(f64::MIN, |low| low.max(f64::MIN));
        let high = limits(c"valid_max")?.first().or(range.get(1)).map_or(f64::MAX, |high| high.min(f64::MAX));
        let is_unsigned =
            dataset.object.text(c"_Unsigned")?.is_some_and(|text| text.eq_ignore_ascii_case("true"));
        if is_unsigned
            && matches!(element, ElementType::I8 | ElementType::I16 | ElementType::I32 | ElementType::I64)
        {
            meaning.wrap = 256f64.powi(element.size() as i32);
        } else if low <= high {
            meaning.valid = [low, high];
        }
        let factor = |name: &CStr| -> Result<Option<f64>> {
            Ok(dataset.object.numbers(name)?.and_then(|(own, bytes)| widen(own, &bytes).first().copied()))
        };
        meaning.scale = factor(c"scale_factor")?.filter(|scale| scale.is_normal()).unwrap_or(1.0);
        meaning.offset = factor(c"add_offset")?.filter(|offset| offset.is_finite()).unwrap_or(0.0);
        Ok(meaning)
    }

    /// Adds a mark. It is an error if no value of the type can equal it.
    pub fn declare(&mut self, mark: f64) -> Result<()> {
        let bytes = narrow(self.element, &[mark]);
        let fits = self.element.is_float() || widen(self.element, &bytes) == [mark];
        ensure!(fits, "the missing value {mark} is not a whole number within the range of the data's type");
        self.add_mark(&bytes);
        Ok(())
    }

    pub fn add_mark(&mut self, mark: &[u8]) {
        if !self.marks.iter().any(|known| known == mark) {
            self.marks.push(mark.to_vec());
        }
    }

    /// The meaning of these values once they are converted to another type.
    pub fn for_element(&self, element: ElementType) -> Self {
        let convert = |mark: &Vec<u8>| narrow(element, &widen(self.element, mark));
        let marks = if element == self.element {
            self.marks.clone()
        } else {
            self.marks.iter().map(convert).collect()
        };
        Self { element, marks, wrap: if element == self.element { self.wrap } else { 0.0 }, ..*self }
    }

    pub fn is_packed(&self) -> bool {
        self.scale != 1.0 || self.offset != 0.0
    }

    pub fn physical(&self, stored: f64) -> f64 {
        (if stored < 0.0 { stored + self.wrap } else { stored }) * self.scale + self.offset
    }

    /// Whether a signed type holds unsigned values, as netCDF's `_Unsigned` declares.
    pub fn wraps(&self) -> bool {
        self.wrap != 0.0
    }

    /// Whether stored values can be averaged by one who knows only the marks.
    pub fn is_simple(&self) -> bool {
        !self.wraps() && self.valid == [f64::MIN, f64::MAX]
    }

    /// The same, in stored units.
    pub fn unscaled(&self) -> Self {
        Self { scale: 1.0, offset: 0.0, ..self.clone() }
    }

    /// The declared marks, and netCDF's default.
    fn all_marks(&self) -> Vec<Vec<u8>> {
        let implied = matches!(self.element, ElementType::F32 | ElementType::F64);
        self.marks.iter().cloned().chain(implied.then(|| narrow(self.element, &[NETCDF_FILL]))).collect()
    }

    pub fn marks_as_doubles(&self) -> Vec<f64> {
        widen(self.element, &self.all_marks().concat())
    }

    pub fn marks_as<T: Element>(&self) -> Vec<T> {
        self.all_marks().iter().map(|mark| bytemuck::pod_read_unaligned(mark)).collect()
    }

    /// A test for measured values of this element type.
    pub fn is_measured<T: Element>(&self) -> impl Fn(T) -> bool + use<T> {
        let (marks, [low, high]) = (self.marks_as::<T>(), self.valid);
        move |value| (low..=high).contains(&value.widen()) && !marks.contains(&value)
    }

    /// The physical values, with NaN for the missing ones.
    pub fn physical_values(&self, bytes: &[u8]) -> Vec<f64> {
        fn each<T: Element>(meaning: &Meaning, bytes: &[u8]) -> Vec<f64> {
            let is_measured = meaning.is_measured::<T>();
            let physical =
                |value: T| if is_measured(value) { meaning.physical(value.widen()) } else { f64::NAN };
            crate::numbers::values(bytes).map(physical).collect()
        }
        crate::numbers::with_type!(self.element, T => each::<T>(self, bytes))
    }
}
