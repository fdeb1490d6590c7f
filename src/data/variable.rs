//! One array of a file, with its dimensions and their coordinates.

use super::attributes::{Encoding, Kind, axis_of, seconds_in};
use super::hdf5::{read_spans, texts};
use crate::grid::Span;
use hdf5::types::{TypeDescriptor, VarLenArray};
use hdf5::{Dataset, ObjectReference1, ReferencedObject};
use netcdf_reader::{NcFile, NcSliceInfo, NcSliceInfoElem, NcType, NcVariable};
use std::sync::Arc;

/// A file may declare any extent, and a coordinate is read whole.
const MOST_LENGTH: usize = 10_000_001;

#[derive(Clone)]
pub enum Stored {
    Hdf5(Dataset),
    Classic(Arc<NcFile>, NcVariable),
}

#[derive(Clone)]
pub struct Variable {
    pub name: String,
    pub shape: Vec<usize>,
    stored: Stored,
    kind: Kind,
    encoding: Encoding,
}

pub struct Dimension {
    pub length: usize,
    pub name: Option<String>,
    /// Its coordinates, if the file attaches any.
    pub scale: Option<Variable>,
}

impl Stored {
    fn kind(&self) -> Option<Kind> {
        Some(match self {
            Self::Hdf5(dataset) => match dataset.dtype().and_then(|kind| kind.to_descriptor()).ok()? {
                TypeDescriptor::Integer(size) => Kind::Signed(8 * size as i32),
                TypeDescriptor::Unsigned(size) => Kind::Unsigned(8 * size as i32),
                TypeDescriptor::Float(size) => Kind::Float(8 * size as i32),
                _ => return None,
            },
            Self::Classic(_, variable) => match variable.dtype {
                NcType::Byte => Kind::Signed(8),
                NcType::Short => Kind::Signed(16),
                NcType::Int => Kind::Signed(32),
                NcType::Int64 => Kind::Signed(64),
                NcType::UByte => Kind::Unsigned(8),
                NcType::UShort => Kind::Unsigned(16),
                NcType::UInt => Kind::Unsigned(32),
                NcType::UInt64 => Kind::Unsigned(64),
                NcType::Float => Kind::Float(32),
                NcType::Double => Kind::Float(64),
                _ => return None,
            },
        })
    }

    fn numbers(&self, name: &str) -> Vec<f64> {
        match self {
            Self::Hdf5(dataset) => dataset.attr(name).and_then(|attribute| attribute.read_raw()).unwrap_or_default(),
            Self::Classic(_, variable) => {
                variable.attribute(name).and_then(|it| it.value.as_f64_vec()).unwrap_or_default()
            }
        }
    }

    fn text(&self, name: &str) -> Option<String> {
        match self {
            Self::Hdf5(dataset) => texts(&dataset.attr(name).ok()?).pop(),
            Self::Classic(_, variable) => variable.attribute(name)?.value.as_string(),
        }
    }
}

impl Variable {
    pub fn new(name: &str, stored: Stored) -> Result<Self, String> {
        let shape = match &stored {
            Stored::Hdf5(dataset) => dataset.shape(),
            Stored::Classic(_, variable) => variable.shape().into_iter().map(|n| n as usize).collect(),
        };
        let kind = stored.kind().ok_or_else(|| format!("`{name}` does not hold real numbers"))?;
        if let Some(length) = shape.iter().find(|&&length| length > MOST_LENGTH || length == 0) {
            return Err(format!("`{name}` has a dimension of {length} entries; it may have from 1 to {MOST_LENGTH}"));
        }
        let encoding = Encoding::new(kind, stored.text("_Unsigned"), |name| stored.numbers(name));
        Ok(Self { name: name.into(), shape, stored, kind, encoding })
    }

    /// One of its attributes.
    pub fn text(&self, name: &str) -> Option<String> {
        self.stored.text(name)
    }

    /// That of its stored numbers, relative.
    pub fn precision(&self) -> f64 {
        if self.kind == Kind::Float(32) { f32::EPSILON.into() } else { f64::EPSILON }
    }

