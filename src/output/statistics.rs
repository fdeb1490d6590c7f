//! Means over planes and over time, and the means and derivatives that output formulas call.

use crate::case::Outputs;
use crate::formula::Operation;
use crate::grid::lanes::{mean, update};
use crate::grid::{Cell, Field, PIECE, Variable, neighbour};
use crate::parallel::{Block, Halo, Total, integrate, sum};
use crate::scheme::{Auxiliary, Moment, Observable, Stepper, set_slope};
use serde::{Deserialize, Serialize};

/// This rank's part of the integral of a line of `values` over the fluid, in units of the mean volume.
pub fn add_fluid(block: &Block, (first, values): (Cell, &[f64]), total: &mut Total) {
    let cells = block.layout.cells_from(first, values.len());
    match &block.cut {
        None => integrate!(total, block, cells, values, |value| value),
        Some(cut) => {
            let inputs = (values, &cut.fraction[cells], block.metric.volumes(cells));
            sum!(total, block.fluid(cells), inputs, |(value, fraction, volume)| value * fraction * volume)
        }
    }
}

/// Those of `field` over each plane across the last axis; NaN where there is no fluid. Collective.
fn plane_means(moment: Moment, field: &Observable) -> Vec<f64> {
    static ONES: [f64; PIECE] = [1.0; PIECE];
    let (block, last) = (&moment.problem.block, moment.problem.block.grid.dimensions - 1);
    let mut totals = vec![[Total::default(); 2]; block.grid.cells[last]];
    field.for_lines(moment, block.region(), |first, values| {
        let in_plane = if block.layout.line() == last { 1 } else { values.len() };
        for (k, part) in (0..).zip(values.chunks(in_plane)) {
            let first = neighbour(first, last, k);
            let [sum, volume] = &mut totals[first[last] as usize];
            add_fluid(block, (first, part), sum);
            add_fluid(block, (first, &ONES[..in_plane]), volume);
        }
    });
    block.world.reduce_all(totals.as_flattened_mut());
    totals.iter().map(|[sum, volume]| sum.sum() / volume.sum()).collect()
}

fn fill(moment: Moment, field: &Observable, values: &mut Field) {
    let block = &moment.problem.block;
    field.for_lines(moment, block.region(), |first, line| {
        values[block.layout.cells_from(first, line.len())].copy_from_slice(line)
    });
}

/// A mean over the time since the last snapshot, by the trapezoid rule.
pub struct Running<V> {
    pub name: String,
    field: Observable,
    pub integral: V,
    latest: V,
    /// The time that the integral covers.
    pub span: f64,
}

/// What a checkpoint's record holds of one. A profile's integral is there too, as bits, since it may be NaN.
#[derive(Serialize, Deserialize)]
pub struct Kept {
    pub name: String,
    pub span: f64,
    pub profile: Option<Vec<u64>>,
}

impl<V> Running<V> {
    /// Over no time, it is the latest value.
    fn mean(&self, integral: f64, latest: f64) -> f64 {
        if self.span > 0.0 { integral / self.span } else { latest }
    }
}

impl Running<Vec<f64>> {
    pub fn means(&self) -> Vec<f64> {
        self.integral.iter().zip(&self.latest).map(|(&integral, &latest)| self.mean(integral, latest)).collect()
    }
}

impl Running<Field> {
    pub fn at(&self, block: &Block, cell: Cell) -> f64 {
        if block.is_dead(cell) { f64::NAN } else { self.mean(self.integral[cell], self.latest[cell]) }
    }
}

pub struct Statistics {
    pub profiles: Vec<Running<Vec<f64>>>,
    pub time_means: Vec<Running<Field>>,
    /// For a formula's values, if any derivative or time mean needs that.
    room: Option<(Field, Halo)>,
}

