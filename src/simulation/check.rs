//! `machless check`: what a run would do, without doing it.

use super::Simulation;
use super::machine::{in_units, memory_per_rank, require_memory};
use super::schedule::equal_step;
use crate::case::Case;
use crate::error::{Result, short};
use crate::parallel::{World, choose_ranks};

/// Formulas on a larger grid are tried on a coarser one, so that a login node can check any case.
const MOST_CELLS: f64 = 4.2e6;

/// The resolved case, followed by comments: it is itself a case file.
pub fn check(case: &Case, ranks: Option<usize>) -> Result<String> {
    let size = ranks.or(case.ranks.map(|[px, py]| px * py)).unwrap_or(1);
    let ranks @ [px, py] = choose_ranks(case.grid.cells, size, case.ranks)?;
    require_memory(case, ranks, 1)?;

    let mut trial = Case { ranks: None, ..case.clone() };
    let mut coarser = 1.0;
    while trial.grid.count() > MOST_CELLS && case.initial_file.is_none() {
        trial.grid.cells = trial.grid.cells.map(|n| n.div_ceil(2));
        coarser *= 2.0;
    }
    let world = World::alone();
    let mut simulation = Simulation::new(&world, &trial)?;
    simulation.survey.crossing_time /= coarser;
    simulation.survey.acoustic_time /= coarser;
    simulation.survey.signal_time /= coarser;
    let step = equal_step(simulation.next_stop(), simulation.step_limit());

    let ([nx, ny], memory) = (case.grid.cells, memory_per_rank(case, ranks));
    let note = if coarser > 1.0 { format!(", estimated on a grid {coarser} times coarser") } else { String::new() };
    Ok(format!(
        "{}\n# decomposition: {px} x {py} ranks, blocks of up to {} x {} cells\n\
         # memory: about {} a rank, {} in all\n\
         # first step: {} ({} steps at that size){note}\n\
         # peak Mach number: {}\n\
         # waves: {}\n\
         # output folder: {:?}\n",
        case.resolved,
        nx.div_ceil(px),
        ny.div_ceil(py),
        in_units(memory),
        in_units(memory * size as f64),
        short(step),
        short((case.time.end / step).round().max(0.0)),
        short(simulation.survey.max_mach),
        simulation.describe_waves(),
        case.directory,
    ))
}
