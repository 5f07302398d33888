//! The chunk shape to give a dataset.

use serde::{Deserialize, Serialize};

use super::conventions::Variable;
use super::grid::tile;
use super::refuse;
use super::text::{parse_shape, shape};
use crate::Result;

/// About 128^3: enough for the factors to pay, and small enough to read a part of the dataset.
const CHUNK_VALUES: f64 = (1 << 21) as f64;
/// A chunk for maps holds at most so many of them, and one for series at most so many series.
const MOST_MAPS: usize = 16;
const MOST_SERIES: usize = 1024;

/// The chunks that the user asks for.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Chunks {
    /// For the variables that have as many axes.
    Shape(Vec<usize>),
    /// Lengths by the names of dimensions. The others are chosen.
    Named(Vec<(String, usize)>),
}

impl Chunks {
    /// Reads a shape, or a list such as `time=120,lat=16`.
    pub fn parse(text: &str) -> Result<Self> {
        if !text.contains('=') {
            return parse_shape(text).map(Self::Shape);
        }
        let named =
            |item: &str| match item.rsplit_once('=').map(|(name, len)| (name.trim(), len.trim().parse())) {
                Some((name, Ok(len @ 1..))) if !name.is_empty() => Ok((name.into(), len)),
                _ => refuse(format!("{item:?} is not a dimension with a length above 0, such as time=120")),
            };
        text.split(',').map(named).collect::<Result<_>>().map(Self::Named)
    }

    /// The lengths that this sets for the first `rank` axes of a variable, unless it sets none.
    pub fn lengths(&self, variable: &Variable, rank: usize) -> Option<Vec<Option<usize>>> {
        let length = |axis: usize| match self {
            Self::Shape(lengths) => (lengths.len() == rank).then(|| lengths[axis]),
            Self::Named(lengths) => {
                Some(lengths.iter().rfind(|(name, _)| name == variable.dimension(axis))?.1)
            }
        };
        Some(Vec::from_iter((0..rank).map(length))).filter(|lengths| lengths.iter().any(Option::is_some))
    }

    /// What is wrong with these chunks if they are for no variables but these, each with its rank.
    pub fn misfit(&self, variables: &[(&Variable, usize)]) -> Option<String> {
        match (self, variables) {
            (Self::Shape(lengths), _) if variables.iter().any(|(_, rank)| *rank == lengths.len()) => None,
            (Self::Shape(lengths), [(only, rank)]) => {
                let own = shape(&only.shape[..*rank]);
                Some(format!("has {} axes, and so is no chunk shape for data of shape {own}", lengths.len()))
            }
            (Self::Shape(lengths), _) => {
                Some(format!("has {} axes, and no variable to compress has", lengths.len()))
            }
            (Self::Named(lengths), _) => {
                let is_known = |name: &String| variables.iter().any(|(own, _)| own.dimensions.contains(name));
                let (name, _) = lengths.iter().find(|(name, _)| !is_known(name))?;
                Some(format!("names the dimension {name}, which no variable to compress has"))
            }
        }
    }
}

/// How a dataset will mostly be read.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub enum Access {
    #[default]
    Balanced,
    /// Whole planes of the last two axes.
    Maps,
    /// Whole lines along the first axis.
    Series,
}

impl Access {
    pub fn parse(text: &str) -> Result<Self> {
        match text.trim().to_lowercase().as_str() {
            "balanced" => Ok(Self::Balanced),
            "maps" | "map" => Ok(Self::Maps),
            "series" => Ok(Self::Series),
            _ => refuse(format!("the access is maps, series or balanced, not {text:?}")),
        }
    }
}

/// A chunk shape that suits the codec: near a cube on the last three axes, and with little padding.
pub fn suggest_chunks(shape: &[usize]) -> Vec<usize> {
    fit(shape, &[], Access::Balanced)
}

/// A chunk shape for a way of reading. It has the `given` lengths, and the other axes share what room is left.
pub fn fit(shape: &[usize], given: &[Option<usize>], access: Access) -> Vec<usize> {
    let (rank, mut fixed) = (shape.len(), given.to_vec());
    fixed.resize(rank, None);
    // A reader wants one index of these axes, and must decode all that the chunk holds of them.
    let (crossed, most) = match access {
        Access::Balanced => (0..0, 1),
        Access::Maps => (0..rank.saturating_sub(2), MOST_MAPS),
        Access::Series => (rank.min(1)..rank, MOST_SERIES),
    };
    let (taken, free): (Vec<usize>, Vec<usize>) = crossed.partition(|&axis| fixed[axis].is_some());
    let room = taken.iter().filter_map(|&axis| fixed[axis]).fold(most, |room, len| room / len);
    let lengths = tile(&Vec::from_iter(free.iter().map(|&axis| shape[axis])), room);
    free.iter().zip(lengths).for_each(|(&axis, len)| fixed[axis] = Some(len));

    let mut chunk: Vec<usize> = fixed.iter().map(|len| len.unwrap_or(1)).collect();
    let mut room = chunk.iter().fold(CHUNK_VALUES, |room, &len| room / len as f64);
    let mut outer: Vec<usize> = (0..rank).filter(|&axis| fixed[axis].is_none()).collect();
    let mut inner = outer.split_off(outer.len().saturating_sub(3));
    // A short axis goes first, and leaves its share to the others.
    inner.sort_by_key(|&axis| shape[axis]);
    for (done, &axis) in inner.iter().chain(outer.iter().rev()).enumerate() {
        let sharers = inner.len().saturating_sub(done).max(1);
        chunk[axis] = even_part(shape[axis].max(1), room.powf(1.0 / sharers as f64));
        room /= chunk[axis] as f64;
    }
    chunk
}

/// How many values must be decoded to read one map, and to read one series.
pub fn read_costs(shape: &[usize], chunk: &[usize]) -> [u64; 2] {
    let cost = |is_whole: &dyn Fn(usize) -> bool| {
        let side = |axis: usize| {
            if is_whole(axis) { shape[axis].next_multiple_of(chunk[axis]) } else { chunk[axis] }
        };
        (0..shape.len()).fold(1u64, |count, axis| count.saturating_mul(side(axis) as u64))
    };
    [cost(&|axis| axis + 2 >= shape.len()), cost(&|axis| axis == 0)]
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
