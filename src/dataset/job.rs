//! Storing one variable, from the choice of its treatment to its row in the report.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;
use serde_json::{Value, json};

use super::advice::{Advice, Remedies};
use super::conventions::Meaning;
use super::encoder::Encoder;
use super::grid::Tiling;
use super::metrics::{Checker, Errors, Measured};
use super::options::follows_data;
use super::pass::{Encoding, Findings, Origin, Pass, Work};
use super::plan::{Plan, Subject};
use super::report::{self, Stored, Warning};
use super::statistics::Statistics;
use super::text::target_name;
use super::treatment::{Treatment, choose};
use super::{cautions, refuse};
use crate::pool::{Demand, refill, share};
use crate::{Result, Target};

/// One chunk in so many is also coded without its zeros, to learn what they cost.
const ZERO_TRIAL_INTERVAL: usize = 16;

/// Who stores the variable, and so what is open to the plan.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Writer {
    /// Stores our streams, or else does without the filter: `repack` and `save`.
    File,
    /// Stores our streams, whatever the variable is: `compress` and `write`.
    Array,
    /// Hands the values to the filter, which knows only its parameters and the fill value: `encoding`.
    Filter,
    /// The same, with values that nobody has seen yet: `create_variable`.
    FilterAlone,
}

enum State {
    /// It does without the filter, for this reason.
    Plain(String),
    Surveying(Meaning, Target, Statistics),
    Planned(Plan),
}

/// Call [`prepare`](Self::prepare) until it gives no pass, then [`encode`](Self::encode), then
/// [`conclude`](Self::conclude). The findings of each box of each pass go to [`absorb`](Self::absorb).
pub struct Job {
    pub subject: Subject,
    /// Threads for the bricks of each chunk.
    pub threads: usize,
    writer: Writer,
    state: State,
    /// Whether a pass of `prepare` is under way.
    is_reading: bool,
    /// What the two passes of pooling have found. The demands are kept until the second has ended.
    demands: BTreeMap<Origin, Demand>,
    error_norms: BTreeMap<Origin, f64>,
    shares: Option<BTreeMap<Origin, Target>>,
    stream_bytes: u64,
    zero_trial: [u64; 2],
    /// What measures the errors. Without one, every byte must come back.
    pub checker: Option<Checker>,
    measured: Measured,
    pub warnings: Vec<Warning>,
    /// The place among them of the one about the errors.
    pub(super) harm: Option<usize>,
    advice: Option<Advice>,
    /// What the writer adds to the notes.
    pub remark: &'static str,
}

impl Job {
    pub fn new(mut subject: Subject, writer: Writer) -> Result<Self> {
        let Subject { reading, request, source, .. } = &mut subject;
        // The user's mark serves variables of every type, and cannot occur in those that it does not fit.
        for mark in [request.options.missing, source.mark].into_iter().flatten() {
            reading.meaning.iter_mut().for_each(|meaning| _ = meaning.declare(mark));
        }
        // Pooling lets the quiet parts of an array go flat. Their zeros would then cost many times all the rest.
        if writer == Writer::Array && request.options.pool {
            request.options.keep_zeros.get_or_insert(false);
        }
        let options = &request.options;
        let has_chunks =
            options.chunks.as_ref().and_then(|own| own.lengths(&reading.variable, source.rank)).is_some();
        let treatment = choose(reading, request, source.is_lossy);
        let is_insisted = request.is_named || options.progressive || has_chunks;
        if is_insisted && !matches!(treatment, Treatment::Plain(_)) {
            source.limit = None;
        }
        let (may_be_plain, is_empty) =
            (matches!(writer, Writer::File | Writer::Filter), source.stored.count() == 0);
        let with_slices = options.target.is_some_and(follows_data) && options.per.is_none() && !options.pool;
        let state = match (treatment, &subject.reading.meaning) {
            (Treatment::Plain(why), None) => State::Plain(why),
            (_, None) => return refuse(format!("{} does not hold numbers", subject.name)),
            (Treatment::Plain(why), _) if may_be_plain => State::Plain(why),
            _ if may_be_plain && is_empty && !is_insisted => State::Plain("never written".into()),
            (Treatment::Plain(why) | Treatment::Lossless(why), Some(meaning)) => {
                State::Planned(Plan::lossless(&subject, meaning, &why))
            }
            (Treatment::Lossy(target), Some(meaning)) => State::Surveying(
                meaning.clone(),
                target,
                Statistics::new(&subject.reading, meaning, with_slices),
            ),
        };
        let mut job = Self { writer, ..Self::unchanged(subject) };
        if let State::Planned(plan) = &state {
            job.checker = Some(Checker::new(&job.subject, plan));
            job.warnings = cautions::on_lossless(&job.subject, writer);
        }
        Ok(Self { state, ..job })
    }

