//! The words of a name, and the kinds of units.

/// Splits `XLAT_U`, `nodeCoords` and `lat2d` into words in lower case. Digits only separate.
pub(crate) fn words(text: &str) -> Vec<String> {
    let (mut words, mut previous) = (Vec::<String>::new(), ' ');
    for c in text.chars() {
        if c.is_alphabetic() {
            if !previous.is_alphabetic() || previous.is_lowercase() && c.is_uppercase() {
                words.push(String::new());
            }
            words.last_mut().into_iter().for_each(|word| word.extend(c.to_lowercase()));
        }
        previous = c;
    }
    words
}

/// Whether `word` is in a list that spaces separate.
pub(crate) fn among(word: &str, list: &str) -> bool {
    list.split_whitespace().any(|item| item.eq_ignore_ascii_case(word))
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Units {
    /// There are none, or they are not known, and so say nothing against a name.
    None,
    /// Degrees north or east.
    Geographic,
    Angle,
    Length,
    Duration,
    /// Such as `days since 1850-01-01`.
    Date,
    /// Those of another physical quantity.
    Other,
}

const DURATIONS: &str = "ns us ms s sec secs second seconds nanoseconds microseconds milliseconds min mins minute \
    minutes h hr hrs hour hours d day days week weeks month months yr year years";

const OTHER_UNITS: &str = "k kelvin c celsius degc degk f degf fahrenheit pa hpa kpa pascal mb mbar millibar millibars \
    bar dbar w watt watts j joule joules n kg g mol ppm ppb ppmv ppbv psu percent fraction per v mv a hz db dbz knots kt \
    gpm count counts ev kev t";

impl Units {
    pub fn of(text: &str) -> Self {
        let text = text.replace('\u{b0}', " degrees ").to_lowercase();
        let (words, has_power) = (words(&text), text.contains(|c: char| c.is_ascii_digit() || c == '/'));
        let joined = words.concat();
        let direction = ["degrees", "degree", "deg"].iter().find_map(|unit| joined.strip_prefix(unit));
        match &*words {
            [] => Self::None,
            [_, rest @ ..] if rest.iter().any(|word| word == "since") => Self::Date,
            [unit, from, ..] if among(unit, DURATIONS) && among(from, "after from ref as") => Self::Date,
            _ if among(&joined, "none unknown unitless dimensionless na") => Self::None,
            _ if has_power => Self::Other,
            _ if direction
                .is_some_and(|to| among(to, "north east south west n e lat lon latitude longitude")) =>
            {
                Self::Geographic
            }
            _ if direction == Some("") || among(&joined, "rad radian radians decimaldegrees") => Self::Angle,
            _ if among(
                &joined,
                "m km cm mm um nm ft feet meter meters metre metres kilometers kilometres",
            ) =>
            {
                Self::Length
            }
            _ if among(&joined, DURATIONS) => Self::Duration,
            _ if words.iter().any(|word| among(word, OTHER_UNITS)) || among(&joined, OTHER_UNITS) => {
                Self::Other
            }
            _ => Self::None,
        }
    }
}

/// Whether a dimension runs across a map, where a row near a pole is rightly quiet.
pub(crate) fn is_map_axis(dimension: &str) -> bool {
    let names = "lat lon latitude longitude rlat rlon slat slon nlat nlon south north west east x y";
    words(dimension).iter().any(|word| among(word, names))
}

/// Whether a dimension counts steps in time.
pub(crate) fn is_time_axis(dimension: &str) -> bool {
    words(dimension).iter().any(|word| among(word, "time times step steps"))
}

/// Whether a dimension counts levels.
pub(crate) fn is_level_axis(dimension: &str) -> bool {
    let names = "lev ilev plev level levels lv layer depth height altitude pressure bottom z band channel";
    words(dimension).iter().any(|word| among(word, names))
}
