//! Stable values: each moves to a point of a lattice that depends on the target alone, and is then coded exactly.
//!
//! Call that map `Q`. A value stays as it is wherever `Q` of it would break a promise, or would not be a
//! fixed point. So `Q(Q(x)) = Q(x)`, and after any number of copies a value is its original or `Q` of it.
//! Files of different releases share their lattices, so the steps and points here must never change.

use super::analyse::logarithms::take_logarithms;
use super::analyse::survey::{Survey, looks_missing};
use super::job::Bound;
use super::layer::declared;
use super::settings::Settings;
use super::source::{Cells, Source, Tiles};
use crate::codec::array::{ElementType, Layout, Number, Region, block, with_element};
use crate::codec::format::brick::curve::Curve;
use crate::codec::format::brick::{Lattice, Numbering};
use crate::codec::kernel::{larger, simd};

/// From here up, a double does not hold every integer.
const EXACT_INTEGERS: f64 = (1u64 << 53) as f64;
/// Leaves room under a relative bound for the rounding of a power to the stored type.
const LOGARITHM_MARGIN: f64 = 1.0 - 1.0 / 512.0;
/// Half steps get numbers of their own if there is one for so many zeros. Fewer are cheaper in a list.
const ZEROS_FOR_A_HALF_STEP: usize = 32;

/// The points that stable values take under one target: the multiples of a step, through the curve if the
/// bound is relative. Half a step from zero lies one more, for values that must not become zero. It is
/// exactly between two multiples, so `Q` is monotone whether or not zeros are kept.
#[derive(Clone, Copy)]
pub struct Points {
    element: ElementType,
    bound: Bound,
    lattice: Lattice,
    pub curve: Option<Curve>,
    /// The value of the half step, or `None` for plain logarithms, which never reach zero.
    beside_zero: Option<f64>,
}

impl Points {
    /// `None` unless the settings ask for stable values.
    pub fn of(element: ElementType, settings: &Settings) -> Option<Self> {
        let bound = Bound::pointwise(settings).filter(|_| settings.stable)?;
        let (step, curve) = match bound {
            Bound::Relative(relative) => {
                (2.0 * LOGARITHM_MARGIN * relative.tolerance(ElementType::F64), Some(relative.curve(element)))
            }
            Bound::Each(each) if element.is_float() => (2.0 * each, None),
            Bound::Each(each) => (2.0 * each.floor() + 1.0, None),
            _ => return None,
        };
        // A subnormal step cannot be sent. With none, every value stays.
        let lattice = Lattice::new(
            if step < f64::MIN_POSITIVE { 0.0 } else { step.min(1e300) },
            element,
            curve.is_some(),
        );
        let mut points = Self { element, bound, lattice, curve, beside_zero: None };
        let mut half = [0.5];
        points.values(&mut half, &[1.0]);
        points.beside_zero = curve.is_none_or(|curve| curve.floor.is_some()).then_some(half[0]);
        Some(points)
    }

    /// The steps from zero to each value's point: a whole number, or a half.
    fn steps(&self, values: &[f64], keeps_zeros: bool, out: &mut [f64]) {
        match self.curve {
            Some(curve) => take_logarithms(curve, values, out),
            None => out.copy_from_slice(values),
        }
        let scale = 1.0 / self.lattice.step;
        let Some(half) = self.beside_zero else {
            return simd!(out.iter_mut().for_each(|steps| *steps = (*steps * scale).round_ties_even()));
        };
        let least = if keeps_zeros { 0.0 } else { half };
        simd!(for (steps, &value) in out.iter_mut().zip(values) {
            let (size, multiple) = (value.abs(), larger(1.0, (steps.abs() * scale).round_ties_even()));
            let inner = if (size >= least) & (size > 0.0) { 0.5 } else { 0.0 };
            // Adding zero turns -0.0 into 0.0.
            *steps = if size <= half { inner } else { multiple }.copysign(value) + 0.0;
        })
    }

    /// Turns steps into values of the stored type, as a reader does. Plain logarithms take their `signs`.
    fn values(&self, steps: &mut [f64], signs: &[f64]) {
        let (Lattice { step, half_step, .. }, all) = (self.lattice, &mut *steps);
        simd!(for steps in all {
            *steps = if steps.abs() == 0.5 { half_step.copysign(*steps) } else { *steps * step };
        });
        if let Some(curve) = self.curve {
            curve.apply(steps);
            let pairs = steps.iter_mut().zip(signs);
            simd!(
                pairs.for_each(
                    |(value, sign)| *value = if *value == 0.0 { 0.0 } else { value.copysign(*sign) }
                )
            );
        }
        self.element.round(steps);
    }

