//! Attributes, read as people write them: in any letter case, padded, and with numbers as text.

/// The values of one attribute.
#[derive(Debug, Clone, PartialEq)]
pub enum Attribute {
    /// One string or several, of fixed or variable length.
    Text(Vec<String>),
    /// Integers of any width.
    Integers(Vec<i128>),
    /// Floats of any width.
    Floats(Vec<f64>),
}

/// An object's attributes, by name.
#[derive(Debug, Clone, Default)]
pub struct Attributes(pub Vec<(String, Attribute)>);

/// One number of an attribute. A double cannot hold every 64-bit integer.
#[derive(Clone, Copy)]
pub(crate) enum Scalar {
    Integer(i128),
    Float(f64),
}

impl Scalar {
    pub fn float(self) -> f64 {
        match self {
            Self::Integer(value) => value as f64,
            Self::Float(value) => value,
        }
    }

    /// Also reads Fortran's `1d20`, and CDL's suffixes as in `-999.f` and `-99s`.
    fn parse(word: &str) -> Option<Self> {
        let word = word.to_lowercase().replace('\u{2212}', "-");
        let bare = word.trim_end_matches(['f', 'd', 'l', 's', 'b', 'u']);
        let float = || word.parse().or_else(|_| bare.replace('d', "e").parse()).ok().map(Self::Float);
        bare.parse().ok().map(Self::Integer).or_else(float)
    }
}

/// The letters and digits of a name in lower case, which is all that spellings of it share.
pub(super) fn folded(name: &str) -> impl Iterator<Item = char> {
    name.chars().filter(|c| c.is_alphanumeric()).map(|c| c.to_ascii_lowercase())
}

pub(super) fn same_name(a: &str, b: &str) -> bool {
    folded(a).eq(folded(b))
}

/// The items of a list, however they are separated, quoted or bracketed.
fn items(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| c.is_whitespace() || ",;[]()'\"\0".contains(c)).filter(|item| !item.is_empty())
}

impl Attributes {
    /// Every attribute that spells this name, and first the one that spells it exactly.
    fn spellings(&self, name: &str) -> impl Iterator<Item = &Attribute> {
        let exact = self.0.iter().filter(move |(key, _)| key == name);
        let others = self.0.iter().filter(move |(key, _)| key != name && same_name(key, name));
        exact.chain(others).map(|(_, value)| value)
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.spellings(name).next().is_some()
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(name, _)| name.as_str())
    }

    /// The text without its padding, or nothing. The strings of a list are joined by spaces.
    pub fn text(&self, name: &str) -> String {
        match self.spellings(name).next() {
            Some(Attribute::Text(strings)) => strings.join(" ").replace('\0', " ").trim().to_owned(),
            _ => String::new(),
        }
    }

    /// Whether the text spells one of `choices`.
    pub(super) fn is(&self, name: &str, choices: &[&str]) -> bool {
        let text = self.text(name);
        choices.iter().any(|choice| same_name(&text, choice))
    }

    /// The names of other variables that an attribute lists. A name may hold spaces, so each whole
    /// string counts too.
    pub(super) fn list(&self, name: &str) -> Vec<String> {
        let mut names = Vec::new();
        for attribute in self.spellings(name) {
            let Attribute::Text(strings) = attribute else { continue };
            for string in strings {
                let whole = string.trim_matches(|c: char| c.is_whitespace() || c == '\0');
                names.extend(items(whole).map(String::from));
                names.extend(whole.contains(' ').then(|| whole.to_owned()));
            }
        }
        names
    }

    /// The numbers of each spelling of an attribute. Text that is not numbers gives none.
    pub(super) fn scalar_lists(&self, name: &str) -> impl Iterator<Item = Vec<Scalar>> {
        self.spellings(name).map(|attribute| match attribute {
            Attribute::Integers(values) => values.iter().copied().map(Scalar::Integer).collect(),
            Attribute::Floats(values) => values.iter().copied().map(Scalar::Float).collect(),
            Attribute::Text(strings) => {
                let numbers = strings.iter().flat_map(|string| items(string)).map(Scalar::parse);
                numbers.collect::<Option<_>>().unwrap_or_default()
            }
        })
    }

    /// The numbers of an attribute, or none.
    pub fn numbers(&self, name: &str) -> Vec<f64> {
        self.scalar_lists(name).next().unwrap_or_default().into_iter().map(Scalar::float).collect()
    }

    /// A yes or no, given as a word or as a number.
    pub(super) fn flag(&self, name: &str) -> Option<bool> {
        if self.is(name, &["true", "yes"]) {
            Some(true)
        } else if self.is(name, &["false", "no"]) {
            Some(false)
        } else {
            self.numbers(name).first().map(|&number| number != 0.0)
        }
    }
}
