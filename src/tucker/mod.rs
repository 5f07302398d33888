//! Tensors, the HOSVD, and the bases that a factor can be.

mod basis;
mod eigen;
mod hosvd;
mod householder;
mod model;
mod tensor;

pub use basis::{Basis, LONGEST_AXIS};
pub use eigen::eigenvectors;
pub use hosvd::{gram, hosvd};
pub use householder::Frame;
pub use model::Tucker;
pub use tensor::{Tensor, for_each_row, transpose};
