//! What files that follow no convention say through their names, long names and units.

use super::readings::Readings;
use crate::dataset::conventions::role::Role;
use crate::dataset::conventions::tree::{Entry, Tree, split};
use crate::dataset::conventions::words::{Units, among, words};

/// With the habits of WRF, POP, MOM, ICON, NEMO and NCL.
const DEGREES: &str = "lat lon lats lons latitude longitude latitudes longitudes xlat xlon xlong tlat tlon tlong \
    ulat ulon ulong vlat vlon clat clon clong elat elon glat glon rlat rlon plat plon qlat qlon geolat geolon \
    gridlat gridlon glamt glamu glamv glamf gphit gphiu gphiv gphif";
const POSITIONS: &str = "coord coords coordinate coordinates vertices xcoord ycoord zcoord easting northing";
const TIMES: &str = "time times date dates datetime timestamp timestamps epoch mjd jd utc xtime";
/// Words that may follow one of those without making a quantity of it.
const QUALIFIERS: &str = "corner corners center centre centers centres vertex offset cell cells node nodes \
    edge edges face grid point points array values value start end stop stamp step written \
    rho psi bnd deg rad min max mid obs ref utc";
const LABELS: &str = "mask masks landmask lsmask landsea lsm tmask umask vmask flag flags qc label labels class \
    classes category categories id ids";
const INDICES: &str = "connectivity indices indptr";
const ERRORS: &str = "error errors err errs uncertainty uncertainties uncert unc stderr";
/// These name an uncertainty only beside the variable that they belong to.
const ERROR_SUFFIXES: &str = "sigma std stddev stdev sdev sd dev var variance variances";

const PREPOSITIONS: &str =
    "of at in on for per by vs versus with without over from since along across against";
const LONGEST_TITLE: usize = 6;

pub(super) fn read(tree: &Tree, readings: &mut Readings) {
    for entry in &tree.entries {
        role(tree, entry).inspect(|(role, why)| readings.assign(entry.index, *role, why));
    }
}

/// The words that say what a phrase is about: `latitude` in `Latitude of the cell`, and `rain` in `rain_vs_time`.
fn head(phrase: &str) -> Vec<String> {
    let mut words = words(phrase.split([',', ';', ':', '(', '[']).next().unwrap_or(phrase));
    words.truncate(
        words.iter().skip(1).position(|word| among(word, PREPOSITIONS)).map_or(usize::MAX, |at| at + 1),
    );
    words
}

/// Whether a phrase is about one of `subjects`, as `cell_lat` and `lat_rho` are, and `lat_heat_flux` is not.
fn is_about(phrase: &[String], subjects: &str) -> bool {
    let is_subject = |word: &String| among(word, subjects);
    let is_aside = |word: &String| word.len() <= 2 || among(word, QUALIFIERS);
    phrase.iter().rfind(|word| is_subject(word) || !is_aside(word)).is_some_and(is_subject)
}

fn role(tree: &Tree, entry: &Entry) -> Option<(Role, &'static str)> {
    let Entry { name, attributes, .. } = entry;
    let (units, own) = (Units::of(&attributes.text("units")), head(name));
    let whole = name.to_lowercase();
    let is_bounds = ["_bnds", "_bounds", "_vertices"].iter().any(|suffix| whole.ends_with(suffix));
    if is_bounds || among(name, "lat lon long latitude longitude xlat xlong nav_lat nav_lon") {
        return Some((Role::Coordinate, "its name"));
    }
    let titles = ["long_name", "title", "description"].map(|key| attributes.text(key));
    let mut description = head(titles.iter().find(|title| !title.is_empty()).map_or("", String::as_str));
    // A sentence mentions many things that the variable is not.
    if description.len() > LONGEST_TITLE {
        description.clear();
    }
    let mentions = |phrase: &[String], list: &str| phrase.iter().any(|word| among(word, list));
    for (phrase, why) in [(&own, "its name"), (&description, "its long name")] {
        let is_place = match units {
            Units::Angle => mentions(phrase, DEGREES) || mentions(phrase, POSITIONS),
            Units::Length => {
                mentions(phrase, POSITIONS) && (why == "its name" || is_about(phrase, POSITIONS))
            }
            Units::None => is_about(phrase, DEGREES) || is_about(phrase, POSITIONS),
            _ => false,
        };
        if is_place {
            return Some((Role::Coordinate, why));
        }
        if whole == "time" || matches!(units, Units::None | Units::Duration) && is_about(phrase, TIMES) {
            return Some((Role::Time, why));
        }
    }
    if among(split(entry.group).1, POSITIONS) {
        Some((Role::Coordinate, "the name of its group"))
    } else if mentions(&own, INDICES) {
        Some((Role::Index, "its name"))
    } else if is_about(&own, LABELS) || own.first().is_some_and(|word| among(word, "mask flag flags qc")) {
        Some((Role::Label, "its name"))
    } else if units == Units::None && is_about(&description, LABELS) {
        Some((Role::Label, "its long name"))
    } else if mentions(&words(name), ERRORS)
        || is_about(&own, "precision")
        || belongs_to_a_sibling(tree, entry)
    {
        Some((Role::Uncertainty, "its name"))
    } else {
        (mentions(&description, "error errors uncertainty uncertainties")
            || is_about(&description, "precision"))
        .then_some((Role::Uncertainty, "its long name"))
    }
}

fn belongs_to_a_sibling(tree: &Tree, Entry { group, name, .. }: &Entry) -> bool {
    let is_pair =
        |(stem, affix): (&str, &str)| among(affix, ERROR_SUFFIXES) && tree.member(group, stem).is_some();
    name.rsplit_once('_').is_some_and(is_pair)
        || name.split_once('_').is_some_and(|(affix, stem)| affix != "var" && is_pair((stem, affix)))
}
