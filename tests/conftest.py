"""What the end-to-end tests share. Every process they start has a time-out."""

import atexit
import contextlib
import os
import re
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image

from machless import runs
from studies import Studies

TIMEOUT = 120
# For what killed runs leave behind, and because mpiruns that share this folder race to create it.
SCRATCH = tempfile.TemporaryDirectory(prefix="mpi")
os.environ.update(OMPI_MCA_orte_tmpdir_base=SCRATCH.name, OMPI_MCA_btl_vader_backing_directory=SCRATCH.name)
atexit.register(SCRATCH.cleanup)
# These make Open MPI start faster on one machine, and keep it to shared memory and loopback.
os.environ.update(
    OMPI_MCA_pml="ob1",
    OMPI_MCA_btl="self,vader",
    OMPI_MCA_oob_tcp_if_include="lo",
    OMPI_MCA_mpi_yield_when_idle="1",
    OMPI_MCA_hwloc_base_binding_policy="none",
    OMPI_MCA_odls_base_sigkill_timeout="0",
    OPENBLAS_NUM_THREADS="1",
    RUST_LOG="info",
    RUST_BACKTRACE="0",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    long = re.compile("|".join(Path(__file__).with_name("long.txt").read_text().splitlines()[1:]))
    for item in items:
        if long.search(item.nodeid):
            item.add_marker("long")


def wait_for(condition, timeout=TIMEOUT, pause=0.002):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)
    return result


def launch(words, ranks=1, **options):
    job = Job(words, ranks, **options)
    try:
        return job.finish()
    finally:
        job.kill()


def the_error(done, status):
    """The message of a run that must have ended with `status`, said once and without a panic."""
    assert done.returncode == status, done.stderr
    assert done.stderr.count("error:") == 1 and "panicked" not in done.stderr, done.stderr
    return done.stderr[done.stderr.index("error:") :]


def bits(folder):
    """All that must not depend on the ranks or on interruptions."""

    def contents(path):
        with h5py.File(path, locking=False) as file:
            datasets = {name: dataset[()].tobytes() for name, dataset in file.items() if name != "record"}
            return file.attrs["time"], file.attrs["step"], datasets

    found = {path.name: contents(path) for path in Path(folder).glob("*.h5")}
    return found | {name: (Path(folder) / name).read_text() for name in ("diagnostics.csv", "snapshots.xdmf")}


def assert_picture(path, frames=1):
    with Image.open(path) as image:
        assert getattr(image, "n_frames", 1) == frames
        # Frames, ticks and labels are grey; data are drawn in colour.
        coloured = np.ptp(np.asarray(image.convert("RGB")), axis=2) > 40
    # A colour bar or a legend is coloured too, but far narrower than any axes.
    assert coloured.any(axis=0).mean() > 0.2


class Job:
    """A command in the background."""

    def __init__(self, words, ranks, **options):
        self.ranks = ranks
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [*runs.mpirun(ranks), *map(str, words)]
        self.process = subprocess.Popen(command, start_new_session=True, **streams | options)

    def rank_ids(self):
        """The process ids of the ranks: the run itself, or mpirun's children."""
        if self.ranks == 1:
            return [self.process.pid]
        lists = Path(f"/proc/{self.process.pid}/task").glob("*/children")
        return sorted(int(child) for children in lists for child in children.read_text().split())

    def kill(self):
        """Kills the command and all that it started, which share its session."""
        if self.process.poll() is None:
            for entry in Path("/proc").glob("[0-9]*"):
                with contextlib.suppress(OSError):
                    if os.getsid(int(entry.name)) == self.process.pid:
                        os.kill(int(entry.name), signal.SIGKILL)
        self.process.wait(TIMEOUT)

    def finish(self):
        stdout, stderr = self.process.communicate(timeout=TIMEOUT)
        return subprocess.CompletedProcess(self.process.args, self.process.returncode, stdout, stderr)


class Machless:
    """Runs the program with `out` as its output folder."""

    def __init__(self, folder):
        self.folder, self.out, self.jobs = folder, folder / "out", []

    def words(self, case, settings, flags):
        output = [] if "--output" in flags else ["--output", self.out]
        return [str(word) for word in [runs.program(), "run", case, *output, *runs.overrides(settings or {}), *flags]]

    def attempt(self, case, settings=None, *flags, ranks=1, **options):
        return launch(self.words(case, settings, flags), ranks, **options)

    def start(self, case, settings=None, *flags, ranks=1, **options):
        self.jobs.append(Job(self.words(case, settings, flags), ranks, **options))
        return self.jobs[-1]

    def run(self, case, settings=None, ranks=1, name="out"):
        return runs.run(case, self.folder / name, settings, ranks, TIMEOUT)

    def blank_case(self):
        """A case that leaves all but epsilon = 1 to the settings."""
        path = self.folder / "blank.toml"
        path.write_text("physics.epsilon = 1")
        return path

    def blank(self, settings, scheme="", **options):
        return self.run(self.blank_case(), {"scheme.name": scheme} | settings, **options)

    def output(self):
        return runs.Output(self.out)

    def resume(self, case, settings=None, ranks=1):
        done = self.attempt(case, settings, "--resume", ranks=ranks)
        assert done.returncode == 0, done.stderr
        return runs.Output(self.out)


@pytest.fixture
def machless(tmp_path):
    driver = Machless(tmp_path)
    yield driver
    for job in driver.jobs:
        job.kill()


@pytest.fixture
def studies(tmp_path):
    return Studies(tmp_path / "study")
