"""Checkpoints, stop requests and kills."""

import os
import random
import shutil
import signal
import time

import h5py
import numpy as np
import pytest

from conftest import bits, the_error, wait_for
from machless.runs import ROOT, Output
from studies import SCHEMES

SMALL = {"grid.cells": [37, 29], "gravity.alpha": 2, "time.end": 0.6}
# A run that lasts long enough to be interrupted.
LONG = {"grid.cells": [48, 40], "time.end": 6, "time.max_step": 0.003, "output.interval": 0.5, "scheme.name": "muscl"}


def has_stepped(machless):
    return (machless.out / "snapshot_000001.h5").exists()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_finished_run_extends_to_the_bits_of_a_straight_one(machless, scheme):
    settings = SMALL | {"scheme.name": scheme}
    straight = machless.run("explosion", settings, name="straight")
    machless.resume("explosion", settings | {"time.end": 0.3}, ranks=4)
    resumed = machless.resume("explosion", settings, ranks=3)
    assert bits(resumed.folder) == bits(straight.folder)
    again = machless.resume("explosion", settings)
    assert bits(again.folder) == bits(straight.folder)
    for key in ("status", "steps", "time", "cg_iterations", "linear_solves", "relative_mass_change"):
        assert again.summary[key] == straight.summary[key]


@pytest.mark.parametrize("stop", [signal.SIGUSR1, signal.SIGTERM, signal.SIGINT])
def test_a_signal_to_one_rank_stops_all_with_a_checkpoint(machless, stop):
    job = machless.start("explosion", LONG, ranks=3)
    wait_for(lambda: has_stepped(machless))
    os.kill(job.rank_ids()[-1], stop)
    done = job.finish()
    assert done.returncode == 75, done.stderr
    summary = Output(machless.out).summary
    assert (summary["status"], summary["reason"]) == ("stopped", stop.name)
    assert bits(machless.resume("explosion", LONG).folder) == bits(
        machless.run("explosion", LONG, name="straight").folder
    )


def test_mpirun_passes_on_usr1(machless):
    job = machless.start("explosion", LONG | {"time.end": 1e3}, ranks=2)
    wait_for(lambda: has_stepped(machless))
    job.process.send_signal(signal.SIGUSR1)
    assert job.finish().returncode == 75


def test_each_job_makes_a_step_however_short_its_wall_time(machless):
    for steps, ranks in enumerate([2, 1, 3], 1):
        assert machless.attempt("explosion", SMALL, "--resume", "--wall-time", "00:00:00", ranks=ranks).returncode == 75
        assert Output(machless.out).summary["steps"] == steps
    assert bits(machless.resume("explosion", SMALL).folder) == bits(
        machless.run("explosion", SMALL, name="straight").folder
    )


def test_the_wall_time_stops_a_long_run(machless):
    assert machless.attempt("explosion", {"time.end": 1e4}, "--wall-time", "0:00:01", ranks=2).returncode == 75


@pytest.mark.parametrize("seed, scheme, end", [(1, "muscl", 6), (2, "fourth-order", 1.5)])
def test_runs_killed_at_random_moments_end_with_the_same_bits(machless, seed, scheme, end):
    choose, settings = (
        random.Random(seed),
        LONG | {"scheme.name": scheme, "time.end": end, "checkpoint.interval": 0.01, "output.interval": 0.1},
    )
    straight = bits(machless.run("explosion", settings | {"checkpoint.interval": 1e9}, name="straight").folder)

    def partial():
        return {path.name for path in machless.out.glob(".machless-partial-*")}

    kills_in_writes = 0
    for round_ in range(8):
        stale = partial()
        job = machless.start("explosion", settings, "--resume", ranks=choose.choice([1, 2, 3, 4]))
        wait_for(lambda job=job, stale=stale: partial() - stale or job.process.poll() is not None)
        time.sleep(0.15 * choose.random())
        if round_ % 2:
            wait_for(lambda job=job: partial() or job.process.poll() is not None)
        job.kill()
        assert job.process.returncode in (0, 137, -signal.SIGKILL), job.finish().stderr
        kills_in_writes += bool(partial())
        for path in machless.out.glob("snapshot_*.h5"):
            with h5py.File(path, locking=False) as file:
                assert file["vorticity"][()].tobytes() == straight[path.name][2]["vorticity"]
    assert bits(machless.resume("explosion", settings | {"checkpoint.interval": 1e9}, ranks=2).folder) == straight
    assert kills_in_writes > 0 and not partial()


