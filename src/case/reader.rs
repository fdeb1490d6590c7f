//! Typed values from a document. Whatever is read, defaults included, goes into the resolved case.

use super::document::{Document, TABLES, insert, steps_of};
use crate::data;
use crate::error::{Error, Result, short};
use crate::formula::{Data, Formula, FormulaError, Scope, VARIABLES};
use crate::grid::AXES;
use crate::scheme::{Input, Quantity};
use crate::spelling::suggestion;
use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::Arc;
use toml::{Table, Value};

/// What a number must be: in words, and as a test.
pub type Allowed = (&'static str, fn(f64) -> bool);
pub const ANY: Allowed = ("finite", |_| true);
pub const POSITIVE: Allowed = ("positive", |value| value > 0.0);
pub const NOT_NEGATIVE: Allowed = ("at least 0", |value| value >= 0.0);
const COUNT: Allowed = ("a whole number, at least 1", |value| (1.0..=9e15).contains(&value) && value.fract() == 0.0);

pub const NOT_3D: &str = "the case is 2D, unless grid.cells has three counts";
/// Stands for all fields, among the variables that a formula may have.
const FIELDS: &str = "the fields";
pub const WITH_FIELDS: [&str; 6] = ["x", "y", "z", "t", "random()", FIELDS];
/// Stands for means and derivatives.
const AUXILIARIES: &str = "";
pub const IN_OUTPUTS: [&str; 7] = ["x", "y", "z", "t", "random()", FIELDS, AUXILIARIES];
const SPEED: &str = "__sound_speed";
const DENSITY: &str = "__reference_density";

/// Names that keys, datasets or columns have already, beside those of fields and variables.
const TAKEN: [&str; 9] = ["buoyancy", "velocity", "momentum", "speed", "energy", "file", "record", "time", "step"];

pub const EDDY_VISCOSITY: &str = "eddy_viscosity";
pub const FRACTION: &str = "fluid_fraction";
/// What a formula can read beside the fields of a snapshot. A tracer hides one; no name of the case hides the last three.
pub const FURTHER_INPUTS: [(&str, Input); 9] = [
    ("speed", Input::Speed),
    ("dx", Input::Width(0)),
    ("dy", Input::Width(1)),
    ("dz", Input::Width(2)),
    (FRACTION, Input::Fraction),
    (EDDY_VISCOSITY, Input::EddyViscosity),
    ("__u0", Input::Quantity(Quantity::VelocityX)),
    ("__u1", Input::Quantity(Quantity::VelocityY)),
    ("__u2", Input::Quantity(Quantity::VelocityZ)),
];

pub struct Reader<'a> {
    pub document: &'a Document,
    /// The table `define`, with `eps` and `gamma`, and the names of all fields.
    pub scope: Scope,
    /// The names that the keys read so far depend on.
    used: RefCell<BTreeSet<String>>,
    /// The components of a vector, once the grid is known.
    pub dimensions: usize,
    /// What each field of the scope stands for, once the scalars are known.
    pub inputs: Vec<Option<Input>>,
    resolved: Table,
    warnings: Vec<String>,
}

