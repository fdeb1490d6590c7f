"""The scripts of jobs/, under a real SLURM."""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import pytest

from conftest import bits, wait_for
from runs import ROOT, Output, overrides, program
from slurm import Cluster

pytestmark = pytest.mark.skipif(os.geteuid() != 0 or not shutil.which("slurmd"), reason="needs root and SLURM")
LAUNCHERS = ["srun --mpi=pmix", "mpirun"]
LONG = {"grid.cells": [64, 48], "time.end": 12, "time.max_step": 0.002, "output.interval": 1}


@pytest.fixture(scope="module")
def cluster():
    # Socket paths must be short.
    with tempfile.TemporaryDirectory(prefix="slurm") as folder:
        cluster = Cluster(Path(folder))
        try:
            cluster.start()
            yield cluster
        finally:
            cluster.stop()


def site(launcher):
    return {
        "MACHLESS": program(),
        "MACHLESS_PYTHON": sys.executable,
        "MACHLESS_PARTITION": "tests",
        "MACHLESS_LAUNCHER": launcher,
    }


def submit(cluster, folder, launcher, name, *words, options=()):
    command = [ROOT / "jobs/submit", "--parsable", "--ntasks=2", *options, ROOT / "jobs" / f"{name}.sbatch", *words]
    return cluster.run(*command, cwd=folder, env=site(launcher))


def outcome(cluster, job, passing=frozenset({"PENDING", "RUNNING", "COMPLETING"})):
    """The job's states once it has left the passing ones."""
    wait_for(lambda: not cluster.states(job) & passing, pause=0.1)
    return cluster.states(job)


def logs(folder):
    return "".join(path.read_text() for path in folder.glob("slurm-*.out"))


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_a_long_run_is_signalled_requeues_itself_and_finishes(cluster, machless, launcher):
    job = submit(cluster, machless.folder, launcher, "long", "explosion", "--output", "my run", *overrides(LONG))
    wait_for((machless.folder / "my run/snapshot_000001.h5").exists)
    cluster.run("scancel", "--batch", "--signal=USR1", job)
    assert outcome(cluster, job, {"RUNNING", "COMPLETING"}) == {"PENDING"}, logs(machless.folder)
    assert Output(machless.folder / "my run").summary["status"] == "stopped"
    # SLURM would wait two minutes. It needs only that the new start falls in a later second than the end.
    time.sleep(2)
    cluster.run("scontrol", "update", f"JobId={job}", "StartTime=now")
    assert outcome(cluster, job) == {"COMPLETED"}, logs(machless.folder)
    assert all(word in logs(machless.folder) for word in ("SIGUSR1", "requeueing", "resuming", "on 2 x 1 ranks"))
    assert bits(machless.folder / "my run") == bits(machless.run("explosion", LONG).folder)


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_a_single_run_stops_at_the_warning_with_a_checkpoint(cluster, machless, launcher):
    job = submit(cluster, machless.folder, launcher, "run", "explosion", *overrides(LONG | {"time.end": 1e4}))
    wait_for((machless.folder / "output/explosion/snapshot_000001.h5").exists)
    cluster.run("scancel", "--batch", "--signal=USR1", job)
    outcome(cluster, job)
    assert "ExitCode=75:0" in cluster.run("scontrol", "show", "job", job), logs(machless.folder)


def test_a_long_run_with_bad_input_is_not_requeued(cluster, tmp_path):
    assert outcome(cluster, submit(cluster, tmp_path, LAUNCHERS[0], "long", "missing.toml")) == {"FAILED"}
    assert logs(tmp_path).count("cannot read the case file") == 1


def test_an_array_over_epsilon(cluster, tmp_path):
    job = submit(
        cluster, tmp_path, LAUNCHERS[0], "epsilon_array", "low_mach", "sweep", "0.1 0", options=["--array=0-1"]
    )
    assert outcome(cluster, job) == {"COMPLETED"}, logs(tmp_path)
    masses = [Output(tmp_path / "sweep" / name).diagnostics["mass"][-1] for name in ("eps_0.1", "eps_0")]
    assert masses == pytest.approx([1.005, 1])


@pytest.mark.parametrize("kind, launcher, cells", [("strong", LAUNCHERS[0], 128), ("weak", LAUNCHERS[1], 181)])
def test_scaling_studies(cluster, tmp_path, kind, launcher, cells):
    job = submit(cluster, tmp_path, launcher, f"{kind}_scaling", "gresho", "--ranks", 1, 2, "--steps", 2)
    assert outcome(cluster, job) == {"COMPLETED"}, logs(tmp_path)
    assert f"| 2 | {cells} x {cells} |" in (tmp_path / f"output/{kind}_{job}/scaling.md").read_text()


def test_the_program_works_in_an_interactive_step_without_mpi(cluster):
    assert "first step" in cluster.run("srun", "--partition=tests", "--ntasks=1", program(), "check", "low_mach")


def test_a_scaling_study_from_the_login_node(cluster, tmp_path):
    words = [sys.executable, ROOT / "scripts/scaling.py", "gresho", "--slurm", "--ranks", 1, 2, "--steps", 2]
    assert "| 2 | 128 x 128 |" in cluster.run(*words, cwd=tmp_path, env=site(LAUNCHERS[0]))
