//! Charts and colours, for the page of a comparison and for the command's pictures.

pub mod chart;
pub mod colours;
mod page;
mod section;

pub use page::Page;

/// Text that stays text in HTML, also inside an attribute's quotes.
fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
