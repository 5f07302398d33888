//! The cd_values that a user gives: `mode, a, b, options, missing_low, missing_high`.

use super::guard::refuse;
use crate::{Effort, Result, Settings, Target};

pub(crate) const MAX_WORDS: usize = 6;

/// A larger `b` is the high word of a double.
const MAX_DECIMALS: u32 = 330;
/// A larger `a` in the decimal form is the bits of a float.
const MAX_DIGITS: u32 = (1 << 23) - 1;
const EFFORT: u32 = 3;
const PROGRESSIVE: u32 = 4;
const KEEP_ZEROS: u32 = 8;
const SERIES: u32 = 16;
const STABLE: u32 = 32;
/// Twelve bits from here hold the floor's exponent plus [`FLOOR_BIAS`], or 0 for no floor.
const FLOOR_SHIFT: u32 = 20;
const FLOOR_BIAS: i32 = 1075;
const KNOWN_OPTIONS: u32 = EFFORT | PROGRESSIVE | KEEP_ZEROS | SERIES | STABLE | u32::MAX << FLOOR_SHIFT;
/// A lone word from here up is `mode * 10000 + a * 100 + b`, plus [`STABLE_WORD`] for stable values.
const ONE_WORD: u32 = 10_000;
const STABLE_WORD: u32 = 100_000;

const FORMS: &str = "The parameters are mode,a[,b[,options[,missing_low,missing_high]]]. The modes are \
    1 relative error, 2 RMSE, 3 PSNR, 4 maximum error, 5 bits per value, 6 lossless and 7 maximum \
    relative error. The target is a * 10^-b, so 2,5,3 is RMSE 0.005, or else a double in two words, low \
    first (nccopy: 2,0.005d). NCO passes only one word: write 20503 for 2,5,3, \
    and add 100000 for stable values";

/// The filter's parameters for these settings. The fill value and `threads` are not parameters.
pub fn to_cd_values(settings: &Settings) -> Result<Vec<u32>> {
    settings.validate()?;
    let (mode, target) = mode_and_number(settings.target);
    let [a, b] = match split(target.to_bits()) {
        // Such a subnormal would read as the decimal form. The smallest double is at least as strict.
        [_, high] if target > 0.0 && high <= MAX_DECIMALS => [5, 324],
        words => words,
    };
    let bit = |set: bool, bit: u32| if set { bit } else { 0 };
    let options = effort_code(settings.effort)
        | bit(settings.progressive, PROGRESSIVE)
        | bit(settings.keep_zeros, KEEP_ZEROS)
        | bit(settings.series, SERIES)
        | bit(settings.stable, STABLE)
        | settings.floor.map_or(Ok(0), floor_code)? << FLOOR_SHIFT;
    let mut words = vec![mode, a, b, options];
    words.extend(settings.missing.into_iter().flat_map(|value| split(value.to_bits())));
    Ok(words)
}

/// The parameters as one word, for NCO: `40502` is `4,5,2`, and `140502` is stable too. `None` when there
/// are other options, or the target is not `a * 10^-b` with both up to 99.
pub fn to_one_word(settings: &Settings) -> Option<u32> {
    let &[mode, _, _, 0 | STABLE] = &to_cd_values(settings).ok()?[..] else { return None };
    let first = mode * ONE_WORD + u32::from(settings.stable) * STABLE_WORD;
    let words = (0..100).flat_map(|b| (0..100).map(move |a| first + a * 100 + b));
    words.into_iter().find(|&word| read(&[word]).is_ok_and(|found| found.target == settings.target))
}

/// The same parameters, with the one-word form spelt out.
pub(crate) fn expand(words: &[u32]) -> Vec<u32> {
    match *words {
        [word] if word / STABLE_WORD == 1 => vec![word / ONE_WORD % 10, word / 100 % 100, word % 100, STABLE],
        [word] if word >= ONE_WORD => vec![word / ONE_WORD, word / 100 % 100, word % 100],
        _ => words.to_vec(),
    }
}

