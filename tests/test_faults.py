"""No silent loss and no hang."""

import os
import resource
import signal
import subprocess
import sys
import time

import h5py
import pytest

from conftest import bits, launch, the_error, wait_for
from machless import runs
from machless.runs import RELEASE, ROOT, Output

ENDLESS = {"grid.cells": [32, 32], "time.end": 1e4, "time.max_step": 0.01, "output.interval": ""}


@pytest.fixture(scope="session")
def faulty(tmp_path_factory):
    """The environment in which the file system has a fault of faults.c."""
    library = tmp_path_factory.mktemp("faults") / "faults.so"
    subprocess.run(["cc", "-shared", "-fPIC", ROOT / "tests/faults.c", "-o", library, "-ldl"], check=True)
    return lambda fault: os.environ | {"LD_PRELOAD": str(library), "FAULT": fault}


def on_small_disk(machless, options, settings, ranks, env=None):
    """Runs with a private tmpfs as the output folder, which is then copied to `kept`."""
    unshare = ["unshare", "--mount"] + ([] if os.geteuid() == 0 else ["--map-root-user"])
    if launch([*unshare, "true"]).returncode:
        pytest.skip("needs mount namespaces")
    machless.out.mkdir()
    script = 'mount -t tmpfs -o "$1" none out || exit 99; shift; "$@"; status=$?; cp -r out kept; exit $status'
    as_root = ["env", "OMPI_ALLOW_RUN_AS_ROOT=1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1"]
    words = [*unshare, "sh", "-c", script, "sh", options, *as_root, *runs.mpirun(ranks)]
    return launch([*words, *machless.words("explosion", settings, [])], cwd=machless.folder, env=env)


@pytest.mark.parametrize("ranks, layer", [(1, "ompio"), (3, "ompio"), (3, "^ompio")])
@pytest.mark.parametrize("fault", ["none", "no-reserve"])
def test_a_full_disk_is_an_error_and_leaves_only_whole_files(machless, faulty, ranks, layer, fault):
    settings = {"grid.cells": [64, 64]}
    done = on_small_disk(machless, "size=800k", settings, ranks, faulty(fault) | {"OMPI_MCA_io": layer})
    assert done.returncode == 1 and "cannot write" in done.stderr, done.stderr
    if fault == "none":
        assert "No space left" in the_error(done, 1)
    kept, whole = bits(machless.folder / "kept"), bits(machless.run("explosion", settings, name="whole").folder)
    snapshots = [name for name in kept if name.endswith(".h5")]
    assert 0 < len(snapshots) < 7 and all(kept[name] == whole[name] for name in snapshots)


def test_without_locks_the_ranks_write_in_turns(machless, faulty):
    """Told that the folder is on NFS, ROMIO locks for every write, and aborts if it cannot."""
    nfs = faulty("no-locks") | {"OMPI_MCA_io": "^ompio", "ROMIO_FSTYPE_FORCE": "nfs:"}
    settings = {"grid.cells": [24, 20], "time.end": 0.1}
    done = machless.attempt("explosion", settings, ranks=4, env=nfs)
    assert done.returncode == 0, done.stderr
    assert bits(machless.out) == bits(machless.run("explosion", settings, name="alone").folder)


def test_a_disk_that_fills_with_diagnostics_stops_the_run(machless):
    done = on_small_disk(machless, "size=120k", ENDLESS | {"grid.cells": [8, 8]}, 2)
    assert "diagnostics.csv: No space left" in the_error(done, 1)


def test_an_unwritable_folder(machless):
    assert "Read-only" in the_error(on_small_disk(machless, "ro", {}, 2), 2)


def test_a_file_in_place_of_the_folder(machless):
    machless.out.write_text("mine")
    assert str(machless.out) in the_error(machless.attempt("low_mach", ranks=2), 2)
    assert machless.out.read_text() == "mine"


