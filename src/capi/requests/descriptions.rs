//! Variables and options as Python describes them.

use serde::Deserialize;
use serde_json::{Value, json};

use crate::ElementType;
use crate::dataset::conventions::{
    self, Attributes, NodeKind, Reading, Values, Variable, interpret, stored_numbers,
};
use crate::dataset::loss::{Compression, Loss};
use crate::dataset::numbers::bytes_of;
use crate::dataset::options::{Options, check_targets};
use crate::dataset::policy::{Policy, Selector};
use crate::dataset::policy_file::DIGEST_ATTRIBUTE;
use crate::dataset::report::NOTE;
use crate::dataset::{Source, Subject};
use crate::hdf5::from_cd_values;
use crate::hdf5::guard::{Outcome, refuse};

/// JSON has no NaN and may round, so floats come as their bits.
#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Attribute {
    Text(Vec<String>),
    Integers(Vec<serde_json::Number>),
    FloatBits(Vec<u64>),
}

#[derive(Deserialize)]
pub struct Node {
    path: String,
    attributes: Vec<(String, Attribute)>,
    /// A group has none.
    array: Option<Array>,
}

#[derive(Deserialize)]
struct Array {
    /// The header's code, if the filter takes the type.
    element: Option<u8>,
    is_enum: bool,
    shape: Vec<usize>,
    dimensions: Vec<String>,
    /// The bits of each part of the fill value, if it has one.
    fill: Vec<u64>,
    /// The boxes that are cheapest to read.
    blocks: Option<Vec<usize>>,
    unlimited: Vec<usize>,
    mark_bits: Option<u64>,
    /// The cd_values of the filter or codec that its values were read through, and the scale of their packing
    /// if they have been unpacked since.
    earlier: Option<(Vec<u32>, Option<f64>)>,
}

impl Array {
    fn variable(&self) -> Variable {
        let values = match self.element.and_then(ElementType::from_code) {
            Some(element) if self.is_enum => Values::Named(element),
            element => element.map_or(Values::Other, Values::of),
        };
        Variable {
            dimensions: self.dimensions.clone(),
            fill_bits: self.fill.first().copied(),
            ..Variable::new(values, &self.shape)
        }
    }

    fn source(&self, variable: &Variable) -> Source {
        let plain = Source::plain(variable);
        let fill = variable.values.element().filter(|_| !self.fill.is_empty());
        Source {
            chunk: self
                .blocks
                .clone()
                .filter(|blocks| blocks.len() == self.shape.len() && !blocks.contains(&0)),
            unlimited: self.unlimited.clone(),
            mark: self.mark_bits.map(f64::from_bits),
            limit: Some((variable.count() as u64).saturating_mul(plain.fill.len() as u64)),
            fill: fill.map_or(plain.fill.clone(), |part| {
                self.fill.iter().flat_map(|&bits| bytes_of(part, bits)).collect()
            }),
            ..plain
        }
    }
}

impl Node {
    /// Its marks and valid limits that are in stored units.
    pub fn stored_numbers(&self) -> serde_json::Value {
        let element = self.array.as_ref().and_then(|array| array.variable().values.element());
        serde_json::json!(
            element.map(|element| stored_numbers(element, &self.convert().attributes)).unwrap_or_default()
        )
    }

    fn convert(&self) -> conventions::Node {
        use conventions::Attribute::{Floats, Integers, Text};
        let attribute = |(name, value): &(String, Attribute)| {
            let value = match value {
                Attribute::Text(strings) => Text(strings.clone()),
                Attribute::Integers(numbers) => {
                    Integers(numbers.iter().filter_map(|own| own.as_i128()).collect())
                }
                Attribute::FloatBits(bits) => Floats(bits.iter().copied().map(f64::from_bits).collect()),
            };
            (name.clone(), value)
        };
        conventions::Node {
            path: self.path.clone(),
            kind: self.array.as_ref().map_or(NodeKind::Group, |array| NodeKind::Variable(array.variable())),
            attributes: Attributes(self.attributes.iter().map(attribute).collect()),
        }
    }
}

/// Keywords, with their values as text.
#[derive(Deserialize)]
pub struct Keywords(Vec<(String, String)>);

impl Keywords {
    pub fn options(&self) -> Outcome<Options> {
        let mut options = Options::default();
        self.0.iter().try_for_each(|(key, value)| options.set(key, value))?;
        Ok(options)
    }
}

/// A file, and what the user asks of it.
#[derive(Deserialize)]
pub struct File {
    nodes: Vec<Node>,
    general: Keywords,
    named: Vec<(String, Keywords)>,
    /// The name and the bytes of a policy file.
    policy: Option<(String, Vec<u8>)>,
}

impl File {
    pub fn policy(&self) -> Outcome<Policy> {
        let named = self.named.iter().map(|(name, keywords)| Ok((name.clone(), keywords.options()?)));
        let mut policy =
            Policy::with_names(self.general.options()?, named.collect::<Outcome<Vec<_>>>()?.into_iter());
        self.policy.iter().try_for_each(|(name, bytes)| policy.add_file(name, bytes))?;
        check_targets(&policy.general, &policy.targets(), "")?;
        Ok(policy)
    }

    pub fn policy_summary(&self) -> Outcome<Value> {
        let (policy, nodes) = (self.policy()?, Vec::from_iter(self.nodes.iter().map(Node::convert)));
        let origins = policy.select(&nodes).unmatched.into_iter().filter_map(|rule| rule.origin.as_ref());
        let attributes = Value::from_iter(policy.digest.as_deref().map(|digest| (DIGEST_ATTRIBUTE, digest)));
        Ok(json!([attributes, Vec::from_iter(origins.map(|origin| format!("{origin} matches no variable")))]))
    }

    /// One for each node that is a variable.
    pub fn subjects(&self, policy: &Policy) -> Outcome<Vec<Subject>> {
        let nodes = Vec::from_iter(self.nodes.iter().map(Node::convert));
        let selection = policy.select(&nodes);
        if let Some(Selector::Name(name)) =
            selection.unmatched.iter().find(|rule| rule.origin.is_none()).map(|rule| &rule.selector)
        {
            return refuse(format!("the dataset has no variable '{name}'"));
        }
        let subject = |((node, reading), request): ((&Node, Option<Reading>), _)| {
            let reading = reading?;
            let array = node.array.as_ref()?;
            let filter = array.earlier.as_ref().and_then(|(words, scale)| {
                let scale = scale.or(reading.meaning.as_ref().map(|meaning| meaning.scale))?;
                Compression::of_filter(&from_cd_values(words).ok()?, scale)
            });
            let loss = Loss::known(&node.convert().attributes.text(NOTE), filter);
            let source = Source { loss, ..array.source(&reading.variable) };
            Some(Subject { name: node.path.trim_start_matches('/').into(), reading, request, source })
        };
        Ok(self.nodes.iter().zip(interpret(&nodes)).zip(selection.requests).filter_map(subject).collect())
    }

    /// That of the first variable.
    pub fn subject(&self) -> Outcome<Subject> {
        self.subjects(&self.policy()?)?.into_iter().next().map_or_else(|| refuse("there is no variable"), Ok)
    }
}
