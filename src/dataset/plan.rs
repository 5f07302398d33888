//! The settings and chunks that keep a target in physical units, once the values are known.

use serde::{Deserialize, Serialize};

use super::chunks::fit;
use super::conventions::{Meaning, Reading};
use super::encoder::is_within_reach;
use super::loss::Compression;
use super::numbers::bits_of;
use super::options::{Options, can_pool, follows_data, takes_floor};
use super::patterns::{self, Rise};
use super::policy::Request;
use super::sample::RegularSample;
use super::slices;
use super::source::Source;
use super::statistics::Statistics;
use crate::{ElementType, Settings, Target};

/// From this share on, zeros are a state of their own, such as dry cells, and no mere crossings.
const MANY_ZEROS: f64 = 0.02;

/// One variable, and all that is known of it before its values are read.
#[derive(Clone, Serialize, Deserialize)]
pub struct Subject {
    /// For messages.
    pub name: String,
    pub reading: Reading,
    pub request: Request,
    pub source: Source,
}

/// How a variable is stored with this filter.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Plan {
    /// The bound on physical values. It is `Lossless` if the values call for that.
    pub target: Target,
    /// In physical units.
    pub floor: Option<f64>,
    /// Whether zeros and signs are kept.
    pub keep_zeros: bool,
    /// The filter's parameters, in stored units.
    pub settings: Settings,
    /// The variable's meaning, with a mark for every stored value that must come back as it is.
    pub meaning: Meaning,
    pub chunk: Vec<usize>,
    pub is_pooled: bool,
    /// Where its values never fall, and so should not once they are compressed.
    pub rise: Option<Rise>,
    /// What was decided without being asked, for the report.
    pub notes: Vec<String>,
}

impl Plan {
    /// The plan for a variable that stays exact, for this reason.
    pub fn lossless(subject: &Subject, meaning: &Meaning, why: &str) -> Self {
        let Options { effort, progressive, .. } = subject.request.options;
        let mut plan = Self {
            target: Target::Lossless,
            floor: None,
            keep_zeros: false,
            settings: Settings { effort, progressive, ..Settings::new(Target::Lossless) },
            meaning: meaning.clone(),
            chunk: Vec::new(),
            is_pooled: false,
            rise: None,
            notes: Vec::from_iter((!why.is_empty()).then(|| why.into())),
        };
        plan.choose_mark(subject, meaning.marks.iter().copied());
        plan.choose_chunk(subject, None);
        plan
    }

    /// The plan for a variable that may take a target.
    pub fn new(subject: &Subject, meaning: &Meaning, target: Target, statistics: &Statistics) -> Self {
        if meaning.disputed_limits.iter().any(|&limit| statistics.low < limit && limit < statistics.high) {
            return Self::lossless(
                subject,
                meaning,
                "in doubt: its valid range may be in packed or in physical units",
            );
        }
        let sample = statistics.sample.as_ref().map(RegularSample::to_array);
        if let Some(why) = patterns::doubt(subject, meaning, statistics, sample.as_ref()) {
            return Self::lossless(subject, meaning, &why);
        }
        let (options, mut plan) = (&subject.request.options, Self::lossless(subject, meaning, ""));
        (plan.target, plan.floor) = (target, options.floor.filter(|_| takes_floor(target)));
        plan.settings = options.settings(stored_target(target, options, meaning, statistics));
        plan.settings.floor = plan.settings.floor.map(|floor| floor / meaning.scale.abs());
        // netCDF's readers also open plain HDF5, and mask this value there too.
        if !meaning.element.is_float() && meaning.element.size() > 1 {
            Meaning::netcdf_fill(meaning.element).inspect(|&bits| plan.meaning.add_mark(bits));
        }
        plan.choose_zeros(options, statistics);
        let occurring =
            Vec::from_iter(plan.meaning.all_marks().filter(|&bits| plan.is_met(bits, statistics)));
        plan.choose_mark(subject, meaning.marks.iter().copied().chain(occurring));
        plan.is_pooled =
            options.pool && can_pool(plan.settings.target) && !subject.reading.variable.values.is_complex();
        plan.notes.extend(plan.is_pooled.then(|| "pooled".into()));
        plan.rise = sample.and_then(|sample| patterns::rise(&subject.reading, meaning, &sample));
        let has_scales = follows_data(plan.settings.target) && !plan.is_pooled;
        plan.choose_chunk(subject, has_scales.then_some(statistics));
        plan
    }

    pub fn is_lossy(&self) -> bool {
        self.settings.target != Target::Lossless
    }

    pub(super) fn compression(&self) -> Option<Compression> {
        let Self { target, floor, is_pooled, keep_zeros, .. } = *self;
        self.is_lossy().then_some(Compression {
            target,
            floor,
            stable: self.settings.stable,
            is_pooled,
            keep_zeros,
        })
    }

    /// Whether a mark occurs among the values, or a measured value could turn into it.
    pub(super) fn is_met(&self, bits: u64, statistics: &Statistics) -> bool {
        statistics.unmeasured.contains(&bits)
            || is_within_reach(&self.settings, [statistics.low, statistics.high], self.meaning.number(bits))
    }

