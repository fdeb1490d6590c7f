//! A formula of the case, as a field.

use crate::formula::{Evaluator, Formula};
use crate::grid::{Field, Piece};
use crate::parallel::Block;

pub struct Prescribed {
    formula: Formula,
    evaluator: Evaluator,
    values: Field,
    /// That of `values`.
    time: Option<f64>,
}

impl Prescribed {
    pub fn new(block: &Block, formula: &Formula) -> Self {
        let values = if formula.is_uniform() { Field::scratch(&block.layout) } else { block.field() };
        Self {
            formula: formula.clone(),
            evaluator: Evaluator::new(formula, block.grid.most_cells()),
            values,
            time: None,
        }
    }

    /// A formula without `t` is evaluated once.
    pub fn set_time(&mut self, block: &Block, t: f64) {
        if self.time.replace(t).is_some_and(|then| then == t || !self.formula.depends_on_time()) {
            return;
        }
        match self.formula.is_uniform() {
            true => self.values.fill(self.evaluator.evaluate(1, [!0, 0], |_, value| value[0] = t)[0]),
            false => self.evaluator.sample(&block.grid, t, &mut self.values),
        }
    }

    pub fn values(&self) -> &Field {
        &self.values
    }

    pub fn on(&self, cells: Piece) -> &[f64] {
        &self.values[cells]
    }
}