pub(super) fn parse(words: &[u32]) -> Result<Settings> {
    read(words).or_else(|fault| refuse(format!("bad filter parameters {words:?}: {fault}. {FORMS}")))
}

fn read(words: &[u32]) -> Result<Settings> {
    let words = expand(words);
    let missing = match words[..] {
        [] => return refuse("there are none, and the filter has no default target"),
        [_, _, _, _, _] => return refuse("the missing value is a double, and needs two words"),
        [_, _, _, _, low, high] => Some(f64::from_bits(join(low, high))),
        _ if words.len() > MAX_WORDS => return refuse(format!("there are more than {MAX_WORDS}")),
        _ => None,
    };
    let [mode, a, b, options] = std::array::from_fn(|i| words.get(i).copied().unwrap_or(0));
    let number = if matches!(mode, 1..=5 | 7) { number(a, b)? } else { 0.0 };
    let target = target(mode.into(), number)?;
    if options & !KNOWN_OPTIONS != 0 {
        return refuse(format!(
            "options {options} has unknown bits; add 1 (fast) or 2 (best), 4 (progressive), 8 (keep zeros), \
             16 (series) and 32 (stable)"
        ));
    }
    let floor = match options >> FLOOR_SHIFT {
        0 => None,
        code => Some(floor(libm::ldexp(1.0, code as i32 - FLOOR_BIAS))?),
    };
    let settings = Settings {
        effort: effort((options & EFFORT).into())?,
        progressive: options & PROGRESSIVE != 0,
        keep_zeros: options & KEEP_ZEROS != 0,
        series: options & SERIES != 0,
        stable: options & STABLE != 0,
        floor,
        missing,
        ..Settings::new(target)
    };
    settings.validate().map(|()| settings)
}

/// A checked floor.
pub(crate) fn floor(value: f64) -> Result<f64> {
    if value.is_normal() && value > 0.0 {
        return Ok(value);
    }
    refuse(format!("the floor must be a finite number above 0, not {value}"))
}

fn floor_code(value: f64) -> Result<u32> {
    Ok((libm::ilogb(floor(value)?) + FLOOR_BIAS) as u32)
}

fn number(a: u32, b: u32) -> Result<f64> {
    if b > MAX_DECIMALS {
        Ok(f64::from_bits(join(a, b)))
    } else if a == 0 {
        refuse("the target is 0 or absent; tools cut a fraction such as 0.005 to 0, so write 5,3")
    } else if a > MAX_DIGITS {
        refuse(format!(
            "a = {a} looks like a float such as 0.005f, or a negative number; write 5,3 or 0.005d"
        ))
    } else {
        // Parsing rounds once, where multiplying by a power of ten would round twice.
        format!("{a}e-{b}").parse().or_else(|_| refuse("the target is not a number"))
    }
}

/// The checked target of a mode.
pub(crate) fn target(mode: i64, number: f64) -> Result<Target> {
    let target = match mode {
        1 => Target::RelativeError(number),
        2 => Target::Rmse(number),
        3 => Target::Psnr(number),
        4 => Target::MaxError(number),
        5 => Target::Bits(number),
        6 => Target::Lossless,
        7 => Target::MaxRelativeError(number),
        0 => return refuse("no target is set (mode 0)"),
        _ => return refuse(format!("mode {mode} is not one of 1 to 7")),
    };
    target.validate().map(|()| target)
}

pub(crate) fn mode_and_number(target: Target) -> (u32, f64) {
    match target {
        Target::RelativeError(number) => (1, number),
        Target::Rmse(number) => (2, number),
        Target::Psnr(number) => (3, number),
        Target::MaxError(number) => (4, number),
        Target::Bits(number) => (5, number),
        Target::Lossless => (6, 0.0),
        Target::MaxRelativeError(number) => (7, number),
    }
}

