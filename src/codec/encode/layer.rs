//! Makes one layer of a chunk: its tiles, its missing values, and the bound of each brick.

use super::analyse::statistics::SampleStatistics;
use super::analyse::survey::{Survey, looks_missing};
use super::analyse::{padding, spectrum, tiling, tiling_probe};
use super::brick;
use super::diagnostics::{self, Stage, timed, uses};
use super::job::{Bound, Job, most_bias, most_drift};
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
    let plan = Plan { container, source, region, settings, paid, is_verbatim: false };
    let is_lossless = settings.target == Target::Lossless;
    let verbatim = is_lossless
        .then(|| Plan { is_verbatim: true, ..plan }.encode(tiling::splits(region, settings, true), None))
        .flatten();
    // Other lossless values leave a model nothing to gain, and a progressive stream must read in part.
    let may_be_whole = || SampleStatistics::of(&source.line()).whole;
    let has_model =
        !is_lossless || settings.effort.preset().models_lossless && !settings.progressive && may_be_whole();
    // Long bricks have no seams, but only a pyramid can span them.
    let [long, short] = [true, false].map(|long| tiling::model_splits(region, settings, long));
    let first = (has_model && long != short)
        .then(|| plan.encode(long, Some(&short)))
        .flatten()
        .or_else(|| has_model.then(|| plan.encode(short, None))?);

    verbatim.into_iter().chain(first).min_by_key(Vec::len).expect("short bricks always do")
}

#[derive(Clone, Copy)]
struct Plan<'a> {
    container: &'a Container<'a>,
    source: Source<'a>,
    region: &'a Region,
    settings: &'a Settings,
    paid: usize,
    /// Whether every brick goes through Pco.
    is_verbatim: bool,
}

impl Plan<'_> {
    /// `None` if a tile of the `rival` splits shows that matrices would do better than a pyramid.
    fn encode(&self, splits: Vec<usize>, rival: Option<&[usize]>) -> Option<Vec<u8>> {
        let Self { source, region, settings, .. } = *self;
        let (element, declared) = (source.layout.element(), declared(source.layout, settings));
        let tiles = Tiles::new(source, region.tiles(&splits).collect(), settings.valid);
        let mut survey = timed(Stage::Analyse, || Survey::new(&tiles, settings.threads, &declared));
        let (any_declared, named) = (survey.whole.count < region.count(), survey.marks.len());
        if !self.is_verbatim {
            survey.find_marks(settings.target);
        }
        let bound = match settings.target {
            Target::Bits(bits) => Bound::Mean(survey.half_range() / size::first_fineness(bits)),
            _ if self.is_verbatim => Bound::Verbatim,
            target => mean_error(target, &survey)
                .map(Bound::Mean)
                .or(Bound::pointwise(settings))
                .unwrap_or(Bound::Exact),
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
        // Stable values are on their lattice already.
        let bound = if settings.stable { Bound::Exact } else { bound };
        let mut container = self.container.clone();
        let found = survey.marks[named..]
            .iter()
            .filter(|&&mark| looks_missing(mark))
            .map(|&mark| element.bits_of(mark));
        let declared =
            declared.iter().copied().filter(|&bits| any_declared && element.value_of(bits).is_finite());
        container.note_missing(declared.chain(found.filter(|_| settings.target != Target::Lossless)));

        let stream = |bounds: &(dyn Fn(usize) -> Bound + Sync), exact_share: f64| {
            diagnostics::print(|| {
                format!("layer {:?} in {splits:?} bricks, marks {:?}", region.shape, survey.marks)
            });
            let (most_bias, has_bound) =
                (most_bias(survey.whole.count), !matches!(settings.target, Target::Bits(_)));
            let brick = |index: usize, cells: &Cells| {
                let (marks, summary) = (&survey.marks, &survey.by_tile[index]);
                let most_drift = if has_bound { most_drift(summary, &survey.whole) } else { f64::INFINITY };
                let job = Job {
                    cells,
                    marks,
                    summary,
                    bound: bounds(index),
                    most_bias,
                    most_drift,
                    exact_share,
                    settings,
                };
                Cow::Owned(brick::encode(&job))
            };
            let (mut container, bricks) = (container.clone(), tiles.map(settings.threads, brick));
            container.layers.push(Layer { region: region.clone(), splits: splits.clone(), bricks });
            container.to_bytes()
        };
        let may_lend = uses("shared_step")
            && survey.by_tile.len() > 1
            && source.history.is_none_or(|history| history.iter().all(|flags| flags & SPENT == 0));
        Some(match (settings.target, bound) {
            (Target::Bits(bits), _) => {
                let bits = if settings.has_both_shares { 2.0 * bits } else { bits };
                let budget = self.paid.saturating_add((bits * survey.whole.count as f64 / 8.0) as usize);
                let half_range = 0.5 * survey.whole.high - 0.5 * survey.whole.low;
                size::search(budget, bits, half_range, settings.progressive, |bound, share| {
                    stream(&|_| bound, share)
                })
            }
            (_, Bound::Mean(error)) if may_lend && error > 0.0 => {
                let spectra = timed(Stage::Analyse, || survey.spectra());
                let boxes: Vec<_> = spectra
                    .iter()
                    .zip(&survey.by_tile)
                    .map(|(spectrum, summary)| (spectrum, summary.count as f64))
                    .collect();
                let errors = spectrum::share(&boxes, error, survey.whole.count as f64);
                stream(&|index| Bound::Mean(errors[index]), 0.0)
            }
            _ => stream(&|_| bound, 0.0),
        })
    }
}