impl<'a> Reader<'a> {
    pub fn new(document: &'a Document, default_gamma: f64, data: &[Arc<data::Input>]) -> Result<Self> {
        let resolved = TABLES.iter().map(|(table, _)| (table.to_string(), Table::new().into())).collect();
        let fields = Quantity::names()
            .chain(["buoyancy"])
            .chain(document.names_in("tracers"))
            .chain(FURTHER_INPUTS.map(|(name, _)| name));
        let mut reader = Self {
            document,
            scope: Scope { fields: fields.map(String::from).collect(), ..Scope::default() },
            used: RefCell::default(),
            dimensions: 2,
            inputs: Vec::new(),
            resolved,
            warnings: Vec::new(),
        };
        reader.scope.data = data.iter().map(|input| (input.name.clone(), Data(input.clone()))).collect();
        for (name, value) in document.tables.get("define").and_then(Value::as_table).into_iter().flatten() {
            let path = format!("define.{name}");
            if !Formula::is_free_name(name) {
                let cause =
                    "a name is letters, digits and `_`, starts with no digit, and is none of x, y, t, pi, eps, gamma";
                return Err(document.fault(&path, cause));
            }
            reader.scope.definitions.insert(name.clone(), reader.text_of(&path, value)?);
            reader.record(&path, value.clone());
        }
        for name in document.names_in("derived") {
            let path = format!("derived.{name}");
            check_field_name(&reader, &path, name)?;
            let text = reader.text_of(&path, reader.required(&path, document.get(&path))?)?;
            reader.scope.definitions.entry(name.into()).or_insert(text);
        }
        reader.either("physics.epsilon", "physics.sound_speed")?;
        let gamma = document.get("physics.gamma").cloned().unwrap_or(default_gamma.into());
        let epsilon = match (document.get("physics.epsilon"), document.get("physics.sound_speed")) {
            (Some(epsilon), _) => reader.text_of("physics.epsilon", epsilon)?,
            (_, Some(speed)) => {
                // Named, so that a fault in either is shown under its own key.
                let density = document.get("physics.reference_density").cloned().unwrap_or(1.into());
                for (key, value) in [(SPEED, speed), (DENSITY, &density)] {
                    let text = reader.text_of(&format!("physics.{}", &key[2..]), value)?;
                    reader.scope.definitions.insert(key.into(), text);
                }
                format!("sqrt(gamma*{DENSITY}^(gamma - 1))/{SPEED}")
            }
            _ => {
                return Err(
                    document.fault("physics.epsilon", "this key is required, or physics.sound_speed in its place")
                );
            }
        };
        reader.scope.definitions.insert("eps".into(), epsilon);
        reader.scope.definitions.insert("gamma".into(), reader.text_of("physics.gamma", &gamma)?);
        Formula::check(&reader.scope).map_err(|error| reader.formula_fault("define", "", error))?;
        Ok(reader)
    }

    /// The resolved case as TOML.
    pub fn finish(mut self) -> String {
        self.resolved.retain(|_, keys| keys.as_table().is_some_and(|keys| !keys.is_empty()));
        self.resolved.to_string()
    }

    pub fn warn(&mut self, path: &str, cause: String) {
        self.warnings.push(self.document.fault(path, cause).to_string());
    }

    /// Call when all keys have been read.
    pub fn warnings(&mut self) -> Vec<String> {
        let used = self.used.take();
        for name in self.document.overridden_names().filter(|name| !used.contains(*name)) {
            let defined =
                used.iter().map(String::as_str).filter(|name| self.document.get(&format!("define.{name}")).is_some());
            let hint = suggestion(name, defined);
            self.warn(
                &format!("define.{name}"),
                format!("no formula of the case uses `{name}`, so this changes nothing{hint}"),
            );
        }
        std::mem::take(&mut self.warnings)
    }

    /// The epsilon that `physics.sound_speed` stands for.
    pub fn implied_epsilon(&self, (words, test): Allowed) -> Result<f64> {
        let epsilon = self.compile("physics.sound_speed", &"eps".into(), &[])?.at_time(0.0)([0.0; 3]);
        let cause = || format!("it makes epsilon {}, which must be {words}; rescale the density", short(epsilon));
        if epsilon > 0.0 && test(epsilon) {
            Ok(epsilon)
        } else {
            Err(self.document.fault("physics.sound_speed", cause()))
        }
    }

    /// Whether a key is absent, or holds a word that is not the name of a formula.
    pub fn is_word(&self, path: &str) -> bool {
        let is_word = |text: &str| Formula::is_free_name(text) && !self.scope.definitions.contains_key(text);
        self.document.get(path).is_none_or(|value| value.as_str().map(str::trim).is_some_and(is_word))
    }

