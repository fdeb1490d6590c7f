//! The keys of `[data]`.

use super::bundled;
use super::document::{Document, insert};
use crate::data::{Column, DataFile, Format, Input, Layout};
use crate::error::{Error, Result};
use crate::formula::Formula;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use toml::Value;

/// What tables often hold in place of a value.
const USUAL_MISSING: [f64; 5] = [-999.0, -999.9, -9999.0, -9999.9, -99999.0];

/// A path in a case file starts from that file's folder; one on the command line, from the working folder.
pub fn locate(document: &Document, key: &str, name: &str, case_file: &Path) -> Result<PathBuf> {
    let path = if document.is_override(key) { name.into() } else { case_file.with_file_name("").join(name) };
    std::path::absolute(path).map_err(|error| document.fault(key, error))
}

/// Opens each file, unless one of its name is `known`. Returns them, and the resolved table.
pub fn read_data(
    document: &Document,
    case_file: &Path,
    known: &[Arc<Input>],
) -> Result<(Vec<Arc<Input>>, toml::Table)> {
    let mut resolved = document.get("data").and_then(Value::as_table).cloned().unwrap_or_default();
    let open = |name: &str| {
        let (table, key) = (format!("data.{name}"), format!("data.{name}.file"));
        if !Formula::is_free_name(name) || Formula::is_function(name) {
            return Err(document.fault(&table, "a name is letters, digits and `_`, starts with no digit, and is none of x, y, t, pi, eps, gamma and the functions"));
        }
        let file = document
            .get(&key)
            .and_then(Value::as_str)
            .ok_or_else(|| document.fault(&key, "this key is required, as a name in quotes"))?;
        let bytes = bundled::DATA.iter().find(|(name, _)| *name == file).map(|(_, bytes)| *bytes);
        let path = if bytes.is_some() { file.into() } else { locate(document, &key, file, case_file)? };
        insert(&mut resolved, &[name, "file"], path.to_string_lossy().as_ref().into());
        if let Some(input) = known.iter().find(|input| input.name == name) {
            return Ok(input.clone());
        }
        let is_linear = word(document, &format!("{table}.interpolation"), ["cubic", "linear"])? == Some("linear");
        let input = Input::open(name, (path.clone(), bytes), read_format(document, &table, &path)?, is_linear);
        input.map(Arc::new).map_err(|fault| document.fault(&key, format!("{}: {fault}", path.display())))
    };
    Ok((document.names_in("data").map(open).collect::<Result<_>>()?, resolved))
}

fn word(document: &Document, key: &str, words: [&'static str; 2]) -> Result<Option<&'static str>> {
    let find = |value: &Value| {
        words.into_iter().find(|word| value.as_str().is_some_and(|given| given.eq_ignore_ascii_case(word)))
    };
    document
        .get(key)
        .map(|value| {
            find(value).ok_or_else(|| document.fault(key, format!("must be {:?} or {:?}", words[0], words[1])))
        })
        .transpose()
}

fn read_format(document: &Document, table: &str, path: &Path) -> Result<Format> {
    let key = |key: &str| format!("{table}.{key}");
    let (format, kind, allowed): (_, _, &[&str]) = if DataFile::is_one(path) || document.get(&key("variable")).is_some()
    {
        let lacking = || {
            let names = DataFile::open(path).map(|file| file.names()).unwrap_or_default();
            document.fault(&key("variable"), format!("this key is required: one of {names:?}"))
        };
        let variable = document.get(&key("variable")).and_then(Value::as_str).ok_or_else(lacking)?;
        (Format::Grid(variable.into()), "a netCDF or HDF5 file", &["variable", "interpolation"])
    } else if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("stl")) {
        (Format::Surface, "a surface", &[])
    } else {
        let layout = Layout {
            columns: document
                .get(&key("columns"))
                .map(|value| {
                    read_columns(value).ok_or_else(|| {
                        document.fault(
                            &key("columns"),
                            "must be two names, or numbers from 1: of the argument, and of the value",
                        )
                    })
                })
                .transpose()?,
            decimal: word(document, &key("decimal"), [".", ","])?.and_then(|mark| mark.chars().next()),
            missing: document.get(&key("missing")).map_or(Ok(USUAL_MISSING.into()), |value| {
                read_numbers(value)
                    .ok_or_else(|| document.fault(&key("missing"), "must be a number, or a list of them"))
            })?,
        };
        (Format::Table(layout), "a table", &["columns", "decimal", "missing", "interpolation"])
    };
    match document.names_in(table).find(|name| *name != "file" && !allowed.contains(name)) {
        Some(name) => {
            Err(document.fault(&key(name), format!("{} is {kind}, which has no use for this key", path.display())))
        }
        None => Ok(format),
    }
}

fn read_columns(value: &Value) -> Option<[Column; 2]> {
    let column = |value: &Value| match *value {
        Value::String(ref name) if !name.trim().is_empty() => Some(Column::Named(name.trim().into())),
        Value::Integer(number @ 1..) => Some(Column::Numbered(number as usize)),
        _ => None,
    };
    value.as_array()?.iter().map(column).collect::<Option<Vec<_>>>()?.try_into().ok()
}

fn read_numbers(value: &Value) -> Option<Vec<f64>> {
    let all = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    all.iter().map(|value| value.as_float().or(value.as_integer().map(|number| number as f64))).collect()
}

/// Adds the call that found no value, if there was one and `error` is of a formula without a value.
pub fn blame(data: &[Arc<Input>], error: Error) -> Error {
    let is_of_nan = |text: &str| {
        ["finite", "not a number", "not positive", "must be positive"].iter().any(|words| text.contains(words))
    };
    match (data.iter().find_map(|input| input.take_miss()), error) {
        (Some(miss), Error::Input(text)) if is_of_nan(&text) => Error::Input(format!("{miss}.\n  So {text}")),
        (Some(miss), Error::Failed(text)) if is_of_nan(&text) => Error::Failed(format!("{miss}.\n  So {text}")),
        (_, error) => error,
    }
}
