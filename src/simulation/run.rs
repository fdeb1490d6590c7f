//! `machless run`: the loop of steps, with its files and stop requests.

use super::Simulation;
use super::progress::Progress;
use super::report::announce;
use super::rows::Rows;
use super::stop::Stop;
use crate::case::Case;
use crate::error::{Result, short};
use crate::output::summary::Status;
use crate::output::{Existing, Folder, Table, checkpoint, snapshot};
use crate::parallel::{Phase, Total, Traffic, World};
use log::info;
use std::time::Instant;

/// The wall time that is kept for one more step, in steps like the last,
const STEP_RESERVE: f64 = 1.5;
/// and for a checkpoint, in snapshots: it has about twice their bytes.
const WRITE_RESERVE: f64 = 3.0;
/// The series is written whole, so it follows each snapshot up to this many, and then ever fewer.
const SERIES_UPDATES: usize = 200;

struct Run<'a> {
    world: &'a World,
    case: &'a Case,
    stop: &'a Stop,
    simulation: Simulation<'a>,
    /// On rank 0 only. The tables are the diagnostics, and the probes if there are any.
    files: Option<(Folder, Vec<Table>)>,
    rows: Rows,
    earlier_seconds: f64,
    last_checkpoint: Instant,
    longest_write: f64,
    /// This job's steps, and their communication.
    steps: u64,
    traffic: Traffic,
}

/// Returns `Finished` or `Stopped`. Nothing is written unless the case and the folder are in order.
pub fn run(world: &World, case: &Case, existing: Existing, stop: &Stop) -> Result<Status> {
    let mut run = Run::open(world, case, existing, stop)?;
    let outcome = run.steps_to_the_end();
    run.update_wall_time();
    let (status, reason) = outcome.clone().unwrap_or_else(|error| (Status::Failed, error.to_string()));
    let summary = run.simulation.summary(status, reason, run.traffic, run.steps);
    let record = std::mem::take(&mut run.simulation.record);
    let written = run.with_files(|folder, tables| {
        sync(tables).and(folder.write_series(case, &record)).and(folder.write_summary(&summary))
    });
    outcome.and(written)?;
    announce(&summary, case, record.snapshot_times.len());
    Ok(status)
}

fn sync(tables: &mut [Table]) -> Result<()> {
    tables.iter_mut().try_for_each(Table::sync)
}

impl<'a> Run<'a> {
    fn open(world: &'a World, case: &'a Case, existing: Existing, stop: &'a Stop) -> Result<Self> {
        let (path, checkpoint) = (&case.directory, case.directory.join(Folder::CHECKPOINT));
        let resuming =
            existing == Existing::Resume && world.text_from_root(|| Ok(checkpoint.exists().to_string()))? == "true";
        let (folder, mut simulation);
        if resuming {
            folder = world.on_root(|| Folder::claim(path))?;
            simulation = Simulation::from_checkpoint(world, case, &checkpoint)?;
        } else {
            // Once to refuse quickly, and once more when no other run can change the folder.
            world.on_root(|| Folder::check_fresh_start(path, case, existing))?;
            simulation = Simulation::new(world, case)?;
            folder = world.on_root(|| Folder::claim(path))?;
            world.on_root(|| Folder::check_fresh_start(path, case, existing))?;
        }
        simulation.record.expect_snapshots(case);
        let (record, grid) = (&simulation.record, &case.grid);
        let (cells, ranks) = (grid.list(grid.cells, " x "), grid.list(simulation.block().partition.ranks(), " x "));
        let files = folder.map(|folder| {
            folder.prepare(case, resuming.then_some(record))?;
            let tables =
                [(Folder::DIAGNOSTICS, Rows::diagnostics_names(case)), (Folder::PROBES, Rows::probe_names(case))];
            let open = |(name, columns): &(&str, Vec<String>)| {
                Table::open(&path.join(name), columns, resuming.then_some(record.steps))
            };
            Ok((
                folder,
                tables[..2 - usize::from(case.outputs.probes.is_empty())]
                    .iter()
                    .map(open)
                    .collect::<Result<Vec<_>>>()?,
            ))
        });
        let files = world.agree(files.transpose())?;
        info!(
            "{} {cells} cells on {ranks} ranks: {}, epsilon = {}, gamma = {}, from t = {} to {}",
            if resuming { "resuming" } else { "running" },
            case.settings.scheme.name(),
            short(case.epsilon),
            short(case.gamma),
            short(record.time),
            short(case.time.end),
        );
        info!("waves: {}", simulation.describe_waves());
        let (earlier_seconds, last_checkpoint, traffic) = (record.wall_seconds, Instant::now(), Traffic::default());
        for (table, name) in files.iter().flat_map(|(_, tables)| tables).zip([Folder::DIAGNOSTICS, Folder::PROBES]) {
            if table.lacks_rows {
                simulation.warn(format!("{name} lacks rows up to the checkpoint; it goes on from there"));
            }
        }
        Ok(Self {
            world,
            case,
            stop,
            rows: Rows::new(&simulation),
            simulation,
            files,
            earlier_seconds,
            last_checkpoint,
            longest_write: 0.0,
            steps: 0,
            traffic,
        })
    }