pub(crate) fn effort(code: i64) -> Result<Effort> {
    match code {
        0 => Ok(Effort::Default),
        1 => Ok(Effort::Fast),
        2 => Ok(Effort::Best),
        _ => refuse(format!("effort {code} is not 0 (default), 1 (fast) or 2 (best)")),
    }
}

pub(crate) const fn effort_code(effort: Effort) -> u32 {
    match effort {
        Effort::Default => 0,
        Effort::Fast => 1,
        Effort::Best => 2,
    }
}

pub(super) fn split(bits: u64) -> [u32; 2] {
    [bits as u32, (bits >> 32) as u32]
}

pub(super) fn join(low: u32, high: u32) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_forms_of_a_target_give_the_same_double() {
        let [low, high] = split(0.005f64.to_bits());
        assert_eq!(parse(&[2, 5, 3]).unwrap().target, Target::Rmse(0.005));
        assert_eq!(parse(&[2, low, high]).unwrap().target, Target::Rmse(0.005));
        assert_eq!(parse(&[3, 60]).unwrap().target, Target::Psnr(60.0));
        assert_eq!(parse(&[4, MAX_DIGITS, 330]).unwrap().target, Target::MaxError(8388607e-330));
    }

    #[test]
    fn settings_survive_their_words() {
        for (mode, options, number) in [
            (1, 0, 1e-300),
            (2, 1, 0.1),
            (3, 2, 60.0),
            (4, 4 | 32, f64::MAX),
            (6, 6, 0.0),
            (7, 24 | 1075 << 20, 0.5),
        ] {
            let mut settings = parse(&[4, 1, 0, options]).unwrap();
            settings.target = target(mode, number).unwrap();
            for missing in [None, Some(0.0), Some(-999.0)] {
                settings.missing = missing;
                assert_eq!(parse(&to_cd_values(&settings).unwrap()).unwrap(), settings);
            }
        }
    }

    #[test]
    fn a_floor_is_rounded_down_to_a_power_of_two() {
        let stored = |floor| {
            let settings = Settings { floor: Some(floor), ..Settings::new(Target::MaxRelativeError(0.1)) };
            to_cd_values(&settings).and_then(|words| parse(&words)).map(|found| found.floor.unwrap())
        };
        for (given, kept) in
            [(0.3, 0.25), (4.0, 4.0), (3e-308, f64::MIN_POSITIVE), (f64::MAX, 2f64.powi(1023))]
        {
            assert_eq!(stored(given), Ok(kept));
        }
        assert!([0.0, 1e-310, -1.0, f64::NAN, f64::INFINITY].into_iter().all(|floor| stored(floor).is_err()));
        assert!(parse(&[7, 1, 1, 2099 << 20]).is_err());
    }

    #[test]
    fn one_word_stands_for_three() {
        for (word, words) in
            [(40502, [4, 5, 2]), (36000, [3, 60, 0]), (60000, [6, 0, 0]), (79999, [7, 99, 99])]
        {
            assert_eq!(parse(&[word]), parse(&words));
            assert_eq!(to_one_word(&parse(&words).unwrap()), Some(word));
        }
        assert_eq!(parse(&[140502]), parse(&[4, 5, 2, 32]));
        assert_eq!(to_one_word(&parse(&[7, 5, 3, 32]).unwrap()), Some(170503));
        for words in [&[3, 100][..], &[2, 123, 4], &[2, 5, 3, 1], &[2, 5, 3, 0, 0, 0]] {
            assert_eq!(to_one_word(&parse(words).unwrap()), None);
        }
        assert!(
            [&[40002][..], &[80101], &[120503], &[240502], &[2, 5, 3, 32], &[40502, 0]]
                .into_iter()
                .all(|words| parse(words).is_err())
        );
    }

    #[test]
    fn a_subnormal_target_is_never_loosened() {
        let words = to_cd_values(&Settings::new(Target::MaxError(1e-320))).unwrap();
        assert_eq!(parse(&words).unwrap().target, Target::MaxError(5e-324));
    }
}
