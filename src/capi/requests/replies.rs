//! Each request, and its reply.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::choosing::{self, Step};
use super::descriptions::{File, Keywords, Node};
use super::{Object, malformed};
use crate::capi::options::Draft;
use crate::dataset::chunks::fit;
use crate::dataset::conventions::meaning_depends_on;
use crate::dataset::grid::Region;
use crate::dataset::report::{Interface, Stored, as_keywords};
use crate::dataset::text::shortest_name;
use crate::dataset::trial::{Trial, sample_regions};
use crate::dataset::{Job, Pass, Writer, idle_options};
use crate::hdf5::guard::{Outcome, refuse};
use crate::hdf5::{from_cd_values, to_cd_values};

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Request {
    /// The options in the filter's parameters, as keys and values.
    Settings {
        cd_values: Vec<u32>,
    },
    Chunks {
        shape: Vec<usize>,
        options: Keywords,
    },
    /// The paths of the other nodes that may say what a variable's numbers mean.
    Context {
        path: String,
    },
    /// What the first variable's numbers mean.
    Meaning {
        file: File,
    },
    StoredNumbers {
        node: Node,
    },
    /// The boxes for a trial of the first variable.
    Samples {
        file: File,
        count: usize,
    },
    /// The bytes are the values of those boxes, one after another.
    Trial {
        file: File,
        regions: Vec<Region>,
    },
    /// A handle for each variable.
    Jobs {
        file: File,
        writer: Writer,
    },
    /// The attribute that records the file's policy, and a warning for each of its rules that matches nothing.
    Policy {
        file: File,
    },
    /// A step of `plan` or `compare`.
    Choose(Box<Step>),

    // The object is a job.
    Prepare {},
    Encode {
        checked: Option<usize>,
        threads: usize,
    },
    /// The bytes are the findings of `Run`.
    Absorb {},
    RefuseToGrow {},
    Conclude {},
    Warnings {},
    /// The filter's parameters, the chunks and the attribute that states the bound, or null without the filter.
    Plan {},
    Report {
        means: String,
        chunk: Option<Vec<usize>>,
        plain_bytes: u64,
        bytes: u64,
    },

    // The object is a pass.
    /// The bytes are the values of the box. The buffers are the findings and the stream.
    Run {
        region: Region,
    },
    /// The first buffer is the pass, for `Load` in another process.
    Dump {},
    Load {},
}

fn serialise(value: &impl Serialize) -> Outcome<Vec<u8>> {
    postcard::to_allocvec(value).or_else(malformed)
}

/// A handle, and the boxes to read. `origins` is null if all count.
fn describe(pass: Option<Pass>) -> Value {
    let Some(pass) = pass else { return Value::Null };
    let origins =
        (!pass.tiling.is_dense()).then(|| Vec::from_iter(pass.tiling.regions().map(|own| own.origin)));
    json!({ "tile": pass.tiling.tile.clone(), "origins": origins, "address": Object::Pass(pass.into()).into_handle() })
}

pub fn reply(
    request: Request,
    object: Option<&Object>,
    bytes: &[u8],
    buffers: &mut [Vec<u8>; 2],
) -> Outcome<Value> {
    let job = || Object::job(object);
    Ok(match request {
        Request::Settings { cd_values } => {
            let draft = Draft { settings: from_cd_values(&cd_values)?, has_target: true };
            draft.options().iter().map(|option| json!([option.key, option.value])).collect()
        }
        Request::Chunks { shape, options } => fit(&shape, &[], options.options()?.access).into(),
        Request::Context { path } => meaning_depends_on(&path).collect(),
        Request::Meaning { file } => {
            let Some(meaning) = Job::new(file.subject()?, Writer::Array)?.subject.reading.meaning else {
                return refuse("it does not hold numbers");
            };
            let marks =
                Vec::from_iter(meaning.marks_as_doubles().into_iter().filter(|mark| mark.is_finite()));
            json!([
                meaning.element as u8,
                meaning.scale,
                meaning.offset,
                meaning.valid[0],
                meaning.valid[1],
                marks
            ])
        }
        Request::StoredNumbers { node } => node.stored_numbers(),
        Request::Samples { file, count } => json!(sample_regions(&file.subject()?, count)?),
        Request::Trial { file, regions } => trial(&file, regions, bytes)?,
        Request::Jobs { file, writer } => {
            let policy = file.policy()?;
            let jobs = file.subjects(&policy)?.into_iter().map(|subject| Job::new(subject, writer));
            let jobs: Vec<Job> = jobs.collect::<Result<_, _>>()?;
            if let Some((option, why)) = idle_options(&policy.general, jobs.iter()).first() {
                return refuse(format!("{option} {why}"));
            }
            jobs.into_iter().map(|job| Object::Job(Box::new(job.into())).into_handle()).collect()
        }
        Request::Policy { file } => file.policy_summary()?,
        Request::Choose(step) => choosing::reply(*step, object, bytes)?,
        Request::Prepare {} => describe(job()?.prepare()?),
        Request::Encode { checked, threads } => {
            let mut job = job()?;
            job.threads = threads;
            describe(job.encode(checked))
        }
        Request::Absorb {} => {
            job()?.absorb(postcard::from_bytes(bytes).or_else(malformed)?);
            Value::Null
        }
        Request::RefuseToGrow {} => job()?.refuse_to_grow().into(),
        Request::Conclude {} => describe(job()?.conclude()?),
        Request::Warnings {} => {
            let job = job()?;
            job.warnings.iter().map(|warning| warning.text(&job.subject.name, Interface::Python)).collect()
        }
        Request::Plan {} => {
            let job = job()?;
            let Some(plan) = job.plan() else { return Ok(Value::Null) };
            json!([to_cd_values(&plan.settings)?, plan.chunk, job.note()])
        }
        Request::Report { means, chunk, plain_bytes, bytes } => {
            job()?.report(&Stored { means: &means, chunk: chunk.as_deref(), plain_bytes, bytes })
        }
        Request::Run { region } => {
            let output = Object::pass(object)?.run(&region, bytes)?;
            *buffers = [serialise(&output.findings)?, output.stream.unwrap_or_default()];
            Value::Null
        }
        Request::Dump {} => {
            buffers[0] = serialise(Object::pass(object)?)?;
            Value::Null
        }
        Request::Load {} => describe(Some(postcard::from_bytes(bytes).or_else(malformed)?)),
    })
}

fn trial(file: &File, regions: Vec<Region>, mut bytes: &[u8]) -> Outcome<Value> {
    let (subject, mut samples) = (file.subject()?, Vec::new());
    for region in regions {
        let Some(values) = bytes.split_off(..region.count() * subject.source.fill.len()) else {
            return refuse("the samples are cut short");
        };
        samples.push((region, values.to_vec()));
    }
    let mut row = Trial::run(&subject, &samples)?.report();
    row["target"] = subject.request.options.target.map(|target| as_keywords(&shortest_name(target))).into();
    Ok(row)
}
