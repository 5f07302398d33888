//! The requests of `plan` and `compare`. Python reads the boxes that each reply names, one after another.

use serde::Deserialize;
use serde_json::{Value, json};

use super::Object;
use super::descriptions::File;
use crate::dataset::Subject;
use crate::dataset::advisor::{Advisor, Study, Survey, study_options};
use crate::dataset::chunks::suggest_chunks;
use crate::dataset::conventions::Meaning;
use crate::dataset::evidence::plane::rise;
use crate::dataset::evidence::{Evidence, Examiner};
use crate::dataset::figures::Page;
use crate::dataset::grid::{Region, tiles};
use crate::dataset::metrics::{Errors, Measure};
use crate::dataset::policy::Policy;
use crate::dataset::report::joined;
use crate::dataset::trial::Sample;
use crate::hdf5::guard::{Outcome, refuse};

#[derive(Deserialize)]
#[serde(tag = "step", rename_all = "snake_case")]
pub enum Step {
    /// A handle for a plan.
    Plan { file: File, tolerance: f64 },
    /// A handle for a comparison.
    Compare { original: File, result: File, with_page: bool },
    /// The boxes to read of the variable with this name. In a comparison, also the lines of its latitude.
    Begin { name: String },
    /// The bytes are the values of a box. In a comparison, those of the result follow.
    Box { region: Region },
    /// The boxes of the samples, which `Box` then takes.
    Sample,
    /// Ends a variable. A comparison gives its row, and needs the values on those lines.
    End { threads: usize, degrees: [Vec<f64>; 2] },
    /// Adds a row that Python has made to the page.
    Row { row: Value },
    /// The policy, or the page.
    Text { names: [String; 2] },
}

/// A plan or a comparison that is under way.
pub enum Session {
    Plan(Box<Planning>),
    Compare(Box<Comparing>),
}

pub struct Planning {
    advisor: Advisor,
    subjects: Vec<Subject>,
    /// The survey is gone once the samples are being read.
    current: Option<(Study, Option<Survey>, Vec<Sample>)>,
}

pub struct Comparing {
    subjects: [Vec<Subject>; 2],
    page: Option<Page>,
    current: Option<Comparand>,
}

/// The variable that is being compared.
struct Comparand {
    name: String,
    examiner: Examiner,
    measure: Measure,
    errors: Errors,
    evidence: Evidence,
}

pub fn reply(step: Step, object: Option<&Object>, bytes: &[u8]) -> Outcome<Value> {
    let session = match step {
        Step::Plan { file, tolerance } => {
            let subjects = file.subjects(&Policy { general: study_options(), ..Policy::default() })?;
            let values = subjects.iter().map(|own| own.reading.variable.count() as f64).sum();
            Session::Plan(
                Planning { advisor: Advisor::new(tolerance, values)?, subjects, current: None }.into(),
            )
        }
        Step::Compare { original, result, with_page } => {
            let subjects = [original.subjects(&Policy::default())?, result.subjects(&Policy::default())?];
            Session::Compare(
                Comparing { subjects, page: with_page.then(Page::default), current: None }.into(),
            )
        }
        step => {
            return match &mut *Object::session(object)? {
                Session::Plan(planning) => planning.reply(step, bytes),
                Session::Compare(comparing) => comparing.reply(step, bytes),
            };
        }
    };
    Ok(Object::Session(session.into()).into_handle().into())
}

fn find<'a>(subjects: &'a [Subject], name: &str) -> Outcome<&'a Subject> {
    let found = subjects.iter().find(|subject| subject.name == name.trim_start_matches('/'));
    found.map_or_else(|| refuse(format!("there is no variable {name}")), Ok)
}

/// With the mark that only a filter declares.
fn meaning(subject: &Subject, marks: [Option<f64>; 2]) -> Outcome<Meaning> {
    let Some(mut meaning) = subject.reading.meaning.clone() else {
        return refuse(format!("{} does not hold numbers", subject.name));
    };
    marks.into_iter().flatten().for_each(|mark| _ = meaning.declare(mark));
    Ok(meaning)
}

