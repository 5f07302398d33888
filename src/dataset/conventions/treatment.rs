//! Which variables may lose precision.

use super::role::{Reading, Role};
use super::tree::Values;
use crate::Target;

/// Below this, the chunk index costs more than compression saves.
const FEWEST_VALUES: usize = 512;

/// What the user asks for one variable.
#[derive(Debug, Clone, Copy, Default)]
pub struct Wishes {
    /// The variable's own target, or else the general one.
    pub target: Option<Target>,
    /// The user named this variable, which overrules its role.
    pub is_named: bool,
    /// The user asked to leave this variable exact.
    pub is_excluded: bool,
    /// This filter has changed its values before.
    pub is_lossy: bool,
    /// Fields of integers take the target.
    pub integers: bool,
    /// Fields of packed integers take the target.
    pub packed: bool,
    /// Fields of one axis take the target.
    pub series: bool,
    /// Whether zeros and signs are kept. `None` leaves that to the values.
    pub keep_zeros: Option<bool>,
    /// Under a bound relative to each value, smaller magnitudes may err as much as this one.
    pub floor: Option<f64>,
}

/// How a variable is stored. The text says why it is not lossy.
#[derive(Debug, Clone, PartialEq)]
pub enum Treatment {
    /// Exactly, and with none but HDF5's own filters, so that it can be read without the plugin.
    Plain(String),
    /// Exactly, with this filter.
    Lossless(String),
    /// Within a target in physical units.
    Lossy(Target),
}

/// Decides from a variable's description alone. A [`Plan`](super::Plan) may still find reason to keep it exact.
pub fn choose(reading: &Reading, wishes: &Wishes) -> Treatment {
    use Treatment::{Lossless, Lossy, Plain};
    let (Some(meaning), shape) = (&reading.meaning, &reading.variable.shape) else {
        return Plain("not plain numbers".into());
    };
    let role = || format!("{}: {}", reading.role.name(), reading.why);
    let count = shape.iter().fold(1usize, |count, &len| count.saturating_mul(len));
    let is_enum = matches!(reading.variable.values, Values::Named(_));
    let is_named = wishes.is_named;
    match wishes.target {
        _ if wishes.is_excluded => Plain("excluded".into()),
        _ if !is_named && (reading.role >= Role::Index || is_enum) => Plain(role()),
        _ if shape.is_empty() => Plain("fewer than two axes".into()),
        _ if reading.is_series && !wishes.series && (shape.len() == 1 || !is_named) => {
            let could = is_named || reading.role == Role::Field && count >= FEWEST_VALUES;
            Plain(format!("fewer than two axes{}", if could { ": give --series" } else { "" }))
        }
        None => Plain("not named".into()),
        _ if !is_named && wishes.is_lossy => Plain("already lossy: name it to compress it again".into()),
        _ if !is_named && count < FEWEST_VALUES => Plain("small".into()),
        _ if !is_named && reading.role != Role::Field && reading.is_series => Plain(role()),
        Some(Target::Lossless) => Lossless(String::new()),
        _ if is_enum || !is_named && reading.role != Role::Field => Lossless(role()),
        _ if reading.variable.values.is_complex() && !(meaning.marks.is_empty() && meaning.is_simple()) => {
            Lossless("complex values with marks or a valid range".into())
        }
        // An error that is small in signed bytes can be large in the unsigned ones that they stand for.
        _ if meaning.wraps() => Lossless("unsigned values in a signed type".into()),
        Some(target) if is_named || meaning.element.is_float() || wishes.integers => Lossy(target),
        Some(target) if meaning.is_packed() && wishes.packed => Lossy(target),
        _ if reading.is_series => Plain("integers: name it or give --integers".into()),
        _ if meaning.is_packed() => Lossless("packed integers: name it or give --packed".into()),
        _ => Lossless("integers: name it or give --integers".into()),
    }
}
