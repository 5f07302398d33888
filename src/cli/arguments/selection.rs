//! NumPy's index syntax.

use anyhow::{Result, anyhow, bail, ensure};
use h5z_tucker::resample::{Filter, Operator};

#[derive(Clone, Copy, PartialEq)]
pub enum Item {
    Index(isize),
    Slice { start: Option<isize>, stop: Option<isize>, step: isize },
}

const WHOLE: Item = Item::Slice { start: None, stop: None, step: 1 };

impl Item {
    fn parse(text: &str) -> Result<Self> {
        let bound = |word: &str| match word.trim() {
            "" | "None" => Ok(None),
            word => word.parse().map(Some).map_err(|_| anyhow!("{word:?} is not a whole number")),
        };
        match *text.split(':').map(bound).collect::<Result<Vec<_>>>()? {
            [Some(index)] => Ok(Self::Index(index)),
            [start, stop] => Ok(Self::Slice { start, stop, step: 1 }),
            [start, stop, step] => Ok(Self::Slice { start, stop, step: step.unwrap_or(1) }),
            _ => bail!("{text:?} is neither an index nor start:stop:step"),
        }
    }

    pub fn operator(self, len: usize, filter: Filter) -> h5z_tucker::Result<Operator> {
        match self {
            Self::Index(index) => Operator::index(len, index),
            Self::Slice { start, stop, step } => Operator::slice(len, start, stop, step, filter),
        }
    }

    pub fn skips_values(self) -> bool {
        matches!(self, Self::Slice { step, .. } if step.unsigned_abs() > 1)
    }
}

/// The items ahead of a `...`, and those after it.
#[derive(Clone, Default)]
pub struct Selection {
    leading: Vec<Item>,
    trailing: Vec<Item>,
}

impl Selection {
    pub fn parse(text: &str) -> Result<Self> {
        let text = text.replace('\u{2212}', "-").replace('\u{2026}', "...");
        let text = text.trim().trim_start_matches('[').trim_end_matches(']').trim_end();
        let words: Vec<&str> = text.strip_suffix(',').unwrap_or(text).split(',').map(str::trim).collect();
        let mut sides =
            words.split(|&word| word == "...").map(|side| side.iter().map(|w| Item::parse(w)).collect());
        let mut side = || sides.next().unwrap_or(Ok(Vec::new()));
        let selection = Self { leading: side()?, trailing: side()? };
        ensure!(sides.next().is_none(), "a slice can have only one ...");
        Ok(selection)
    }

    /// One item for each axis.
    pub fn items(&self, rank: usize) -> Result<Vec<Item>> {
        let given = self.leading.len() + self.trailing.len();
        ensure!(given <= rank, "--slice has {given} axes, and the data have {rank}");
        Ok([&self.leading[..], &vec![WHOLE; rank - given], &self.trailing].concat())
    }
}
