//! Finds the setting at which a measure reaches its aim, in few trials.

/// A secant search on logarithms, for a measure that grows with the setting.
pub struct Secant {
    aim: f64,
    pub slope: f64,
    last: Option<(f64, f64)>,
    too_low: f64,
    too_high: f64,
}

impl Secant {
    /// `slope` guesses the power of the setting that the measure follows.
    pub fn new(aim: f64, slope: f64) -> Self {
        Self { aim: libm::log(aim), slope, last: None, too_low: f64::NEG_INFINITY, too_high: f64::INFINITY }
    }

    /// The setting to try after `setting` gave `measure`.
    pub fn after(&mut self, setting: f64, measure: f64) -> f64 {
        let (x, y) = (libm::log(setting), libm::log(measure.max(f64::MIN_POSITIVE)));
        if let Some((last_x, last_y)) = self.last.replace((x, y)).filter(|last| last.0 != x) {
            self.slope = ((y - last_y) / (x - last_x)).clamp(self.slope / 3.0, self.slope * 3.0);
        }
        if y <= self.aim {
            self.too_low = self.too_low.max(x);
        } else {
            self.too_high = self.too_high.min(x);
        }
        let next = x + ((self.aim - y) / self.slope).clamp(-3.0, 3.0);
        let bracketed = (self.too_high - self.too_low).is_finite();
        let stray = bracketed && !(self.too_low < next && next < self.too_high);
        libm::exp(if stray { 0.5 * (self.too_low + self.too_high) } else { next })
    }
}
