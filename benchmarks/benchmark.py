"""Measures machless and its peers in one run. Start it through benchmark.sh, which builds them.

Things to be compared take turns, and each figure is the median of its repeats. The tables go to
the screen and to output/benchmark/, and with --write into docs/performance.md.
"""

import argparse
import json
import platform
import shutil
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from machless import Output, RunError, plot, run
from machless.runs import RELEASE, ROOT, Settings, cores, execute, mpirun, overrides, program
from machless.tables import markdown_table
from pages import replace_tables

FOLDER = ROOT / "output/benchmark"
Tables = dict[str, str]

STAGES = {"weno": 4, "fourth-order": 5}


def in_turns(repeats: int, *measures: Callable[[], Any]) -> list[Any]:
    """For each measure, the result of median `seconds`."""
    rounds = [[measure() for measure in measures] for _ in range(repeats)]
    return [
        sorted(results, key=lambda result: result["seconds"])[repeats // 2] for results in zip(*rounds, strict=True)
    ]


def tool(ranks: int, *words: object) -> Callable[[], Any]:
    return lambda: json.loads(execute([*mpirun(ranks), *map(str, words)]))


def gresho(cells: int, mach: float, more: Settings | None = None, ranks: int = 1) -> Callable[[], Any]:
    def measure() -> Any:
        settings = {"grid.cells": [cells, cells], "physics.epsilon": 2**0.5 * mach, **(more or {})}
        summary = run("gresho", FOLDER / "run", settings, ranks).summary
        return summary | {"seconds": summary["step_seconds"], "error": summary["errors"]["velocity"]["l1"]}

    return measure


def settled(cells: int, steps: int, ranks: int = 1) -> Callable[[], Any]:
    """Gresho at Mach 0.01 over `steps` steps, after 8 in which the first guesses settle."""
    start = gresho(cells, 0.01, {"time.max_steps": 8}, ranks)()
    kept = FOLDER / f"settled_{cells}_{ranks}"
    shutil.rmtree(kept, ignore_errors=True)
    kept.mkdir()
    for name in ("case.toml", "checkpoint.h5", "diagnostics.csv"):
        (FOLDER / "run" / name).rename(kept / name)

    def measure() -> Any:
        shutil.rmtree(FOLDER / "run")
        shutil.copytree(kept, FOLDER / "run")
        more = overrides({"time.max_steps": 8 + steps})
        execute([*mpirun(ranks), program(), "run", kept / "case.toml", "--output", FOLDER / "run", "--resume", *more])
        end = Output(FOLDER / "run").summary
        counts = {key: (end[key] - start[key]) / steps for key in ("cg_iterations", "linear_solves")}
        return end | counts | {"seconds": (end["step_seconds"] - start["step_seconds"]) / steps, "steps": steps}

    return measure


def elliptic() -> Tables:
    rows = []
    for n, boundary, ranks in [(n, b, r) for n in (1024, 2048) for b in ("periodic", "walls") for r in (1, 2)]:
        probe = tool(ranks, RELEASE / "machless-probe", "elliptic", n, n, *["--walls"] * (boundary == "walls"))
        ours, peer = in_turns(7, probe, tool(ranks, RELEASE / "hypre-peer", n, boundary))
        if max(ours["residual"], peer["residual"]) > 1e-8:
            raise RunError(f"an elliptic solve missed its tolerance: {ours}, {peer}")
        costs = [f"{1e9 * result['seconds'] / n**2:.0f} ({result['iterations']})" for result in (ours, peer)]
        rows.append([f"{n}²", boundary, ranks, *costs, f"{peer['seconds'] / ours['seconds']:.1f}"])
    header = ["grid", "boundary", "ranks", "machless, ns an unknown (iterations)", "hypre", "speed ratio"]
    return {"elliptic": markdown_table(header, rows)}


def vortex() -> Tables:
    def pair(cells: int, mach: float) -> list[Any]:
        peer = tool(1, sys.executable, ROOT / "benchmarks/peers/pyclaw_gresho.py", cells, mach)
        # A long run of the peer averages the noise by itself; ours brackets it.
        if cells**3 / mach > 1e8:
            ours = [gresho(cells, mach)() for _ in range(3)]
            theirs, ours = peer(), ours + [gresho(cells, mach)() for _ in range(2)]
            return [sorted(ours, key=lambda result: result["seconds"])[2], theirs]
        return in_turns(3, gresho(cells, mach), peer)

    listed = [(128, mach) for mach in (1.1, 0.9, 0.5, 0.1, 0.01)]
    results = {key: pair(*key) for key in [*listed, *((n, mach) for n in (32, 64) for mach in (0.1, 0.01))]}
    rows = []
    for cells, mach in listed:
        ours, peer = results[cells, mach]
        cost = 1e9 * ours["seconds"] / ours["steps"] / cells**2
        both = [text for result in (ours, peer) for text in (f"{result['seconds']:.3g}", f"{result['error']:.1e}")]
        rows.append([mach, f"{cells}²", f"{cost:.0f}", *both, f"{peer['seconds'] / ours['seconds']:.1f}"])

    figure, (axes,) = plot.panels(1, 1, 6, 4.2)
    for mach, line in [(0.1, "o-"), (0.01, "s--")]:
        for side, name in enumerate(["machless", "PyClaw"]):
            points = [[results[n, mach][side][key] for n in (32, 64, 128)] for key in ("seconds", "error")]
            axes.loglog(*points, line, color=f"C{side}", label=f"{name}, Mach {mach}")
    axes.set(
        xlabel="seconds on one core", ylabel="mean velocity error", title="Gresho vortex, one turn, on 32², 64², 128²"
    )
    axes.legend()
    plot.save(figure, FOLDER / "error_against_time.png")
    header = ["Mach", "grid", "ns a cell and step", "machless, s", "error", "PyClaw, s", "error", "speed ratio"]
    return {"vortex": markdown_table(header, rows)}


def physics() -> Tables:
    general = {"physics.gamma": 1.4, "gravity.alpha": 2, "boundary.x": "wall", "boundary.y": "wall"}
    rows = []
    for cells, steps in [(128, 150), (1024, 6)]:
        limit = {"time.max_steps": steps}
        plain, other = in_turns(5, gresho(cells, 0.01, limit), gresho(cells, 0.01, limit | general))
        iterations = [f"{result['cg_iterations'] / steps:.1f}" for result in (plain, other)]
        rows.append([f"{cells}²", f"{other['seconds'] / plain['seconds']:.2f}", *iterations])
    return {"physics": markdown_table(["grid", "cost ratio", "CG iterations a step, plain", "general"], rows)}


def schemes() -> Tables:
    def reaching(scheme: str, cells: int, order: int) -> Any:
        """The travelling vortex on about the coarsest grid on which its error is under 1e-5."""
        while True:
            summary = run(
                "travelling_vortex", FOLDER / "run", {"grid.cells": [cells] * 2, "scheme.name": scheme}
            ).summary
            if (error := summary["errors"]["velocity"]["l2"]) <= 1e-5:
                return summary | {"seconds": summary["step_seconds"], "error": error}
            cells = int(1.01 * cells * (error / 1e-5) ** (1 / order)) + 1

    work = {
        "Gresho, one turn at Mach 0.01": in_turns(7, *(gresho(128, 0.01, {"scheme.name": name}) for name in STAGES)),
        "travelling vortex, to an rms error of 1e-5": [reaching("weno", 128, 2), reaching("fourth-order", 64, 4)],
    }
    rows = []
    for name, (weno, fourth) in work.items():
        both = [f"{r['seconds']:.3g} s, error {r['error']:.1e} on {r['cells'][0]}²" for r in (weno, fourth)]
        rows.append([name, *both, f"{weno['seconds'] / fourth['seconds']:.3g}"])
    return {"schemes": markdown_table(["work", *STAGES, "speed ratio"], rows)}


def dimensions() -> Tables:
    def vortices(cells: list[int], scheme: str) -> Callable[[], Any]:
        def measure() -> Any:
            settings = {"grid.cells": cells, "scheme.name": scheme, "time.max_steps": 6, "output.interval": ""}
            summary = run("taylor_green_3d" if len(cells) == 3 else "taylor_green", FOLDER / "run", settings).summary
            return summary | {"seconds": summary["step_seconds"] / np.prod(cells) / 6 / STAGES[scheme]}

        return measure

    rows = []
    for scheme in STAGES:
        flat, solid = in_turns(3, vortices([1448, 1448], scheme), vortices([128, 128, 128], scheme))
        memory = [f"{r['peak_memory_bytes']['max'] / np.prod(r['cells']):.0f}" for r in (flat, solid)]
        costs = [f"{1e9 * r['seconds']:.0f}" for r in (flat, solid)]
        rows.append([scheme, *costs, f"{solid['seconds'] / flat['seconds']:.2f}", *memory])
    header = ["scheme", "2D, ns a cell and stage", "3D", "3D over 2D", "2D, bytes a cell", "3D"]
    return {"dimensions": markdown_table(header, rows)}


def sizes() -> Tables:
    grids = [(256, 100, 1), (1024, 12, 1), (1024, 12, 2), (2048, 4, 1), (2048, 4, 2)]
    results = in_turns(3, *(settled(*grid) for grid in grids))
    rows = []
    for (n, _, ranks), result in zip(grids, results, strict=True):
        alone = next(other for grid, other in zip(grids, results, strict=True) if grid[0] == n)
        cost, memory = result["seconds"] / n**2, result["peak_memory_bytes"]
        rows.append(
            [
                f"{n}²",
                ranks,
                f"{1e9 * cost:.0f}",
                f"{cost * 256**2 / results[0]['seconds']:.2f}" if ranks == 1 else "",
                f"{alone['seconds'] / result['seconds']:.2f}" if ranks > 1 else "",
                f"{result['cg_iterations']:.1f}",
                f"{memory['mean'] * ranks / n**2:.0f}",
            ]
        )
    header = ["grid", "ranks", "ns a cell and step", "over 256²", "speed-up", "CG iterations a step", "bytes a cell"]
    return {"sizes": markdown_table(header, rows)}


def overheads() -> Tables:
    rows = []
    for cells, ranks in [(1024, 1), (2048, 1), (2048, 2)]:
        results = [gresho(cells, 0.01, {"time.end": 0}, ranks)()["phase_seconds"] for _ in range(3)]
        seconds = [median(result[phase]["max"] for result in results) for phase in ("other", "output")]
        rows.append([f"{cells}²", ranks, *(f"{value:.2f}" for value in seconds)])
    return {"overheads": markdown_table(["grid", "ranks", "start-up, s", "a snapshot and a checkpoint, s"], rows)}


def traffic() -> Tables:
    """Counts on oversubscribed ranks, and a model from them. docs/performance.md gives its assumptions."""
    cells, counted, latency, network = 1024, [4, 16, 64], 1e-6, 10e9
    results = [gresho(cells, 0.01, {"time.max_steps": 4}, ranks)() for ranks in counted]
    messages, volume, reductions = (
        [r["per_step"][key]["max"] for r in results] for key in ("messages", "bytes", "reductions")
    )
    rows = [
        [p, f"{m:.0f}", f"{b / 1e6:.1f}", f"{r:.0f}"]
        for p, m, b, r in zip(counted, messages, volume, reductions, strict=True)
    ]
    tables = {"traffic": markdown_table(["ranks", "messages", "MB", "reductions"], rows)}

    (alone,) = in_turns(3, gresho(cells, 0.01, {"time.max_steps": 4}))

    def model(ranks: int) -> list[float]:
        side, doublings = cells / ranks**0.5, np.log2(ranks / 64)
        count = messages[2] + max(0, messages[2] - messages[1]) * doublings / 2
        # Bytes go with the block's side, plus a fixed part for the gathered levels, as from 16 to 64 ranks.
        size = np.polyval(np.polyfit([cells / 4, cells / 8], volume[1:], 1), side)
        compute = alone["seconds"] / 4 / ranks * (1 + 10 / side) ** 2
        return [compute, count * latency + size / network, reductions[2] * 2 * latency * np.log2(ranks)]

    rows = []
    for ranks in (64, 256, 1024, 4096):
        gain = alone["seconds"] / 4 / sum(model(ranks))
        rows.append([ranks, *(f"{1e3 * part:.2f}" for part in model(ranks)), f"{gain:.0f}", f"{gain / ranks:.0%}"])
    header = ["ranks", "compute, ms", "messages, ms", "reductions, ms", "modelled speed-up", "modelled efficiency"]
    return tables | {"model": markdown_table(header, rows)}


def machine() -> Tables:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    name = next((line.split(": ")[1] for line in lines if line.startswith("model name")), platform.machine())
    flags = {word for line in lines for word in line.split()}
    vectors = "AVX-512" if "avx512f" in flags else "AVX2" if "avx2" in flags else platform.machine()
    versions = [execute([command, "--version"]).splitlines()[0].split(" (", 1) for command in ("rustc", "mpirun")]
    return {"machine": f"{cores()} cores of {name} ({vectors}); {versions[0][0]}; {versions[1][-1].replace(')', '')}."}


PARTS: Sequence[Callable[[], Tables]] = [schemes, dimensions, elliptic, vortex, physics, sizes, overheads, traffic]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=[part.__name__ for part in PARTS], help="[all parts]")
    parser.add_argument("--write", action="store_true", help="put the results into the manual")
    arguments = parser.parse_args()
    FOLDER.mkdir(parents=True, exist_ok=True)
    for part in [machine, *(part for part in PARTS if not arguments.only or part.__name__ in arguments.only)]:
        tables = part()
        for name, table in tables.items():
            print(f"{name}\n{table}\n", flush=True)
            (FOLDER / f"{name}.md").write_text(table + "\n")
        if arguments.write:
            replace_tables(ROOT / "docs/performance.md", tables)
        if arguments.write and part is vortex:
            shutil.copy(FOLDER / "error_against_time.png", ROOT / "docs/figures")
    for folder in [FOLDER / "run", *FOLDER.glob("settled_*")]:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    try:
        main()
    except RunError as error:
        sys.exit(f"error: {error}")
