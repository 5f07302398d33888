//! A policy as a TOML file.

use std::ops::Range;

use toml::Spanned;
use toml::de::{DeTable, DeValue};
use twox_hash::XxHash3_128;

use super::options::{Options, check_targets, takes_floor};
use super::policy::{Policy, Rule, Selector};
use super::refuse;
use super::text::parse_number;
use crate::Result;

/// The global attribute that records which policy a file was written under.
pub const DIGEST_ATTRIBUTE: &str = "h5tucker_policy";
/// A larger file is no policy, and need not be read to its end.
pub const MOST_BYTES: usize = 1_000_000;

/// What a misspelled key is held against. `Options::set` also takes other compressors' names.
const KEYS: &str = "name standard_name max_error max_rel_error digits rmse rel_error psnr bits lossless stable \
    floor keep_zeros missing series progressive effort chunks access per pool note integers packed";

/// A policy's text, and the name that messages give it.
struct Source<'a> {
    name: &'a str,
    text: &'a str,
}

impl Policy {
    /// Adds the rules of a file after those that the policy has. They start from its general options.
    pub fn add_file(&mut self, name: &str, bytes: &[u8]) -> Result<()> {
        if bytes.len() > MOST_BYTES {
            return refuse(format!("{name} is larger than 1 MB, and so is no policy"));
        }
        let source = Source { name, text: &decode(bytes) };
        let mut contents = String::new();
        for table in source.tables()? {
            let keywords = source.keywords(&table)?;
            self.rules.extend(source.rules(table.span(), &keywords, &self.general)?);
            // Comments, spacing, the order of keys and the spelling of numbers leave the digest as it is.
            let mut lines = Vec::from_iter(keywords.iter().map(Keyword::canonical));
            lines.sort();
            contents += &format!("{lines:?}\n");
        }
        self.digest = Some(format!("{:032x}", XxHash3_128::oneshot(contents.as_bytes())));
        Ok(())
    }
}

/// Windows programs begin a file with a byte order mark, and some write UTF-16.
fn decode(bytes: &[u8]) -> String {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&Vec::from_iter(rest.as_chunks().0.iter().copied().map(unit)))
    };
    match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => String::from_utf8_lossy(rest).into(),
    }
}

/// One key of a rule.
struct Keyword {
    /// In lower case, with underscores.
    key: String,
    /// A list gives several, and a table one `name=value` for each entry.
    values: Vec<String>,
    span: Range<usize>,
}

impl Keyword {
    fn selects(&self) -> bool {
        matches!(&*self.key, "name" | "standard_name")
    }

    fn canonical(&self) -> String {
        let plain = |value: &String| match parse_number(value) {
            Ok(number) if !self.selects() => number.to_string(),
            _ => value.clone(),
        };
        format!("{}={}", self.key, Vec::from_iter(self.values.iter().map(plain)).join(","))
    }
}

