"""What the parts of the benchmark share."""

import json
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from machless import run
from machless.runs import ROOT, Settings, execute, mpirun

FOLDER = ROOT / "output/benchmark"
Tables = dict[str, str]
# Each call measures once, and returns a dictionary with `seconds`.
Measure = Callable[[], Any]


def in_turns(repeats: int, *measures: Measure) -> list[Any]:
    """For each measure, the result of median `seconds`."""
    rounds = [[measure() for measure in measures] for _ in range(repeats)]
    return [
        sorted(results, key=lambda result: result["seconds"])[repeats // 2] for results in zip(*rounds, strict=True)
    ]


def tool(ranks: int, *words: object) -> Measure:
    return lambda: json.loads(execute([*mpirun(ranks), *map(str, words)]))


def ours(
    case: str | Path,
    cells: list[int],
    more: Settings | None = None,
    ranks: int = 1,
    copies: int = 1,
    build: Path | None = None,
) -> Measure:
    """A run's summary, with the seconds of its steps, and as `cost` the nanoseconds of a cell and step.

    Of several `copies`, which run at the same time, it is the slowest's. `build` is another build of the program.
    """
    settings = {"grid.cells": cells, "output.interval": "", **(more or {})}
    command = [*mpirun(ranks), str(build)] if build else None

    def measure() -> Any:
        with tempfile.TemporaryDirectory(dir=FOLDER) as spare, ThreadPoolExecutor(copies) as pool:
            folders = [FOLDER / "run", *(f"{spare}/{k}" for k in range(1, copies))]
            summaries = pool.map(lambda folder: run(case, folder, settings, ranks, command=command).summary, folders)
            summary = max(summaries, key=lambda summary: summary["step_seconds"])
        seconds = summary["step_seconds"]
        return summary | {"seconds": seconds, "cost": 1e9 * seconds / np.prod(cells) / summary["steps"]}

    return measure


def vortices(cells: list[int], steps: int, more: Settings | None = None, ranks: int = 1, copies: int = 1) -> Measure:
    """The first steps of Gresho's vortex at Mach 0.007, or in 3D of the inviscid Taylor-Green vortex."""
    settings = {"time.max_steps": steps, "physics.viscosity": 0, **(more or {})}
    return ours("gresho" if len(cells) == 2 else "taylor_green_3d", cells, settings, ranks, copies)


def grid_name(cells: list[int]) -> str:
    if len(set(cells)) > 1:
        return " x ".join(map(str, cells))
    return f"{cells[0]}{'²' if len(cells) == 2 else '³'}"
