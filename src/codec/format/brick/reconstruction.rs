//! How a lossy brick's working numbers become values. The encoder checks its bound on this code.

use super::frame::Frame;
use crate::codec::format::corrections::Corrections;
use crate::codec::kernel::{Buffer, Real, larger, simd, smaller};

#[derive(Clone, Copy)]
pub struct Reconstruction<'a, R> {
    pub frame: &'a Frame,
    pub working: Option<&'a [R]>,
    pub corrections: Option<&'a Corrections>,
}

impl<'a, R: Real> Reconstruction<'a, R> {
    /// The values of the cells from `start` on, before they are rounded to the element type.
    pub fn render(&self, start: usize, out: &mut [f64]) {
        self.render_uncorrected(start, out);
        let (low, high) = self.frame.limits();
        let clamp = move |value: f64| smaller(larger(value, low), high);
        if let Some(corrections) = self.corrections {
            let (step, counts) = (corrections.step * self.frame.unit(), &corrections.counts[start..]);
            simd!(
                out.iter_mut()
                    .zip(counts)
                    .for_each(|(value, &count)| *value = clamp(*value + f64::from(count) * step))
            );
        } else if self.working.is_none() {
            out.iter_mut().for_each(|value| *value = clamp(*value));
        }
    }

    /// What corrections are added to.
    pub fn render_uncorrected(&self, start: usize, out: &mut [f64]) {
        let (working, render, centre, whole) =
            (self.working, self.render_one(), self.frame.centre(), self.frame.whole);
        simd!({
            match working {
                Some(working) => {
                    let working = &working[start..][..out.len()];
                    out.iter_mut().zip(working).for_each(|(out, &working)| *out = render(working));
                }
                None => out.fill(centre),
            }
            if whole {
                out.iter_mut().for_each(|value| *value = value.round_ties_even());
            }
        })
    }

    /// How far each value of the model lies above the whole number nearest to it.
    pub fn fractions(&self) -> Option<Buffer<f32>> {
        let (working, render) = (self.working?, self.render_one());
        let mut fractions = Buffer::<f32>::scratch(working.len());
        let cells = fractions.iter_mut().zip(working);
        simd!(
            cells.for_each(
                |(out, &working)| *out = (render(working) - render(working).round_ties_even()) as f32
            )
        );
        Some(fractions)
    }

    /// The value of a working number, within the frame's limits.
    fn render_one(&self) -> impl Fn(R) -> f64 + Copy + use<R> {
        let (centre, unit, (low, high)) = (self.frame.centre(), self.frame.unit(), self.frame.limits());
        move |working: R| smaller(larger(working.wide() * unit + centre, low), high)
    }

    /// The working numbers, and a function that renders one, if neither corrections nor rounding follow.
    pub fn in_doubles(&self) -> Option<(&'a [R], impl Fn(R) -> f64 + Copy + use<R>)> {
        Some((self.working.filter(|_| self.corrections.is_none() && !self.frame.whole)?, self.render_one()))
    }

    /// The working numbers, and a function that renders one and rounds it to `f32`, where `f32`
    /// arithmetic gives the same bits. Rounding a sum of two singles twice changes nothing.
    pub fn in_singles(&self) -> Option<(&'a [R], impl Fn(R) -> f32 + Copy + use<R>)> {
        let (centre, unit, (low, high)) =
            (self.frame.centre(), self.frame.unit() as f32, self.frame.limits());
        let is_plain = size_of::<R>() == 4 && self.corrections.is_none() && !self.frame.whole;
        let is_exact = f64::from(centre as f32) == centre && (1e-20..1e20).contains(&unit);
        let (centre, low, high) = (centre as f32, low as f32, high as f32);
        let render = move |working: R| smaller(larger(working.single().mul_add(unit, centre), low), high);
        let has_mul_add = !cfg!(target_arch = "wasm32");
        Some((self.working.filter(|_| is_plain && is_exact && has_mul_add)?, render))
    }
}
