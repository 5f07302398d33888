//! Numbers, shapes and targets as people write them.

use super::refuse;
use crate::{Result, Target};

/// A word as a shell must get it.
pub fn quoted(word: &str) -> String {
    match word.chars().all(|c| c.is_alphanumeric() || "/_-+.:=,".contains(c)) {
        true => word.into(),
        false => format!("'{}'", word.replace('\'', r"'\''")),
    }
}

/// Four significant digits.
pub fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) {
        format!("{rounded}")
    } else {
        format!("{rounded:e}")
    }
}

pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub fn shape(lengths: &[usize]) -> String {
    if lengths.is_empty() {
        "scalar".into()
    } else {
        lengths.iter().map(usize::to_string).collect::<Vec<_>>().join("x")
    }
}

/// A target as the command takes it, such as `max-error=0.5`.
pub fn target_name(target: Target) -> String {
    let (name, value) = match target {
        Target::RelativeError(value) => ("rel-error", value),
        Target::Rmse(value) => ("rmse", value),
        Target::Psnr(value) => ("psnr", value),
        Target::MaxError(value) => ("max-error", value),
        Target::MaxRelativeError(value) => ("max-rel-error", value),
        Target::Bits(value) => ("bits", value),
        Target::Lossless => return "lossless".into(),
    };
    if (1e-4..1e9).contains(&value) { format!("{name}={value}") } else { format!("{name}={value:e}") }
}

/// The same, as `digits=N` where that is equal.
pub fn shortest_name(target: Target) -> String {
    let digits = (1..=17).find(|&digits| Target::digits(digits).is_ok_and(|same| same == target));
    digits.map_or_else(|| target_name(target), |digits| format!("digits={digits}"))
}

/// Any usual spelling of a number, with Fortran's `1d-3` and a minus sign pasted from a document.
pub fn parse_number(text: &str) -> Result<f64> {
    let plain = text.trim().replace(['d', 'D'], "e").replace('\u{2212}', "-");
    // In 1,000 the comma may as well set off thousands.
    let pointed = plain.replacen(',', ".", 1);
    plain.parse().or_else(|_| match pointed.parse::<f64>() {
        Ok(_) => refuse(format!("{text:?} is not a number: write a decimal point, as in {pointed}")),
        Err(_) => refuse(format!("{text:?} is not a number such as 50, 0.001 or 1e-3")),
    })
}

pub fn parse_positive(text: &str) -> Result<f64> {
    match parse_number(text)? {
        value if value.is_finite() && value > 0.0 => Ok(value),
        _ => refuse("it must be a finite number above 0, such as 0.5"),
    }
}

/// A positive number, or a percentage.
pub fn parse_share(text: &str) -> Result<f64> {
    match text.trim().strip_suffix('%') {
        Some(percent) => Ok(parse_positive(percent)? / 100.0),
        None => parse_positive(text),
    }
}

/// A positive number, with or without `dB`.
pub fn parse_decibels(text: &str) -> Result<f64> {
    parse_positive(text.trim().to_lowercase().trim_end_matches("db"))
}

pub fn parse_digits(text: &str) -> Result<Target> {
    text.trim().parse().map_or_else(|_| refuse("the digits are a whole number, such as 3"), Target::digits)
}

/// Reads `64,128,128`, `64x128x128` or `(64, 128, 128)`.
pub fn parse_shape(text: &str) -> Result<Vec<usize>> {
    let words =
        text.split(|c: char| c.is_whitespace() || ",xX\u{d7}()[]".contains(c)).filter(|w| !w.is_empty());
    let lengths: Option<Vec<usize>> = words.map(|word| word.parse().ok().filter(|&len| len > 0)).collect();
    match lengths.filter(|lengths| (1..=32).contains(&lengths.len())) {
        Some(lengths) => Ok(lengths),
        None => refuse("a shape is 1 to 32 whole numbers above 0, such as 64,128,128"),
    }
}