impl Statistics {
    /// It touches no field.
    pub fn new(outputs: &Outputs, block: &Block) -> Self {
        fn all<V>(named: &[(String, Observable)], new: impl Fn() -> V) -> Vec<Running<V>> {
            let running = |(name, field): &(String, Observable)| Running {
                name: name.clone(),
                field: field.clone(),
                integral: new(),
                latest: new(),
                span: 0.0,
            };
            named.iter().map(running).collect()
        }
        let has_slopes = outputs.auxiliaries.iter().flatten().any(|(operation, _)| *operation != Operation::Mean);
        Self {
            profiles: all(&outputs.profiles, || vec![0.0; block.grid.cells[block.grid.dimensions - 1]]),
            time_means: all(&outputs.time_means, || block.field()),
            room: (has_slopes || !outputs.time_means.is_empty()).then(|| (block.field(), Halo::new(block, 2, 1))),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.profiles.is_empty() && self.time_means.is_empty()
    }

    /// Brings the means and derivatives of formulas to the present state. Collective.
    pub fn renew(&mut self, outputs: &Outputs, stepper: &mut Stepper, time: f64) {
        for (k, (operation, formula)) in
            outputs.auxiliaries.iter().enumerate().filter_map(|(k, it)| Some((k, it.as_ref()?)))
        {
            let (field, mut values) =
                (Observable::Derived(formula.clone()), std::mem::take(&mut stepper.problem.auxiliaries[k]));
            let (moment, block) = (stepper.at(time), &stepper.problem.block);
            match (&mut values, *operation, &mut self.room) {
                (Auxiliary::Cells(slopes), Operation::Slope(a), Some((room, halo))) => {
                    fill(moment, &field, room);
                    block.layout.pieces().for_each(|p| block.clear_dead(p, &mut room[p]));
                    halo.fill(block, room, Variable::Medium);
                    block.layout.pieces().for_each(|p| set_slope(block, room, (p, a), &mut slopes[p]));
                }
                _ => values = Auxiliary::Planes(plane_means(moment, &field)),
            }
            stepper.problem.auxiliaries[k] = values;
        }
    }

    /// Takes in the state after a step of `dt`, or with zero the first state. It `restarts` from the state before. Collective.
    pub fn add(&mut self, moment: Moment, dt: f64, restarts: bool) {
        let block = &moment.problem.block;
        let grown = move |integral: f64, pair: [f64; 2]| if restarts { 0.0 } else { integral } + if dt > 0.0 { dt * mean(pair) } else { 0.0 };
        for profile in &mut self.profiles {
            let new = plane_means(moment, &profile.field);
            (0..new.len()).for_each(|k| profile.integral[k] = grown(profile.integral[k], [profile.latest[k], new[k]]));
            (profile.latest, profile.span) = (new, grown(profile.span, [1.0; 2]));
        }
        let Some((new, _)) = &mut self.room else { return };
        for running in &mut self.time_means {
            fill(moment, &running.field, new);
            for p in block.layout.pieces() {
                update!(&mut running.integral[p], [&running.latest[p], &new[p]], |integral, pair| grown(
                    integral, pair
                ));
            }
            std::mem::swap(&mut running.latest, new);
            running.span = grown(running.span, [1.0; 2]);
        }
    }

    pub fn kept(&self) -> Vec<Kept> {
        let of_profiles = self
            .profiles
            .iter()
            .map(|it| (&it.name, it.span, Some(it.integral.iter().map(|value| value.to_bits()).collect())));
        let all = of_profiles.chain(self.time_means.iter().map(|it| (&it.name, it.span, None)));
        all.map(|(name, span, profile)| Kept { name: name.clone(), span, profile }).collect()
    }

    /// Goes on with those that are as they were in the `old` case. Returns where each of its time means belongs.
    pub fn resume(&mut self, kept: &[Kept], [old, new]: [&Outputs; 2]) -> Vec<Option<&mut Field>> {
        let is_same = |all: &[(String, Observable)], name: &String, field: &Observable| {
            all.iter().any(|it| (&it.0, &it.1) == (name, field))
                && old.auxiliaries.iter().zip(&new.auxiliaries).all(|(a, b)| a == b || a.is_none() || b.is_none())
        };
        for profile in self.profiles.iter_mut().filter(|it| is_same(&old.profiles, &it.name, &it.field)) {
            if let Some(Kept { span, profile: Some(bits), .. }) = kept.iter().find(|it| it.name == profile.name) {
                (profile.span, profile.integral) = (*span, bits.iter().copied().map(f64::from_bits).collect());
            }
        }
        let mut wanted: Vec<_> =
            self.time_means.iter_mut().filter(|it| is_same(&old.time_means, &it.name, &it.field)).collect();
        let place = |kept: &Kept| {
            let running = wanted.swap_remove(wanted.iter().position(|it| it.name == kept.name)?);
            running.span = kept.span;
            Some(&mut running.integral)
        };
        kept.iter().filter(|it| it.profile.is_none()).map(place).collect()
    }
}
