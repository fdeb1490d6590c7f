//! A case as the user gave it: TOML with overrides, and where each key came from.

use super::text;
use crate::error::{Error, Result, refuse};
use crate::spelling::{nearest, suggestion};
use std::collections::BTreeMap;
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

/// Every table and its keys. Where none are listed, they are the user's. `exact`, `walls`, `outside` and `solids` take the tracers' names too.
pub const TABLES: [(&str, &[&str]); 28] = [
    (
        "physics",
        &[
            "epsilon",
            "sound_speed",
            "gamma",
            "reference_density",
            "viscosity",
            "closure",
            "closure_constant",
            "eddy_prandtl",
            "coriolis",
        ],
    ),
    ("gravity", &["alpha", "acceleration", "potential"]),
    ("grid", &["cells", "x", "y", "z", "spacing"]),
    ("boundary", &["x", "y", "z"]),
    ("define", &[]),
    ("data", &["file", "columns", "variable", "decimal", "missing", "interpolation"]),
    ("initial", &["density", "kinematic_pressure", "velocity", "momentum", "file", "keep_time"]),
    ("buoyancy", &["background", "initial", "diffusivity", "source"]),
    ("tracers", &["initial", "diffusivity", "source"]),
    ("walls", &["velocity", "buoyancy"]),
    ("outside", &["velocity", "momentum", "kinematic_pressure", "density", "buoyancy"]),
    ("solids", &["shape", "height", "surface", "velocity", "buoyancy"]),
    ("forcing", &["acceleration"]),
    ("sponge", &["rate"]),
    ("exact", &["density", "kinematic_pressure", "velocity", "momentum", "buoyancy"]),
    ("time", &["end", "cfl", "max_step", "acoustic_cfl", "max_steps"]),
    ("scheme", &["name", "diffusion"]),
    ("solver", &["preconditioner", "tolerance", "max_iterations"]),
    ("parallel", &["ranks"]),
    ("output", &["directory", "interval", "fields", "precision"]),
    ("derived", &[]),
    ("averages", &[]),
    ("maxima", &[]),
    ("minima", &[]),
    ("profiles", &[]),
    ("time_means", &[]),
    ("probes", &[]),
    ("checkpoint", &["interval"]),
];
/// The tables that hold tables, each with an example of one.
const NESTED: [(&str, &str); 5] =
    [("tracers", "dye"), ("walls", "y_upper"), ("outside", "x_lower"), ("solids", "hill"), ("data", "bed")];

/// The most entries that a table of the user's own names may have. Each costs a field, a file or a column.
const MOST_ENTRIES: [(&str, usize); 10] = [
    ("tracers", 1000),
    ("solids", 1000),
    ("data", 1000),
    ("derived", 10_000),
    ("averages", 10_000),
    ("probes", 10_000),
    ("maxima", 10_000),
    ("minima", 10_000),
    ("profiles", 100),
    ("time_means", 100),
];

/// What other codes call some keys.
const OTHER_NAMES: [(&str, &str); 6] = [
    ("dt", "max_step"),
    ("step", "max_step"),
    ("time_step", "max_step"),
    ("nu", "viscosity"),
    ("kappa", "diffusivity"),
    ("les", "closure"),
];

fn example_in(table: &str) -> Option<&'static str> {
    NESTED.iter().find(|(nested, _)| *nested == table).map(|(_, example)| *example)
}

/// The tables that lead to a key, and the key.
pub fn steps_of(path: &str) -> Vec<&str> {
    let is_nested = path.split('.').next().and_then(example_in).is_some();
    // These values may be tables.
    let has_keys = ["walls.", "solids.", "grid.spacing."].iter().any(|start| path.starts_with(start));
    path.splitn(2 + usize::from(is_nested) + usize::from(has_keys), '.').collect()
}

/// Puts `value` at the end of `steps`, unless something other than a table is in the way.
pub fn insert(table: &mut Table, steps: &[&str], value: Value) {
    match steps {
        [key] => drop(table.insert(key.to_string(), value)),
        [first, rest @ ..] => table
            .entry(*first)
            .or_insert(Table::new().into())
            .as_table_mut()
            .into_iter()
            .for_each(|inner| insert(inner, rest, value.clone())),
        [] => {}
    }
}