@pytest.mark.parametrize(
    "change, name",
    [
        ({"grid.cells": [37, 30]}, "grid.cells"),
        ({"grid.x": [-1, 2]}, "grid.x"),
        ({"boundary.x": "periodic"}, "boundary.x"),
        ({"physics.epsilon": 0.9}, "physics.epsilon"),
        ({"physics.gamma": 2}, "physics.gamma"),
        ({"gravity.alpha": 1}, "gravity.alpha"),
        ({"gravity.acceleration": [0, -0.5]}, "[gravity]"),
        ({"initial.density": 2}, "[initial]"),
        ({"time.end": 0.05}, "time.end"),
    ],
)
def test_a_changed_problem_is_refused_by_name(machless, change, name):
    before = bits(machless.run("explosion", SMALL | {"time.end": 0.1}).folder)
    assert name in the_error(machless.attempt("explosion", SMALL | change, "--resume"), 2)
    assert bits(machless.out) == before and (machless.out / "summary.json").exists()


def test_damage_anywhere_is_refused_or_harmless(machless):
    settings, path = SMALL | {"grid.cells": [8, 6], "time.end": 0.2}, machless.out / "checkpoint.h5"
    straight = bits(machless.run("explosion", settings, name="straight").folder)
    machless.run("explosion", settings | {"time.end": 0.1})
    good, choose, refused = path.read_bytes(), random.Random(3), 0
    flips = [
        good[:at] + bytes([good[at] ^ 1 << choose.randrange(8)]) + good[at + 1 :]
        for at in choose.sample(range(len(good)), 80)
    ]
    for damaged in [b"", good[: len(good) // 2], *flips]:
        path.write_bytes(damaged)
        done = machless.attempt("explosion", settings, "--resume")
        if done.returncode:
            assert "is damaged" in the_error(done, 2) and path.read_bytes() == damaged
            refused += 1
        else:
            assert bits(machless.out) == straight
    assert refused > 20


@pytest.mark.parametrize("what", ["kinematic_pressure", "stage_4_trend", "format_version"])
def test_an_altered_checkpoint_is_refused_on_all_ranks(machless, what):
    machless.run("explosion", SMALL | {"time.end": 0.1})
    with h5py.File(machless.out / "checkpoint.h5", "r+") as file:
        if what in file:
            file[what][-1, -1] += 1e-6
        else:
            file.attrs[what] = 99
    message = the_error(machless.attempt("explosion", SMALL, "--resume", ranks=4), 2)
    assert ("format 99, newer" if what == "format_version" else "checksum") in message


def test_a_failing_run_keeps_the_good_checkpoint(machless):
    machless.run("explosion", SMALL | {"time.end": 0.1})
    good = (machless.out / "checkpoint.h5").read_bytes()
    hopeless = {"solver.tolerance": 1e-13, "solver.max_iterations": 1, "solver.preconditioner": "jacobi"}
    the_error(machless.attempt("explosion", SMALL | hopeless | {"checkpoint.interval": 0}, "--resume", ranks=2), 1)
    assert (machless.out / "checkpoint.h5").read_bytes() == good
    assert bits(machless.resume("explosion", SMALL).folder) == bits(
        machless.run("explosion", SMALL, name="straight").folder
    )


def test_resume_does_not_replace_a_finished_run_that_lost_its_checkpoint(machless):
    machless.run("explosion", SMALL)
    (machless.out / "checkpoint.h5").unlink()
    assert "no checkpoint" in the_error(machless.attempt("explosion", SMALL, "--resume"), 2)


def test_files_of_format_1_still_open(machless):
    """The fixtures are never written again: every later release must pass with them as they are."""
    fixtures = ROOT / "tests/fixtures/format_1"
    with h5py.File(fixtures / "snapshot.h5") as file:
        old = {name: file[name][()] for name in file}
        (machless.folder / "old.toml").write_text(file.attrs["case"])
        time_then = file.attrs["time"]
    machless.out.mkdir()
    shutil.copy(fixtures / "checkpoint.h5", machless.out)
    machless.resume(machless.folder / "old.toml", ranks=2)
    with h5py.File(fixtures / "checkpoint.h5") as before, h5py.File(machless.out / "checkpoint.h5") as after:
        assert all(np.array_equal(before[name], after[name]) for name in before if name != "record")

    from_snapshot = {"initial": "", "initial.file": str(fixtures / "snapshot.h5"), "time.end": 0}
    resumed = machless.resume(machless.folder / "old.toml", {"time.end": 2 * time_then})
    restarted = machless.run(machless.folder / "old.toml", from_snapshot | {"time.end": time_then}, name="restarted")
    # A snapshot lacks the face mass flux, so the two differ by a share of the grid's own error.
    change = abs(resumed.velocity() - restarted.velocity(0)).max()
    assert abs(resumed.velocity() - restarted.velocity()).max() < 0.1 * change

    start = machless.run(machless.folder / "old.toml", from_snapshot, name="start").fields()
    # That release halved the vorticity beside a wall.
    start["vorticity"], old["vorticity"] = start["vorticity"][1:-1, 1:-1], old["vorticity"][1:-1, 1:-1]
    assert all(np.allclose(start[name], old[name], rtol=0, atol=1e-13) for name in old if name != "kinematic_pressure")


@pytest.mark.parametrize(
    "name",
    [
        "2/checkpoint.h5",
        "2/checkpoint_3d.h5",
        "2/checkpoint_scalars.h5",
        "3/checkpoint_open.h5",
        "3/checkpoint_stretched.h5",
        "3/checkpoint_solids.h5",
    ],
)
def test_checkpoints_of_later_formats_still_resume(machless, name):
    fixture, case = ROOT / f"tests/fixtures/format_{name}", machless.folder / "old.toml"
    machless.out.mkdir()
    shutil.copy(fixture, machless.out / "checkpoint.h5")
    with h5py.File(fixture) as before:
        case.write_text(before.attrs["case"])
        start = np.array([before[name] for name in before if name.startswith("velocity")])
        longer = {"time.end": 2 * before.attrs["time"]}
        machless.resume(case, ranks=2)
        with h5py.File(machless.out / "checkpoint.h5") as after:
            assert all(np.array_equal(before[name], after[name]) for name in before if name != "record")
    resumed, whole = machless.resume(case, longer).velocity(), machless.run(case, longer, name="whole").velocity()
    assert np.nanmax(abs(resumed - whole)) < 0.1 * np.nanmax(abs(resumed - start))


@pytest.mark.parametrize("name", ["2/snapshot_3d.h5", "3/snapshot_stretched.h5", "3/snapshot_solids.h5"])
def test_a_snapshot_of_a_later_format_still_starts_a_run(machless, name):
    fixture, case = ROOT / f"tests/fixtures/format_{name}", machless.folder / "old.toml"
    with h5py.File(fixture) as old:
        case.write_text(old.attrs["case"])
        start = machless.run(case, {"initial": "", "initial.file": str(fixture), "time.end": 0}).fields()
        for field in (field for field in old if field.startswith(("density", "velocity", "width"))):
            assert np.allclose(start[field], old[field], rtol=0, atol=1e-13, equal_nan=True)


def test_diagnostics_of_format_1_gain_the_new_columns(machless):
    machless.run("explosion", SMALL | {"time.end": 0.1})
    path = machless.out / "diagnostics.csv"
    old = [",".join(row.split(",")[:11]) for row in path.read_text().splitlines()]
    path.write_text("\n".join(old) + "\n")
    energy = machless.resume("explosion", SMALL).diagnostics["total_energy"]
    assert np.isnan(energy[: len(old) - 1]).all() and (energy[len(old) - 1 :] > 0).all()
    assert all(row.startswith(before) for before, row in zip(old, path.read_text().splitlines(), strict=False))