    /// For a variable that is copied, whatever it is.
    pub fn unchanged(subject: Subject) -> Self {
        Self {
            subject,
            threads: 1,
            writer: Writer::File,
            state: State::Plain(String::new()),
            is_reading: false,
            demands: BTreeMap::new(),
            error_norms: BTreeMap::new(),
            shares: None,
            stream_bytes: 0,
            zero_trial: [0; 2],
            checker: None,
            measured: Measured::default(),
            warnings: Vec::new(),
            harm: None,
            advice: None,
            remark: "",
        }
    }

    /// Whether the variable gets this filter, as far as is known yet.
    pub fn is_filtered(&self) -> bool {
        !matches!(self.state, State::Plain(_))
    }

    /// The plan, once `prepare` is through, unless the variable does without the filter.
    pub fn plan(&self) -> Option<&Plan> {
        if let State::Planned(plan) = &self.state { Some(plan) } else { None }
    }

    pub fn is_lossy(&self) -> bool {
        self.plan().is_some_and(Plan::is_lossy)
    }

    /// Ends the pass before, and gives the next one that is needed ahead of any encoding.
    pub fn prepare(&mut self) -> Result<Option<Pass>> {
        self.end_pass()?;
        let (tiling, work) = match &self.state {
            State::Surveying(..) if self.writer == Writer::FilterAlone => {
                return self.settle().map(|()| None);
            }
            State::Surveying(.., empty) => (self.subject.source.survey_tiling(), Work::Survey(empty.clone())),
            State::Planned(plan) if plan.is_pooled && self.shares.is_none() => {
                (self.chunks(plan), Work::Pool(self.encoder(plan)))
            }
            State::Planned(plan) if self.demands.len() > 1 => (
                self.chunks(plan),
                Work::PoolAgain(self.encoder(plan), self.shares.clone().unwrap_or_default()),
            ),
            _ => return Ok(None),
        };
        self.is_reading = true;
        Ok(Some(Pass { tiling, work }))
    }

    /// Draws the conclusions of a pass of `prepare` whose boxes are all in, and frees what it gathered.
    pub fn end_pass(&mut self) -> Result<()> {
        match (std::mem::take(&mut self.is_reading), &self.state) {
            (true, State::Surveying(..)) => self.settle()?,
            (true, State::Planned(plan)) => {
                let (origins, demands): (Vec<_>, Vec<_>) = self.demands.clone().into_iter().unzip();
                let mut targets = share(&demands, &plan.settings)?;
                if self.shares.is_some() {
                    let norm = |origin| self.error_norms.get(origin).copied().unwrap_or(f64::NAN);
                    refill(
                        &demands,
                        &plan.settings,
                        &mut targets,
                        &Vec::from_iter(origins.iter().map(norm)),
                    )?;
                    (self.demands, self.error_norms) = Default::default();
                }
                self.shares = Some(origins.into_iter().zip(targets).collect());
            }
            _ => {}
        }
        Ok(())
    }

    /// Turns the statistics into a plan that this writer can carry out.
    fn settle(&mut self) -> Result<()> {
        let State::Surveying(meaning, target, statistics) = &self.state else { return Ok(()) };
        let subject = &self.subject;
        let mut plan = Plan::new(subject, meaning, *target, statistics);
        self.warnings = cautions::review(subject, self.writer, statistics, &mut plan)?;
        self.warnings.extend(cautions::on_second_loss(subject, &plan));
        plan.mask_gaps(&subject.source);
        self.checker = Some(Checker::new(subject, &plan));
        self.state = State::Planned(plan);
        Ok(())
    }

    fn chunks(&self, plan: &Plan) -> Tiling {
        self.subject.source.stored.retiled(&plan.chunk)
    }

    fn encoder(&self, plan: &Plan) -> Encoder {
        let mut encoder = Encoder::new(&self.subject, plan);
        encoder.settings.threads = self.threads;
        encoder
    }

    /// The pass that makes the streams. It decodes and measures so many `checked` chunks, or with `None` all.
    /// If the filter does the encoding, the pass visits only those.
    pub fn encode(&mut self, checked: Option<usize>) -> Option<Pass> {
        let (plan, source) = (self.plan()?, &self.subject.source);
        let (mut tiling, encoder) = (self.chunks(plan), self.encoder(plan));
        let origins =
            |count| BTreeSet::from_iter(tiling.sample(count).into_iter().map(|region| region.origin));
        let chose_zeros = plan.settings.keep_zeros && self.subject.request.options.keep_zeros.is_none();
        let trials = if chose_zeros && self.writer == Writer::File {
            tiling.count().div_ceil(ZERO_TRIAL_INTERVAL)
        } else {
            0
        };
        let (zero_trials, checked) =
            (origins(trials), checked.filter(|&count| count < tiling.count()).map(origins));
        if let (Writer::Filter, Some(origins)) = (self.writer, &checked) {
            tiling = Tiling::sparse(tiling.shape(), &plan.chunk, origins.clone());
        }
        // A pooled bound holds for all chunks together, and not for some of them.
        let lacks_bound = plan.is_pooled && checked.as_ref().is_some_and(|origins| !origins.is_empty());
        let (source, checker) = (source.clone(), self.checker.as_mut()?);
        checker.bound = checker.bound.filter(|_| !lacks_bound);
        let (checker, shares) = (checker.clone(), self.shares.take().unwrap_or_default());
        Some(Pass {
            tiling,
            work: Work::Encode(Box::new(Encoding { encoder, source, shares, checker, checked, zero_trials })),
        })
    }