/// Notes where each key within `table` starts, down to `depth` more levels.
fn find_starts(prefix: &str, table: &DeTable, depth: usize, starts: &mut Vec<(String, usize)>) {
    for (key, content) in table {
        starts.push((format!("{prefix}{}", key.get_ref()), key.span().start));
        if let (DeValue::Table(inner), 1..) = (content.get_ref(), depth) {
            find_starts(&format!("{prefix}{}.", key.get_ref()), inner, depth - 1, starts);
        }
    }
}

#[derive(Clone, Debug)]
pub struct Document {
    /// The file's name, for messages.
    name: String,
    pub tables: Table,
    /// The line of each key and table; `None` for an override.
    lines: BTreeMap<String, Option<usize>>,
}

impl Document {
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let text = text::clean(text).map_err(|line| {
            Error::Input(format!(
                "{name}, line {line}: a character is neither UTF-8 nor UTF-16; save the file as UTF-8"
            ))
        })?;
        let breaks: Vec<usize> = text.match_indices('\n').map(|(at, _)| at).collect();
        let line_of = |offset: usize| 1 + breaks.partition_point(|&at| at < offset);
        let syntax = |error: toml::de::Error| {
            let line = line_of(error.span().map_or(0, |span| span.start));
            let content: String = text.lines().nth(line - 1).unwrap_or("").trim().chars().take(100).collect();
            let cause = number_fault(&content).unwrap_or(error.message());
            Error::Input(format!("{name}, line {line}: {cause}\n    {}", content.replace(char::is_control, "?")))
        };
        let mut starts = Vec::new();
        find_starts("", DeTable::parse(&text).map_err(syntax)?.get_ref(), 3, &mut starts);
        let lines = starts.into_iter().map(|(path, start)| (path, Some(line_of(start)))).collect();
        Ok(Self { name: name.into(), tables: text.parse().map_err(syntax)?, lines })
    }

    /// Sets `table.key` from the text of a value. An empty text removes the key, or a whole table.
    pub fn set(&mut self, path: &str, text: &str) -> Result<()> {
        let (path, text) = (path.trim(), text.trim());
        self.lines.insert(path.into(), None);
        let steps = steps_of(path);
        let (last, tables) = steps.split_last().expect("a path has a step");
        for count in 1..steps.len() {
            self.lines.entry(steps[..count].join(".")).or_insert(None);
        }
        self.check_table(steps[0])?;
        let is_key = tables.len() > usize::from(example_in(steps[0]).is_some());
        if text.is_empty() {
            let parent = tables.iter().try_fold(&mut self.tables, |table, step| table.get_mut(*step)?.as_table_mut());
            match parent.and_then(|parent| parent.remove(*last)) {
                Some(_) if steps[0] == "define" => drop(self.lines.remove(path)),
                None if is_key => self.check_key(&tables.join("."), last)?,
                _ => {}
            }
        } else if is_key {
            let is_path = matches!(steps[..], ["initial", "file"] | ["output", "directory"] | ["data", _, "file"])
                && !text.starts_with(['"', '\'']);
            if steps.len() > 3 {
                insert(&mut self.tables, tables, Table::new().into());
            }
            insert(&mut self.tables, &steps, if is_path { text.into() } else { loose_value(text) });
        } else {
            let inner = example_in(path).map_or(String::new(), |example| format!(".{example}"));
            refuse!("--set {path}: name one key of this table, as in --set {path}{inner}.KEY=VALUE");
        }
        Ok(())
    }

    /// A key's value, or a table.
    pub fn get(&self, path: &str) -> Option<&Value> {
        let steps = steps_of(path);
        steps[1..].iter().try_fold(self.tables.get(steps[0])?, |value, step| value.get(step))
    }

    /// The names of the keys or tables in a table.
    pub fn names_in(&self, path: &str) -> impl Iterator<Item = &str> + use<'_> {
        self.get(path).and_then(Value::as_table).into_iter().flat_map(Table::keys).map(String::as_str)
    }

    pub fn is_override(&self, path: &str) -> bool {
        self.lines.get(path) == Some(&None)
    }

    /// The names that `--set define.NAME=...` gave, or failed to remove.
    pub fn overridden_names(&self) -> impl Iterator<Item = &str> {
        self.lines.iter().filter(|(_, line)| line.is_none()).filter_map(|(path, _)| path.strip_prefix("define."))
    }

    /// An error that begins with where `path` was given.
    pub fn fault(&self, path: &str, cause: impl std::fmt::Display) -> Error {
        Error::Input(match self.lines.get(path) {
            Some(Some(line)) => format!("{}, line {line}: {path}: {cause}", self.name),
            Some(None) => format!("--set {path}: {cause}"),
            None => format!("{}: {path}: {cause}", self.name),
        })
    }

    pub fn check_keys(&self) -> Result<()> {
        for (table, content) in &self.tables {
            self.check_table(table)?;
            if let Some((_, most)) =
                MOST_ENTRIES.iter().find(|(name, most)| name == table && self.names_in(table).count() > *most)
            {
                return Err(self.fault(table, format!("may have at most {most} entries")));
            }
            match (example_in(table), content.as_table()) {
                (Some(example), Some(inner)) => inner.iter().try_for_each(|(name, content)| {
                    self.check_content(&format!("{table}.{name}"), content, &format!("{table}.{example}"))
                })?,
                _ => self.check_content(table, content, table)?,
            }
        }
        Ok(())
    }

    fn check_content(&self, table: &str, content: &Value, heading: &str) -> Result<()> {
        let keys =
            content.as_table().ok_or_else(|| self.fault(table, format!("must be a table, headed like [{heading}]")))?;
        keys.keys().try_for_each(|key| self.check_key(table, key))
    }

    fn check_table(&self, table: &str) -> Result<&'static [&'static str]> {
        let found = TABLES.iter().find(|(name, _)| *name == table);
        found.map(|(_, keys)| *keys).ok_or_else(|| {
            let names = TABLES.map(|(name, _)| name);
            self.fault(
                table,
                match home_of(table) {
                    Some(home) => format!("this key belongs under [{home}], as `{home}.{table}`"),
                    None => format!(
                        "unknown table{} The tables are {}",
                        end_sentence(suggestion(table, names)),
                        names.join(", ")
                    ),
                },
            )
        })
    }

    fn check_key(&self, table: &str, key: &str) -> Result<()> {
        let outer = steps_of(table)[0];
        let mut keys = self.check_table(outer)?.to_vec();
        keys.extend(self.names_in("tracers").filter(|_| ["exact", "walls", "outside", "solids"].contains(&outer)));
        if keys.is_empty() || keys.contains(&key) {
            return Ok(());
        }
        let meant = OTHER_NAMES.iter().find(|(name, _)| *name == key).map_or(key, |(_, ours)| ours);
        let hint = match (home_of(key), nearest(meant, keys.iter().copied())) {
            (Some(home), _) => format!("; did you mean `{home}.{key}`?"),
            (_, Some(near)) => format!("; did you mean `{table}.{near}`?"),
            _ => ".".into(),
        };
        Err(self.fault(&format!("{table}.{key}"), format!("unknown key{hint} [{table}] has {}", keys.join(", "))))
    }
}

