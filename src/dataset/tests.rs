use super::conventions::*;
use super::encoder::chunk_settings;
use super::grid::Region;
use super::options::Options;
use super::policy::Request;
use super::*;
use crate::{ElementType, Settings, Target};

fn subject(shape: &[usize], attributes: &[(&str, &str)], options: &str) -> Subject {
    let attributes = attributes.iter().map(|&(key, text)| (key.into(), Attribute::Text(vec![text.into()])));
    let variable = Variable::new(Values::Real(ElementType::F32), shape);
    let (source, kind) = (Source::plain(&variable), NodeKind::Variable(variable));
    let node = Node { path: "/x".into(), kind, attributes: Attributes(attributes.collect()) };
    let request = Request { options: Options::default().with(options).unwrap(), ..Request::default() };
    Subject { name: "x".into(), reading: interpret(&[node]).remove(0).unwrap(), request, source }
}

/// A job that has surveyed these values.
fn planned(shape: &[usize], values: &[f32], options: &str) -> Job {
    let mut job = Job::new(subject(shape, &[], options), Writer::File).unwrap();
    while let Some(pass) = job.prepare().unwrap() {
        for region in pass.tiling.regions() {
            let part = region.cut(&Region::whole(shape), bytemuck::cast_slice(values), 4).unwrap();
            job.absorb(pass.run(&region, &part).unwrap().findings);
        }
    }
    job
}

fn waves(count: usize) -> Vec<f32> {
    (0..count).map(|i| (i as f32 * 0.37).sin()).collect()
}

#[test]
fn the_values_decide_on_zeros_columns_and_classes() {
    let waves = waves(3000);
    let plan = |change: fn(usize, f32) -> f32, options| {
        let values: Vec<f32> = (0..3000).map(|i| change(i, waves[i])).collect();
        planned(&[1000, 3], &values, options).plan().unwrap().clone()
    };
    let (rain, uneven) = (|_, v: f32| v.max(0.0), |i: usize, v: f32| v * [1.0, 1.0, 1e-3][i % 3]);
    let even = plan(|_, v| v, "psnr=50");
    assert_eq!((even.target, even.keep_zeros, even.chunk[1]), (Target::Psnr(50.0), false, 3));
    assert!(plan(rain, "psnr=50").keep_zeros && !plan(rain, "bits=2").keep_zeros);
    assert_eq!((plan(uneven, "psnr=50").chunk[1], plan(uneven, "rmse=0.1").chunk[1]), (2, 3));
    assert_eq!(plan(|_, v| (4.0 * v).round(), "psnr=50").target, Target::Lossless);
}

#[test]
fn a_chunk_is_told_the_marks_that_matter_in_it() {
    let attributes = [("missing_value", "-9 0.5 77"), ("valid_max", "100")];
    let meaning = subject(&[2, 3], &attributes, "lossless").reading.meaning.unwrap();
    let settings = |values: &[f32]| {
        chunk_settings(&meaning, &Settings::new(Target::Rmse(0.1)), bytemuck::cast_slice(values))
    };
    let few = settings(&[0.0, 1.0, -9.0]);
    assert_eq!((few.fill_bits, few.missing, few.valid), (Some(0.5f32.to_bits().into()), Some(-9.0), None));
    let many = settings(&[0.0, 1.0, -9.0, 101.0, 102.0]);
    assert_eq!((many.target, many.missing, many.valid), (Target::Rmse(0.1), None, Some([0.0, 1.0])));
    assert_eq!(settings(&[-10.0, 99.0]).target, Target::Lossless);
}

#[test]
fn ruin_is_told_from_a_fair_error() {
    let (shape, calm) = ([4, 40, 50], waves(8000));
    let problem = |values: &[f32], error: f32| {
        let checker = planned(&shape, values, "psnr=40,chunks=4x40x50").checker.unwrap();
        let result: Vec<f32> =
            values.iter().zip([error, -error].into_iter().cycle()).map(|(a, b)| a + b).collect();
        let [before, after] = [values, &result].map(bytemuck::cast_slice);
        let measured = checker.check(&Region::whole(&shape), before, after);
        checker.harm(&measured).map(|harm| harm.problem).unwrap_or_default()
    };
    let (mut peak, mut quiet) = (calm.clone(), calm.clone());
    peak[77] = 1e4;
    quiet[6000..].iter_mut().for_each(|value| *value *= 1e-3);
    assert_eq!(problem(&calm, 0.01), "");
    assert!(problem(&calm, 1.0).contains("too wide"));
    assert!(problem(&peak, 1.0).contains("peak"));
    assert!(problem(&quiet, 0.01).contains("slice 3 "));
}

#[test]
fn a_list_of_options_changes_the_general_ones() {
    let general = Options::default().with("psnr=50,floor=1,effort=fast").unwrap();
    let own = general.with("Digits=2, chunks=8,64,keep_zeros,floor=0").unwrap();
    assert_eq!(own, Options::default().with("rtol=0.5%,chunks=8x64,keep-zeros=yes,effort=low").unwrap());
    assert_eq!(general.with("series").unwrap().target, general.target);
    for (list, cause) in [("rmse=1,psnr=2", "two targets"), ("rmse=0,5", "decimal point"), ("flor=1", "flor")]
    {
        assert!(general.with(list).unwrap_err().to_string().contains(cause), "{list}");
    }
}

#[test]
fn a_plan_does_not_depend_on_the_boxes_of_the_survey() {
    let (shape, waves) = ([70, 9, 80, 7], waves(70 * 9 * 80 * 7));
    let uneven = Vec::from_iter(waves.iter().zip(0..).map(|(v, i)| v * 0.3f32.powi(i / 560 % 9)));
    let repeated = Vec::from_iter((0..waves.len()).map(|i| waves[i % 5040]));
    for (values, note) in [(uneven, "along axis 1 has its own scale"), (repeated, "constant along axis 0")] {
        for tile in [[1, 9, 80, 7], [70, 9, 80, 7], [33, 2, 17, 3]] {
            let mut job = Job::new(subject(&shape, &[], "psnr=50"), Writer::File).unwrap();
            let pass = job.prepare().unwrap().unwrap();
            for region in Region::whole(&shape).tiles(&tile) {
                let part = region.cut(&Region::whole(&shape), bytemuck::cast_slice(&values), 4).unwrap();
                job.absorb(pass.run(&region, &part).unwrap().findings);
            }
            job.end_pass().unwrap();
            assert!(job.notes()[0].contains(note), "{tile:?}: {:?}", job.notes());
            assert_eq!(job.plan().unwrap().chunk, planned(&shape, &values, "psnr=50").plan().unwrap().chunk);
        }
    }
}
