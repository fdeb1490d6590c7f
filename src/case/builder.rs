//! The public way to make a case.

use super::document::Document;
use super::{Case, text};
use crate::error::Error;
use std::path::{Path, PathBuf};

/// A case that is still being put together. [`Self::build`] validates it.
#[derive(Clone, Debug)]
pub struct CaseBuilder {
    /// The first fault is kept for `build` to report.
    document: Result<Document, Error>,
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
        let document = text::read(path).and_then(|text| Document::parse(&path.display().to_string(), &text));
        Self { document, path: path.into() }
    }

    pub(crate) fn named(path: &Path, text: &str) -> Self {
        Self { document: Document::parse(&path.display().to_string(), text), path: path.into() }
    }

    /// Sets a key as `--set KEY=VALUE` does: `set("grid.cells", "[64, 64]")`, `set("physics.epsilon", 1e-3)`.
    #[must_use]
    pub fn set(self, key: &str, value: impl std::fmt::Display) -> Self {
        let document = self.document.and_then(|mut document| document.set(key, &value.to_string()).map(|()| document));
        Self { document, ..self }
    }

    /// Checks every key and formula, and fills in the defaults.
    pub fn build(self) -> Result<Case, Error> {
        Case::resolve(&self.document?, &self.path, &[])
    }

    /// The same, with the data of `other` for the names that it has.
    pub(crate) fn build_like(self, other: &Case) -> Result<Case, Error> {
        Case::resolve(&self.document?, &self.path, &other.data)
    }
}
