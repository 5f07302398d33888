//! One error budget for a whole dataset, so that quiet chunks lend their error to busy ones.
//!
//! Survey every chunk with [`demand`], then [`share`] the target out, and compress each chunk to
//! the target that it gets. The dataset writers add a second pass, which hands on what the chunks leave unused.

use super::analyse::spectrum::{self, Spectrum};
use super::analyse::survey::Survey;
use super::analyse::{padding, tiling};

use super::chunk::check;

use super::layer::declared;
use super::settings::{Settings, Target};
use super::source::{KEPT, Source, Tiles};
use crate::codec::array::{Layout, Region};
use crate::codec::kernel::with_default_float_rules;
use crate::error::{Error, Result};

/// What one chunk would make of a share of the error.
#[derive(Debug, Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Demand {
    spectrum: Spectrum,
    /// Of the measured values.
    count: f64,
    root_mean_square: f64,
    range: [f64; 2],
    /// Above this error, marks that nobody declared would count as measured.
    most_error: f64,
    /// The dataset's own zeros that the chunk keeps exact, because it cannot tell them from padding.
    blank: f64,
    /// 1 if the measured values reach zero, which is then no mark.
    reaches_zero: f64,
}

/// Surveys one chunk, given exactly as it will be to [`compress_bytes`](crate::compress_bytes).
pub fn demand(bytes: &[u8], layout: &Layout, settings: &Settings) -> Result<Demand> {
    demand_within(bytes, layout, &vec![0; layout.shape().len()], settings)
}

/// The same, when the first `extent` cells on each axis are known to be written, and no padding.
/// Slabs of zeros among them then earn a share of the error, which they lend.
pub fn demand_within(bytes: &[u8], layout: &Layout, extent: &[usize], settings: &Settings) -> Result<Demand> {
    with_default_float_rules(|| {
        check(bytes, layout, settings)?;
        if extent.len() != layout.shape().len() || extent.iter().zip(layout.shape()).any(|(own, n)| own > n) {
            return Err(Error::InvalidArgument(format!("an extent of {extent:?} is not part of the chunk")));
        }
        layout.check_real("pooled")?;
        let (source, settings) = (Source { layout, bytes, history: None }, &settings.for_layout(layout));
        let range = [f64::INFINITY, f64::NEG_INFINITY];
        let declared = declared(layout, settings);
        let (background, data) = padding::crop(&source, &declared);
        let history = data.as_ref().and_then(|data| padding::unwritten(&source, data, background));
        let source = Source { history: history.as_deref(), ..source };
        let zero_is_missing = declared.iter().any(|&bits| layout.element().value_of(bits) == 0.0)
            || settings.valid.is_some_and(|[low, high]| low > 0.0 || high < 0.0);
        let blank = if zero_is_missing || extent.contains(&0) {
            0
        } else {
            zeros(&source, &Region::whole(extent), false)
                .saturating_sub(data.as_ref().map_or(0, |data| zeros(&source, data, true)))
        };
        let nothing = Demand {
            spectrum: Spectrum::EMPTY,
            count: 0.0,
            root_mean_square: 0.0,
            range,
            most_error: f64::INFINITY,
            blank: blank as f64,
            reaches_zero: 0.0,
        };
        let Some(data) = data else { return Ok(nothing) };
        let tiles =
            Tiles::new(source, data.tiles(&tiling::splits(&data, settings, true)).collect(), settings.valid);
        let mut survey = Survey::new(&tiles, settings.threads, &declared);
        // The marks are those that the chunk would have without pooling.
        let most_error = survey.find_marks(settings.target);
        if survey.whole.count == 0 {
            return Ok(nothing);
        }
        Ok(Demand {
            spectrum: survey.spectra().into_iter().fold(Spectrum::EMPTY, Spectrum::merged),
            count: survey.whole.count as f64,
            root_mean_square: survey.root_mean_square(),
            range: survey.range(),
            most_error,
            reaches_zero: f64::from(survey.whole.low <= 0.0 && survey.whole.high >= 0.0),
            ..nothing
        })
    })
}