    fn steps_to_the_end(&mut self) -> Result<(Status, String)> {
        if self.simulation.record.snapshot_times.is_empty() {
            let row = self.write_row([0, 0]);
            self.world.agree(row)?;
            self.write_snapshot()?;
        }
        let (mut progress, mut reason) = (Progress::new(self.share_done()), 0);
        while !self.simulation.is_finished() && reason == 0 {
            let (started, output_time) = (Instant::now(), self.simulation.next_stop());
            let work = self.step()?;
            let row = self.write_row(work);
            let reserve = STEP_RESERVE * started.elapsed().as_secs_f64() + WRITE_RESERVE * self.longest_write;

            if self.world.rank() == 0 {
                self.stop.poll();
            }
            // Clocks and signals differ from rank to rank; all act on what any has seen.
            let due = self.last_checkpoint.elapsed().as_secs_f64() >= self.case.checkpoint_interval;
            let seen = [self.stop.reason(reserve), due.into(), row.is_err().into()].map(|flag| Total::of(flag as f64));
            let [stop, due, failed] = self.world.reduce(seen).map(|flag| flag.largest() as usize);
            reason = stop;
            if failed > 0 {
                self.world.agree(row)?;
            }
            if self.simulation.time() == output_time {
                self.write_snapshot()?;
            }
            if due > 0 && reason == 0 && !self.simulation.is_finished() {
                self.write_checkpoint()?;
            }
            progress.update(self.share_done(), self.simulation.steps(), self.simulation.time());
        }
        let (finished, time) = (self.simulation.is_finished(), self.simulation.time());
        if finished && self.simulation.record.snapshot_times.last() != Some(&time) {
            self.write_snapshot()?;
        }
        self.write_checkpoint()?;
        Ok(match finished {
            true if time >= self.case.time.end => (Status::Finished, "reached time.end".into()),
            true => (Status::Finished, "reached time.max_steps".into()),
            false => (Status::Stopped, Stop::name(reason).into()),
        })
    }

    /// Returns the step's CG iterations and linear solves.
    fn step(&mut self) -> Result<[u64; 2]> {
        let (traffic, before) = (self.world.meter.traffic.get(), self.simulation.record.work);
        self.simulation.advance()?;
        self.steps += 1;
        self.traffic.add_since(traffic, self.world.meter.traffic.get());
        let after = self.simulation.record.work;
        Ok([after.cg_iterations - before.cg_iterations, after.linear_solves - before.linear_solves])
    }

    fn share_done(&self) -> f64 {
        let of_steps = self.case.time.max_steps.map_or(0.0, |most| self.simulation.steps() as f64 / most as f64);
        (self.simulation.elapsed() / (self.case.time.end - self.simulation.record.first_time)).max(of_steps).min(1.0)
    }

    fn update_wall_time(&mut self) {
        self.simulation.record.wall_seconds = self.earlier_seconds + self.stop.started.elapsed().as_secs_f64();
    }

    /// Does `work` on rank 0, and tells all ranks how it went.
    fn with_files(&mut self, work: impl FnOnce(&Folder, &mut [Table]) -> Result<()>) -> Result<()> {
        self.world.agree(self.files.as_mut().map_or(Ok(()), |(folder, tables)| work(folder, tables)))
    }

    /// Collective, but the result is rank 0's alone.
    fn write_row(&mut self, work: [u64; 2]) -> Result<()> {
        if !self.case.outputs.columns.is_empty() || !self.case.outputs.probes.is_empty() {
            self.simulation.renew();
        }
        self.rows.update(&self.simulation, work);
        if let Some((column, formula)) = self.rows.broken_column(self.case) {
            self.simulation
                .lacks_value(formula, format!("{column} is not always a finite number; those rows hold nan"))?;
        }
        let tables = self.files.iter_mut().flat_map(|(_, tables)| tables);
        tables.zip([&self.rows.diagnostics, &self.rows.probes]).try_for_each(|(table, row)| table.append(row))
    }

    fn write_snapshot(&mut self) -> Result<()> {
        let (_timed, started, case) = (self.world.meter.enter(Phase::Output), Instant::now(), self.case);
        self.simulation.renew();
        let Simulation { record, stepper, statistics, .. } = &mut self.simulation;
        let path = case.directory.join(snapshot::name(record.snapshot_times.len()));
        snapshot::save(&path, case, (stepper, statistics), record)?;
        record.is_shown = true;
        record.snapshot_times.push(record.time);
        self.longest_write = self.longest_write.max(started.elapsed().as_secs_f64());
        let count = record.snapshot_times.len();
        let folder = self.files.as_ref().filter(|_| count.is_multiple_of(count.div_ceil(SERIES_UPDATES)));
        self.world.agree(folder.map_or(Ok(()), |(folder, _)| folder.write_series(case, record)))?;
        self.simulation.check_written_fields()
    }

    fn write_checkpoint(&mut self) -> Result<()> {
        let _timed = self.world.meter.enter(Phase::Output);
        // No checkpoint may be ahead of the rows on disk.
        self.with_files(|_, tables| sync(tables))?;
        self.update_wall_time();
        let path = self.case.directory.join(Folder::CHECKPOINT);
        checkpoint::save(
            &path,
            self.case,
            (&self.simulation.stepper, &self.simulation.statistics),
            &self.simulation.record,
        )?;
        self.last_checkpoint = Instant::now();
        Ok(())
    }
}
