//! New formulas from old.

use super::functions::{FINITE_PART, Function, OPERATORS};
use super::tree::{Formula, Node};

impl Formula {
    /// Its value, if it has no variables.
    pub fn constant(&self) -> Option<f64> {
        self.variables().next().is_none().then(|| self.at_time(0.0)([0.0; 3]))
    }

    pub fn number(value: f64) -> Self {
        Self { nodes: vec![Node::Number(value)], result: 0 }
    }

    /// Its value, if it is a plain number.
    pub fn as_number(&self) -> Option<f64> {
        if let [Node::Number(value)] = self.nodes[..] { Some(value) } else { None }
    }

    pub fn is_zero(&self) -> bool {
        self.constant() == Some(0.0)
    }

    /// A constant as a plain number, so that two ways of writing it are equal.
    pub fn simplest(self) -> Self {
        self.constant().map_or(self, Self::number)
    }

    /// What it is while the variables `is_zero` are zero, or zero if it has no value there; and the rest.
    pub fn split(&self, is_zero: impl Fn(usize) -> bool) -> [Self; 2] {
        let mut nodes = Vec::new();
        for node in &self.nodes {
            let vanishes = |k: usize| nodes[k] == Node::Number(0.0);
            nodes.push(match *node {
                Node::Variable(k) if is_zero(k) => Node::Number(0.0),
                Node::Call(function, [a, b, _]) => match function.name {
                    "*" if vanishes(a) || vanishes(b) => Node::Number(0.0),
                    "/" | "abs" if vanishes(a) => Node::Number(0.0),
                    "+" | "-" | "hypot" if vanishes(a) && vanishes(b) => Node::Number(0.0),
                    _ => node.clone(),
                },
                _ => node.clone(),
            });
        }
        let without = Self { nodes, result: self.result }.pruned();
        let without = Self::call(&FINITE_PART, [&without]).simplest();
        let minus = OPERATORS.iter().find(|operator| (operator.name, operator.arguments) == ("-", 2));
        let rest = Self::call(minus.expect("there is a minus"), [self, &without]);
        [without, rest]
    }

    fn call<const N: usize>(function: &'static Function, arguments: [&Self; N]) -> Self {
        let mut nodes = Vec::new();
        let results = arguments.map(|argument| {
            let first = nodes.len();
            nodes.extend(argument.nodes.iter().map(|node| renumbered(node, |k| first + k)));
            first + argument.result
        });
        nodes.push(Node::Call(function, std::array::from_fn(|k| results[k % N])));
        Self { result: nodes.len() - 1, nodes }
    }

    /// Without the nodes that its result does not need.
    pub(super) fn pruned(self) -> Self {
        let mut is_needed: Vec<_> = (0..self.nodes.len()).map(|k| k == self.result).collect();
        for (k, node) in self.nodes.iter().enumerate().rev() {
            if is_needed[k] {
                node.arguments().iter().for_each(|&argument| is_needed[argument] = true);
            }
        }
        let kept: Vec<_> = (0..self.nodes.len()).filter(|&k| is_needed[k]).collect();
        let number = |old: usize| kept.partition_point(|&k| k < old);
        Self { nodes: kept.iter().map(|&k| renumbered(&self.nodes[k], number)).collect(), result: number(self.result) }
    }
}

fn renumbered(node: &Node, number: impl Fn(usize) -> usize) -> Node {
    match *node {
        Node::Call(function, arguments) => Node::Call(function, arguments.map(number)),
        Node::Data(ref data, arguments) => Node::Data(data.clone(), arguments.map(number)),
        _ => node.clone(),
    }
}
