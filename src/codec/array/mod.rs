//! Element types, layouts and regions.

mod convert;
mod element;
mod layout;
mod region;

pub(crate) use convert::{BLOCK, block};
pub use element::{Element, ElementType};
pub(crate) use element::{Number, with_element};
pub use layout::Layout;
pub(crate) use region::{Bytes, Region};
