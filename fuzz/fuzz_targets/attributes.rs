//! Any names, links and attributes give each variable a reading.
#![no_main]

use h5z_tucker::ElementType;
use h5z_tucker::dataset::conventions::{Attribute, Attributes, NodeKind, Node, Values, Variable, interpret};

/// A line is `path|key=value|...`. A path that ends in a slash is a group, and `a->b` a link.
fn node(line: &str) -> Node {
    let attribute = |(key, value): (&str, &str)| {
        let numbers: Result<Vec<f64>, _> = value.split(',').map(str::parse).collect();
        (key.into(), numbers.map_or_else(|_| Attribute::Text(value.split(',').map(Into::into).collect()), Attribute::Floats))
    };
    let (path, rest) = line.split_once('|').unwrap_or((line, ""));
    let attributes = Attributes(rest.split('|').filter_map(|pair| pair.split_once('=')).map(attribute).collect());
    let element = [ElementType::F32, ElementType::I16, ElementType::U8, ElementType::I64][line.len() % 4];
    let (path, kind) = match path.split_once("->") {
        Some((path, target)) => (path, NodeKind::Link(target.into())),
        None if path.ends_with('/') => (path.trim_end_matches('/'), NodeKind::Group),
        None => (path, NodeKind::Variable(Variable::new(Values::Real(element), &[3, 40, 50][path.len() % 4..]))),
    };
    Node { path: format!("/{path}"), kind, attributes }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let nodes: Vec<Node> = text.lines().take(16).map(node).collect();
    let readings = interpret(&nodes);
    assert!(nodes.iter().zip(readings).all(|(node, reading)| reading.is_some() == matches!(node.kind, NodeKind::Variable(_))));
});
