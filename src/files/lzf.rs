//! The LZF format, for reading.

/// A control byte below 32 counts literals. Any other holds a length and a distance back into the output.
pub fn decode(mut stream: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    while let Some(&control) = stream.split_off_first() {
        let (mut len, low) = (usize::from(control >> 5), usize::from(control & 31));
        if len == 0 {
            bytes.extend_from_slice(stream.split_off(..low + 1)?);
            continue;
        }
        if len == 7 {
            len += usize::from(*stream.split_off_first()?);
        }
        let start = bytes.len().checked_sub((low << 8 | usize::from(*stream.split_off_first()?)) + 1)?;
        // A match may run on into its own copy.
        let end = bytes.len() + len + 2;
        while bytes.len() < end {
            bytes.extend_from_within(start..bytes.len().min(start + end - bytes.len()));
        }
    }
    Some(bytes)
}
