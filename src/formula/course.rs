//! A formula's course over a span of time, at a line of places: its samples, and whether they have seen all of it.
//!
//! Each function in the formula is judged by itself. So a pulse shows as the jump of one of its own edges, even
//! where the whole formula has the same value in all samples.

use super::bounds::{Bounds, hull, magnitude, of_call, width};
use super::places::{Variables, bit};
use super::tree::{Node, TIME};
use super::{Evaluator, Formula};

/// Lobatto's rule on [-1, 1], which has both ends among its nodes. The weights give a mean.
const NODES: [f64; 5] = [-1.0, -0.654_653_670_707_977_2, 0.0, 0.654_653_670_707_977_2, 1.0];
const WEIGHTS: [f64; 5] = [1.0 / 20.0, 49.0 / 180.0, 16.0 / 45.0, 49.0 / 180.0, 1.0 / 20.0];
/// Simpson's rule, on three of those nodes.
const SIMPSON: [f64; 5] = [1.0 / 6.0, 0.0, 2.0 / 3.0, 0.0, 1.0 / 6.0];
/// The two may differ by this share of a function's range. A sine then moves by 0.6 radians, and Lobatto's error is 1e-10.
const SMOOTH: f64 = 1e-3;
/// Their difference can vanish by chance. So the chords across the outer and the inner nodes must agree too, to this share.
const STRAIGHT: f64 = 0.02;
/// They may also differ by this share of its size.
const ROUNDING: f64 = 1e-11;
/// A function's bounds may be wider than its samples by their range, and by this share of their size.
const OVERESTIMATE: f64 = 0.5;
/// Powers up to this one are polynomials that the rule integrates well.
const LOW_POWER: f64 = 4.0;
/// The samples keep this share of the time inside a span, so that a switch at its end does not count.
pub const INSIDE: f64 = 64.0 * f64::EPSILON;

/// The coefficients of a formula's first three Legendre polynomials in time. The first is its mean.
pub type Moments = [f64; 3];

/// Those polynomials, at a point of [-1, 1].
pub fn legendre(x: f64) -> Moments {
    [1.0, x, 1.5 * x * x - 0.5]
}

pub struct Course {
    formula: Formula,
    /// One for each node of the rule.
    samples: [Evaluator; 5],
    /// The formula's functions of time, other than arithmetic.
    watched: Vec<usize>,
    /// Whether any of those depends on the place too.
    pub travels: bool,
    bounds: Vec<Bounds>,
    span: Bounds,
}

impl Course {
    pub fn new(formula: &Formula, length: usize) -> Self {
        let samples = [(); 5].map(|()| Evaluator::new(formula, length));
        let (depends, constant) = (&samples[0].depends, |k: usize| samples[0].node(k)[0]);
        let is_arithmetic = |k: usize| match formula.nodes[k] {
            Node::Call(function, [_, b, _]) => match function.name {
                "/" => depends[b] & bit(TIME) == 0,
                "^" | "pow" => {
                    depends[b] == 0 && constant(b).fract() == 0.0 && (0.0..=LOW_POWER).contains(&constant(b))
                }
                name => ["+", "-", "*", "finite"].contains(&name),
            },
            Node::Data(..) => false,
            Node::Number(_) | Node::Variable(_) => true,
        };
        let watched: Vec<_> =
            (0..depends.len()).filter(|&k| depends[k] & bit(TIME) != 0 && !is_arithmetic(k)).collect();
        let travels = watched.iter().any(|&k| depends[k] != bit(TIME));
        Self {
            formula: formula.clone(),
            bounds: vec![[0.0; 2]; depends.len()],
            watched,
            travels,
            samples,
            span: [0.0; 2],
        }
    }

    /// The most places that it takes at once.
    pub fn run(&self) -> usize {
        self.samples[0].run
    }

    /// An evaluator, if one sample is enough for `span`.
    pub fn at_one_time(&mut self, span: Bounds) -> Option<&mut Evaluator> {
        (span[0] == span[1] || !self.formula.depends_on_time()).then_some(&mut self.samples[0])
    }

    /// Samples `span` at `count` places. `masks` and `input` are as for [`Evaluator::evaluate`].
    pub fn sample(&mut self, span: Bounds, count: usize, masks: [Variables; 2], input: impl Fn(usize, &mut [f64])) {
        self.span = inside(span);
        let (middle, half) = (0.5 * (self.span[0] + self.span[1]), 0.5 * width(self.span));
        for (evaluator, node) in self.samples.iter_mut().zip(NODES) {
            evaluator.evaluate(count, masks, |variable, values| match variable {
                TIME => values.fill((middle + half * node).clamp(self.span[0], self.span[1])),
                _ => input(variable, values),
            });
        }
    }

    #[inline]
    fn values(&self, node: usize, i: usize) -> [f64; 5] {
        self.samples.each_ref().map(|evaluator| evaluator.node(node)[i])
    }

    /// What the samples at place `i` add to the moments of a longer span, whose `part` of [-1, 1] they cover.
    #[inline]
    pub fn moments(&self, i: usize, part: Bounds) -> Moments {
        let (middle, half, mut moments) = (0.5 * (part[0] + part[1]), 0.5 * width(part), [0.0; 3]);
        for (k, value) in self.values(self.formula.result, i).into_iter().enumerate() {
            let polynomials = legendre(middle + half * NODES[k]);
            (0..3).for_each(|n| moments[n] += (2 * n + 1) as f64 * half * WEIGHTS[k] * polynomials[n] * value);
        }
        moments
    }

    /// Whether every function is smooth over the samples at place `i`, and hides nothing between them.
    pub fn is_resolved(&mut self, i: usize) -> bool {
        self.bound_nodes(i, self.watched.last().map_or(0, |last| last + 1));
        self.watched.iter().all(|&k| {
            let values = self.values(k, i);
            let (seen, error) = (hull(&values), (0..5).map(|n| (WEIGHTS[n] - SIMPSON[n]) * values[n]).sum::<f64>());
            let twist = (values[4] - values[0]) - (values[3] - values[1]) / NODES[3];
            let is_smooth = error.abs().max(twist.abs() * (SMOOTH / STRAIGHT))
                <= SMOOTH * width(seen) + ROUNDING * magnitude(seen)
                && error.is_finite();
            let is_all_seen = width(self.bounds[k]) <= 2.0 * width(seen) + OVERESTIMATE * magnitude(seen);
            // A branch that a condition leaves out need not have a value.
            (is_smooth && is_all_seen) || values.iter().all(|value| !value.is_finite())
        })
    }

    /// The most that the formula can vary at place `i`.
    pub fn variation(&mut self, i: usize) -> f64 {
        self.bound_nodes(i, self.bounds.len());
        width(self.bounds[self.formula.result])
    }

    fn bound_nodes(&mut self, i: usize, count: usize) {
        let first = &self.samples[0];
        for (k, node) in self.formula.nodes[..count].iter().enumerate() {
            self.bounds[k] = match *node {
                _ if first.depends[k] & bit(TIME) == 0 => [first.node(k)[i]; 2],
                Node::Call(function, arguments) => of_call(function, arguments.map(|k| self.bounds[k])),
                Node::Data(ref data, arguments) => data.0.bounds(arguments.map(|k| self.bounds[k])).0,
                Node::Number(_) | Node::Variable(_) => self.span,
            };
        }
    }
}

pub fn inside(span @ [start, end]: Bounds) -> Bounds {
    let margin = (INSIDE * magnitude(span)).min(0.5 * width(span));
    [start + margin, (end - margin).max(start + margin)]
}
