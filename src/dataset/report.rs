//! What is told of a variable: its row of the report, and its warnings.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::text::quoted;

/// The attribute that states a lossy variable's bound.
pub const NOTE: &str = "lossy_compression";

/// Where the user types the options that a message suggests.
#[derive(Clone, Copy, PartialEq)]
pub enum Interface {
    /// A command for whole files, with `--var`.
    Repack,
    /// A command for one array.
    Flags,
    Python,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Warning {
    /// A clause about the variable. If it begins with `it`, the name takes that word's place.
    pub problem: String,
    /// Options that would end it, as `--var` takes them.
    pub remedy: Option<String>,
    /// The compression ratio that a sample had under them.
    pub ratio: Option<f64>,
}

impl Warning {
    pub fn new(problem: impl Into<String>) -> Self {
        Self { problem: problem.into(), remedy: None, ratio: None }
    }

    pub fn with_remedy(problem: String, remedy: String) -> Self {
        Self { problem, remedy: Some(remedy), ratio: None }
    }

    /// The line to show for the variable of this name.
    pub fn text(&self, name: &str, interface: Interface) -> String {
        let advice = self.advice(name, interface);
        advice
            .strip_prefix("it ")
            .map_or_else(|| format!("{name}: {advice}"), |rest| format!("{name} {rest}"))
    }

    /// The problem, and what to type.
    fn advice(&self, name: &str, interface: Interface) -> String {
        let Self { problem, remedy: Some(remedy), ratio } = self else { return self.problem.clone() };
        let advice = match interface {
            Interface::Repack => {
                format!("Give --var {}, or --exclude {}", quoted(&format!("{name}:{remedy}")), quoted(name))
            }
            Interface::Flags => {
                let flag = |option: &str| match option.split_once('=') {
                    Some((key, "0" | "False")) if key != "per" => format!("and no --{key}"),
                    _ => format!("--{}", option.replace('=', " ")),
                };
                format!("Give {}", remedy.split(',').map(flag).collect::<Vec<_>>().join(" "))
            }
            Interface::Python => format!("Try {}", as_keywords(remedy)),
        };
        let cost = ratio
            .map(|ratio| format!(" The remedy gives samples a ratio of {ratio:.1}."))
            .unwrap_or_default();
        format!("{problem}.{cost} {advice}")
    }
}

/// A list of options as Python takes them.
pub fn as_keywords(list: &str) -> String {
    let keyword = |option: &str| {
        let (key, value) = option.split_once('=').unwrap_or((option, "True"));
        let value = match value {
            "0" if key == "floor" => "None".into(),
            _ if matches!(value, "True" | "False") || value.parse::<f64>().is_ok() => value.into(),
            _ => format!("{value:?}"),
        };
        format!("{}={value}", key.replace('-', "_"))
    };
    list.split(',').map(keyword).collect::<Vec<_>>().join(", ")
}

/// How a variable was stored in the end.
pub struct Stored<'a> {
    /// A word for the means, such as `deflate`, if that is not this filter.
    pub means: &'a str,
    pub chunk: Option<&'a [usize]>,
    pub plain_bytes: u64,
    pub bytes: u64,
}

/// The fields of all the objects, as one.
pub fn joined<const N: usize>(objects: [Value; N]) -> Value {
    Value::Object(objects.iter().filter_map(Value::as_object).flat_map(Clone::clone).collect())
}

pub fn sizes(values: u64, plain_bytes: u64, stored_bytes: u64) -> Value {
    json!({
        "plain_bytes": plain_bytes,
        "stored_bytes": stored_bytes,
        "ratio": plain_bytes as f64 / stored_bytes as f64,
        "bits": 8.0 * stored_bytes as f64 / values as f64,
    })
}
