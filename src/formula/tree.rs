//! A formula that has been read, and the names that it may use.

use super::data::{Data, MOST_ARGUMENTS};
use super::functions::Function;
use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

/// The most levels of brackets, powers, signs and named formulas within each other.
pub const MOST_DEPTH: usize = 100;
/// The most numbers and variables in a formula. A named formula counts once, however often it is used.
pub const MOST_TERMS: usize = 10_000;
/// Variables go by their numbers, and the coordinates have those of their axes. The last is the
/// cell's place in the grid, which only `random()` can see. The names of fields follow.
pub const VARIABLES: [&str; 6] = ["x", "y", "z", "t", "phi", "random()"];
pub const TIME: usize = 3;
pub const CELL: usize = 5;
/// What a formula of position may depend on, and one of position and time.
pub const SPACE: [&str; 4] = ["x", "y", "z", "random()"];
pub const SPACE_TIME: [&str; 5] = ["x", "y", "z", "t", "random()"];
/// Stands for a field where a formula is judged before the flow is known. It is no root of a likely formula.
pub const ANY_FIELD: f64 = 0.618;
/// No named formula may have these names. It may have any other variable's, and then hides it.
pub const RESERVED: [&str; 7] = ["x", "y", "t", "pi", "π", "eps", "gamma"];

/// What needs more than a cell's own values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operation {
    /// Over the plane across the last axis.
    Mean,
    /// The derivative along this axis.
    Slope(usize),
}

pub const OPERATIONS: [(&str, Operation); 4] = [
    ("mean", Operation::Mean),
    ("ddx", Operation::Slope(0)),
    ("ddy", Operation::Slope(1)),
    ("ddz", Operation::Slope(2)),
];
/// The most that a case may have. A derivative takes a field.
pub const MOST_AUXILIARIES: usize = 200;

/// The names that a formula may use.
#[derive(Default)]
pub struct Scope {
    /// The text of the named formulas.
    pub definitions: BTreeMap<String, String>,
    pub fields: Vec<String>,
    pub data: BTreeMap<String, Data>,
    /// The means and derivatives met so far. Each is one more field, after the named ones.
    pub auxiliaries: RefCell<Vec<(Operation, Formula)>>,
}

impl Scope {
    /// The names of all variables, in the order of their numbers.
    pub fn variables(&self) -> impl Iterator<Item = &str> + Clone {
        VARIABLES.into_iter().chain(self.fields.iter().map(String::as_str))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Node {
    Number(f64),
    Variable(usize),
    /// The arguments are earlier nodes.
    Call(&'static Function, [usize; 3]),
    Data(Data, [usize; MOST_ARGUMENTS]),
}

impl Node {
    /// With repeats.
    pub fn arguments(&self) -> &[usize] {
        match self {
            Self::Number(_) | Self::Variable(_) => &[],
            Self::Call(_, arguments) => arguments,
            Self::Data(_, arguments) => arguments,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Formula {
    pub(super) nodes: Vec<Node>,
    pub(super) result: usize,
}

#[derive(Debug, thiserror::Error)]
#[error("{cause}")]
pub struct FormulaError {
    pub cause: String,
    /// The named formula at fault, if it is not the one being read.
    pub within: Option<String>,
    /// In characters, from 0.
    pub position: usize,
}

impl Formula {
    /// The numbers of the variables that it depends on, with repeats.
    pub fn variables(&self) -> impl Iterator<Item = usize> {
        self.nodes.iter().filter_map(|node| if let Node::Variable(k) = node { Some(*k) } else { None })
    }

    /// The names of the data that it calls, with repeats.
    pub fn data(&self) -> impl Iterator<Item = &str> {
        self.nodes.iter().filter_map(|node| if let Node::Data(data, _) = node { Some(data.0.name()) } else { None })
    }

    pub fn depends_on_time(&self) -> bool {
        self.variables().any(|k| k == TIME)
    }

    /// The numbers of the scope's fields that it reads, once each.
    pub fn fields(&self) -> BTreeSet<usize> {
        self.variables().filter_map(|k| k.checked_sub(VARIABLES.len())).collect()
    }

    /// Whether it can differ from cell to cell along `axis`.
    pub fn varies_along(&self, axis: usize) -> bool {
        self.variables().any(|k| k == axis || k >= CELL)
    }

    /// Whether it is the same in all cells.
    pub fn is_uniform(&self) -> bool {
        self.variables().all(|k| k == TIME)
    }
}