impl Planning {
    fn reply(&mut self, step: Step, bytes: &[u8]) -> Outcome<Value> {
        match (step, &mut self.current) {
            (Step::Begin { name }, current) => {
                let (study, survey) = Study::start(find(&self.subjects, &name)?.clone())?;
                let regions = Vec::from_iter(survey.iter().flat_map(|survey| survey.pass.tiling.regions()));
                *current = Some((study, survey, Vec::new()));
                return Ok(json!(regions));
            }
            (Step::Box { region }, Some((study, Some(survey), _))) => {
                study.absorb(survey.run(&region, bytes)?)
            }
            (Step::Sample, Some((study, survey, _))) => {
                *survey = None;
                return Ok(json!(study.sample_regions(self.advisor.sampled)?));
            }
            (Step::Box { region }, Some((_, None, samples))) => samples.push((region, bytes.into())),
            (Step::End { threads, .. }, Some((study, _, samples))) => {
                self.advisor.add(study, samples, threads)?
            }
            (Step::Text { names: [source, _] }, _) => return Ok(self.advisor.policy(&source)?.into()),
            _ => return refuse("the step is out of order"),
        }
        Ok(Value::Null)
    }
}

impl Comparing {
    fn reply(&mut self, step: Step, bytes: &[u8]) -> Outcome<Value> {
        match (step, &mut self.current) {
            (Step::Begin { name }, _) => return self.begin(name),
            (Step::Box { region }, Some(Comparand { examiner, measure, errors, evidence, .. })) => {
                let parts = 1 + usize::from(measure.is_complex);
                let (before, after) =
                    bytes.split_at(region.count() * parts * measure.original.element.size());
                errors.merge(&measure.errors(before, after));
                evidence.merge(examiner.examine(measure, &region, before, after));
            }
            (Step::End { degrees, .. }, Some(Comparand { name, examiner, errors, evidence, .. })) => {
                let row =
                    joined([json!({ "name": name }), errors.report(), evidence.report(&examiner.reading)]);
                let rise = degrees.map(|line| rise(&line));
                self.page.iter_mut().for_each(|page| page.add(&row, Some((examiner, evidence, rise))));
                return Ok(row);
            }
            (Step::Row { row }, _) => self.page.iter_mut().for_each(|page| page.add(&row, None)),
            (Step::Text { names: [original, result] }, _) => {
                return Ok(self.page.take().map(|page| page.html([&original, &result], None)).into());
            }
            _ => return refuse("the step is out of order"),
        }
        Ok(Value::Null)
    }

    fn begin(&mut self, name: String) -> Outcome<Value> {
        let (old, new) = (find(&self.subjects[0], &name)?, find(&self.subjects[1], &name)?);
        let (marks, variable) = ([old.source.mark, new.source.mark], &old.reading.variable);
        let alike = Measure::alike(&meaning(old, marks)?, variable.values.is_complex(), None);
        let measure = Measure { result: meaning(new, marks)?, ..alike };
        let examiner = Examiner::new(&old.reading, self.page.is_some());
        let variables = self.subjects[0].iter().map(|own| (format!("/{}", own.name), &own.reading));
        let latitude =
            examiner.plane.as_ref().and_then(|plane| plane.latitude((&name, &old.reading), variables));
        // The result's chunks are the dearest to read twice, unless they are tiny.
        let tile = new.source.chunk.clone().filter(|chunk| chunk.iter().product::<usize>() >= 1 << 16);
        let tile = tile.unwrap_or_else(|| suggest_chunks(&variable.shape));
        let reply = json!({ "regions": Vec::from_iter(tiles(&variable.shape, &tile)), "latitude": latitude });
        let (errors, evidence) = Default::default();
        self.current = Some(Comparand { name, examiner, measure, errors, evidence });
        Ok(reply)
    }
}
