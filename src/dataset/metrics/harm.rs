//! The ways in which a target can hold and yet ruin the data, each with the options that might prevent it.

use super::errors::Errors;
use super::monitor::{DROWNED, Monitor, Tallies, Tally};
use crate::Target;
use crate::dataset::moments::Moments;
use crate::dataset::options::{follows_data, is_pointwise, takes_floor};
use crate::dataset::slices::{FEWEST_VALUES, are_unrelated, counts_quantities, has_pattern};
use crate::dataset::text::{number, shortest_name};

/// Across a picture, whose margins may well be quiet, this share of the rows must be lost outright.
const LOST_ROWS: f64 = 0.25;
/// A column of too few values to have a spread is drowned when its error is this share of their size.
const DROWNED_COLUMN: f64 = 0.1;
/// A total has moved when it has changed by this share of the sum of the magnitudes.
const MOVED_TOTAL: f64 = 0.005;
/// A suggested maximum error is at most this share of the spread that it must leave plain to see.
const FAIR_SHARE: f64 = 1.0 / 30.0;

pub struct Harm {
    /// A clause about the variable.
    pub problem: String,
    /// Lists of options that might end it, and first the one to prefer.
    pub remedies: Vec<String>,
    /// A cell near the harm, where they can be tried.
    pub place: Vec<usize>,
}

/// The largest power of ten that is at most `limit`, as a maximum error.
fn max_error_within(limit: f64) -> String {
    shortest_name(Target::MaxError(
        format!("1e{}", limit.log10().floor()).parse().unwrap_or(f64::MIN_POSITIVE),
    ))
}

fn fair_bound(tally: &Tally) -> String {
    max_error_within(FAIR_SHARE * tally.values.spread())
}

fn figures(tally: &Tally) -> String {
    format!("an error of {:.1e} on a spread of {:.1e}", tally.error(), tally.values.spread())
}

const DIGITS: &str = "digits=3";

impl Monitor {
    /// The gravest harm that a variable's tallies and errors show, if there is any.
    pub fn harm(&self, seen: &Tallies, errors: &Errors) -> Option<Harm> {
        (self.under_floor(seen))
            .or_else(|| self.beside_peak(seen))
            .or_else(|| self.as_a_whole(seen))
            .or_else(|| self.falling_total(seen))
            .or_else(|| self.in_slices(seen))
            .or_else(|| self.moved_total(errors))
    }

    fn anywhere(&self, problem: String, remedies: Vec<String>) -> Harm {
        Harm { problem, remedies, place: self.variable.shape.iter().map(|len| len / 2).collect() }
    }

    fn under_floor(&self, seen: &Tallies) -> Option<Harm> {
        let [under, over] = seen.by_floor.map(|tally| tally.values.count);
        (under > over && (self.shares_floor || seen.whole.values.magnitude() < self.floor)).then(|| {
            let (share, floor) = (100.0 * under / (under + over), number(self.floor));
            let problem =
                format!("{share:.0}% of its values lie under the floor of {floor}, and lose their digits");
            self.anywhere(problem, vec![format!("{},floor=0", shortest_name(self.target))])
        })
    }

    fn beside_peak(&self, seen: &Tallies) -> Option<Harm> {
        let (bulk, place) = seen.bulk.clone()?;
        let problem = format!("a peak or wild values set its range, and the rest has {}", figures(&bulk));
        // The "peak" may be a slice of larger scale.
        let by_slices = self.in_slices(seen).into_iter().flat_map(|harm| harm.remedies);
        let remedies =
            by_slices.filter(|remedy| remedy.contains("per=")).chain([fair_bound(&bulk), DIGITS.into()]);
        Some(Harm { problem, remedies: remedies.collect(), place })
    }

    fn as_a_whole(&self, Tallies { whole, .. }: &Tallies) -> Option<Harm> {
        let is_wide = matches!(self.target, Target::MaxError(bound) | Target::Rmse(bound) if bound > whole.values.spread());
        (whole.loss() > DROWNED || is_wide && whole.loss() > 0.0).then(|| {
            let problem = format!("the bound is too wide for its values, and leaves {}", figures(whole));
            self.anywhere(problem, vec![fair_bound(whole), DIGITS.into()])
        })
    }

