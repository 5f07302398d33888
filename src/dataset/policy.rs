//! Which options each variable of a file gets.

use std::collections::HashMap;

use glob::Pattern;
use serde::{Deserialize, Serialize};

use super::conventions::Node;
use super::conventions::tree::{DEEPEST_VIEW, Entry, Tree, split, upwards};
use super::options::{Options, takes_floor};
use crate::Target;

/// The variables that a rule is for.
#[derive(Debug, Clone)]
pub enum Selector {
    /// One path, or every variable of this name. It overrules the variable's role.
    Name(String),
    /// A shell's pattern, for the names or paths of variables and of the groups above them.
    Pattern(String),
    /// A pattern for the name or, if it has a slash, the path. With standard names, the variable must have one.
    Fields { pattern: String, standard_names: Vec<String> },
}

#[derive(Debug, Clone)]
pub struct Rule {
    pub selector: Selector,
    /// `None` keeps the variables exact.
    pub options: Option<Options>,
    /// Where a policy file has it, for messages.
    pub origin: Option<String>,
}

/// The first rule that matches a variable decides, and the general options serve the rest.
#[derive(Debug, Clone, Default)]
pub struct Policy {
    pub rules: Vec<Rule>,
    pub general: Options,
    /// Of the file that has given rules, if one has.
    pub digest: Option<String>,
}

/// What a policy asks of one variable.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Request {
    pub options: Options,
    /// The user named it, which overrules its role.
    pub is_named: bool,
    pub is_excluded: bool,
    /// Its floor is a general one, which other variables of the file have too.
    pub shares_floor: bool,
}

/// A policy, applied to one file.
pub struct Selection<'a> {
    /// One for each node.
    pub requests: Vec<Request>,
    /// The rules that match no variable.
    pub unmatched: Vec<&'a Rule>,
}

/// A path as netCDF shows it, without the prefix of a variable that is named like a dimension.
fn as_shown(path: &str) -> String {
    path.replace("_nc4_non_coord_", "")
}

impl Selector {
    /// Whether it is for the variable at a path, as far as the path can tell.
    pub fn matches(&self, path: &str) -> bool {
        match self {
            Self::Name(name) if name.contains('/') => {
                as_shown(path.trim_start_matches('/')) == as_shown(name.trim_start_matches('/'))
            }
            Self::Name(name) => split(path).1 == as_shown(name),
            Self::Pattern(text) => {
                // A name such as `depth[m` is no pattern, and stands for itself.
                let (bare, is_path) = (text.trim_matches('/'), text.trim_end_matches('/').contains('/'));
                let pattern = Pattern::new(bare).ok();
                let fits = |name: &str| name == bare || pattern.as_ref().is_some_and(|own| own.matches(name));
                upwards(path).filter_map(|path| path.strip_prefix('/')).any(|path| {
                    let name = if is_path { path } else { path.rsplit('/').next().unwrap_or(path) };
                    fits(name) || fits(&as_shown(name))
                })
            }
            Self::Fields { pattern, .. } => {
                let (bare, path) = (pattern.trim_start_matches('/'), as_shown(path));
                let name = if pattern.contains('/') { path.trim_start_matches('/') } else { split(&path).1 };
                name == bare || Pattern::new(bare).is_ok_and(|pattern| pattern.matches(name))
            }
        }
    }

    fn selects(&self, entry: &Entry) -> bool {
        let has_standard_name = match self {
            Self::Fields { standard_names: names, .. } if !names.is_empty() => {
                names.iter().any(|name| name == entry.attributes.text("standard_name").trim())
            }
            _ => true,
        };
        has_standard_name && self.matches(entry.path)
    }
}

impl Request {
    /// For a variable that the user has pointed to, and given these options.
    pub fn named(options: Options) -> Self {
        Self { options, is_named: true, ..Self::default() }
    }
}

impl Policy {
    /// A policy of named variables. A later name overrules an earlier one, and a path any bare name.
    pub fn with_names(general: Options, named: impl DoubleEndedIterator<Item = (String, Options)>) -> Self {
        let mut named = Vec::from_iter(named.rev());
        named.sort_by_key(|(name, _)| !name.contains('/'));
        let rule =
            |(name, options)| Rule { selector: Selector::Name(name), options: Some(options), origin: None };
        Self { rules: named.into_iter().map(rule).collect(), general, digest: None }
    }

    /// Every target that a variable may get.
    pub fn targets(&self) -> Vec<Target> {
        let own = self.rules.iter().filter_map(|rule| rule.options.as_ref()?.target);
        own.chain(self.general.target).collect()
    }

    /// Whether a rule keeps the variable at a path from the general target.
    pub fn spares(&self, path: &str) -> bool {
        let rule = self.rules.iter().find(|rule| rule.selector.matches(path));
        rule.is_some_and(|rule| rule.options.as_ref().is_none_or(|own| own.target != self.general.target))
    }

    /// `nodes` are all the names of one file. A rule finds a variable under any of its names.
    pub fn select(&self, nodes: &[Node]) -> Selection<'_> {
        let (tree, mut unmatched) = (Tree::new(nodes), Vec::new());
        let mut ruled: HashMap<usize, Request> = HashMap::new();
        for rule in &self.rules {
            let mut found = tree.entries.iter().filter(|entry| rule.selector.selects(entry)).peekable();
            unmatched.extend(found.peek().is_none().then_some(rule));
            for entry in found {
                ruled.entry(entry.index).or_insert_with(|| Request {
                    options: rule.options.clone().unwrap_or_default(),
                    is_named: rule.options.is_some() && matches!(rule.selector, Selector::Name(_)),
                    is_excluded: rule.options.is_none(),
                    shares_floor: false,
                });
            }
        }
        pass_to_sources(&tree, &mut ruled);
        let general = || Request { options: self.general.clone(), ..Request::default() };
        let mut requests =
            Vec::from_iter((0..nodes.len()).map(|at| ruled.remove(&at).unwrap_or_else(general)));
        let has_general_floor = |options: &Options| {
            options.floor.is_some()
                && options.floor == self.general.floor
                && options.target.is_some_and(takes_floor)
        };
        let arrays = tree.entries.iter().filter(|entry| entry.variable.shape.len() > 1);
        if arrays.filter(|entry| has_general_floor(&requests[entry.index].options)).count() > 1 {
            requests
                .iter_mut()
                .for_each(|request| request.shares_floor = has_general_floor(&request.options));
        }
        Selection { requests, unmatched }
    }
}

/// The values of a virtual dataset are those of its sources, which may be virtual in turn.
fn pass_to_sources(tree: &Tree, ruled: &mut HashMap<usize, Request>) {
    let views: Vec<_> = tree.entries.iter().filter(|entry| !entry.variable.sources.is_empty()).collect();
    let named: Vec<usize> = ruled.iter().filter(|(_, request)| request.is_named).map(|(&at, _)| at).collect();
    for view in std::iter::repeat_n(&views, DEEPEST_VIEW).flatten() {
        let Some(request) = ruled.get(&view.index).cloned() else { continue };
        let sources = view.variable.sources.iter().filter_map(|path| tree.member("", path));
        for source in sources.filter(|source| !named.contains(source)) {
            let held = ruled.entry(source).or_insert_with(|| request.clone());
            if !held.is_named && (request.is_named || request.is_excluded) {
                *held = request.clone();
            } else if request.is_named && held.options != request.options {
                // Only the exact values are sure to keep the targets of two views.
                held.options.target = Some(Target::Lossless);
            }
        }
    }
}
