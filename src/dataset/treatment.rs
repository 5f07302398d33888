//! Which variables may lose precision.

use super::conventions::{Reading, Role, Values};
use super::policy::Request;
use crate::Target;

/// Below this, the chunk index costs more than compression saves.
const FEWEST_VALUES: usize = 512;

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

/// Decides from a variable's description alone. Its values may still give reason to keep it exact.
/// `is_lossy` says that this filter has changed them before.
pub fn choose(reading: &Reading, request: &Request, is_lossy: bool) -> Treatment {
    use Treatment::{Lossless, Lossy, Plain};
    let (Some(meaning), shape) = (&reading.meaning, &reading.variable.shape) else {
        return Plain("not plain numbers".into());
    };
    let (role, count) = (|| reading.explanation(), reading.variable.count());
    let is_enum = matches!(reading.variable.values, Values::Named(_));
    let (is_named, options) = (request.is_named, &request.options);
    match options.target {
        _ if request.is_excluded => Plain("excluded".into()),
        _ if !is_named && (reading.role >= Role::Index || is_enum) => Plain(role()),
        _ if shape.is_empty() => Plain("fewer than two axes".into()),
        _ if reading.is_series && !options.series && (shape.len() == 1 || !is_named) => {
            let could = is_named || reading.role == Role::Field && count >= FEWEST_VALUES;
            Plain(format!("fewer than two axes{}", if could { ": give --series" } else { "" }))
        }
        None => Plain("not named".into()),
        _ if !is_named && is_lossy => Plain("already lossy: name it to compress it again".into()),
        _ if !is_named && count < FEWEST_VALUES => Plain("small".into()),
        _ if !is_named && reading.role != Role::Field && reading.is_series => Plain(role()),
        Some(Target::Lossless) => Lossless(String::new()),
        _ if is_enum || !is_named && reading.role != Role::Field => Lossless(role()),
        _ if reading.variable.values.is_complex() && !(meaning.marks.is_empty() && meaning.is_simple()) => {
            Lossless("complex values with marks or a valid range".into())
        }
        // An error that is small in signed bytes can be large in the unsigned ones that they stand for.
        _ if meaning.wraps() => Lossless("unsigned values in a signed type".into()),
        Some(target) if is_named || meaning.element.is_float() || options.integers => Lossy(target),
        Some(target) if meaning.is_packed() && options.packed => Lossy(target),
        _ if reading.is_series => Plain("integers: name it or give --integers".into()),
        _ if meaning.is_packed() => Lossless("packed integers: name it or give --packed".into()),
        _ => Lossless("integers: name it or give --integers".into()),
    }
}
