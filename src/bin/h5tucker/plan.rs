//! Which variables of a file may lose precision.

use std::collections::{HashMap, HashSet};
use std::ffi::CStr;

use anyhow::{Context, Result, bail};
use h5z_tucker::Target;

use crate::array::listing;
use crate::h5::{Dataset, Entry, File, Kind, Object};
use crate::meaning::Meaning;
use crate::options::{NO_TARGET, parse_target};

/// Below this, the chunk index costs more than compression saves.
const FEWEST_VALUES: u64 = 512;
/// The CF attributes that name the variables which say where values lie.
const GEOMETRY_ATTRIBUTES: [&CStr; 7] = [
    c"coordinates",
    c"bounds",
    c"climatology",
    c"edges",
    c"formula_terms",
    c"cell_measures",
    c"node_coordinates",
];
const COORDINATE_NAMES: [&str; 9] =
    ["lat", "lon", "latitude", "longitude", "time", "xlat", "xlong", "nav_lat", "nav_lon"];
const BOUNDS_SUFFIXES: [&str; 3] = ["_bnds", "_bounds", "_vertices"];

/// `NAME` or `NAME:TARGET`.
#[derive(Clone)]
pub struct Request {
    name: String,
    target: Option<Target>,
}

impl Request {
    pub fn parse(text: &str) -> Result<Self> {
        match text.rsplit_once(':') {
            Some((name, target)) => Ok(Self { name: name.into(), target: Some(parse_target(target)?) }),
            None => Ok(Self { name: text.into(), target: None }),
        }
    }

    /// A path names one link, and a bare name every link of that name.
    fn matches(&self, path: &str) -> bool {
        if self.is_path() {
            path[1..] == *self.name.trim_start_matches('/')
        } else {
            base_name(path) == self.name
        }
    }

    fn is_path(&self) -> bool {
        self.name.contains('/')
    }
}

pub enum Treatment {
    /// With a note on why it differs from what was asked, if it does.
    Compress(Target, &'static str),
    /// As it is, for this reason.
    Copy(&'static str),
}

pub struct Plan {
    default: Option<Target>,
    integers: bool,
    /// The targets of named variables, by address.
    named: HashMap<Option<u64>, Target>,
    /// The variables that say where values lie, by address.
    geometry: HashSet<Option<u64>>,
}

impl Plan {
    pub fn new(
        file: &File,
        entries: &[Entry],
        default: Option<Target>,
        requests: &[Request],
        integers: bool,
    ) -> Result<Self> {
        if default.is_none() && requests.is_empty() {
            bail!(NO_TARGET);
        }
        let addresses: HashSet<_> =
            entries.iter().filter(|e| e.kind == Kind::Dataset).map(|e| e.address).collect();
        let links: Vec<&Entry> = entries.iter().filter(|entry| addresses.contains(&entry.address)).collect();

        let mut named = HashMap::new();
        // A path is the more specific, so it comes last and wins.
        for request in requests.iter().filter(|r| !r.is_path()).chain(requests.iter().filter(|r| r.is_path()))
        {
            let name = &request.name;
            let target = request
                .target
                .or(default)
                .with_context(|| format!("--var {name} has no target; {NO_TARGET}"))?;
            let found: Vec<_> = links.iter().filter(|entry| request.matches(&entry.name())).collect();
            if found.is_empty() {
                bail!("{} has no variable {name}. {}", file.path.display(), listing(file)?);
            }
            named.extend(found.iter().map(|entry| (entry.address, target)));
        }

        let mut mentioned = HashSet::new();
        let objects = entries.iter().filter(|entry| matches!(entry.kind, Kind::Dataset | Kind::Group));
        for path in objects.map(|entry| entry.path.as_c_str()).chain([c"/"]) {
            let object = file.object(path)?;
            for attribute in GEOMETRY_ATTRIBUTES {
                let text = object.text(attribute)?.unwrap_or_default();
                mentioned.extend(text.split([' ', ',', '\t', '\n']).map(|word| base_name(word).to_owned()));
            }
        }
        let mut geometry = HashSet::new();
        for entry in links {
            let name = entry.name();
            if mentioned.contains(base_name(&name))
                || is_coordinate(base_name(&name), &file.object(&entry.path)?)?
            {
                geometry.insert(entry.address);
            }
        }
        Ok(Self { default, integers, named, geometry })
    }

    pub fn treatment(&self, entry: &Entry, dataset: &Dataset) -> Result<Treatment> {
        let named = self.named.get(&entry.address).copied();
        let is_lossy = dataset.settings()?.is_some_and(|settings| settings.target != Target::Lossless);
        let is_integer = dataset.element.is_some_and(|element| !element.is_float());
        let meaning = dataset.element.map(|element| Meaning::of(dataset, element)).transpose()?;
        Ok(match named.or(self.default) {
            _ if dataset.is_virtual() => Treatment::Copy("virtual: it still needs its source files"),
            _ if dataset.element.is_none() => Treatment::Copy("not plain numbers"),
            _ if named.is_none() && self.geometry.contains(&entry.address) => {
                Treatment::Copy("coordinate or bounds")
            }
            _ if dataset.shape.len() < 2 => Treatment::Copy("fewer than two axes"),
            None => Treatment::Copy("not named"),
            // An error that is small in signed bytes can be large in the unsigned ones that they stand for.
            _ if meaning.is_some_and(|meaning| meaning.wraps()) => {
                Treatment::Compress(Target::Lossless, "unsigned values in a signed type")
            }
            Some(target) if named.is_some() => Treatment::Compress(target, ""),
            _ if is_lossy => Treatment::Copy("already lossy: name it to compress it again"),
            _ if dataset.count < FEWEST_VALUES => Treatment::Copy("small"),
            Some(target) if is_integer && !self.integers && target != Target::Lossless => {
                Treatment::Compress(Target::Lossless, "integers: name it or give --integers")
            }
            Some(target) => Treatment::Compress(target, ""),
        })
    }
}

/// A variable's name as netCDF shows it.
fn base_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path).trim_start_matches("_nc4_non_coord_")
}

fn is_coordinate(name: &str, object: &Object) -> Result<bool> {
    let name = name.to_lowercase();
    let lowercase = |attribute| object.text(attribute).map(|text| text.unwrap_or_default().to_lowercase());
    let units = lowercase(c"units")?.replace("degrees", "degree").replace('_', "");
    Ok(COORDINATE_NAMES.contains(&name.as_str())
        || BOUNDS_SUFFIXES.iter().any(|suffix| name.ends_with(suffix))
        || COORDINATE_NAMES.contains(&lowercase(c"standard_name")?.as_str())
        || ["degreenorth", "degreeeast", "degreen", "degreee"].contains(&units.as_str())
        || ["x", "y", "z", "t"].contains(&lowercase(c"axis")?.as_str())
        || lowercase(c"CLASS")? == "dimension_scale")
}