fn home_of(key: &str) -> Option<&'static str> {
    TABLES.iter().find(|(table, keys)| keys.contains(&key) && example_in(table).is_none()).map(|(table, _)| *table)
}

fn end_sentence(ending: String) -> String {
    if ending.is_empty() { ".".into() } else { ending }
}

/// A better cause than TOML's own for a line `key = number` whose number is mistyped.
fn number_fault(line: &str) -> Option<&'static str> {
    let value = line.split_once('=')?.1.trim().trim_start_matches(['-', '+']);
    if !value.starts_with(|c: char| c.is_ascii_digit() || c == '.') || value.parse::<Value>().is_ok() {
        return None;
    }
    Some(match value {
        _ if value.replacen(',', ".", 1).parse::<f64>().is_ok() && value.contains(',') => {
            "a number has a comma: write a decimal point (0.5, not 0,5), and no separators"
        }
        _ if value.parse::<f64>().is_ok() => {
            "a number needs a digit on both sides of its point, and no leading zeros (0.5, 1.0)"
        }
        _ => "not a number; a formula goes in quotes, as in \"0.4*pi\"",
    })
}

/// TOML if it is valid. Otherwise a bare word or formula, or a list of them, whose quotes the shell took.
fn loose_value(text: &str) -> Value {
    if let Some(value) = text::clean(text).ok().filter(|_| !text.contains('#')).and_then(|text| text.parse().ok()) {
        return value;
    }
    let Some(list) = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) else {
        return text.into();
    };
    let mut depth = 0;
    let outer_comma = |c| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        c == ',' && depth == 0
    };
    Value::Array(
        list.split(outer_comma).map(str::trim).map(|item| item.parse().unwrap_or_else(|_| item.into())).collect(),
    )
}
