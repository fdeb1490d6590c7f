//! Interval arithmetic: bounds on a formula while its variables lie between bounds. Unlike samples, they miss nothing.

use super::functions::Function;
use super::tree::{Formula, Node};
use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// The least and the greatest value. Both are NaN if there is no value.
pub type Bounds = [f64; 2];

pub const ALL: Bounds = [f64::NEG_INFINITY, f64::INFINITY];

pub fn width([least, most]: Bounds) -> f64 {
    most - least
}

pub fn magnitude([least, most]: Bounds) -> f64 {
    least.abs().max(most.abs())
}

/// The bounds of the values that are numbers.
pub fn hull(values: &[f64]) -> Bounds {
    values.iter().fold([f64::NAN; 2], |[least, most], &value| [least.min(value), most.max(value)])
}

/// Whether `phase` plus some multiple of `period` lies within.
fn meets([least, most]: Bounds, phase: f64, period: f64) -> bool {
    ((most - phase) / period).floor() >= ((least - phase) / period).ceil()
}

pub fn of_call(function: &Function, arguments @ [a, b, _]: [Bounds; 3]) -> Bounds {
    let (has_zero, corners) = (|[least, most]: Bounds| least <= 0.0 && 0.0 <= most, at_corners(function, arguments));
    let wave = |crest: f64| {
        [if meets(a, crest + PI, TAU) { -1.0 } else { corners[0] }, if meets(a, crest, TAU) { 1.0 } else { corners[1] }]
    };
    match function.name {
        _ if a[0] == a[1] && b[0] == b[1] => corners,
        "sin" => wave(FRAC_PI_2),
        "cos" => wave(0.0),
        "tan" if meets(a, FRAC_PI_2, PI) => ALL,
        "asin" | "acos" => at_corners(function, [a.map(|a| a.clamp(-1.0, 1.0)); 3]),
        "atan2" if has_zero(a) && b[0] < 0.0 => [-PI, PI],
        "/" if has_zero(b) && a != [0.0; 2] => ALL,
        "^" | "pow" if has_zero(a) && b[0] < 0.0 => ALL,
        "mod" if b[0] < b[1] || meets(a, 0.0, b[0].abs()) => [0.0, magnitude(b)],
        "==" | "!=" if a[0] <= b[1] && b[0] <= a[1] => [0.0, 1.0],
        "random" => [0.0, 1.0],
        _ => corners,
    }
}

fn leaves_domain(function: &Function, a: Bounds, b: Bounds) -> bool {
    match function.name {
        "sqrt" | "log" | "ln" | "log10" => a[0] < 0.0,
        "log1p" => a[0] < -1.0,
        "asin" | "acos" => magnitude(a) > 1.0,
        "^" | "pow" => a[0] < 0.0 && (b[0] < b[1] || b[0].fract() != 0.0),
        _ => false,
    }
}

/// For a function that is monotone in each argument, on each side of zero.
fn at_corners(function: &Function, arguments: [Bounds; 3]) -> Bounds {
    let (mut points, mut count) = ([[0.0; 27]; 3], 1);
    for k in 0..function.arguments {
        let ([least, most], before) = (arguments[k], count);
        points[k][..before].fill(least);
        for other in [(least < most).then_some(most), (least < 0.0 && 0.0 < most).then_some(0.0)].into_iter().flatten()
        {
            points[..k].iter_mut().for_each(|earlier| earlier.copy_within(..before, count));
            points[k][count..][..before].fill(other);
            count += before;
        }
    }
    // `random` has a hidden argument.
    if function.name == "random" {
        points[1].fill(arguments[1][0]);
    }
    let mut values = [0.0; 27];
    (function.apply)(&mut values[..count], points.each_ref().map(|points| &points[..]));
    hull(&values[..count])
}

impl Formula {
    /// Those of a formula of position in a box. They are infinite if it may lack a value somewhere.
    pub fn bounds_in(&self, extent: [Bounds; 3]) -> Bounds {
        let mut nodes = vec![[0.0; 2]; self.nodes.len()];
        let bounds = self.bounds(|a| extent[a], &mut nodes);
        let is_doubtful = |node: &Node| match *node {
            Node::Call(function, [a, b, _]) => leaves_domain(function, nodes[a], nodes[b]),
            Node::Data(ref data, arguments) => data.0.bounds(arguments.map(|k| nodes[k])).1,
            Node::Number(_) | Node::Variable(_) => false,
        };
        if self.nodes.iter().any(is_doubtful) { ALL } else { bounds }
    }

    /// Its bounds, from those of each variable. `nodes` is room for each node's.
    pub(super) fn bounds(&self, variable: impl Fn(usize) -> Bounds, nodes: &mut [Bounds]) -> Bounds {
        for (k, node) in self.nodes.iter().enumerate() {
            nodes[k] = match *node {
                Node::Number(value) => [value; 2],
                Node::Variable(number) => variable(number),
                Node::Call(function, arguments) => of_call(function, arguments.map(|k| nodes[k])),
                Node::Data(ref data, arguments) => data.0.bounds(arguments.map(|k| nodes[k])).0,
            };
        }
        nodes[self.result]
    }
}
