//! Recursive descent, from the loosest binding to the tightest:
//! `||`, `&&`, comparisons (which chain), `+ -`, `* /`, signs and `!`, `^` (from the right).

use super::data::Data;
use super::functions::{FUNCTIONS, Function, OPERATORS};
use super::tree::{CELL, Formula, MOST_AUXILIARIES, MOST_DEPTH, MOST_TERMS, Node, OPERATIONS, Operation, RESERVED};
use super::{FormulaError, Scope};
use crate::spelling::suggestion;
use std::collections::BTreeMap;

const COMPARISONS: &[&str] = &["<=", ">=", "==", "!=", "<", ">"];
const LEVELS: [&[&str]; 5] = [&["||"], &["&&"], COMPARISONS, &["+", "-"], &["*", "/"]];
const DECIMAL_COMMA: &str = "a decimal point is written 0.5, not 0,5";

/// The index of a node.
type Parsed = Result<usize, FormulaError>;

pub struct Program<'a> {
    pub nodes: Vec<Node>,
    scope: &'a Scope,
    /// The named formulas met so far; `None` while one is being read.
    pub known: BTreeMap<&'a str, Option<usize>>,
    /// The numbers and variables read so far.
    pub terms: usize,
}

struct Parser<'p, 'a> {
    program: &'p mut Program<'a>,
    text: Vec<char>,
    position: usize,
    within: Option<&'a str>,
    depth: usize,
}

fn in_name(c: char) -> bool {
    c.is_alphabetic() || c.is_ascii_digit() || c == '_'
}

pub fn is_name(text: &str) -> bool {
    text.chars().all(in_name) && text.starts_with(|c: char| !c.is_ascii_digit())
}

impl Formula {
    /// Also returns the named formulas that it uses.
    pub fn parse(text: &str, scope: &Scope) -> Result<(Self, Vec<String>), FormulaError> {
        let mut program = Program::new(scope);
        let result = program.read(text, None, 0)?;
        let names = program.known.keys().map(|name| name.to_string()).collect();
        Ok((Self { nodes: program.nodes, result }, names))
    }

    /// Finds the faults of named formulas, whether or not anything uses them.
    pub fn check(scope: &Scope) -> Result<(), FormulaError> {
        let mut program = Program::new(scope);
        scope.definitions.iter().try_for_each(|(name, text)| {
            program.terms = 0;
            program.named(name, text, 0).map(drop)
        })
    }

    pub fn is_function(name: &str) -> bool {
        FUNCTIONS.iter().any(|function| function.name == name)
    }

    /// Whether `name` can name a formula.
    pub fn is_free_name(name: &str) -> bool {
        is_name(name) && !RESERVED.contains(&name)
    }
}

impl<'a> Program<'a> {
    pub fn new(scope: &'a Scope) -> Self {
        Self { nodes: Vec::new(), scope, known: BTreeMap::new(), terms: 0 }
    }

    /// Reads a named formula, unless it has been read before.
    pub fn named(&mut self, name: &'a str, text: &str, depth: usize) -> Parsed {
        if let Some(&Some(node)) = self.known.get(name) {
            return Ok(node);
        }
        self.known.insert(name, None);
        let node = self.read(text, Some(name), depth)?;
        self.known.insert(name, Some(node));
        Ok(node)
    }

    pub fn read(&mut self, text: &str, within: Option<&'a str>, depth: usize) -> Parsed {
        let plain = |c| match c {
            '−' | '–' | '‐' | '‑' => '-',
            '×' | '·' | '⋅' => '*',
            c => c,
        };
        let mut parser = Parser { program: self, text: text.chars().map(plain).collect(), position: 0, within, depth };
        let result = parser.binary(0)?;
        if parser.peek().is_some() { parser.unexpected("an operator") } else { Ok(result) }
    }
}

impl Parser<'_, '_> {
    fn fail<T>(&self, position: usize, cause: String) -> Result<T, FormulaError> {
        Err(FormulaError { cause, within: self.within.map(String::from), position })
    }

    fn unexpected<T>(&mut self, wanted: &str) -> Result<T, FormulaError> {
        let after_value = wanted == "an operator" || wanted == "`)`";
        let cause = match self.peek() {
            None => format!("the formula ends where {wanted} should follow"),
            Some(',') if after_value => format!("unexpected comma: {DECIMAL_COMMA}"),
            Some('=') => "unexpected `=`: equality is written `==`".into(),
            Some(c) if after_value && (in_name(c) || c == '(') => {
                format!("an operator is missing before `{c}`: a product is written 2*x, not 2x")
            }
            Some(c) => format!("found `{}` where {wanted} should be", c.escape_debug()),
        };
        self.fail(self.position, cause)
    }