impl Source<'_> {
    fn place(&self, span: &Range<usize>) -> String {
        let line = 1 + self.text.bytes().take(span.start).filter(|&byte| byte == b'\n').count();
        format!("{}, line {line}", self.name)
    }

    fn refuse<T>(&self, span: &Range<usize>, why: impl std::fmt::Display) -> Result<T> {
        refuse(format!("{}: {why}", self.place(span)))
    }

    /// Each `[[rule]]`.
    fn tables(&self) -> Result<Vec<Spanned<DeValue<'_>>>> {
        let document = DeTable::parse(self.text).or_else(|error| {
            let span = error.span().unwrap_or_default();
            let start =
                self.text.get(..span.start).and_then(|before| before.rfind('\n')).map_or(0, |at| at + 1);
            let line: String = self.text[start..].chars().take_while(|&c| c != '\n').take(80).collect();
            self.refuse(&span, format!("{:?} is not TOML: {}", line.trim(), error.message()))
        })?;
        let mut tables = Vec::new();
        for (key, value) in document.into_inner() {
            match (&**key.get_ref(), value.get_ref()) {
                ("rule", DeValue::Array(rules)) => tables.extend(rules.iter().cloned()),
                ("rule", _) => tables.push(value),
                (other, _) => {
                    return self.refuse(
                        &key.span(),
                        format!("{other:?} is outside any rule: begin each with [[rule]]"),
                    );
                }
            }
        }
        if tables.is_empty() {
            return refuse(format!("{} has no [[rule]]", self.name));
        }
        Ok(tables)
    }

    /// In the order of their lines.
    fn keywords(&self, table: &Spanned<DeValue>) -> Result<Vec<Keyword>> {
        let DeValue::Table(entries) = table.get_ref() else {
            return self.refuse(&table.span(), "a rule is a table: begin it with [[rule]]");
        };
        let mut keywords: Vec<Keyword> = Vec::new();
        for (key, value) in entries {
            let (span, key) = (key.span(), key.get_ref().trim().to_lowercase().replace('-', "_"));
            let values = match value.get_ref() {
                DeValue::Array(items) => items.iter().map(|item| spelled(item.get_ref())).collect(),
                DeValue::Table(items) => items
                    .iter()
                    .map(|(name, item)| Some(format!("{}={}", name.get_ref(), spelled(item.get_ref())?)))
                    .collect(),
                single => spelled(single).map(|text| vec![text]),
            };
            let Some(values) = values.filter(|values: &Vec<_>| !values.is_empty()) else {
                return self.refuse(&span, format!("{key} needs a number, a text, true or false"));
            };
            if values.iter().any(|value| value.contains(char::REPLACEMENT_CHARACTER)) {
                return self.refuse(&span, "this is not UTF-8: save the file in that encoding");
            } else if keywords.iter().any(|earlier| earlier.key == key) {
                return self.refuse(&span, format!("the rule has {key} twice"));
            }
            keywords.push(Keyword { key, values, span });
        }
        keywords.sort_by_key(|keyword| keyword.span.start);
        Ok(keywords)
    }

    /// One for each name that the table lists.
    fn rules(&self, span: Range<usize>, keywords: &[Keyword], general: &Options) -> Result<Vec<Rule>> {
        let options = self.options(&span, keywords, general)?;
        let values =
            |key: &str| keywords.iter().find(|keyword| keyword.key == key).map(|own| &own.values[..]);
        let (any, standard_names) = (["*".to_owned()], values("standard_name").unwrap_or_default());
        let Some(names) = values("name").or((!standard_names.is_empty()).then_some(&any)) else {
            return self.refuse(&span, "the rule needs a name, such as name = \"*\", or a standard_name");
        };
        let rule = |name: &String| Rule {
            selector: match name.contains(['*', '?', '[']) || !standard_names.is_empty() {
                true => Selector::Fields { pattern: name.clone(), standard_names: standard_names.to_vec() },
                false => Selector::Name(name.clone()),
            },
            options: Some(options.clone()),
            origin: Some(match values("name") {
                Some(_) => format!("{}: name = {name:?}", self.place(&span)),
                None => format!("{}: standard_name = {:?}", self.place(&span), standard_names.join(", ")),
            }),
        };
        Ok(names.iter().map(rule).collect())
    }

    fn options(&self, span: &Range<usize>, keywords: &[Keyword], general: &Options) -> Result<Options> {
        // `own` has only what the rule says, since a general option need not suit every rule's target.
        let (mut options, mut own, mut target_key) = (general.clone(), Options::default(), None);
        for Keyword { key, values, span } in keywords.iter().filter(|keyword| !keyword.selects()) {
            let value = values.join(",");
            if key == "lossless" && value == "false" {
                continue;
            }
            if let Err(error) = own.set(key, &value).and_then(|()| options.set(key, &value)) {
                let nearest =
                    KEYS.split_whitespace().min_by_key(|known| strsim::damerau_levenshtein(key, known));
                return match nearest.filter(|nearest| nearest != key) {
                    Some(nearest) => {
                        self.refuse(span, format!("{key} is no key of a rule: the nearest is {nearest}"))
                    }
                    None => self.refuse(span, format!("{key} = {value}: {error}")),
                };
            }
            if let Some(first) = own.target.take().and_then(|_| target_key.replace(key)) {
                return self.refuse(span, format!("the rule has two targets, {first} and {key}"));
            }
        }
        let Some(target) = options.target else {
            return self.refuse(span, "the rule has no target, such as max_error = 0.05 or lossless = true");
        };
        check_targets(&own, &[target], "").or_else(|error| self.refuse(span, error))?;
        Ok(Options { floor: options.floor.filter(|_| takes_floor(target)), ..options })
    }
}

/// A value as a flag would take it.
fn spelled(value: &DeValue) -> Option<String> {
    match value {
        DeValue::String(text) => Some(text.trim().to_owned()).filter(|text| !text.is_empty()),
        DeValue::Integer(number) => {
            Some(i128::from_str_radix(number.as_str(), number.radix()).ok()?.to_string())
        }
        DeValue::Float(number) => Some(number.as_str().into()),
        DeValue::Boolean(flag) => Some(flag.to_string()),
        _ => None,
    }
}
