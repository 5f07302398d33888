//! Makes one layer of a chunk: its tiles, its missing values, and the bound of each brick.

use super::analyse::statistics::SampleStatistics;
use super::analyse::survey::{Survey, looks_missing};
use super::analyse::{padding, spectrum, tiling, tiling_probe};
use super::brick;
use super::diagnostics::{self, Stage, timed, uses};
use super::job::{Bound, Job};
use super::rate_control::size;
use super::settings::{Settings, Target};
use super::source::{Cells, SPENT, Source, Tiles};
use crate::codec::array::{Layout, Region};
use crate::codec::format::{Container, Layer};
use std::borrow::Cow;

/// The bits of the values that the user named as missing.
pub fn declared(layout: &Layout, settings: &Settings) -> Vec<u64> {
    let element = layout.element();
    let storable = |&value: &f64| element.is_float() || element.value_of(element.bits_of(value)) == value;
    let fill = settings.fill_bits.map(|bits| bits & (u64::MAX >> (64 - 8 * element.size())));
    fill.into_iter().chain(settings.missing.filter(storable).map(|value| element.bits_of(value))).collect()
}

/// The RMS error that a mean bound allows a whole chunk, if it allows any, and the count of measured cells.
pub fn mean_tolerance(source: Source, settings: &Settings) -> Option<(f64, usize)> {
    let declared = declared(source.layout, settings);
    let (background, data) = padding::crop(&source, &declared);
    let data = data?;
    let history = padding::unwritten(&source, &data, background);
    let source = Source { history: history.as_deref(), ..source };
    let tiles =
        Tiles::new(source, data.tiles(&tiling::splits(&data, settings, false)).collect(), settings.valid);
    let mut survey = Survey::new(&tiles, settings.threads, &declared);
    survey.find_marks(settings.target);
    Some((mean_error(settings.target, &survey).filter(|error| error.is_normal())?, survey.whole.count))
}

fn mean_error(target: Target, survey: &Survey) -> Option<f64> {
    match target {
        Target::RelativeError(ratio) => Some(ratio * survey.root_mean_square()),
        Target::Rmse(tolerance) => Some(tolerance),
        Target::Psnr(decibels) => Some(survey.half_range() * libm::exp10(-decibels / 20.0)),
        _ => None,
    }
}

/// The stream of `container` with one more layer, over `region`. A size target pays for `paid` bytes
/// on top of what the new values earn.
pub fn add_layer(
    container: &Container,
    source: Source,
    region: &Region,
    settings: &Settings,
    paid: usize,
) -> Vec<u8> {
    let plan = Plan { container, source, region, settings, paid };
    if settings.target != Target::Lossless {
        return plan.modelled();
    }
    let splits = tiling::splits(region, settings, true);
    let tiles = plan.tiles(&splits);
    let survey = Survey::new(&tiles, settings.threads, &declared(source.layout, settings));
    let verbatim = plan.stream(&splits, &tiles, &survey, |_| Bound::Verbatim, 0.0);
    // Only whole numbers come back exact from a model, and a progressive stream must read in part.
    let may_gain = settings.effort.preset().models_lossless
        && !settings.progressive
        && SampleStatistics::of(&source.line()).whole;
    may_gain.then(|| plan.modelled()).filter(|stream| stream.len() < verbatim.len()).unwrap_or(verbatim)
}

#[derive(Clone, Copy)]
struct Plan<'a> {
    container: &'a Container<'a>,
    source: Source<'a>,
    region: &'a Region,
    settings: &'a Settings,
    paid: usize,
}

