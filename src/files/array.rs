//! An array of numbers in a file, with what they mean.

use std::ffi::CStr;

use anyhow::{Context, Result, bail, ensure};
use h5z_tucker::ElementType;
use h5z_tucker::dataset::conventions::{Meaning, Reading, Role, Values, Variable};

use super::location::Location;
use super::reader::Reader;
use super::volume::Volume;
use crate::files::hdf5::{Dataset, Description, File};
use crate::files::suffix::Suffix;
use h5z_tucker::dataset::options::Options;
use h5z_tucker::dataset::policy::Request;
use h5z_tucker::dataset::text;
use h5z_tucker::dataset::{Source, Subject};

pub struct Array {
    pub reader: Reader,
    pub reading: Reading,
    pub meaning: Meaning,
}

impl Array {
    /// A dataset, or a `.npy` file.
    pub fn open(location: &Location) -> Result<Self> {
        if location.suffix() == Suffix::Npy {
            return Self::from_volume(Volume::open_npy(&location.file)?, location);
        }
        let file = File::open(&location.file)?;
        Self::from_dataset(&file, choose(&file, location.dataset.as_deref())?)
    }

    pub fn from_dataset(file: &File, dataset: Dataset) -> Result<Self> {
        let reading = file.read_alone(&dataset)?;
        Self::new(Reader::from_dataset(dataset)?, reading)
    }

    pub fn from_volume(volume: Volume, location: &Location) -> Result<Self> {
        let variable = Variable::new(Values::of(volume.format.dtype.element), &volume.format.shape);
        Self::new(Reader::from_volume(volume, location.file.display().to_string()), Reading::new(&variable))
    }

    pub fn new(reader: Reader, reading: Reading) -> Result<Self> {
        let meaning = reading
            .meaning
            .clone()
            .with_context(|| format!("{} does not hold plain numbers", reader.name))?;
        Ok(Self { reader, reading, meaning })
    }

    pub fn is_complex(&self) -> bool {
        self.reading.variable.values.is_complex()
    }

    /// The type of each cell, as it is stored.
    pub fn element(&self) -> ElementType {
        self.reading.variable.values.stream_element().unwrap_or(self.meaning.stored)
    }

    /// The mark that only the dataset's filter declares, if there is one.
    pub fn filter_mark(&self) -> Result<Option<f64>> {
        let is_new = |&mark: &f64| {
            let mut meaning = self.meaning.clone();
            meaning.declare(mark) && meaning.marks != self.meaning.marks
        };
        Ok(self.reader.dataset().map_or(Ok(None), Dataset::filter_mark)?.filter(is_new))
    }

    /// The same array, with that mark among its own.
    pub fn with_filter_mark(mut self) -> Result<Self> {
        if let Some(mark) = self.filter_mark()? {
            self.meaning.declare(mark);
            self.reading.meaning = Some(self.meaning.clone());
        }
        Ok(self)
    }

    /// The array as the variable that the user has named. It is an error if the options cannot apply to it.
    pub fn subject(&self, options: Options) -> Result<Subject> {
        if let Some(mark) = options.missing {
            ensure!(!self.is_complex(), "--missing is for real numbers: mark complex ones with NaN");
            let fits = self.meaning.clone().declare(mark);
            ensure!(
                fits,
                "the missing value {mark} is not a whole number within the range of the data's type"
            );
        }
        let plain = || Ok(Source::plain(&self.reading.variable));
        Ok(Subject {
            name: self.reader.name.clone(),
            reading: self.reading.clone(),
            request: Request::named(options),
            source: self.reader.dataset().map_or_else(plain, |dataset| dataset.source(&self.reading))?,
        })
    }
}

/// The named dataset or, with no name, the only one that could be meant.
pub fn choose(file: &File, name: Option<&CStr>) -> Result<Dataset> {
    let shown = file.path.display();
    if let Some(name) = name {
        let Some(dataset) = file.find(name)? else {
            let far =
                file.entries()?.iter().find(|entry| *entry.path == *name).and_then(|entry| entry.pointer());
            let (name, file_name) = (name.to_string_lossy(), far.map(|far| far.file));
            match file_name {
                Some(far) => {
                    bail!("{shown}:{name} is a link into {}, where no dataset is found", far.display())
                }
                None => bail!("{shown} has no dataset {name}. {}", listing(file)?),
            }
        };
        return Ok(dataset);
    }
    let description = Description::of(file)?;
    let is_array = |reading: &Reading| reading.variable.shape.len() > 1 && reading.meaning.is_some();
    let is_field = |reading: &Reading| is_array(reading) && reading.role == Role::Field;
    let is_float =
        |reading: &Reading| reading.meaning.as_ref().is_some_and(|m| m.element.is_float() || m.is_packed());
    let tests: [&dyn Fn(&Reading) -> bool; 4] =
        [&|_| true, &is_array, &is_field, &|r| is_field(r) && is_float(r)];
    for test in tests {
        if let [(_, only, _)] =
            *description.datasets().filter(|(.., reading)| test(reading)).collect::<Vec<_>>()
        {
            return file.dataset(&only.path);
        }
    }
    bail!("name a dataset, as in {shown}:/path. {}", listing(file)?)
}

/// A file's datasets, for a message.
pub fn listing(file: &File) -> Result<String> {
    const MOST: usize = 50;
    let paths = file.datasets()?;
    let mut text = String::from(if paths.is_empty() { "It has no datasets." } else { "Its datasets are:" });
    for path in paths.iter().take(MOST) {
        text += &format!("\n  {} ({})", path.to_string_lossy(), text::shape(&file.dataset(path)?.shape));
    }
    if paths.len() > MOST {
        text += &format!("\n  and {} more, which `h5tucker info` lists", paths.len() - MOST);
    }
    Ok(text)
}
