"""The scripts of jobs/, under a real SLURM."""

import shutil
import sys
from pathlib import Path

import pytest

from conftest import bits, launch, the_error, wait_for
from machless.runs import ROOT, Output, overrides, program
from slurm import logs, needs_slurm

pytestmark = needs_slurm
LONG = {"grid.cells": [64, 48], "time.end": 5, "time.max_step": 0.002, "output.interval": 0.5, "scheme.name": "muscl"}


def site(launcher=""):
    return {"MACHLESS": program(), "MACHLESS_PYTHON": sys.executable, "MACHLESS_LAUNCHER": launcher}


@pytest.fixture(params=["", "mpirun", "careless"])
def launcher(request, tmp_path):
    """The last, like some vendors', is a script that dies of a signal and loses the exit status."""
    script = tmp_path / "careless"
    script.write_text('#!/bin/sh\nmpirun "$@"\nexit 0\n')
    script.chmod(0o755)
    return str(script) if request.param == "careless" else request.param


def test_a_long_run_is_signalled_requeues_itself_and_finishes(cluster, machless, launcher):
    job = cluster.submit(machless.folder, site(launcher), "long", "explosion", "--output", "my run", *overrides(LONG))
    cluster.warn_and_requeue(job, machless.folder / "my run")
    assert bits(machless.folder / "my run") == bits(machless.run("explosion", LONG).folder)
    assert not list(machless.folder.glob(".machless-job*"))


def test_a_single_run_stops_at_the_warning_with_a_checkpoint(cluster, machless, launcher):
    job = cluster.submit(machless.folder, site(launcher), "run", "explosion", *overrides(LONG | {"time.end": 1e4}))
    wait_for((machless.folder / "output/explosion/snapshot_000001.h5").exists)
    cluster.run("scancel", "--batch", "--signal=USR1", job)
    cluster.outcome(job)
    assert "ExitCode=75:0" in cluster.run("scontrol", "show", "job", job), logs(machless.folder)


def test_a_long_run_with_bad_input_fails_and_is_not_requeued(cluster, tmp_path, launcher):
    assert cluster.outcome(cluster.submit(tmp_path, site(launcher), "long", "missing.toml")) == {"FAILED"}
    assert logs(tmp_path).count("cannot read the case file") == 1


@pytest.mark.parametrize("options", [["-N1", "--ntasks-per-node=6"], ["--ntasks-per-node=6"], ["-n6"]])
def test_a_job_has_the_ranks_that_were_asked_for(cluster, tmp_path, options):
    job = cluster.submit(tmp_path, site(), "run", "low_mach", "--set=time.max_steps=1", options=options)
    assert cluster.outcome(job) == {"COMPLETED"} and Output(tmp_path / "output/low_mach").summary["ranks"] == 6


def test_an_installed_program_is_found_on_the_path(cluster, tmp_path):
    jobs = tmp_path / "my jobs"
    launch([program(), "jobs", jobs])
    words = [jobs / "submit", "--parsable", "-n2", "-ptests", jobs / "run.sbatch", "low_mach"]
    path = {"PATH": f"{Path(program()).parent}:{cluster.env['PATH']}", "MACHLESS": ""}
    assert cluster.outcome(cluster.run(*words, cwd=tmp_path, env=path)) == {"COMPLETED"}, logs(tmp_path)
    assert cluster.outcome(cluster.run(*words, cwd=tmp_path, env={"MACHLESS": "nowhere"})) == {"FAILED"}
    assert "set MACHLESS" in logs(tmp_path)


def test_an_array_over_epsilon_with_names_like_options(cluster, tmp_path):
    shutil.copy(ROOT / "configs/low_mach.toml", tmp_path / "-case.toml")
    words = ["-case.toml", "-sweep", "0.1 0"]
    job = cluster.submit(tmp_path, site(), "epsilon_array", *words, options=["--ntasks=2", "--array=0-1"])
    assert cluster.outcome(job) == {"COMPLETED"}, logs(tmp_path)
    masses = [Output(tmp_path / "-sweep" / name).diagnostics["mass"][-1] for name in ("eps_0.1", "eps_0")]
    assert masses == pytest.approx([1.005, 1])


@pytest.mark.parametrize("kind, command, cells", [("strong", "", 128), ("weak", "mpirun", 181)])
def test_scaling_studies(cluster, tmp_path, kind, command, cells):
    job = cluster.submit(tmp_path, site(command), f"{kind}_scaling", "gresho", "--ranks", 1, 2, "--steps", 2)
    assert cluster.outcome(job) == {"COMPLETED"}, logs(tmp_path)
    assert f"| 2 | {cells} x {cells} |" in (tmp_path / f"output/{kind}_{job}/scaling.md").read_text()


@pytest.mark.parametrize("plugin", ["none", "pmi2", "pmix"])
@pytest.mark.parametrize("tasks", [1, 2])
def test_a_shell_under_srun_can_use_the_program_again_and_again(cluster, tmp_path, plugin, tasks):
    alone = "MACHLESS_MPI=0" if tasks > 1 else ""
    run = f'{alone} "$0" run low_mach --overwrite -o $SLURM_PROCID'
    script = f'[ $SLURM_PROCID = 0 ] || exit 0; "$0" cases && "$0" check low_mach && {run} && {run}'
    words = ["srun", "-ptests", f"--mpi={plugin}", f"-n{tasks}", "sh", "-c", script, program()]
    assert "first step" in cluster.run(*words, cwd=tmp_path) and Output(tmp_path / "0").summary["ranks"] == 1


@pytest.mark.parametrize("plugin", ["none", "pmi2"])
def test_srun_without_pmix_gives_open_mpi_one_clear_error(cluster, tmp_path, plugin):
    done = cluster.attempt("srun", "-ptests", f"--mpi={plugin}", "-n3", program(), "run", "low_mach", cwd=tmp_path)
    done.stderr = "".join(line for line in done.stderr.splitlines(True) if not line.startswith("srun:"))
    assert "srun --mpi=pmix" in the_error(done, 2) and not list(tmp_path.iterdir())


def test_a_scaling_study_from_the_login_node(cluster, tmp_path):
    words = [sys.executable, ROOT / "scripts/scaling.py", "gresho", "--slurm", "--ranks", 1, 2, "--steps", 2]
    assert "| 2 | 128 x 128 |" in cluster.run(*words, cwd=tmp_path, env=site() | {"MACHLESS_PARTITION": "tests"})