    /// Writes `Q` of each measured cell over its copy in `out`.
    fn round(&self, cells: &Cells, marks: &[f64], keeps_zeros: bool, out: &mut [u8]) {
        let (mut steps, mut points, mut again) = (block(), block(), block());
        let limit = if self.element.is_float() { f64::INFINITY } else { EXACT_INTEGERS };
        let [low, high] = cells.valid.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
        cells.for_each_block(marks, |start, values| {
            let [steps, points, again] = [&mut steps, &mut points, &mut again].map(|block| &mut block[..values.len()]);
            self.steps(values, keeps_zeros, steps);
            points.copy_from_slice(steps);
            self.values(points, values);
            self.steps(points, keeps_zeros, again);

            // NaN leaves a cell as it is.
            let each = points.iter_mut().zip(values).zip(steps.iter().zip(&*again));
            simd!(each.for_each(|((point, value), (steps, again))| {
                let is_exact = (point.abs() < limit) & (value.abs() < limit);
                let is_allowed = (steps == again) & is_exact & (low <= *point) & (*point <= high);
                *point = if is_allowed { *point } else { f64::NAN };
            }));
            match self.bound {
                Bound::Relative(relative) => forbid(points, values, move |point, value| !relative.holds(point, value)),
                Bound::Each(each) => forbid(points, values, move |point, value| (point - value).abs() > each),
                _ => unreachable!("a lattice has a pointwise bound"),
            }
            marks.iter().for_each(|&mark| forbid(points, values, move |point, _| point == mark));
            if keeps_zeros {
                forbid(points, values, |point, _| point == 0.0);
            }
            let (out, points) = (&mut out[start * self.element.size()..], &*points);
            with_element!(self.element, T => simd!(for (cell, &point) in out.as_chunks_mut().0.iter_mut().zip(points) {
                *cell = if point.is_nan() { T::from_ne_bytes(*cell) } else { T::narrow(point) }.to_ne_bytes();
            }));
        });
    }

    /// The whole numbers that a brick codes for these values, and the lattice that turns them back. A value
    /// off the lattice gets the number of a point near it, and the check then lists it.
    pub fn numbers(&self, cells: &Cells, covered: Option<&[u8]>) -> (Cells<'static>, Lattice) {
        let (step, scale) = (self.lattice.step, 1.0 / self.lattice.step);
        let (mut zeros, mut halves, mut were_whole) = (0, 0, self.curve.is_none() && step < 1.0);
        let numbers = cells.map(covered, |values, out| {
            self.steps(values, false, out);
            let (steps, count) = (&*out, |steps: &[f64], size: f64| {
                simd!(steps.iter().filter(|steps| steps.abs() == size).count())
            });
            (zeros, halves) = (zeros + count(steps, 0.0), halves + count(steps, 0.5));
            were_whole = were_whole
                && simd!(steps.iter().fold(true, |all, &steps| {
                    all & (steps.is_nan()
                        | (((steps * step).round_ties_even() * scale).round_ties_even() == steps))
                }));
        });
        let (numbers, numbering) = match () {
            () if were_whole => (renumbered(numbers, move |steps| steps * step), Numbering::Whole),
            () if halves * ZEROS_FOR_A_HALF_STEP > zeros => (
                renumbered(numbers, |steps| {
                    (steps.abs() + steps.abs().min(0.5) * 2.0).floor().copysign(steps)
                }),
                Numbering::WithHalfSteps,
            ),
            () if halves > 0 => (renumbered(numbers, |steps| steps), Numbering::Multiples),
            () => (numbers, Numbering::Multiples),
        };
        (numbers, Lattice { numbering, ..self.lattice })
    }
}

#[inline(always)]
fn forbid(points: &mut [f64], values: &[f64], is_forbidden: impl Fn(f64, f64) -> bool) {
    simd!(for (point, &value) in points.iter_mut().zip(values) {
        *point = if is_forbidden(*point, value) { f64::NAN } else { *point };
    })
}

#[inline(always)]
fn renumbered(numbers: Cells, number: impl Fn(f64) -> f64 + Copy) -> Cells<'static> {
    numbers.map(None, |steps, out| {
        simd!(out.iter_mut().zip(steps).for_each(|(out, &steps)| *out = number(steps).round_ties_even()))
    })
}

/// `Q` of each value of a chunk of real numbers: what a reader gets under these settings, if they ask
/// for stable values.
pub fn stable_values(bytes: &[u8], layout: &Layout, settings: &Settings) -> Option<Vec<u8>> {
    let (element, settings) = (layout.element(), &settings.for_layout(layout));
    let points = Points::of(element, settings).filter(|_| !settings.unchanged && !bytes.is_empty())?;
    let line = Layout::new(element, &[layout.count()]).expect("as many values as the chunk");
    let (source, whole) = (Source { layout: &line, bytes, history: None }, Region::whole(line.shape()));
    let tiles = Tiles::new(source, vec![whole], settings.valid);
    let mut survey = Survey::new(&tiles, 1, &declared(layout, settings));
    survey.find_marks(settings.target);
    // In a chunk that is all land, a mark has no other values to stand apart from.
    if survey.whole.low == survey.whole.high && looks_missing(survey.whole.low) {
        survey.marks.push(survey.whole.low);
    }
    // If zero is a mark, the values beside it must not reach it.
    let (keeps_zeros, mut out) =
        (settings.keep_zeros || declared(layout, settings).contains(&0), bytes.to_vec());
    points.round(&Cells { valid: settings.valid, ..source.line() }, &survey.marks, keeps_zeros, &mut out);
    Some(out)
}
