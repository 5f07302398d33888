//! What a comparison holds a variable to.

use super::loss::Loss;
use super::text::{number, shortest_name};
use crate::Target;

/// In physical units.
#[derive(Clone, Copy, Default)]
pub struct Bound {
    pub target: Option<Target>,
    pub floor: Option<f64>,
    pub keeps_zeros: bool,
}

impl Bound {
    /// The total of a loss, unless its errors are of kinds that do not add up.
    pub fn of(loss: &Loss) -> Option<Self> {
        if loss.is_none() {
            return Some(Self { target: Some(Target::Lossless), ..Self::default() });
        }
        loss.total().map(|total| Self {
            target: Some(total.target),
            floor: total.floor,
            keeps_zeros: total.keep_zeros,
        })
    }

    /// As `--var` would take it, unless it promises nothing.
    pub fn name(&self) -> Option<String> {
        let floor =
            self.floor.filter(|_| self.target.is_some()).map(|floor| format!("floor={}", number(floor)));
        let terms = [self.target.map(shortest_name), floor, self.keeps_zeros.then(|| "keep-zeros".into())];
        terms.into_iter().flatten().reduce(|all, term| format!("{all},{term}"))
    }
}