    fn peek(&mut self) -> Option<char> {
        self.take_while(char::is_whitespace);
        self.text.get(self.position).copied()
    }

    fn take_while(&mut self, test: impl Fn(char) -> bool) -> String {
        let taken: String = self.text[self.position..].iter().take_while(|&&c| test(c)).collect();
        self.position += taken.chars().count();
        taken
    }

    /// Consumes the first of `symbols` that comes next.
    fn accept(&mut self, symbols: &[&'static str]) -> Option<&'static str> {
        self.peek();
        let rest = &self.text[self.position..];
        let symbol = symbols.iter().find(|symbol| rest.iter().copied().take(symbol.len()).eq(symbol.chars()))?;
        self.position += symbol.len();
        Some(symbol)
    }

    fn push(&mut self, node: Node) -> Parsed {
        self.program.terms += usize::from(node.arguments().is_empty());
        if self.program.terms > MOST_TERMS {
            return self.fail(
                self.position,
                format!("the formula expands to more than {MOST_TERMS} terms (numbers and variables)"),
            );
        }
        self.program.nodes.push(node);
        Ok(self.program.nodes.len() - 1)
    }

    fn call(&mut self, function: &'static Function, arguments: &[usize]) -> Parsed {
        self.push(Node::Call(function, std::array::from_fn(|k| arguments[k % arguments.len()])))
    }

    fn operator(&mut self, symbol: &str, operands: &[usize]) -> Parsed {
        let operator =
            OPERATORS.iter().find(|operator| operator.name == symbol && operator.arguments == operands.len());
        self.call(operator.expect("every accepted symbol is an operator"), operands)
    }

    fn binary(&mut self, level: usize) -> Parsed {
        let Some(&symbols) = LEVELS.get(level) else { return self.signed() };
        let (mut left, mut last) = (self.binary(level + 1)?, None);
        while let Some(symbol) = self.accept(symbols) {
            let right = self.binary(level + 1)?;
            left = match last.replace(right) {
                // a < b < c is a < b && b < c.
                Some(middle) if symbols == COMPARISONS => {
                    let link = self.operator(symbol, &[middle, right])?;
                    self.operator("&&", &[left, link])?
                }
                _ => self.operator(symbol, &[left, right])?,
            };
        }
        Ok(left)
    }

    /// Every recursion passes through here.
    fn signed(&mut self) -> Parsed {
        if self.depth > MOST_DEPTH {
            return self.fail(self.position, format!("the formula is nested more than {MOST_DEPTH} deep, counting brackets, signs, powers and named formulas"));
        }
        self.depth += 1;
        let result = match self.accept(&["+", "-", "!"]) {
            Some("+") => self.signed()?,
            Some(sign) => self.signed().and_then(|operand| self.operator(sign, &[operand]))?,
            None => {
                let base = self.atom()?;
                match self.accept(&["^", "**"]) {
                    Some(_) => self.signed().and_then(|exponent| self.operator("^", &[base, exponent]))?,
                    None => base,
                }
            }
        };
        self.depth -= 1;
        Ok(result)
    }

    fn atom(&mut self) -> Parsed {
        let (next, start) = (self.peek(), self.position);
        match next {
            Some('(') => {
                self.position += 1;
                self.binary(0).and_then(|inner| self.close().map(|()| inner))
            }
            Some(c) if c.is_ascii_digit() || c == '.' => self.number(start),
            Some(c) if in_name(c) => {
                let name = self.take_while(in_name);
                if let Some(data) = self.program.scope.data.get(&name).filter(|_| self.peek() == Some('(')) {
                    return self.data(data, start);
                }
                if let Some(&(_, operation)) =
                    OPERATIONS.iter().find(|(known, _)| *known == name && self.peek() == Some('('))
                {
                    return self.auxiliary(operation, start);
                }
                match FUNCTIONS.iter().find(|function| function.name == name) {
                    Some(function) if self.accept(&["("]).is_some() => self.arguments(function, start),
                    _ => self.name(&name, start),
                }
            }
            _ => self.unexpected("a number, a name or `(`"),
        }
    }

    fn close(&mut self) -> Result<(), FormulaError> {
        if self.accept(&[")"]).is_some() { Ok(()) } else { self.unexpected("`)`") }
    }

    fn number(&mut self, start: usize) -> Parsed {
        self.take_while(|c| c.is_ascii_digit() || c == '.');
        self.position += match self.text[self.position..] {
            ['e' | 'E', '0'..='9', ..] => 1,
            ['e' | 'E', '+' | '-', '0'..='9', ..] => 2,
            _ => 0,
        };
        self.take_while(|c| c.is_ascii_digit());
        let digits: String = self.text[start..self.position].iter().collect();
        match digits.parse::<f64>() {
            Ok(value) if value.is_finite() => self.push(Node::Number(value)),
            _ => self.fail(start, format!("`{digits}` is not a finite number")),
        }
    }

    fn arguments(&mut self, function: &'static Function, start: usize) -> Parsed {
        // `random` has the cell as a hidden last argument, and its first may be left out.
        let is_random = function.name == "random";
        let is_bare = is_random && self.peek() == Some(')');
        let mut arguments = vec![if is_bare { self.push(Node::Number(0.0))? } else { self.binary(0)? }];
        while self.accept(&[","]).is_some() {
            arguments.push(self.binary(0)?);
        }
        self.close()?;
        let (name, wanted, given) = (function.name, function.arguments, arguments.len());
        if given != wanted {
            let hint = if given > wanted { format!(" ({DECIMAL_COMMA})") } else { String::new() };
            return self.fail(start, format!("`{name}` takes {wanted} argument(s), not {given}{hint}"));
        }
        if is_random {
            arguments.push(self.push(Node::Variable(CELL))?);
        }
        self.call(function, &arguments)
    }

    fn auxiliary(&mut self, operation: Operation, start: usize) -> Parsed {
        let result = self.atom()?;
        let (scope, entry) =
            (self.program.scope, (operation, Formula { nodes: self.program.nodes.clone(), result }.pruned()));
        let mut known = scope.auxiliaries.borrow_mut();
        let number = known.iter().position(|other| *other == entry).unwrap_or(known.len());
        if number == MOST_AUXILIARIES {
            return self.fail(start, format!("a case has at most {MOST_AUXILIARIES} different means and derivatives"));
        }
        if number == known.len() {
            known.push(entry);
        }
        self.push(Node::Variable(scope.variables().count() + number))
    }

    fn data(&mut self, data: &Data, start: usize) -> Parsed {
        let mut arguments = Vec::new();
        while self.accept(&[if arguments.is_empty() { "(" } else { "," }]).is_some() {
            arguments.push(self.binary(0)?);
        }
        self.close()?;
        let (name, wanted, given) = (data.0.name(), data.0.arguments(), arguments.len());
        if given != wanted {
            return self.fail(
                start,
                format!("`{name}` takes {wanted} argument(s), one for each dimension of its data, not {given}"),
            );
        }
        self.push(Node::Data(data.clone(), std::array::from_fn(|k| arguments[k % given])))
    }

    fn name(&mut self, name: &str, start: usize) -> Parsed {
        let hidden = self.program.scope.definitions.contains_key(name);
        if let Some(variable) = self.program.scope.variables().position(|variable| variable == name && !hidden) {
            return self.push(Node::Variable(variable));
        }
        if name == "pi" || name == "π" {
            return self.push(Node::Number(std::f64::consts::PI));
        }
        let Some((name, text)) = self.program.scope.definitions.get_key_value(name) else {
            let functions = FUNCTIONS
                .iter()
                .map(|function| function.name)
                .chain(OPERATIONS.map(|(name, _)| name))
                .chain(self.program.scope.data.keys().map(String::as_str));
            let names = self
                .program
                .scope
                .definitions
                .keys()
                .map(String::as_str)
                .chain(self.program.scope.variables())
                .chain(["pi"])
                .filter(|name| !name.starts_with("__"));
            let cause = match name {
                _ if self.peek() == Some('(') => {
                    format!("unknown function `{name}`{}", suggestion(name, functions))
                }
                _ if functions.clone().any(|function| function == name) => {
                    format!("`{name}` is a function: write {name}(...)")
                }
                "epsilon" => "unknown name `epsilon`; did you mean `eps`?".into(),
                "e" => "unknown name `e`: the exponential is written exp(...)".into(),
                _ => format!("unknown name `{name}`{}", suggestion(name, names)),
            };
            return self.fail(start, cause);
        };
        if self.program.known.get(name.as_str()) == Some(&None) {
            return self.fail(start, format!("`{name}` is defined in terms of itself"));
        }
        self.program.named(name, text, self.depth)
    }
}
