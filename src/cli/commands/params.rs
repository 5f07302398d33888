use anyhow::Result;
use h5z_tucker::dataset::options::check_targets;
use h5z_tucker::hdf5::{FILTER_ID, from_cd_values, to_cd_values, to_one_word, to_stored_cd_values};
use h5z_tucker::{Layout, Settings};
use serde_json::json;

use super::Common;
use crate::cli::arguments::{CoderArgs, Shape, TargetArgs};
use crate::cli::report;
use crate::files::dtype::Dtype;

/// Print the filter's parameters for a target, as h5repack, nccopy, h5py, CDO and NCO take them
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  h5tucker params --rmse 0.005
  h5tucker params --psnr 60 --effort best --missing -999
  h5tucker params --max-error 0.05 --dtype float32 --chunks 64,128,128")]
pub struct Arguments {
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    coder: CoderArgs,
    /// The dataset's type, such as float32. With --chunks it gives the parameters as a dataset stores them, for
    /// a program whose HDF5 the plugin cannot reach
    #[arg(long, value_name = "TYPE", value_parser = Dtype::parse, requires = "chunks", help_heading = "Stored form")]
    dtype: Option<Dtype>,
    /// The dataset's chunk shape, such as 64,128,128
    #[arg(long, value_name = "SHAPE", value_parser = Shape::parse, requires = "dtype", help_heading = "Stored form")]
    chunks: Option<Shape>,
}

pub fn run(arguments: &Arguments, common: Common) -> Result<()> {
    let target = arguments.target.required()?;
    let options = arguments.coder.options(Some(target));
    check_targets(&options, &[target], "--")?;
    let settings = options.settings(target);
    // The words round a floor down, and it is they that count.
    let settings = from_cd_values(&to_cd_values(&settings)?)?;
    let (mut words, mut one_word) = (shortest(&settings)?, to_one_word(&settings));
    if let (Some(dtype), Some(Shape(chunk))) = (arguments.dtype, &arguments.chunks) {
        words = to_stored_cd_values(&words, &Layout::new(dtype.element, chunk)?, dtype.big_endian)?;
        one_word = None;
    }
    let list = |separator: &str| words.iter().map(u32::to_string).collect::<Vec<_>>().join(separator);
    let tuple = list(", ") + if words.len() == 1 { "," } else { "" };
    let mut lines = vec![
        ("h5repack", format!("h5repack -f UD={FILTER_ID},0,{},{} in.h5 out.h5", words.len(), list(","))),
        ("nccopy", format!("nccopy -F 'VARIABLE,{FILTER_ID},{}' in.nc out.nc", list(","))),
        (
            "h5py",
            format!(
                "file.create_dataset(name, data=data, compression={FILTER_ID}, compression_opts=({tuple}))"
            ),
        ),
        ("cdo", format!("cdo -f nc4 --filter {FILTER_ID},{} copy in.nc out.nc", list(","))),
    ];
    // NCO passes on only one word, and would give the filter to cell bounds too.
    let rest = "ncks -4 -C -x -v VARIABLE in.nc out.nc";
    lines.extend(one_word.map(|word| {
        ("ncks", format!("{rest} && ncks -A -C -v VARIABLE --cmp={FILTER_ID},{word} in.nc out.nc"))
    }));
    let summary = json!({ "filter_id": FILTER_ID, "cd_values": words, "one_word": one_word });
    let summary = report::joined([summary, lines.iter().cloned().collect()]);
    report::print_either(common.json, &summary, || {
        let tools: String = lines.iter().map(|(tool, line)| format!("\n{tool:<11}{line}")).collect();
        let one_word = one_word.map(|word| format!("\none word   {word}")).unwrap_or_default();
        format!("filter ID  {FILTER_ID}\ncd_values  {}{one_word}{tools}", list(","))
    })
}

/// The words for these settings, with the target as `a * 10^-b` where that is exact, and no needless zeros.
fn shortest(settings: &Settings) -> Result<Vec<u32>> {
    let means_the_same = |words: &[u32]| from_cd_values(words).is_ok_and(|read| read == *settings);
    let mut words = to_cd_values(settings)?;
    let target = f64::from_bits(u64::from(words[2]) << 32 | u64::from(words[1]));
    let decimal =
        |b: u32| [&[words[0], (target * 10f64.powi(b as i32)).round() as u32, b], &words[3..]].concat();
    if let Some(readable) = (0..=308).map(decimal).find(|words| means_the_same(words)) {
        words = readable;
    }
    while !words.is_empty() && means_the_same(&words[..words.len() - 1]) {
        words.pop();
    }
    Ok(words)
}
