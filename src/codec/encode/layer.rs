//! Makes one layer of a chunk: its tiles, its missing values, and the bound of each brick.

use super::analyse::survey::{MARK_GAP, Survey, looks_missing};
use super::analyse::{spectrum, tiling, tiling_probe};
use super::brick;
use super::diagnostics::{self, Stage, timed, uses};
use super::job::{Bound, Job, Relative, most_bias};
use super::rate_control::size;
use super::settings::{Effort, Settings, Target};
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
    let (long, short) = (tiling::splits(region, settings, true), tiling::splits(region, settings, false));
    // Long bricks have no seams, but only a pyramid can span them.
    let first = (long != short)
        .then(|| plan.encode(long, Some(&short)))
        .flatten()
        .or_else(|| plan.encode(short, None));
    // Intermittent fields do better in small bricks, each with its own bases.
    let small = tiling::small_splits(region, settings).and_then(|splits| {
        Plan { settings: &Settings { effort: Effort::Default, ..*settings }, ..plan }.encode(splits, None)
    });
    first.into_iter().chain(small).min_by_key(Vec::len).expect("short bricks always do")
}

#[derive(Clone, Copy)]
struct Plan<'a> {
    container: &'a Container<'a>,
    source: Source<'a>,
    region: &'a Region,
    settings: &'a Settings,
    paid: usize,
}

impl Plan<'_> {
    /// `None` if a tile of the `rival` splits shows that matrices would do better than a pyramid.
    fn encode(&self, splits: Vec<usize>, rival: Option<&[usize]>) -> Option<Vec<u8>> {
        let Self { source, region, settings, .. } = *self;
        let (element, declared) = (source.layout.element(), declared(source.layout, settings));
        let tiles = Tiles::new(source, region.tiles(&splits).collect(), settings.valid);
        let mut survey = timed(Stage::Analyse, || Survey::new(&tiles, settings.threads, &declared));
        let (any_declared, named) = (survey.whole.count < region.count(), survey.marks.len());
        match settings.target {
            Target::Lossless => 0.0,
            Target::Rmse(tolerance) | Target::MaxError(tolerance) => survey.find_marks(MARK_GAP * tolerance),
            _ => survey.find_marks(0.0),
        };
        let bound = match settings.target {
            Target::RelativeError(ratio) => Bound::Mean(ratio * survey.root_mean_square()),
            Target::Rmse(tolerance) => Bound::Mean(tolerance),
            Target::Psnr(decibels) => Bound::Mean(survey.half_range() * libm::exp10(-decibels / 20.0)),
            Target::MaxError(tolerance) => Bound::Each(tolerance),
            Target::MaxRelativeError(share) => {
                let floor = settings.floor.map_or(0.0, |floor| f64::from_bits(floor.to_bits() >> 52 << 52));
                Bound::Relative(Relative { share, floor })
            }
            Target::Bits(bits) => Bound::Mean(survey.half_range() / size::first_fineness(bits)),
            Target::Lossless => Bound::Exact,
        };
        if let Some(rival) = rival {
            let middle = rival.iter().fold(0, |index, parts| index * parts + parts / 2);
            let cells = Cells { valid: settings.valid, ..source.cells(&region.tiles(rival).nth(middle)?) };
            if uses("tiling_probe")
                && timed(Stage::Analyse, || {
                    tiling_probe::prefers_matrices(&cells, &survey.marks, bound, settings.effort.preset())
                })
            {
                return None;
            }
        }
        let mut container = self.container.clone();
        let found = survey.marks[named..]
            .iter()
            .filter(|&&mark| looks_missing(mark))
            .map(|&mark| element.bits_of(mark));
        container.note_missing(
            declared
                .iter()
                .copied()
                .filter(|&bits| any_declared && element.value_of(bits).is_finite())
                .chain(found),
        );

        let stream = |bounds: &(dyn Fn(usize) -> Bound + Sync)| {
            diagnostics::print(|| {
                format!("layer {:?} in {splits:?} bricks, marks {:?}", region.shape, survey.marks)
            });
            let most_bias = most_bias(survey.whole.count);
            let brick = |index: usize, cells: &Cells| {
                let (marks, summary) = (&survey.marks, &survey.by_tile[index]);
                Cow::Owned(brick::encode(&Job {
                    cells,
                    marks,
                    summary,
                    bound: bounds(index),
                    most_bias,
                    settings,
                }))
            };
            let mut container = container.clone();
            container.layers.push(Layer {
                region: region.clone(),
                splits: splits.clone(),
                bricks: tiles.map(settings.threads, brick),
            });
            container.to_bytes()
        };
        let may_lend = uses("shared_step")
            && survey.by_tile.len() > 1
            && source.history.is_none_or(|history| history.iter().all(|flags| flags & SPENT == 0));
        Some(match (settings.target, bound) {
            (Target::Bits(bits), _) => {
                let budget = self.paid.saturating_add((bits * survey.whole.count as f64 / 8.0) as usize);
                let half_range = 0.5 * survey.whole.high - 0.5 * survey.whole.low;
                size::search(budget, bits, half_range, settings.progressive, |bound| stream(&|_| bound))
            }
            (_, Bound::Mean(error)) if may_lend && error > 0.0 => {
                let spectra = timed(Stage::Analyse, || survey.spectra());
                let boxes: Vec<_> = spectra
                    .iter()
                    .zip(&survey.by_tile)
                    .map(|(spectrum, summary)| (spectrum, summary.count as f64))
                    .collect();
                let errors = spectrum::share(&boxes, error, survey.whole.count as f64);
                stream(&|index| Bound::Mean(errors[index]))
            }
            _ => stream(&|_| bound),
        })
    }
}
