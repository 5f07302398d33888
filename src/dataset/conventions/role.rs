//! What a variable is for.

use super::meaning::Meaning;
use super::tree::{Values, Variable};

/// What a variable is for. Only a field loses precision without being named.
///
/// Where conventions disagree, the role that comes later in this list holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub enum Role {
    /// Measured or computed values.
    Field,
    /// It may be a field, but what its numbers mean is not clear.
    Doubtful,
    /// The errors of another variable.
    Uncertainty,
    /// Flags, masks and classes.
    Label,
    /// Positions in other arrays, and whatever else holds a format together.
    Index,
    /// When values were taken.
    Time,
    /// Where values lie.
    Coordinate,
}

impl Role {
    /// A word for reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Field => "field",
            Self::Doubtful => "in doubt",
            Self::Uncertainty => "uncertainty",
            Self::Label => "label",
            Self::Index => "index",
            Self::Time => "time",
            Self::Coordinate => "coordinate",
        }
    }
}

/// How a variable compares with the others of its file. The default is a variable that stands alone.
#[derive(Debug, Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub struct Standing {
    /// The file has other arrays of two axes or more.
    pub has_company: bool,
    /// It is under half the size of the file's largest field.
    pub is_minor: bool,
    /// The longest axis of any variable in the file.
    pub longest_axis: usize,
}

/// What the conventions say of one variable.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
pub struct Reading {
    /// The variable as it was described.
    pub variable: Variable,
    /// What it is for.
    pub role: Role,
    /// The evidence for any role but a field's.
    pub why: String,
    /// What its numbers mean, if it holds numbers.
    pub meaning: Option<Meaning>,
    /// Its reader depends on the shape of its chunks.
    pub keeps_chunks: bool,
    /// It has one axis in truth, whatever its shape.
    pub is_series: bool,
    /// It is a latitude or the like, whose values grow towards the top of a map.
    pub points_north: bool,
    /// The units of its physical values, as the file spells them.
    pub units: String,
    /// How it compares with the other variables of its file.
    pub standing: Standing,
    /// The attributes that state the extremes of its values.
    pub range_attributes: Vec<String>,
    /// The attributes that state how much precision its values have kept.
    pub precision_attributes: Vec<String>,
}

impl Reading {
    /// A field, until more is known.
    pub fn new(variable: &Variable) -> Self {
        let mut meaning = variable.values.element().map(Meaning::plain);
        if let (Some(meaning), Some(bits), false) =
            (&mut meaning, variable.fill_bits, variable.values.is_complex())
        {
            meaning.add_mark(bits);
        }
        let mut reading = Self {
            variable: variable.clone(),
            role: Role::Field,
            why: String::new(),
            meaning,
            keeps_chunks: false,
            is_series: variable.shape.len() == 1,
            points_north: false,
            units: String::new(),
            standing: Standing::default(),
            range_attributes: Vec::new(),
            precision_attributes: Vec::new(),
        };
        if matches!(variable.values, Values::Named(_)) {
            reading.assign(Role::Label, "booleans or an enum");
        }
        reading
    }

    /// Its role with the evidence, for a report.
    pub fn explanation(&self) -> String {
        format!("{}: {}", self.role.name(), self.why)
    }

    /// Gives it a role, unless it has one that weighs more.
    pub fn assign(&mut self, role: Role, why: &str) {
        if role > self.role {
            (self.role, self.why) = (role, why.into());
        }
    }

    /// Takes on what is known of a virtual dataset or an external link that shows these values.
    pub fn inherit(&mut self, view: &Self) {
        self.assign(view.role, &view.why);
        if let (Some(own), Some(other)) = (&mut self.meaning, &view.meaning)
            && !own.inherit(other)
        {
            self.assign(Role::Doubtful, "a virtual dataset scales it in another way");
        }
    }
}