    pub fn record(&mut self, path: &str, value: impl Into<Value>) {
        insert(&mut self.resolved, &steps_of(path), value.into());
    }

    pub fn required<T>(&self, path: &str, value: Option<T>) -> Result<T> {
        value.ok_or_else(|| self.document.fault(path, "this key is required"))
    }

    /// The one key of a value that is a table, if it is one.
    pub fn inner_key(&self, path: &str, keys: &[&'static str]) -> Result<Option<&'static str>> {
        let Some(table) = self.document.get(path).and_then(toml::Value::as_table) else { return Ok(None) };
        match keys.iter().find(|key| table.contains_key(**key)) {
            Some(key) if table.len() == 1 => Ok(Some(key)),
            _ => {
                let forms: Vec<_> = keys.iter().map(|key| format!("{{ {key} = ... }}")).collect();
                Err(self.document.fault(path, format!("as a table, this is {}", forms.join(" or "))))
            }
        }
    }

    /// Refuses two alternatives given together.
    pub fn either(&self, first: &str, second: &str) -> Result<()> {
        if self.document.get(first).is_none() || self.document.get(second).is_none() {
            return Ok(());
        }
        let (kept, other) = if self.document.is_override(first) { (first, second) } else { (second, first) };
        Err(self
            .document
            .fault(kept, format!("cannot be given with {other}; remove one (on the command line: --set {other}=)")))
    }

    pub fn text_of(&self, path: &str, value: &Value) -> Result<String> {
        match value {
            Value::String(text) => Ok(text.clone()),
            Value::Integer(number) => Ok(number.to_string()),
            Value::Float(number) if number.is_finite() => Ok(format!("{number:e}")),
            Value::Float(number) => Err(self.document.fault(path, format!("must be finite, not {number}"))),
            other => {
                Err(self.document.fault(path, format!("must be a number or a formula, not this {}", other.type_str())))
            }
        }
    }

    /// Shows the text at fault, with a mark under the place.
    fn formula_fault(&self, path: &str, text: &str, error: FormulaError) -> Error {
        let text = error.within.as_ref().map_or(text, |name| &self.scope.definitions[name]);
        let path = match error.within.as_deref() {
            None => path.into(),
            Some("eps") => "physics.epsilon".into(),
            Some("gamma") => "physics.gamma".into(),
            Some(name @ (SPEED | DENSITY)) => format!("physics.{}", &name[2..]),
            Some(name) if self.document.get(&format!("define.{name}")).is_some() => format!("define.{name}"),
            Some(name) => format!("derived.{name}"),
        };
        let first = error.position.saturating_sub(50);
        let shown: String = text.chars().skip(first).take(100).map(|c| if c.is_control() { ' ' } else { c }).collect();
        let mark = " ".repeat(error.position - first);
        self.document.fault(&path, format!("{error}, at character {}\n    {shown}\n    {mark}^", error.position + 1))
    }

    pub fn compile(&self, path: &str, value: &Value, allowed: &[&str]) -> Result<Formula> {
        let text = self.text_of(path, value)?;
        let (formula, names) =
            Formula::parse(&text, &self.scope).map_err(|error| self.formula_fault(path, &text, error))?;
        self.used.borrow_mut().extend(names);
        let name = |k: usize| self.scope.variables().nth(k).unwrap_or_default();
        let is_input = |name: &str| {
            let input = self.scope.fields.iter().position(|field| field == name).and_then(|k| *self.inputs.get(k)?);
            allowed.contains(&FIELDS) && input.is_some()
        };
        let forbidden = formula.variables().map(name).find(|name| !allowed.contains(name) && !is_input(name));
        match forbidden {
            Some(AUXILIARIES) => Err(self.document.fault(path, "mean, ddx, ddy and ddz are for outputs only")), Some(variable) if allowed == ["phi"] => Err(self.document.fault(path, format!("cannot depend on {variable}: it is a formula of the potential phi alone, a name that [define] must not hide"))),
            Some(variable) if allowed.contains(&FIELDS) => Err(self.document.fault(path, format!("this case has no field `{variable}`"))),
            Some(variable) => Err(self.document.fault(path, format!("cannot depend on {variable}"))),
            None if self.dimensions < 3 && formula.variables().any(|k| name(k) == "z") => {
                Err(self.document.fault(path, format!("cannot depend on z: {NOT_3D}")))
            }
            None => Ok(formula),
        }
    }

    fn constant(&self, path: &str, value: &Value, (words, test): Allowed) -> Result<f64> {
        let number = self.compile(path, value, &[])?.at_time(0.0)([0.0; 3]);
        if number.is_finite() && test(number) {
            return Ok(number);
        }
        let words = if number.is_finite() { words } else { "finite" };
        Err(self.document.fault(
            path,
            format!(
                "must be {words}, not {}",
                if number.fract() == 0.0 && number.abs() < 1e15 { number.to_string() } else { short(number) }
            ),
        ))
    }

    /// A list of one of these lengths, which are two or three.
    fn list<T>(&self, path: &str, lengths: &[usize], read: impl Fn(&Value) -> Result<T>) -> Result<Option<Vec<T>>> {
        let Some(value) = self.document.get(path) else { return Ok(None) };
        let (words, example) = match lengths {
            [2] => ("two", "[a, b]"),
            [3] => ("three, since the grid is 3D", "[a, b, c]"),
            _ => ("two or three", "[a, b]"),
        };
        let cause = match value.as_array() {
            Some(list) if lengths.contains(&list.len()) => {
                return list.iter().map(read).collect::<Result<_>>().map(Some);
            }
            Some(list) if list.len() > lengths[0] => {
                format!("must be a list of {words}, not {} (a decimal point is written 0.5, not 0,5)", list.len())
            }
            _ => format!("must be a list of {words}, as in {example}"),
        };
        Err(self.document.fault(path, cause))
    }

    fn recorded<T>(&mut self, path: &str, read: Option<T>, shown: impl Fn(&T) -> Option<Value>) -> Option<T> {
        if let Some(value) = read.as_ref().and_then(|read| shown(read).or(self.document.get(path).cloned())) {
            self.record(path, value);
        }
        read
    }

    pub fn number(&mut self, path: &str, range: Allowed) -> Result<Option<f64>> {
        let number = self.document.get(path).map(|value| self.constant(path, value, range)).transpose()?;
        Ok(self.recorded(path, number, |&number| Some(number.into())))
    }

    pub fn number_or(&mut self, path: &str, range: Allowed, default: f64) -> Result<f64> {
        let number = self.number(path, range)?.unwrap_or(default);
        self.record(path, number);
        Ok(number)
    }

    /// As many numbers as `default` has.
    pub fn numbers_or(&mut self, path: &str, default: &[f64]) -> Result<Vec<f64>> {
        let numbers =
            self.list(path, &[default.len()], |value| self.constant(path, value, ANY))?.unwrap_or(default.into());
        self.record(path, numbers.clone());
        Ok(numbers)
    }

    pub fn count(&mut self, path: &str) -> Result<Option<u64>> {
        let count = self.number(path, COUNT)?.map(|count| count as u64);
        Ok(self.recorded(path, count, |&count| Some((count as i64).into())))
    }

    pub fn counts(&mut self, path: &str, lengths: &[usize]) -> Result<Option<Vec<usize>>> {
        const RANGE: Allowed = ("whole numbers from 1 to 10000000", |value| COUNT.1(value) && value <= 1e7);
        let counts = self.list(path, lengths, |value| Ok(self.constant(path, value, RANGE)? as usize))?;
        Ok(self
            .recorded(path, counts, |counts| Some(counts.iter().map(|&count| count as i64).collect::<Vec<_>>().into())))
    }

    pub fn formula(&mut self, path: &str, variables: &[&str]) -> Result<Option<Formula>> {
        let formula = self.document.get(path).map(|value| self.compile(path, value, variables)).transpose()?;
        Ok(self.recorded(path, formula, |_| None))
    }

    /// A vector.
    pub fn formulas(&mut self, path: &str, variables: &[&str]) -> Result<Option<Vec<Formula>>> {
        let formulas = self.list(path, &[self.dimensions], |value| self.compile(path, value, variables))?;
        Ok(self.recorded(path, formulas, |_| None))
    }

    pub fn flag(&mut self, path: &str) -> Result<bool> {
        let flag = self
            .document
            .get(path)
            .map(|value| value.as_bool().ok_or_else(|| self.document.fault(path, "must be true or false")));
        Ok(self.recorded(path, flag.transpose()?, |_| None).unwrap_or(false))
    }

    /// A list of names, or one.
    pub fn texts(&mut self, path: &str) -> Result<Option<Vec<&'a str>>> {
        let name = |value: &'a Value| {
            value.as_str().ok_or_else(|| self.document.fault(path, "must be a list of names in quotes"))
        };
        let texts = self.document.get(path).map(|value| {
            value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice).iter().map(name).collect()
        });
        Ok(self.recorded(path, texts.transpose()?, |_| None))
    }

    pub fn text(&mut self, path: &str) -> Result<Option<&'a str>> {
        let usable = |value: &'a Value| value.as_str().filter(|text| !text.trim().is_empty() && !text.contains('\0'));
        let text = self
            .document
            .get(path)
            .map(|value| usable(value).ok_or_else(|| self.document.fault(path, "must be a name in quotes")));
        Ok(self.recorded(path, text.transpose()?, |_| None))
    }

    /// One of `choices`, in any letter case. The first is the default.
    pub fn choice<T: Copy>(&mut self, path: &str, choices: &[(&str, T)]) -> Result<T> {
        let given = self.text(path)?.unwrap_or(choices[0].0);
        let (name, value) = self.choose(path, given, choices)?;
        self.record(path, name);
        Ok(value)
    }

    /// The same for both ends of an axis, or a list of two.
    pub fn choices<T: Copy>(&mut self, path: &str, choices: &[(&str, T)]) -> Result<[T; 2]> {
        if !self.document.get(path).is_some_and(Value::is_array) {
            return Ok([self.choice(path, choices)?; 2]);
        }
        let chosen =
            self.list(path, &[2], |value| self.choose(path, value.as_str().unwrap_or(&value.to_string()), choices))?;
        let chosen = self.required(path, chosen)?;
        self.record(path, vec![chosen[0].0, chosen[1].0]);
        Ok([chosen[0].1, chosen[1].1])
    }

    fn choose<'c, T: Copy>(&self, path: &str, given: &str, choices: &[(&'c str, T)]) -> Result<(&'c str, T)> {
        let plain = given.trim().to_lowercase().replace(['_', ' ', '−', '–'], "-");
        choices.iter().copied().find(|(name, _)| *name == plain).ok_or_else(|| {
            let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
            self.document.fault(
                path,
                format!("{given:?} is not one of {}{}", names.join(", "), suggestion(given, names.clone())),
            )
        })
    }
}

/// Two or three values, as three.
pub(super) fn padded<T: Copy>(values: &[T], missing: T) -> [T; 3] {
    AXES.map(|a| values.get(a).copied().unwrap_or(missing))
}

/// Refuses a name that a new field cannot have.
pub fn check_field_name(r: &Reader, path: &str, name: &str) -> Result<()> {
    if Quantity::names().chain(TAKEN).chain(VARIABLES).any(|taken| taken == name) {
        Err(r.document.fault(path, format!("`{name}` is the name of a built-in field or variable; choose another")))
    } else if !Formula::is_free_name(name) {
        Err(r
            .document
            .fault(path, "a name is letters, digits and `_`, starts with no digit, and is none of pi, eps, gamma"))
    } else {
        Ok(())
    }
}
