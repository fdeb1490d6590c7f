//! `machless check`: what a run would do, without doing it.

use super::memory::{self, in_units};
use super::schedule::equal_step;
use super::{Simulation, machine};
use crate::case::Case;
use crate::error::{Result, short};
use crate::grid::AXIS_NAMES;
use crate::parallel::{World, choose_ranks};

/// Formulas on a larger grid are tried on a coarser one, so that a login node can check any case.
const MOST_CELLS: f64 = 4.2e6;

/// The resolved case, followed by comments: it is itself a case file.
pub fn check(case: &Case, ranks: Option<usize>) -> Result<String> {
    let (grid, size) =
        (&case.grid, ranks.or(case.ranks.map(|ranks| ranks.into_iter().fold(1, usize::saturating_mul))).unwrap_or(1));
    let ranks = choose_ranks(grid, size, case.ranks)?;
    // The first rank gathers the coarse levels, and the last has the largest block.
    let needed = memory::of_rank(case, ranks, 0).max(memory::of_rank(case, ranks, size - 1));
    // Several ranks may be meant for other nodes than this.
    if size == 1 {
        memory::require(case, needed, 1)?;
    }
    let bytes = needed + machine::status("VmRSS:") + if size > 1 { memory::MPI } else { 0.0 };
    let widths = |a: usize| {
        let [least, most] = [grid.least_width(a), grid.most_width(a)].map(short);
        format!("# cells along {}: from {least} to {most} wide\n", AXIS_NAMES[a])
    };
    Ok(format!(
        "{}\n{}# decomposition: {} ranks, blocks of up to {} cells\n\
         # memory: about {} a rank, {} in all\n\
         {}# output folder: {:?}\n",
        case.resolved,
        grid.stretched_axes().map(widths).collect::<String>(),
        grid.list(ranks, " x "),
        grid.list([0, 1, 2].map(|a| grid.cells[a].div_ceil(ranks[a])), " x "),
        in_units(bytes),
        in_units(bytes * size as f64),
        try_out(case)?,
        case.directory,
    ))
}

/// Starts the case alone, on as fine a grid as fits, and returns comments on its first step.
fn try_out(case: &Case) -> Result<String> {
    let (mut trial, mut coarser) = (Case { ranks: None, ..case.clone() }, 1.0);
    let fits = |case: &Case| memory::require(case, memory::of_rank(case, [1; 3], 0), 1).is_ok();
    while (trial.grid.count() > MOST_CELLS || !fits(&trial)) && trial.grid.count() > 64.0 && case.initial_file.is_none()
    {
        trial.grid = trial.grid.halved();
        coarser *= 2.0;
    }
    if !fits(&trial) {
        return Ok("# first step: unknown, since the initial data do not fit in this process\n".into());
    }
    let world = World::alone();
    let mut simulation = Simulation::new(&world, &trial)?;
    let planned = if simulation.is_finished() { 0.0 } else { simulation.plan_step()?.dt };
    let survey = &mut simulation.survey;
    let faster_diffusion = survey.diffusion_rate * coarser * (coarser - 1.0);
    for time in [&mut survey.crossing_time, &mut survey.signal_time].into_iter().filter(|_| coarser > 1.0) {
        *time = 1.0 / (coarser / *time + faster_diffusion);
    }
    survey.acoustic_time /= coarser;
    survey.diffusion_rate *= coarser * coarser;
    survey.greatest_diffusion_rate *= coarser * coarser;
    let step = equal_step(simulation.next_stop() - simulation.time(), simulation.step_limit()).min(planned);
    let note = if coarser > 1.0 { format!(", estimated on a grid {coarser} times coarser") } else { String::new() };
    let cause = match (simulation.is_diffusive(), simulation.stepper.diffuser.is_some()) {
        (true, true) => ", set by diffusion and not by the flow; later steps may take it implicitly, and be far longer",
        (true, false) => ", set by diffusion and not by the flow",
        (false, _) => "",
    };
    Ok(format!(
        "# first step: {} ({} steps at that size){cause}{note}\n# peak Mach number: {}\n# waves: {}\n",
        short(step),
        short(((case.time.end - simulation.time()) / step).round().max(0.0)),
        short(simulation.survey.max_mach),
        simulation.describe_waves(),
    ))
}
