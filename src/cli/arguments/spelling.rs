//! Flags, however they are spelled.

use std::ffi::OsString;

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
