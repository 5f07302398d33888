//! Flags and numbers, however they are spelled.

use std::ffi::OsString;

use anyhow::{Result, bail, ensure};

/// The command line with `--Max_Error`, or a flag whose dashes an editor has merged, as `--max-error`.
pub fn tidy(words: impl Iterator<Item = OsString>) -> Vec<OsString> {
    let mut flags_ended = false;
    let tidy_one = |word: OsString| {
        flags_ended |= word == "--";
        let text = word.to_str().filter(|_| !flags_ended && !std::path::Path::new(&word).exists());
        let flag =
            text.and_then(|text| text.strip_prefix("--").or(text.strip_prefix(['\u{2013}', '\u{2014}'])));
        let Some((name, value)) = flag.map(|flag| flag.split_at(flag.find('=').unwrap_or(flag.len()))) else {
            return word;
        };
        format!("--{}{value}", name.to_lowercase().replace('_', "-")).into()
    };
    words.map(tidy_one).collect()
}

/// Any usual spelling of a number, with Fortran's `1d-3` and a minus sign pasted from a document.
pub fn number(text: &str) -> Result<f64> {
    let plain = text.trim().replace(['d', 'D'], "e").replace('\u{2212}', "-");
    if let Ok(number) = plain.parse() {
        return Ok(number);
    }
    // In 1,000 the comma may as well set off thousands.
    let pointed = plain.replacen(',', ".", 1);
    ensure!(
        pointed.parse::<f64>().is_err(),
        "{text:?} is not a number: write a decimal point, as in {pointed}"
    );
    bail!("{text:?} is not a number such as 50, 0.001 or 1e-3")
}

pub fn positive(text: &str) -> Result<f64> {
    let value = number(text)?;
    ensure!(value.is_finite() && value > 0.0, "it must be a finite number above 0, such as 0.5");
    Ok(value)
}

/// A positive number, or a percentage.
pub(super) fn share(text: &str) -> Result<f64> {
    text.trim().strip_suffix('%').map_or_else(|| positive(text), |percent| Ok(positive(percent)? / 100.0))
}

/// A positive number, with or without `dB`.
pub(super) fn decibels(text: &str) -> Result<f64> {
    positive(text.trim().to_lowercase().trim_end_matches("db"))
}