impl<'a> Plan<'a> {
    fn tiles(&self, splits: &[usize]) -> Tiles<'a> {
        Tiles::new(self.source, self.region.tiles(splits).collect(), self.settings.valid)
    }

    /// The stream with bricks that may have models. Long ones have no seams, but only a pyramid can span them.
    fn modelled(&self) -> Vec<u8> {
        let [long, short] = [true, false].map(|long| tiling::model_splits(self.region, self.settings, long));
        let in_long_bricks = (long != short).then(|| self.encode(&long, Some(&short))).flatten();
        in_long_bricks.or_else(|| self.encode(&short, None)).expect("only another tiling can rule one out")
    }

    /// `None` if a tile of the `other` splits shows that matrices would do better than a pyramid.
    fn encode(&self, splits: &[usize], other: Option<&[usize]>) -> Option<Vec<u8>> {
        let (Self { source, region, settings, .. }, tiles) = (*self, self.tiles(splits));
        let (survey, bound) = timed(Stage::Analyse, || {
            let mut survey = Survey::new(&tiles, settings.threads, &declared(source.layout, settings));
            survey.find_marks(settings.target);
            let bound = match settings.target {
                Target::Bits(bits) => Bound::Mean(survey.half_range() / size::first_fineness(bits)),
                target => mean_error(target, &survey)
                    .map(Bound::Mean)
                    .or(Bound::pointwise(settings))
                    .unwrap_or(Bound::Exact),
            };
            let prefers_other = other.filter(|_| uses("tiling_probe")).is_some_and(|other| {
                let middle = other.iter().fold(0, |index, parts| index * parts + parts / 2);
                let tile = region.tiles(other).nth(middle).expect("the middle one of the tiles");
                let cells = Cells { valid: settings.valid, ..source.cells(&tile) };
                tiling_probe::prefers_matrices(&cells, &survey.marks, bound, settings.effort.preset())
            });
            (!prefers_other).then_some((survey, bound))
        })?;

        let stream =
            |bound: Bound, exact_share: f64| self.stream(splits, &tiles, &survey, |_| bound, exact_share);
        let may_share = survey.by_tile.len() > 1
            && source.history.is_none_or(|history| history.iter().all(|flags| flags & SPENT == 0))
            && uses("shared_step");
        Some(match (settings.target, bound) {
            // Stable values are on their lattice already.
            _ if settings.stable => stream(Bound::Exact, 0.0),
            (Target::Bits(bits), _) => {
                let bits = if settings.has_both_shares { 2.0 * bits } else { bits };
                let budget = self.paid.saturating_add((bits * survey.whole.count as f64 / 8.0) as usize);
                let half_range = 0.5 * survey.whole.high - 0.5 * survey.whole.low;
                size::search(budget, bits, half_range, settings.progressive, stream)
            }
            (_, Bound::Mean(error)) if may_share && error > 0.0 => {
                let spectra = timed(Stage::Analyse, || survey.spectra());
                let boxes =
                    Vec::from_iter(spectra.iter().zip(survey.by_tile.iter().map(|tile| tile.count as f64)));
                let errors = spectrum::share(&boxes, error, survey.whole.count as f64);
                self.stream(splits, &tiles, &survey, |index| Bound::Mean(errors[index]), 0.0)
            }
            _ => stream(bound, 0.0),
        })
    }

    /// Codes each tile under its bound, and lists the missing values in the header.
    fn stream(
        &self,
        splits: &[usize],
        tiles: &Tiles,
        survey: &Survey,
        bound: impl Fn(usize) -> Bound + Sync,
        exact_share: f64,
    ) -> Vec<u8> {
        let (Self { region, settings, .. }, layout) = (*self, self.source.layout);
        diagnostics::print(|| {
            format!("layer {:?} in {splits:?} bricks, marks {:?}", region.shape, survey.marks)
        });
        let bricks = tiles.map(settings.threads, |index, cells| {
            Cow::Owned(brick::encode(&Job {
                exact_share,
                ..Job::new(cells, survey, index, bound(index), settings)
            }))
        });
        let (mut container, element) = (self.container.clone(), layout.element());
        if survey.has_missing {
            container.note_missing(
                declared(layout, settings).into_iter().filter(|&bits| element.value_of(bits).is_finite()),
            );
        }
        if settings.target != Target::Lossless {
            container.note_missing(
                survey
                    .guessed()
                    .iter()
                    .filter(|&&mark| looks_missing(mark))
                    .map(|&mark| element.bits_of(mark)),
            );
        }
        container.layers.push(Layer { region: region.clone(), splits: splits.to_vec(), bricks });
        container.to_bytes()
    }
}
