//! The public way to make a case.

use super::source::Source;
use super::{Case, text};
use crate::error::Error;
use std::path::{Path, PathBuf};

/// A case that is still being put together. [`Self::build`] validates it.
#[derive(Clone, Debug)]
pub struct CaseBuilder {
    /// The first fault is kept for `build` to report.
    source: Result<Source, Error>,
    path: PathBuf,
}

impl Case {
    /// Starts from an empty case.
    pub fn builder() -> CaseBuilder {
        CaseBuilder::from_toml("")
    }
}

impl CaseBuilder {
    /// Starts from the text of a case file.
    pub fn from_toml(text: &str) -> Self {
        Self::named(Path::new("case"), text)
    }

    /// Starts from a case file.
    pub fn from_file(path: impl AsRef<Path>) -> Self {
        let path = path.as_ref();
        let source = text::read(path).and_then(|text| Source::parse(&path.display().to_string(), &text));
        Self { source, path: path.into() }
    }

    pub(crate) fn named(path: &Path, text: &str) -> Self {
        Self { source: Source::parse(&path.display().to_string(), text), path: path.into() }
    }

    /// Sets a key as `--set KEY=VALUE` does: `set("grid.cells", "[64, 64]")`, `set("physics.epsilon", 1e-3)`.
    #[must_use]
    pub fn set(self, key: &str, value: impl std::fmt::Display) -> Self {
        let source = self.source.and_then(|mut source| source.set(key, &value.to_string()).map(|()| source));
        Self { source, ..self }
    }

    /// Checks every key and formula, and fills in the defaults.
    pub fn build(self) -> Result<Case, Error> {
        Case::resolve(&self.source?, &self.path)
    }
}
