//! A case as the user gave it: TOML with overrides, and where each key came from.

use super::text;
use crate::error::{Error, Result, refuse};
use crate::spelling::{nearest, suggestion};
use std::collections::BTreeMap;
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

/// Every table and its keys. The keys of `define` are the user's.
pub const TABLES: [(&str, &[&str]); 13] = [
    ("physics", &["epsilon", "sound_speed", "gamma", "reference_density"]),
    ("gravity", &["alpha", "acceleration", "potential"]),
    ("grid", &["cells", "x", "y", "z"]),
    ("boundary", &["x", "y", "z"]),
    ("define", &[]),
    ("initial", &["density", "kinematic_pressure", "velocity", "momentum", "file"]),
    ("exact", &["density", "kinematic_pressure", "velocity", "momentum"]),
    ("time", &["end", "cfl", "max_step", "acoustic_cfl", "max_steps"]),
    ("scheme", &["name"]),
    ("solver", &["preconditioner", "tolerance", "max_iterations"]),
    ("parallel", &["ranks"]),
    ("output", &["directory", "interval"]),
    ("checkpoint", &["interval"]),
];

#[derive(Clone, Debug)]
pub struct Source {
    /// The file's name, for messages.
    name: String,
    pub tables: Table,
    /// The line of each key and table; `None` for an override.
    lines: BTreeMap<String, Option<usize>>,
}

impl Source {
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
        let mut lines = BTreeMap::new();
        for (table, content) in DeTable::parse(&text).map_err(syntax)?.get_ref() {
            lines.insert(table.get_ref().to_string(), Some(line_of(table.span().start)));
            if let DeValue::Table(keys) = content.get_ref() {
                let line = |key: &toml::Spanned<_>| Some(line_of(key.span().start));
                lines.extend(keys.keys().map(|key| (format!("{}.{}", table.get_ref(), key.get_ref()), line(key))));
            }
        }
        Ok(Self { name: name.into(), tables: text.parse().map_err(syntax)?, lines })
    }

    /// Sets `table.key` from the text of a value. An empty text removes the key, or a whole table.
    pub fn set(&mut self, path: &str, text: &str) -> Result<()> {
        let (path, text) = (path.trim(), text.trim());
        self.lines.insert(path.into(), None);
        let Some((table, key)) = path.split_once('.') else {
            self.check_table(path)?;
            if !text.is_empty() {
                refuse!("--set {path}: name one key of this table, as in --set {path}.KEY=VALUE");
            }
            self.tables.remove(path);
            return Ok(());
        };
        self.lines.entry(table.into()).or_insert(None);
        self.check_key(table, key)?;
        if text.is_empty() {
            let removed = self.tables.get_mut(table).and_then(Value::as_table_mut).and_then(|keys| keys.remove(key));
            if removed.is_some() && table == "define" {
                self.lines.remove(path);
            }
        } else if let Some(keys) = self.tables.entry(table).or_insert(Table::new().into()).as_table_mut() {
            let is_path = matches!(path, "initial.file" | "output.directory") && !text.starts_with(['"', '\'']);
            keys.insert(key.into(), if is_path { text.into() } else { loose_value(text) });
        }
        Ok(())
    }

    pub fn get(&self, path: &str) -> Option<&Value> {
        let (table, key) = path.split_once('.')?;
        self.tables.get(table)?.get(key)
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
            let keys =
                content.as_table().ok_or_else(|| self.fault(table, format!("must be a table, headed [{table}]")))?;
            keys.keys().try_for_each(|key| self.check_key(table, key))?;
        }
        Ok(())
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
        let keys = self.check_table(table)?;
        if table == "define" || keys.contains(&key) {
            return Ok(());
        }
        let hint = match (home_of(key), nearest(key, keys.iter().copied())) {
            (Some(home), _) => format!("; did you mean `{home}.{key}`?"),
            (_, Some(near)) => format!("; did you mean `{table}.{near}`?"),
            _ => ".".into(),
        };
        Err(self.fault(&format!("{table}.{key}"), format!("unknown key{hint} [{table}] has {}", keys.join(", "))))
    }
}

fn home_of(key: &str) -> Option<&'static str> {
    TABLES.iter().find(|(_, keys)| keys.contains(&key)).map(|(table, _)| *table)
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
