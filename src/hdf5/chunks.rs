//! The chunk shape to give a dataset.

/// About 128^3: enough for the factors to pay, and small enough to read a part of the dataset.
const CHUNK_VALUES: f64 = (1 << 21) as f64;

/// A chunk shape that suits the codec: near a cube on the last three axes, and with little padding.
pub fn suggest_chunks(shape: &[usize]) -> Vec<usize> {
    let first = shape.len().saturating_sub(3);
    let mut inner: Vec<usize> = (first..shape.len()).collect();
    // A short axis goes first, and leaves its share to the others.
    inner.sort_by_key(|&axis| shape[axis]);
    let (mut chunk, mut room) = (vec![1; shape.len()], CHUNK_VALUES);
    for (done, axis) in inner.iter().copied().chain((0..first).rev()).enumerate() {
        let sharers = inner.len().saturating_sub(done).max(1);
        chunk[axis] = even_part(shape[axis].max(1), room.powf(1.0 / sharers as f64));
        room /= chunk[axis] as f64;
    }
    chunk
}

/// A length near `ideal` that divides `len`, or nearly does.
fn even_part(len: usize, ideal: f64) -> usize {
    let fewest = len.div_ceil(((1.3 * ideal) as usize).max(1));
    let padding = |parts: &usize| len.div_ceil(*parts) * parts - len;
    len.div_ceil((fewest..=fewest + (fewest / 2).min(1000)).min_by_key(padding).unwrap_or(fewest))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chunks_are_a_few_million_values_with_little_padding() {
        assert_eq!(suggest_chunks(&[256, 256, 256]), [128, 128, 128]);
        assert_eq!(suggest_chunks(&[1, 14, 64, 128]), [1, 14, 64, 128]);
        assert_eq!(suggest_chunks(&[0, 5]), [1, 5]);
        let shapes: [&[usize]; 6] = [
            &[8760, 721, 1440],
            &[3, 4001, 4001],
            &[365, 37, 181, 360],
            &[9973, 9973],
            &[1 << 24, 3],
            &[9000, 8, 9, 10],
        ];
        for shape in shapes {
            let chunk = suggest_chunks(shape);
            let (count, total) = (chunk.iter().product::<usize>(), shape.iter().product::<usize>());
            assert!((1_000_000..8_000_000).contains(&count), "{shape:?}: {chunk:?}");
            let chunks: usize = shape.iter().zip(&chunk).map(|(len, side)| len.div_ceil(*side)).product();
            assert!(chunks * count < total + total / 30, "{shape:?}: {chunk:?}");
        }
    }
}
