//! One entry of `[data]`: a file as a function, which remembers where it had no value.

use super::file::DataFile;
use super::gridded::Gridded;
use super::mesh::Mesh;
use super::stl;
use super::surface::Surface;
use super::table::{self, Layout};
use super::text::read_bytes;
use crate::formula::{Bounds, MOST_ARGUMENTS as D, Point, Source};
use crate::parallel::{Total, World};
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

pub enum Format {
    Table(Layout),
    /// With the variable's name.
    Grid(String),
    Surface,
}

enum Content {
    Gridded(Box<Gridded>),
    Surface(Box<Surface>),
}

struct State {
    content: Content,
    /// The latest point at which it had no value.
    miss: Option<Point>,
    used: Option<Used>,
}

/// The part of a file that a run has read, as a box of indices, and the digest of its values.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Used {
    spans: [[isize; 2]; D],
    digest: u64,
}

pub struct Input {
    pub name: String,
    pub path: PathBuf,
    pub warnings: Vec<String>,
    state: Mutex<State>,
}

impl std::fmt::Debug for Input {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.path.fmt(f)
    }
}

impl Input {
    /// The file is not read if its `bytes` are given.
    pub fn open(
        name: &str,
        (path, bytes): (PathBuf, Option<&[u8]>),
        format: Format,
        is_linear: bool,
    ) -> Result<Self, String> {
        let mut warnings = Vec::new();
        let gridded = |mut gridded: Gridded| {
            gridded.is_linear = is_linear;
            Content::Gridded(Box::new(gridded))
        };
        let content = match format {
            Format::Table(layout) => {
                let table = table::read(
                    &bytes.map_or_else(|| read_bytes(&path, table::MOST_BYTES), |bytes| Ok(bytes.into()))?,
                    &layout,
                )?;
                warnings = table.warnings;
                gridded(Gridded::of_table(table.name, table.rows))
            }
            Format::Grid(variable) => gridded(Gridded::of_variable(
                &bytes.map_or_else(|| DataFile::open(&path), DataFile::of_bytes)?,
                &variable,
            )?),
            Format::Surface => Content::Surface(Box::new(Surface::new(Mesh::closed(stl::read(&path)?)?))),
        };
        Ok(Self { name: name.into(), path, warnings, state: Mutex::new(State { content, miss: None, used: None }) })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The latest call on this rank that found no value, for a message. It is then forgotten.
    pub fn take_miss(&self) -> Option<String> {
        let mut state = self.state();
        let (Some(point), Content::Gridded(gridded)) = (state.miss.take(), &state.content) else { return None };
        Some(format!("data.{}: {} has no value at {}", self.name, self.path.display(), gridded.explain(point)))
    }

    /// What all ranks have read so far. Collective.
    pub fn used(&self, world: &World) -> Used {
        const FAR: isize = 1 << 40;
        let own = match &self.state().content {
            Content::Gridded(gridded) => gridded.tiles.used.clone(),
            Content::Surface(_) => Default::default(),
        };
        let mut ends = own.map(|span| {
            if span.is_empty() { [0; 2] } else { [FAR - span.start, span.end] }.map(|end| Total::of(end as f64))
        });
        world.reduce_all(ends.as_flattened_mut());
        let spans = ends
            .map(|ends| ends.map(|end| end.largest() as isize))
            .map(|[from_far, end]| [(FAR - from_far).min(end), end]);
        let known = self.state().used.clone().filter(|used| used.spans == spans);
        known.unwrap_or_else(|| self.digest(world, spans))
    }

    /// Whether it still holds what an earlier job has `used`. Collective.
    pub fn holds(&self, world: &World, used: &Used) -> bool {
        self.digest(world, used.spans) == *used
    }

    /// The ranks share the reading. Collective.
    fn digest(&self, world: &World, spans: [[isize; 2]; D]) -> Used {
        let (mut state, read) = (self.state(), spans.map(|[start, end]| start..end));
        let (whole, share) = match &mut state.content {
            Content::Gridded(gridded) => {
                gridded.tiles.note(&read);
                (gridded.digest(), gridded.tiles.digest(&read, [world.rank(), world.size()]))
            }
            Content::Surface(surface) => (surface.digest(), 0),
        };
        state.used.insert(Used { spans, digest: world.wrapping_sum(share).wrapping_add(whole) }).clone()
    }
}

impl Source for Input {
    fn name(&self) -> &str {
        &self.name
    }

    fn arguments(&self) -> usize {
        match &self.state().content {
            Content::Gridded(gridded) => gridded.arguments(),
            Content::Surface(_) => 3,
        }
    }

    fn apply(&self, results: &mut [f64], arguments: [&[f64]; D]) {
        let State { content, miss, .. } = &mut *self.state();
        for (i, result) in results.iter_mut().enumerate() {
            let point @ [x, y, z, _] = arguments.map(|values| values[i]);
            *result = match content {
                Content::Gridded(gridded) => gridded.value(point),
                Content::Surface(surface) => surface.value([x, y, z]),
            };
            if result.is_nan() && !point.iter().any(|x| x.is_nan()) {
                *miss = Some(point);
            }
        }
    }

    fn bounds(&self, within @ [x, y, z, _]: [Bounds; D]) -> (Bounds, bool) {
        match &mut self.state().content {
            Content::Gridded(gridded) => gridded.bounds(within),
            Content::Surface(surface) => (surface.bounds([x, y, z]), false),
        }
    }
}
