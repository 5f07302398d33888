//! A brick's first byte.

/// The most values in a brick that is not stored exactly.
pub const MOST_VALUES: usize = 1 << 27;

/// What holds a brick's values: the low three bits of its first byte.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BrickKind {
    Constant,
    Raw,
    Pco,
    /// Format 1's frame with no model, and its two models.
    Flat,
    Compact,
    Progressive,
    Banded,
    /// A frame with a progressive model, or with none.
    Unbanded,
}

impl BrickKind {
    pub const ALL: [Self; 8] = [
        Self::Constant,
        Self::Raw,
        Self::Pco,
        Self::Flat,
        Self::Compact,
        Self::Progressive,
        Self::Banded,
        Self::Unbanded,
    ];

    pub fn is_of_format_1(self) -> bool {
        !matches!(self, Self::Banded | Self::Unbanded)
    }

    pub fn is_exact(self) -> bool {
        matches!(self, Self::Constant | Self::Raw | Self::Pco)
    }
}

/// With [`CORRECTED`], kinds 0 and 1 stand for the kinds this much higher, on a lattice.
pub const LATTICE_KINDS: u8 = 6;

/// The other bits of the first byte.
pub const MASKED: u8 = 0x08;
/// Some cells show what lies under the brick.
pub const GAPS: u8 = 0x10;
/// The values may differ from the originals. Exact kinds set it when they replace lossy bricks.
pub const LOSSY: u8 = 0x20;
pub const CORRECTED: u8 = 0x40;
/// The transform works in `f64`.
pub const DOUBLE: u8 = 0x80;
