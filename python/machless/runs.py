"""Starting the program."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from argparse import ArgumentTypeError
from collections.abc import Mapping, Sequence
from pathlib import Path

from .output import Output, RunError

# These exist only if the package runs from a checkout.
ROOT = Path(__file__).resolve().parents[2]
RELEASE = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release"
Settings = Mapping[str, object]


def program() -> str:
    """$MACHLESS, else the checkout's release build, else the one on the PATH."""
    found = os.environ.get("MACHLESS") or shutil.which("machless", path=RELEASE) or shutil.which("machless")
    if not found:
        raise RunError("cannot find the program machless: install it with `cargo install`, or set MACHLESS to its path")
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


def as_toml(value: object) -> str:
    """NumPy's numbers and arrays count as Python's, and a path as its text."""
    return json.dumps(value, ensure_ascii=False, default=lambda other: getattr(other, "tolist", other.__str__)())


def overrides(settings: Settings) -> list[str]:
    """`--set` arguments. Strings go as they are, other values as TOML."""
    texts = {key: value if isinstance(value, str) else as_toml(value) for key, value in settings.items()}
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
            words,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=timeout,
            check=False,
            stdin=subprocess.DEVNULL,
        )
    except OSError as error:
        raise RunError(f"cannot start {words[0]}: {error.strerror}") from error
    if done.returncode:
        raise RunError(f"{shlex.join(words)}\nended with status {done.returncode}:\n{done.stderr.strip()}")
    return done.stdout


def run(
    case: str | Path,
    folder: str | Path,
    settings: Settings | None = None,
    ranks: int = 1,
    timeout: float | None = None,
    command: Sequence[str] | None = None,
    flags: Sequence[str] = ("--overwrite",),
) -> Output:
    """Runs a case file, or a bundled case, to its end in `folder`, replacing any run there unless `flags` differ.

    `command` stands for the launcher and the program, in place of local mpirun.
    """
    words = command or [*mpirun(ranks), program()]
    execute([*words, "run", f"--output={folder}", *flags, *overrides(settings or {}), "--", case], timeout)
    return Output(folder)


def grid_cells(case: str | Path, settings: Settings, ranks: int = 1) -> tuple[int, ...]:
    """Validates a case and returns its cell counts."""
    resolved = execute([program(), "check", f"--ranks={ranks}", *overrides(settings), "--", case])
    return tuple(map(int, re.findall(r"\[grid\]\ncells = \[(.*)\]", resolved)[0].split(",")))


def scaled(cells: tuple[int, ...], factor: float) -> list[int]:
    """A finer or coarser grid of the same shape. An axis of one cell keeps it."""
    return [1 if n == 1 else max(2, round(n * factor)) for n in cells]


def count(text: str) -> int:
    """For an option that must be at least 1."""
    if int(text) < 1:
        raise ArgumentTypeError("must be at least 1")
    return int(text)


def report_warnings(output: Output, name: str) -> None:
    for warning in output.summary["warnings"]:
        print(f"warning: {name}: {warning}", file=sys.stderr)