def test_a_limit_on_file_size(machless):
    done = machless.attempt("low_mach", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)))
    assert "too large" in the_error(done, 1)


def test_a_panic_on_one_rank_ends_all():
    done = launch([RELEASE / "machless-probe", "panic"], 3)
    assert done.returncode == 1 and done.stderr.count("a deliberate panic") == 1


def test_a_nan_on_one_rank_is_the_same_error_on_all():
    done = launch([RELEASE / "machless-probe", "nan"], 4)
    messages = [line.split(": ", 1)[1] for line in done.stderr.splitlines() if line.startswith("rank ")]
    assert done.returncode == 1 and len(messages) == 4 and len(set(messages)) == 1
    assert "not finite" in messages[0] and "(cell 60, 60)" in messages[0]


def test_the_death_of_one_rank_ends_the_job_and_spares_the_checkpoint(machless):
    job = machless.start("explosion", ENDLESS | {"checkpoint.interval": 0.05}, ranks=3)
    wait_for((machless.out / "checkpoint.h5").exists)
    os.kill(job.rank_ids()[1], signal.SIGKILL)
    assert job.finish().returncode not in (0, 75)
    assert machless.attempt("explosion", ENDLESS, "--resume", "--wall-time", "00:00:00").returncode == 75
    assert Output(machless.out).summary["steps"] > 1


def test_a_viewer_that_holds_the_files_open_does_not_stop_a_run(machless):
    settings = {"grid.cells": [24, 24]}
    machless.run("explosion", settings | {"time.end": 0.3})
    with h5py.File(machless.out / "snapshot_000001.h5") as held, h5py.File(machless.out / "checkpoint.h5"):
        density = held["density"][()]
        machless.resume("explosion", settings, ranks=2)
        machless.run("explosion", settings | {"physics.gamma": 2}, ranks=2)
        assert (held["density"][()] == density).all()


@pytest.mark.parametrize("fault", ["none", "no-locks"])
def test_a_second_run_is_kept_out_of_the_folder_until_the_first_is_dead(machless, faulty, fault):
    first = machless.start("explosion", ENDLESS | {"checkpoint.interval": 0.2}, ranks=2, env=faulty(fault))
    wait_for((machless.out / "checkpoint.h5").exists)
    others = [machless.start("explosion", ENDLESS, flag, env=faulty(fault)) for flag in ("--resume", "--overwrite")]
    assert all("in use by another run" in the_error(other.finish(), 2) for other in others)
    first.kill()
    done = machless.attempt("explosion", ENDLESS, "--resume", "--wall-time", "00:00:00", env=faulty(fault))
    assert done.returncode == 75, done.stderr
    steps = Output(machless.out).diagnostics["step"]
    assert steps.tolist() == list(range(len(steps)))


@pytest.mark.parametrize("fault", ["none", "no-locks"])
def test_of_runs_that_start_together_one_gets_the_folder(machless, faulty, fault):
    settings = {"grid.cells": [24, 24]}
    jobs = [machless.start("explosion", settings, env=faulty(fault)) for _ in range(4)]
    assert sorted(job.finish().returncode for job in jobs) == [0, 2, 2, 2]
    assert bits(machless.out) == bits(machless.run("explosion", settings, name="alone").folder)


def test_an_owner_on_another_node_counts_until_it_falls_silent(machless):
    machless.out.mkdir()
    lock = machless.out / ".machless-lock"
    lock.write_text("process 7 on another-node\n")
    assert "another-node" in the_error(machless.attempt("low_mach"), 2)
    os.utime(lock, (time.time() - 100,) * 2)
    assert machless.attempt("low_mach").returncode == 0 and not lock.exists()


def test_a_closed_log_does_not_stop_a_run(machless):
    reader = subprocess.Popen([sys.executable, "-c", ""], stdin=subprocess.PIPE)
    reader.wait()
    assert subprocess.run(machless.words("low_mach", {}, []), stderr=reader.stdin, timeout=60).returncode == 0
