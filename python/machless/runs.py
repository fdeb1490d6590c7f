"""Launching machless and reading its output, for the other scripts and the tests."""

import json
import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parent.parent
RELEASE = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release"
Array = NDArray[np.float64]
Settings = Mapping[str, object]
VELOCITY = ("velocity_x", "velocity_y", "velocity_z")


class RunError(Exception):
    """A run failed or its files are not there. The message is meant for the user."""


def program() -> str:
    """$MACHLESS, else the checkout's release build, else the one on the PATH."""
    found = os.environ.get("MACHLESS") or shutil.which("machless", path=RELEASE) or shutil.which("machless")
    if not found:
        raise RunError("machless is not built: run `cargo build --release`, or set MACHLESS")
    return found


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def mpirun(ranks: int) -> list[str]:
    """The words that start `ranks` local ranks, as root and on fewer cores too. One needs none."""
    settings = ["OMPI_MCA_rmaps_base_oversubscribe=1", "PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe"]
    if os.geteuid() == 0:
        settings += ["OMPI_ALLOW_RUN_AS_ROOT=1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1"]
    if ranks > cores():
        settings += ["OMPI_MCA_mpi_yield_when_idle=1"]
    return ["env", *settings, "mpirun", "-n", str(ranks)] if ranks > 1 else []


def overrides(settings: Settings) -> list[str]:
    """`--set` arguments. Strings go as they are, other values as TOML."""
    texts = {key: value if isinstance(value, str) else json.dumps(value) for key, value in settings.items()}
    return [word for key, text in texts.items() for word in ("--set", f"{key}={text}")]


def parse_overrides(pairs: Sequence[str]) -> dict[str, object]:
    if wrong := [pair for pair in pairs if "=" not in pair]:
        raise RunError(f"--set {wrong[0]}: write KEY=VALUE")
    return {key: value for key, _, value in (pair.partition("=") for pair in pairs)}


def execute(command: Sequence[str | Path], timeout: float | None = None) -> str:
    """Runs a command that must succeed, and returns what it printed."""
    words = [str(word) for word in command]
    try:
        done = subprocess.run(
            words, capture_output=True, text=True, timeout=timeout, check=False, stdin=subprocess.DEVNULL
        )
    except OSError as error:
        raise RunError(f"cannot start {words[0]}: {error.strerror}") from error
    if done.returncode:
        raise RunError(f"{shlex.join(words)}\nended with status {done.returncode}:\n{done.stderr.strip()}")
    return done.stdout


def time_of(snapshot: Path) -> float:
    with h5py.File(snapshot, locking=False) as file:
        return float(file.attrs["time"])


class Output:
    """The output folder of a run, finished or not."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)

    @property
    def summary(self) -> Any:
        return json.loads((self.folder / "summary.json").read_text())

    @property
    def diagnostics(self) -> dict[str, Array]:
        """The columns by name. A last row that is still being written is left out."""
        header, *rows = (self.folder / "diagnostics.csv").read_text().split("\n")[:-1]
        table = np.array([row.split(",") for row in rows], dtype=float).reshape(-1, header.count(",") + 1)
        return dict(zip(header.split(","), table.T, strict=True))

    @property
    def snapshots(self) -> list[Path]:
        paths = sorted(self.folder.glob("snapshot_*.h5"))
        if not paths:
            raise RunError(f"{self.folder} holds no snapshots")
        return paths

    @property
    def times(self) -> list[float]:
        return [time_of(path) for path in self.snapshots]

    def time(self, index: int) -> float:
        return time_of(self.snapshots[index])

    def fields(self, index: int = -1) -> dict[str, Array]:
        with h5py.File(self.snapshots[index], locking=False) as file:
            return {name: dataset[()] for name, dataset in file.items()}

    def velocity(self, index: int = -1) -> Array:
        fields = self.fields(index)
        return np.array([fields[name] for name in VELOCITY if name in fields])


def run(
    case: str | Path,
    folder: Path,
    settings: Settings | None = None,
    ranks: int = 1,
    timeout: float | None = None,
    command: Sequence[str] | None = None,
) -> Output:
    """Runs a case file, or a bundled case, to its end in `folder`, replacing any run there.

    `command` stands for the launcher and the program, in place of local mpirun.
    """
    words = command or [*mpirun(ranks), program()]
    execute([*words, "run", f"--output={folder}", "--overwrite", *overrides(settings or {}), "--", case], timeout)
    return Output(folder)


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(str(cell) for cell in line) + " |" for line in lines)


def replace_tables(page: Path, tables: Mapping[str, str]) -> None:
    """Puts each table between its page's `<!-- name -->` and the next `<!-- end -->`."""
    text = page.read_text()
    for name, table in tables.items():
        before, mark, rest = text.partition(f"<!-- {name} -->\n")
        if not mark:
            raise RunError(f"{page} has no place for the table {name}")
        text = f"{before}{mark}{table}\n{rest[rest.index('<!-- end -->') :]}"
    page.write_text(text)


def grid_cells(case: str | Path, settings: Settings, ranks: int = 1) -> tuple[int, ...]:
    """Validates a case and returns its cell counts."""
    resolved = execute([program(), "check", f"--ranks={ranks}", *overrides(settings), "--", case])
    return tuple(map(int, re.findall(r"\[grid\]\ncells = \[(.*)\]", resolved)[0].split(",")))


def scaled(cells: tuple[int, ...], factor: float) -> list[int]:
    """A finer or coarser grid of the same shape. An axis of one cell keeps it."""
    return [1 if count == 1 else max(2, round(count * factor)) for count in cells]
