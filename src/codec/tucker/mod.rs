//! Tensors and the HOSVD. This arithmetic may change only to the same bits.

mod eigen;
mod hosvd;
mod householder;
mod model;
mod tensor;

pub use eigen::eigenvectors;
pub use hosvd::{gram, hosvd};
pub use householder::Frame;
pub use model::Tucker;
pub use tensor::{Tensor, for_each_row};
