"""Measure strong or weak scaling: speed-up, efficiency and time by phase.

examples:
  %(prog)s gresho --ranks 1 2 4 --set 'grid.cells=[1024,1024]'     local mpirun
  %(prog)s gresho --ranks 32 64 128 --weak --slurm                 as jobs/site.sh says

Speed is cells times steps over the seconds of time stepping, relative to the first rank count.
"""

import os
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from . import plot
from .output import RunError
from .runs import ROOT, cores, count, grid_cells, parse_overrides, run, scaled
from .tables import markdown_table

PHASES = ("compute", "halo", "reductions", "coarse_levels", "output")


@dataclass
class Point:
    summary: Any
    oversubscribed: bool

    @property
    def ranks(self) -> int:
        return int(self.summary["ranks"])

    @property
    def speed(self) -> float:
        return float(np.prod(self.summary["cells"]) * self.summary["steps"] / self.summary["step_seconds"])

    @property
    def name(self) -> str:
        return f"{self.ranks}{'*' * self.oversubscribed}"


def gains(points: Sequence[Point]) -> list[tuple[float, float]]:
    """Speed-up and efficiency."""
    speed_ups = [point.speed / points[0].speed for point in points]
    return [(gain, gain * points[0].ranks / point.ranks) for gain, point in zip(speed_ups, points, strict=True)]


def table(points: Sequence[Point]) -> str:
    rows = []
    for point, (gain, efficiency) in zip(points, gains(points), strict=True):
        summary = point.summary
        phases = ["{min:.3g} to {max:.3g}".format(**summary["phase_seconds"][phase]) for phase in PHASES]
        grid = " x ".join(map(str, summary["cells"]))
        rows.append([point.name, grid, f"{summary['step_seconds']:.3g}", f"{gain:.2f}", f"{efficiency:.0%}", *phases])
    header = ["ranks", "cells", "stepping (s)", "speed-up", "efficiency", *map(plot.label, PHASES)]
    notes = "Phases are in seconds, from the least to the most over the ranks.\n"
    if any(point.oversubscribed for point in points):
        notes += "* oversubscribed: more ranks than cores. These points say nothing about scaling.\n"
    return f"{markdown_table(header, rows)}\n\n{notes}"


def picture(points: Sequence[Point]) -> Figure:
    figure, (left, middle, right) = plot.panels(1, 3, height=3.8)
    ranks, shared = np.array([point.ranks for point in points]), np.array([point.oversubscribed for point in points])
    speed_up, efficiency = np.array(gains(points)).T
    for axes, values, ideal, name in [
        (left, speed_up, ranks / ranks[0], "speed-up"),
        (middle, efficiency, np.ones(len(ranks)), "efficiency"),
    ]:
        axes.plot(ranks, ideal, "k:", label="ideal")
        axes.plot(ranks[~shared], values[~shared], "o-", label="measured")
        if shared.any():
            axes.plot(ranks[shared], values[shared], "x", color="tab:red", label="oversubscribed")
        axes.set(xscale="log", xlabel="ranks", ylabel=name, ylim=(0, None))
        axes.set_xticks(ranks, [point.name for point in points])
        axes.minorticks_off()
    left.legend()
    for index, phase in enumerate(PHASES):
        low, mean, high = ([p.summary["phase_seconds"][phase][key] for p in points] for key in ("min", "mean", "max"))
        spread = np.maximum([np.subtract(mean, low), np.subtract(high, mean)], 0)
        right.bar(np.arange(len(points)) + 0.17 * (index - 2), mean, 0.17, yerr=spread, label=plot.label(phase))
    right.set(xlabel="ranks", ylabel="seconds (mean, least and most)")
    right.set_xticks(range(len(points)), [point.name for point in points])
    right.legend()
    return figure


def launcher() -> str:
    folders = [os.environ.get("MACHLESS_JOBS", ROOT / "jobs"), "jobs"]
    if found := [Path(folder, "launch") for folder in folders if Path(folder, "launch").exists()]:
        return str(found[0].resolve())
    raise RunError("--slurm needs the job scripts: write them with `machless jobs`, or set MACHLESS_JOBS")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("case")
    parser.add_argument("--ranks", nargs="+", type=count, required=True)
    parser.add_argument("--weak", action="store_true", help="keep the cells a rank of the first rank count")
    parser.add_argument("--slurm", action="store_true", help="launch through jobs/launch, not local mpirun")
    parser.add_argument("--steps", type=count, default=20, help="of each run [20]")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--output", type=Path, default=Path("output/scaling"))


def main(arguments: Namespace) -> None:
    counts = sorted(set(arguments.ranks))
    settings: dict[str, object] = {"time.max_steps": arguments.steps, "output.interval": "", "parallel.ranks": ""}
    settings |= parse_overrides(arguments.set)
    shape = grid_cells(arguments.case, settings, counts[0])

    points = []
    for ranks in counts:
        growth = (ranks / counts[0]) ** (1 / sum(n > 1 for n in shape)) if arguments.weak else 1
        command = [launcher(), str(ranks)] if arguments.slurm else None
        point = {**settings, "grid.cells": scaled(shape, growth)}
        summary = run(arguments.case, arguments.output / f"ranks_{ranks}", point, ranks, command=command).summary
        if summary["ranks"] != ranks:
            raise RunError(f"the launcher started {summary['ranks']} ranks, not {ranks}")
        points.append(Point(summary, summary["ranks_per_core"] > 1 or (not arguments.slurm and ranks > cores())))
    print(table(points))
    (arguments.output / "scaling.md").write_text(table(points))
    plot.save(picture(points), arguments.output / "scaling.png")
