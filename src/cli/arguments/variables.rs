//! Choosing variables by name and by pattern.

use anyhow::{Result, bail};
use glob::Pattern;
use h5z_tucker::Target;

use super::spelling::number;
use super::target::parse_target;
use crate::cli::report::quoted;

/// A name or path as netCDF shows it, without the prefix of a variable that is named like a dimension.
fn as_shown(path: &str) -> String {
    path.replace("_nc4_non_coord_", "")
}

fn base_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

/// `NAME` or `NAME:TARGET`.
#[derive(Clone)]
pub struct Request {
    pub name: String,
    pub target: Option<Target>,
}

impl Request {
    pub fn parse(text: &str) -> Result<Self> {
        match text.rsplit_once(':') {
            Some((name, bare)) if number(bare).is_ok() => {
                bail!("say which target that is, as in --var {}", quoted(&format!("{name}:max-error={bare}")))
            }
            Some((name, target)) => Ok(Self { name: name.into(), target: Some(parse_target(target)?) }),
            None => Ok(Self { name: text.into(), target: None }),
        }
    }

    /// A path names one link, and a bare name every link of that name.
    pub fn matches(&self, path: &str) -> bool {
        match self.is_path() {
            true => as_shown(&path[1..]) == as_shown(self.name.trim_start_matches('/')),
            false => as_shown(base_name(path)) == as_shown(&self.name),
        }
    }

    pub fn is_path(&self) -> bool {
        self.name.contains('/')
    }

    /// What was probably meant, if no variable has this name.
    pub fn hint(&self) -> Option<String> {
        let flag = |word: &str| format!("--var {}", quoted(word.trim()));
        let typed = match self.name.split_once('=') {
            Some((name, bare)) if number(bare).is_ok() => flag(&format!("{name}:max-error={bare}")),
            Some((name, target)) => flag(&format!("{name}:{target}")),
            None if self.name.contains([',', ' ']) => {
                let target = self
                    .target
                    .map(|target| format!(":{}", super::target::advice(target)))
                    .unwrap_or_default();
                let names = self.name.split([',', ' ']).filter(|name| !name.is_empty());
                names.map(|name| flag(&format!("{name}{target}"))).collect::<Vec<_>>().join(" ")
            }
            None => return None,
        };
        Some(format!("Write {typed}"))
    }
}

/// A shell's pattern, for the names or paths of variables and of the groups above them.
#[derive(Clone)]
pub struct Exclusion {
    pub text: String,
    pattern: Pattern,
}

impl Exclusion {
    pub fn parse(text: &str) -> Result<Self> {
        let bare = text.trim_matches('/');
        // A name such as `depth[m` is no pattern, and stands for itself.
        let pattern = Pattern::new(bare).or_else(|_| Pattern::new(&Pattern::escape(bare)))?;
        Ok(Self { text: text.into(), pattern })
    }

    pub fn matches(&self, path: &str) -> bool {
        let mut upwards =
            std::iter::successors(path.strip_prefix('/'), |path| Some(path.rsplit_once('/')?.0));
        let is_path = self.text.trim_end_matches('/').contains('/');
        upwards.any(|path| {
            let name = if is_path { path } else { base_name(path) };
            let spellings = [name, &as_shown(name)];
            spellings
                .into_iter()
                .any(|name| self.pattern.matches(name) || name == self.text.trim_matches('/'))
        })
    }
}
