//! The loss that a variable's values have taken, and the attribute that states it.

use serde::{Deserialize, Serialize};

use super::options::{Options, takes_floor};
use super::text::target_name;
use crate::{Settings, Target};

/// How each sentence of the attribute begins. The version follows.
const OPENING: &str = "Compressed by h5z-tucker";

/// One lossy compression, in physical units.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Compression {
    pub target: Target,
    pub floor: Option<f64>,
    pub stable: bool,
    pub is_pooled: bool,
    pub keep_zeros: bool,
}

impl Compression {
    /// From the filter's parameters, which are in stored units. A physical value is `scale` times a stored one.
    pub fn of_filter(settings: &Settings, scale: f64) -> Option<Self> {
        let target = match settings.target {
            Target::Lossless => return None,
            Target::MaxError(bound) => Target::MaxError(bound * scale.abs()),
            Target::Rmse(bound) => Target::Rmse(bound * scale.abs()),
            other => other,
        };
        let floor = settings.floor.filter(|_| takes_floor(target)).map(|floor| floor * scale.abs());
        Some(Self {
            target,
            floor,
            stable: settings.stable,
            is_pooled: false,
            keep_zeros: settings.keep_zeros,
        })
    }

    fn parse(sentence: &str) -> Option<Self> {
        let terms = sentence.split_once(" within ")?.1.split(". ").next()?.trim().trim_end_matches('.');
        let mut options = Options::default();
        for (key, value) in terms.split(", ").filter_map(|term| term.split_once('=')) {
            options.set(key, value).ok()?;
        }
        let (stable, is_pooled, keep_zeros) =
            (terms.contains("stable"), terms.contains("whole"), terms.contains("zeros"));
        Some(Self { target: options.target?, floor: options.floor, stable, is_pooled, keep_zeros })
    }

    fn terms(&self) -> String {
        let mut terms = vec![target_name(self.target)];
        terms.extend(self.floor.map(|floor| format!("floor={floor:e}")));
        terms.extend(self.stable.then(|| "stable".into()));
        terms.extend(self.is_pooled.then(|| "over the whole variable".into()));
        terms.extend(self.keep_zeros.then(|| "with zeros and signs kept".into()));
        terms.join(", ")
    }

    /// The bound that holds once `combine` has been applied to the errors of both, if they are of one kind.
    fn with(self, other: Self, combine: fn(f64, f64) -> f64, compounds: bool) -> Option<Self> {
        use Target::*;
        let relative = |a: f64, b: f64| tidy(combine(a, b) + if compounds { a * b } else { 0.0 });
        let amplitude = |decibels: f64| 10f64.powf(-decibels / 20.0);
        let target = match (self.target, other.target) {
            (MaxError(a), MaxError(b)) => MaxError(tidy(combine(a, b))),
            (MaxError(a) | Rmse(a), MaxError(b) | Rmse(b)) => Rmse(tidy(combine(a, b))),
            (MaxRelativeError(a), MaxRelativeError(b)) => MaxRelativeError(relative(a, b)),
            (RelativeError(a), RelativeError(b)) => RelativeError(relative(a, b)),
            (Psnr(a), Psnr(b)) => {
                Psnr((tidy(-2000.0 * combine(amplitude(a), amplitude(b)).log10())).floor() / 100.0)
            }
            _ => return None,
        };
        let floor = [self.floor, other.floor].into_iter().flatten().reduce(f64::max);
        let (is_pooled, keep_zeros) =
            (self.is_pooled || other.is_pooled, self.keep_zeros && other.keep_zeros);
        Some(Self { target, floor, stable: false, is_pooled, keep_zeros })
    }

    /// Whether this states the compression that a filter's parameters show. Packing tightens those a little.
    fn is_statement_of(self, filter: Self) -> bool {
        let loosest = self.with(filter, f64::max, false).map(|loosest| loosest.target);
        self.target == filter.target || loosest == Some(self.target)
    }
}

/// Without the last digits that binary arithmetic adds, as in 0.30000000000000004.
fn tidy(value: f64) -> f64 {
    format!("{value:.14e}").parse().unwrap_or(value)
}

/// Every lossy compression that is known of some values.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Loss {
    /// What the attribute says, or would say.
    pub text: String,
    compressions: Vec<Compression>,
}

impl Loss {
    /// From the attribute, and from the filter or codec that the values were read through.
    pub fn known(note: &str, filter: Option<Compression>) -> Self {
        let compressions = Vec::from_iter(note.split(OPENING).skip(1).filter_map(Compression::parse));
        let noted = Self { text: note.trim().into(), compressions };
        let is_noted =
            |filter: &Compression| noted.compressions.iter().any(|own| own.is_statement_of(*filter));
        filter.filter(|filter| !is_noted(filter)).map_or(noted.clone(), |filter| noted.with(filter, ""))
    }

    pub fn is_none(&self) -> bool {
        self.compressions.is_empty()
    }