    fn falling_total(&self, seen: &Tallies) -> Option<Harm> {
        let rise = self.rise?;
        let how_often = match seen.falls {
            // Chunks of one step show no steps.
            0 if seen.steps == 0 && rise.pauses && !self.is_stable && seen.whole.error() > 0.0 => {
                "some".into()
            }
            0 => return None,
            falls => format!("{}%", number((1000.0 * falls as f64 / seen.steps as f64).ceil() / 10.0)),
        };
        let axis = self.variable.axis_name(rise.axis);
        let problem =
            format!("like a running total it never fell along {axis}, and now {how_often} of its steps do");
        let bound = if is_pointwise(self.target) {
            shortest_name(self.target)
        } else {
            max_error_within(5.0 * seen.whole.error())
        };
        Some(self.anywhere(problem, vec![format!("{bound},stable")]))
    }

    fn moved_total(&self, errors: &Errors) -> Option<Harm> {
        let change = errors.total_change();
        (change.abs() > MOVED_TOTAL && !self.variable.values.is_complex()).then(|| {
            let problem =
                format!("its total has moved by {}% of the sum of its magnitudes", number(100.0 * change));
            let unbiased = self.is_stable.then(|| format!("{},stable=False", shortest_name(self.target)));
            let tighter = [max_error_within(errors.rmse() / 3.0), format!("{DIGITS},floor=0")];
            self.anywhere(problem, unbiased.into_iter().chain(tighter).collect())
        })
    }

    fn in_slices(&self, seen: &Tallies) -> Option<Harm> {
        let moments = Vec::from_iter(
            seen.slices.iter().map(|axis| Vec::from_iter(axis.values().map(|own| own.values))),
        );
        let axes = if self.variable.shape.len() > 1 { 0..moments.len() } else { 0..0 };
        axes.into_iter().find_map(|axis| {
            let drowned = self.drowned_slices(seen, axis, &moments);
            let &(slot, quietest) =
                drowned.iter().min_by(|a, b| a.1.values.spread().total_cmp(&b.1.values.spread()))?;
            let (run, len, name) =
                (self.run_len(axis), self.variable.shape[axis], self.variable.axis_name(axis));
            let problem = format!(
                "{} of its {len} slices along {name} drown in the error, and slice {} has {}",
                (drowned.len() * run).min(len),
                slot * run,
                figures(quietest)
            );
            let dimension = Some(self.variable.dimension(axis))
                .filter(|own| !own.is_empty() && !own.contains([',', ':']));
            let per = dimension.map_or(axis.to_string(), String::from);
            let is_thick = quietest.values.count >= FEWEST_VALUES;
            let per = (follows_data(self.target) && is_thick)
                .then(|| format!("{},per={per}", shortest_name(self.target)));
            // Digits serve a level that is small, and not one that is flat.
            let is_small = quietest.values.magnitude() < 10.0 * quietest.values.spread() || !is_thick;
            let digits = (is_small && !takes_floor(self.target)).then(|| DIGITS.into());
            let mut harm =
                self.anywhere(problem, per.into_iter().chain(digits).chain([fair_bound(quietest)]).collect());
            harm.place[axis] = slot * run;
            Some(harm)
        })
    }

    /// The slots and tallies of the slices along an axis that have lost their pattern, if they are enough to matter.
    fn drowned_slices<'a>(
        &self,
        seen: &'a Tallies,
        axis: usize,
        moments: &[Vec<Moments>],
    ) -> Vec<(usize, &'a Tally)> {
        let (own, is_quantity) = (&moments[axis], counts_quantities(&self.variable, axis, moments));
        let is_table = is_quantity && are_unrelated(own);
        let is_drowned =
            |&(at, (_, tally)): &(usize, (&usize, &Tally))| match tally.values.count >= FEWEST_VALUES {
                true => tally.loss() > if is_quantity { DROWNED } else { 1.0 } && has_pattern(own, at),
                false => {
                    is_table
                        && tally.values.magnitude() > 0.0
                        && tally.error() > DROWNED_COLUMN * tally.values.magnitude()
                }
            };
        let drowned = seen.slices[axis].iter().enumerate().filter(is_drowned);
        let drowned = Vec::from_iter(drowned.map(|(_, (&slot, tally))| (slot, tally)));
        if is_quantity || drowned.len() as f64 >= LOST_ROWS * own.len() as f64 { drowned } else { Vec::new() }
    }
}