    /// The true values in a span of each dimension, with NaN for those that are missing.
    pub fn read(&self, spans: &[Span]) -> Result<Vec<f64>, String> {
        let stored = match &self.stored {
            Stored::Hdf5(dataset) => if spans.is_empty() { dataset.read_raw() } else { read_spans(dataset, spans) }
                .map_err(|error| format!("(the filters known are gzip and lzf): {error}")),
            Stored::Classic(file, variable) => {
                let slice =
                    |span: &Span| NcSliceInfoElem::Slice { start: span.start as u64, end: span.end as u64, step: 1 };
                let selection = NcSliceInfo { selections: spans.iter().map(slice).collect() };
                let read = file.read_variable_slice_as_f64(&variable.name, &selection);
                read.map(|values| values.iter().copied().collect()).map_err(|error| format!("({error})"))
            }
        };
        let mut values: Vec<f64> = stored.map_err(|cause| format!("cannot read `{}` {cause}", self.name))?;
        values.iter_mut().for_each(|value| *value = self.encoding.decode(*value));
        Ok(values)
    }

    /// All values of a coordinate: upwards if it is vertical, and in seconds if it is a time.
    pub fn coordinates(&self) -> Result<Vec<f64>, String> {
        let named = |fault: String| format!("`{}` {fault}", self.name);
        if self.shape.iter().filter(|&&length| length > 1).count() > 1 {
            return Err(named("is no coordinate: it has several dimensions".into()));
        }
        let seconds = seconds_in(&self.text("units").unwrap_or_default()).map_err(named)?.unwrap_or(1.0);
        let is_down = self.text("positive").is_some_and(|way| way.trim().eq_ignore_ascii_case("down"));
        let values = self.read(&self.shape.iter().map(|&n| 0..n as isize).collect::<Vec<_>>())?;
        Ok(values.into_iter().map(|value| if is_down { 0.0 - value } else { seconds * value }).collect())
    }

    pub fn dimensions(&self) -> Vec<Dimension> {
        let known: Vec<_> = match &self.stored {
            Stored::Hdf5(dataset) => (0..self.shape.len()).map(|k| hdf5_dimension(dataset, k)).collect(),
            Stored::Classic(file, variable) => {
                let scale = |name: &str| {
                    Variable::new(name, Stored::Classic(file.clone(), file.variable(name).ok()?.clone())).ok()
                };
                variable.dimensions.iter().map(|it| (Some(it.name.clone()), scale(&it.name))).collect()
            }
        };
        self.shape.iter().zip(known).map(|(&length, (name, scale))| Dimension { length, name, scale }).collect()
    }

    /// Whether it is the dataset of zeros that netCDF stores for a dimension without coordinates.
    pub fn is_bare(&self) -> bool {
        self.text("NAME").is_some_and(|name| name.starts_with("This is a netCDF dimension"))
    }
}

/// The name and the scale of dimension `k`. A label that names an axis is taken before the scale's name.
fn hdf5_dimension(dataset: &Dataset, k: usize) -> (Option<String>, Option<Variable>) {
    let scale = || {
        let scales = dataset.attr("DIMENSION_LIST").ok()?.read_raw::<VarLenArray<ObjectReference1>>().ok()?;
        let ReferencedObject::Dataset(scale) = dataset.file().ok()?.dereference(scales.get(k)?.first()?).ok()? else {
            return None;
        };
        Variable::new(scale.name().rsplit('/').next()?, Stored::Hdf5(scale)).ok()
    };
    let (scale, labels) = (scale(), dataset.attr("DIMENSION_LABELS").map(|labels| texts(&labels)).unwrap_or_default());
    let label = labels
        .into_iter()
        .nth(k)
        .filter(|label| !label.is_empty() && (scale.is_none() || axis_of(label, |_| None).is_some()));
    (label.or(scale.as_ref().map(|scale| scale.name.clone())), scale)
}

impl Dimension {
    /// The axis, from x to t, that its attributes or its name stand for.
    pub fn axis(&self) -> Option<usize> {
        axis_of(self.name.as_deref()?, |attribute| self.scale.as_ref()?.text(attribute))
    }
}