/// Counts the cells of a box whose bits are 0, or only those of them that will be `coded`.
fn zeros(source: &Source, region: &Region, coded: bool) -> usize {
    let (element, mut count) = (source.layout.element(), 0);
    let is_skipped = |cell: usize| coded && source.history.is_some_and(|history| history[cell] & KEPT != 0);
    if !region.shape.is_empty() {
        region.for_each_run(source.layout.shape(), |run| {
            count +=
                run.filter(|&cell| element.bits_at(source.bytes, cell) == 0 && !is_skipped(cell)).count();
        });
    }
    count
}

/// The root mean square error that the target allows the whole dataset, and the values that count toward it.
fn budget(demands: &[Demand], settings: &Settings) -> Result<(f64, f64)> {
    settings.target.validate()?;
    let zero_counts = demands.iter().fold(0.0, |any, demand| demand.reaches_zero.max(any));
    let total: f64 = demands.iter().map(|demand| demand.count + zero_counts * demand.blank).sum();
    let error = match settings.target {
        Target::Rmse(error) => error,
        Target::RelativeError(ratio) => {
            let unit =
                demands.iter().fold(f64::MIN_POSITIVE, |most, demand| most.max(demand.root_mean_square));
            let squares: f64 =
                demands.iter().map(|demand| demand.count * (demand.root_mean_square / unit).powi(2)).sum();
            ratio * (squares / total).sqrt() * unit
        }
        Target::Psnr(decibels) => {
            let ends = |[low, high]: [f64; 2], demand: &Demand| {
                [low.min(demand.range[0]), high.max(demand.range[1])]
            };
            let [low, high] = demands.iter().fold([f64::INFINITY, f64::NEG_INFINITY], ends);
            (0.5 * high - 0.5 * low) * libm::exp10(-decibels / 20.0)
        }
        _ => {
            return Err(Error::InvalidArgument(
                "only a relative error, an RMSE or a PSNR can be pooled".into(),
            ));
        }
    };
    Ok((error, total))
}

/// The target for each chunk, under which the relative error, RMSE or PSNR holds for all together.
pub fn share(demands: &[Demand], settings: &Settings) -> Result<Vec<Target>> {
    with_default_float_rules(|| {
        let (error, total) = budget(demands, settings)?;
        let boxes: Vec<_> = demands.iter().map(|demand| (&demand.spectrum, demand.count)).collect();
        let errors =
            if error > 0.0 { spectrum::share(&boxes, error, total) } else { vec![0.0; demands.len()] };
        let target = |(error, demand): (f64, &Demand)| {
            if error > 0.0 {
                Target::Rmse(error.min(demand.most_error).min(f64::MAX))
            } else {
                Target::Lossless
            }
        };
        Ok(errors.into_iter().zip(demands).map(target).collect())
    })
}

/// The second pass: hands on the error that the chunks have left unused under the `targets` of [`share`].
/// `norms` are those of their real errors, or NaN for a chunk that is taken to have used its share.
///
/// Rate control ends a little short of any target. So most chunks keep theirs, and will again make exactly the
/// error that was measured. All that is left goes to a few busy chunks, which have shown that they can use it.
pub(crate) fn refill(
    demands: &[Demand],
    settings: &Settings,
    targets: &mut [Target],
    norms: &[f64],
) -> Result<()> {
    /// A receiver has used this much of its share. Together, the receivers have this much of the budget.
    const BUSY: f64 = 0.85;
    const RECEIVERS: f64 = 0.25;
    with_default_float_rules(|| {
        let (error, total) = budget(demands, settings)?;
        // Each chunk's index, and the squared error that it was allowed and has made, in units of `error^2`.
        let mut chunks = Vec::from_iter(targets.iter().enumerate().filter_map(|(index, target)| {
            let Target::Rmse(own) = target else { return None };
            let allowed = (own / error).powi(2) * demands[index].count;
            Some((index, allowed, (norms[index] / error).powi(2).min(allowed)))
        }));
        chunks.sort_by(|a, b| b.1.total_cmp(&a.1));
        let (mut receivers, mut held, mut left) = (Vec::new(), 0.0, total * (1.0 - 1e-6));
        for (index, allowed, used) in chunks {
            if held < RECEIVERS * total && used > BUSY * allowed {
                receivers.push(index);
                held += allowed;
            } else {
                left -= used;
            }
        }
        for index in receivers.into_iter().filter(|_| left > held) {
            if let Target::Rmse(own) = &mut targets[index] {
                *own = (*own * (left / held).sqrt()).min(demands[index].most_error).min(f64::MAX);
            }
        }
        Ok(())
    })
}