    /// Whether one more compression adds to an earlier error. Under their own target, stable values take none.
    pub fn would_grow(&self, next: Compression) -> bool {
        self.compressions.last().is_some_and(|last| {
            !(last.stable && next.stable && (last.target, last.floor) == (next.target, next.floor))
        })
    }

    /// The loss after one more compression by this release.
    pub fn then(&self, next: Compression) -> Self {
        if !self.is_none() && !self.would_grow(next) {
            return self.clone();
        }
        self.with(next, concat!(" ", env!("CARGO_PKG_VERSION")))
    }

    fn with(&self, next: Compression, version: &str) -> Self {
        let earlier = self.text.split(" In all within ").next().unwrap_or_default();
        let text = format!("{earlier} {OPENING}{version} within {}.", next.terms()).trim().to_owned();
        let mut loss = Self { text, compressions: [&self.compressions[..], &[next]].concat() };
        if loss.compressions.len() > 1 {
            loss.text += &format!(" In all within {}.", loss.bound());
        }
        loss
    }

    /// The bound against the first original, unless the errors are of kinds that do not add up.
    pub fn total(&self) -> Option<Compression> {
        let (&first, rest) = self.compressions.split_first()?;
        rest.iter().try_fold(first, |total, &next| total.with(next, |a, b| a + b, true))
    }

    /// The same in words.
    pub fn bound(&self) -> String {
        let each =
            || Vec::from_iter(self.compressions.iter().map(|own| target_name(own.target))).join(" and ");
        self.total().map_or_else(|| format!("the sum of the errors of {}", each()), |total| total.terms())
    }

    /// A loss that holds for the values of both.
    pub fn loosest(self, other: Self) -> Self {
        if other.is_none() || self.compressions == other.compressions {
            return self;
        }
        let (Some(ours), Some(theirs)) = (self.total(), other.total()) else { return self.and(&other) };
        match ours.with(theirs, f64::max, false) {
            Some(loosest) => Self::default().with(loosest, ""),
            None => self.and(&other),
        }
    }

    /// The sum of two losses holds for each.
    fn and(self, other: &Self) -> Self {
        let new = other.compressions.iter().filter(|own| !self.compressions.contains(own));
        if self.is_none() { other.clone() } else { new.fold(self.clone(), |loss, &next| loss.with(next, "")) }
    }
}

/// Of two filters' parameters, those for a dataset that holds the values of both.
pub fn loosest_settings(a: Settings, b: Settings) -> Settings {
    let [ours, theirs] = [a, b].map(|settings| Compression::of_filter(&settings, 1.0));
    let takes_theirs = ours.is_none()
        || ours
            .zip(theirs)
            .is_some_and(|(ours, theirs)| !ours.is_statement_of(theirs) && theirs.is_statement_of(ours));
    let is_one_lattice = a.stable && b.stable && (a.target, a.floor) == (b.target, b.floor);
    Settings { stable: is_one_lattice, ..if takes_theirs { b } else { a } }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn under(target: Target) -> Compression {
        Compression::of_filter(&Settings::new(target), 1.0).unwrap()
    }

    #[test]
    fn errors_add_up_and_the_attribute_reads_back() {
        use Target::*;
        let cases = [
            (MaxError(0.1), MaxError(0.2), "max-error=0.3"),
            (MaxError(0.1), Rmse(0.2), "rmse=0.3"),
            (MaxRelativeError(0.1), MaxRelativeError(0.1), "max-rel-error=0.21"),
            (Psnr(60.0), Psnr(60.0), "psnr=53.97"),
            (Psnr(60.0), Bits(2.0), "the sum of the errors of psnr=60 and bits=2"),
        ];
        for (first, second, total) in cases {
            let loss = Loss::known("", Some(under(first))).then(under(second));
            assert!(loss.text.ends_with(&format!(" In all within {total}.")), "{}", loss.text);
            assert_eq!(Loss::known(&loss.text, Some(under(second))), loss);
            assert_eq!(loss.then(under(first)).text.matches("In all").count(), 1);
        }
    }

    #[test]
    fn stable_values_take_no_more_under_their_own_target() {
        let stable = |bound| Compression { stable: true, ..under(Target::MaxError(bound)) };
        let loss = Loss::default().then(stable(0.1));
        assert_eq!(Loss::known(&loss.text, None).then(stable(0.1)), loss);
        assert!(loss.would_grow(stable(0.2)) && loss.would_grow(under(Target::MaxError(0.1))));
    }

    #[test]
    fn parts_state_the_loosest_of_their_bounds() {
        let part = |target| Loss::known("", Some(under(target)));
        let parts =
            [Loss::default(), part(Target::Psnr(60.0)), part(Target::Psnr(40.0)), part(Target::Psnr(50.0))];
        assert_eq!(parts.into_iter().reduce(Loss::loosest).unwrap().bound(), "psnr=40");
    }
}