    /// Takes in what a pass found in one box, or what the checker found there.
    pub fn absorb(&mut self, findings: Findings) {
        if let (State::Surveying(.., total), Some(statistics)) = (&mut self.state, &findings.statistics) {
            total.merge(statistics);
        }
        if let Some((origin, bytes)) = findings.demand {
            self.demands.insert(origin, bytemuck::pod_read_unaligned(&bytes));
        }
        self.error_norms.extend(findings.error_norm);
        self.stream_bytes += findings.stream_bytes;
        self.zero_trial = [0, 1].map(|side| self.zero_trial[side] + findings.zero_trial[side]);
        self.measured.merge(findings.measured);
        if let Some((place, next)) = self.harm.zip(findings.advice) {
            let advice = self.advice.take().into_iter().fold(next, Advice::merge);
            (self.warnings[place].remedy, self.warnings[place].ratio) =
                (Some(advice.remedy.clone()), Some(advice.ratio()));
            self.advice = Some(advice);
        }
    }

    /// Gives up the filter if its streams take more room than the original. Tells whether it did.
    pub fn refuse_to_grow(&mut self) -> bool {
        let is_larger = self.subject.source.limit.is_some_and(|limit| self.stream_bytes > limit);
        let Some(plan) = self.plan().filter(|_| is_larger) else { return false };
        let why = if plan.is_lossy() {
            "exact: the target would not make it smaller".into()
        } else {
            plan.notes.join("; ")
        };
        self.state = State::Plain(why);
        (self.checker, self.measured, self.warnings, self.zero_trial) = Default::default();
        true
    }

    /// Fails if the measured errors break a promise. If they do other harm, it adds a warning, and gives a
    /// pass that finds a remedy for that.
    pub fn conclude(&mut self) -> Result<Option<Pass>> {
        let Some(checker) = &self.checker else { return Ok(None) };
        checker.ensure_kept(&self.subject.name, &self.measured.errors)?;
        let Some(harm) = checker.harm(&self.measured) else { return Ok(None) };
        let (remedies, tiling) = Remedies::new(&self.subject, &harm);
        self.harm = Some(self.warnings.len());
        self.warnings.push(Warning::new(harm.problem));
        Ok(Some(Pass { tiling, work: Work::Advise(remedies.into()) }))
    }

    /// The new text of the attribute that states the bound, if the variable is to have one. A second loss is
    /// recorded whether that was asked for or not.
    pub fn note(&self) -> Option<String> {
        let (next, earlier) = (self.plan()?.compression()?, &self.subject.source.loss);
        (self.subject.request.options.note || earlier.would_grow(next)).then(|| earlier.then(next).text)
    }

    pub fn errors(&self) -> &Errors {
        &self.measured.errors
    }

    pub fn stream_bytes(&self) -> u64 {
        self.stream_bytes
    }

    /// What was decided without being asked.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = match &self.state {
            State::Plain(why) => vec![why.clone()],
            State::Surveying(..) => Vec::new(),
            State::Planned(plan) => plan.notes.clone(),
        };
        let [with, without] = self.zero_trial;
        if with > 2 * without {
            notes.push(format!("--no-keep-zeros would save about {}%", 100 * (with - without) / with));
        }
        notes.insert(0, self.remark.into());
        notes.retain(|note| !note.is_empty());
        notes
    }

    /// The variable's row.
    pub fn report(&self, stored: &Stored) -> Value {
        let (Subject { name, reading, source, .. }, plan) = (&self.subject, self.plan());
        let target =
            plan.map(|plan| target_name(if plan.is_lossy() { plan.target } else { Target::Lossless }));
        let chunk = plan.map(|plan| &*plan.chunk).or(stored.chunk).map(|chunk| &chunk[..source.rank]);
        report::joined([
            json!({ "name": name, "target": target.unwrap_or("copied".into()), "chunks": chunk }),
            report::sizes(reading.variable.count() as u64, stored.plain_bytes, stored.bytes),
            self.measured.errors.report(),
            json!({
                "note": self.notes().join("; "),
                "role": reading.role.name(),
                "lossy": self.is_lossy(),
                "keep_zeros": plan.is_some_and(|plan| plan.keep_zeros),
                "storage": if plan.is_some() { "h5z-tucker" } else { stored.means },
            }),
        ])
    }
}