    fn choose_zeros(&mut self, options: &Options, statistics: &Statistics) {
        let (&Statistics { zero, low, high, .. }, target) = (statistics, self.settings.target);
        let share = statistics.zeros as f64 / statistics.count.max(1) as f64;
        // A size leaves no room for a mask, and a bound relative to each value keeps zeros by itself.
        let is_needless = matches!(target, Target::Bits(_) | Target::Lossless)
            || takes_floor(target) && self.floor.is_none();
        // The codec knows only the stored zero. Another is kept as a mark, and guards no sign on its far side.
        let is_shifted = self.meaning.offset != 0.0;
        let is_possible = !(is_shifted && low < zero && zero < high);
        self.keep_zeros = options.keep_zeros.unwrap_or(share >= MANY_ZEROS && is_possible && !is_needless);
        self.settings.keep_zeros = self.keep_zeros && !is_shifted;
        if self.keep_zeros && options.keep_zeros.is_none() {
            self.notes.push(format!("keeps zeros ({:.0}% of it)", 100.0 * share));
        }
        if self.keep_zeros && !is_possible {
            self.settings = self.settings.lossless();
            self.notes.push("exact, since an offset hides its signs".into());
        } else if self.keep_zeros && is_shifted {
            self.meaning.declare(zero);
        }
    }

    /// The filter has room for one mark besides the fill value, which later writers then keep too.
    /// The user's own comes first, and then the one that the source was compressed with.
    fn choose_mark(&mut self, subject: &Subject, others: impl Iterator<Item = u64>) {
        let (fill, as_stored) = (subject.reading.variable.fill_bits, Meaning::plain(self.meaning.stored));
        let own = subject
            .request
            .options
            .missing
            .or(subject.source.mark)
            .filter(|&mark| mark.is_finite() && self.meaning.clone().declare(mark));
        let is_fill =
            |mark: f64| fill.is_some_and(|bits| self.meaning.number(bits) == self.meaning.as_held(mark));
        let mut others = others.filter(|&bits| Some(bits) != fill).map(|bits| as_stored.number(bits));
        self.settings.missing =
            own.filter(|&mark| !is_fill(mark)).or_else(|| others.find(|mark| mark.is_finite())).or(own);
    }

    /// With `statistics`, slices of unlike scale get chunks of their own.
    fn choose_chunk(&mut self, subject: &Subject, statistics: Option<&Statistics>) {
        let (Subject { reading, request: Request { options, .. }, source, .. }, shape) =
            (subject, subject.source.stored.shape());
        let given = options.chunks.as_ref().and_then(|chunks| chunks.lengths(&reading.variable, source.rank));
        if source.chunk.is_some() && reading.keeps_chunks || given.is_none() && source.has_gaps_to_keep() {
            self.chunk = source.stored.tile.clone();
            return;
        }
        let mut fixed = given.unwrap_or_else(|| vec![None; source.rank]);
        for (axis, len) in fixed.iter_mut().enumerate().filter(|(axis, _)| !source.unlimited.contains(axis)) {
            *len = len.map(|len| len.min(shape[axis]).max(1));
        }
        fixed.extend(shape[source.rank..].iter().copied().map(Some));
        if let Some(statistics) = statistics.filter(|_| !reading.keeps_chunks) {
            let notes = slices::separate(subject, self, statistics, &mut fixed);
            self.notes.extend(notes);
        }
        self.chunk = fit(shape, &fixed, options.access);
    }

    /// Cells that were never written get no error, and earn none for the others.
    pub(super) fn mask_gaps(&mut self, source: &Source) {
        if !source.stored.is_dense() && self.chunk != source.stored.tile {
            bits_of(self.meaning.element, &source.fill).inspect(|&bits| self.meaning.add_mark(bits));
        }
    }
}

/// The bound on stored values that keeps a bound on physical ones.
fn stored_target(target: Target, options: &Options, meaning: &Meaning, statistics: &Statistics) -> Target {
    if !meaning.is_packed() {
        return target;
    }
    let scale = meaning.scale.abs();
    let unscaled = |bound: f64| {
        let stored = (bound / scale).min(f64::MAX);
        if stored * scale > bound { stored.next_down() } else { stored }
    };
    // The lattice of stable values must not depend on the data, so all that the type can hold counts.
    let ends = if options.stable { meaning.type_range() } else { [statistics.low, statistics.high] };
    let [first, last] = ends.map(|stored| meaning.physical(stored));
    // Readers unpack short types in single precision, which rounds both the old value and the new.
    let pointwise = |bound: f64| {
        let is_single = meaning.element.size() <= 2 || meaning.element == ElementType::F32;
        let reach = first.abs().max(last.abs()) + meaning.offset.abs();
        let rounding = if is_single { reach * f64::from(f32::EPSILON) } else { 0.0 };
        Target::MaxError(unscaled(bound - rounding.min(bound / 2.0)))
    };
    let stored = match target {
        Target::Rmse(bound) => Target::Rmse(unscaled(bound)),
        Target::MaxError(bound) => pointwise(bound),
        // An offset changes what the error is relative to.
        Target::RelativeError(bound) if meaning.offset != 0.0 => {
            let magnitude =
                meaning.physical(statistics.moments.mean).hypot(scale * statistics.moments.spread());
            Target::Rmse(unscaled(bound * magnitude))
        }
        Target::MaxRelativeError(bound) if meaning.offset != 0.0 => {
            let least = if first * last > 0.0 { first.abs().min(last.abs()) } else { 0.0 };
            pointwise(bound * least.max(options.floor.unwrap_or(0.0)))
        }
        other => other,
    };
    if stored.validate().is_ok() { stored } else { Target::Lossless }
}
