//! Reads the description of a file, and what the user wishes for a variable.

use super::words::Words;
use crate::capi::options::{Draft, H5Z_tucker_option};
use crate::dataset::conventions::{Attribute, Attributes, Kind, Node, Values, Variable, Wishes};
use crate::hdf5::guard::{Outcome, refuse};
use crate::{ElementType, Settings, Target};

pub(super) fn node(words: &mut Words) -> Outcome<Node> {
    let (path, attributes) = (words.one()?, Attributes(words.list(attribute)?));
    let values = match words.text()? {
        "group" => return Ok(Node { path, kind: Kind::Group, attributes }),
        "real" => Values::Real(element(words)?),
        "complex" => Values::Complex(element(words)?.part()),
        "named" => Values::Named(element(words)?),
        _ => Values::Other,
    };
    let (shape, dimensions, fill_bits) = (words.many()?, words.many()?, words.many()?.first().copied());
    let variable = Variable { dimensions, fill_bits, ..Variable::new(values, &shape) };
    Ok(Node { path, kind: Kind::Variable(variable), attributes })
}

fn attribute(words: &mut Words) -> Outcome<(String, Attribute)> {
    let name = words.one()?;
    let values = match words.text()? {
        "integers" => Attribute::Integers(words.many()?),
        "floats" => Attribute::Floats(words.many()?),
        _ => Attribute::Text(words.many()?),
    };
    Ok((name, values))
}

pub(super) fn element(words: &mut Words) -> Outcome<ElementType> {
    ElementType::from_code(words.one()?).map_or_else(|| refuse("the type is unknown"), Ok)
}

pub(super) fn option(words: &mut Words) -> Outcome<H5Z_tucker_option> {
    Ok(H5Z_tucker_option { key: words.one()?, value: words.one()? })
}

/// The wishes, and the options that they come from.
pub(super) fn wishes(words: &mut Words) -> Outcome<(Wishes, Settings)> {
    let mut draft = Draft { settings: Settings::new(Target::Lossless), has_target: false };
    draft.apply(&words.list(option)?)?;
    let (Draft { settings, has_target }, is_named, chooses_zeros) =
        (draft, words.one()?, words.one::<bool>()?);
    let wishes = Wishes {
        target: has_target.then_some(settings.target),
        is_named,
        series: settings.series,
        keep_zeros: (settings.keep_zeros || !chooses_zeros).then_some(settings.keep_zeros),
        floor: settings.floor,
        ..Wishes::default()
    };
    Ok((wishes, settings))
}
