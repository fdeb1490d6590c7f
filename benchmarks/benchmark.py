"""Measures machless and its peers in one run. Start it through benchmark.sh, which builds them.

Things to be compared take turns, and each figure is the median of its repeats. The tables go to
the screen and to output/benchmark/, and with --write into docs/performance.md.
"""

import argparse
import platform
import shutil
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from flows import baseline, cache, real_cases
from measuring import FOLDER, Tables, grid_name, in_turns, ours, vortices
from ranks import model, traffic, two_ranks
from rivals import cylinder, elliptic, tsunami, turbulence, vortex

from machless import Output, RunError
from machless.runs import ROOT, cores, execute
from machless.tables import markdown_table
from pages import replace_tables

SCHEMES = ("weno", "fourth-order")


def schemes() -> Tables:
    def reaching(scheme: str, cells: int, order: int) -> Any:
        """The travelling vortex on about the coarsest grid on which its error is under 1e-5."""
        while True:
            result = ours("travelling_vortex", [cells] * 2, {"scheme.name": scheme})()
            if (error := result["errors"]["velocity"]["l2"]) <= 1e-5:
                return result
            cells = int(1.02 * cells * (error / 1e-5) ** (1 / order)) + 1

    turns = [ours("gresho", [128] * 2, {"physics.epsilon": 0.01 * 2**0.5, "scheme.name": name}) for name in SCHEMES]
    work = {
        "Gresho, one turn at Mach 0.01": in_turns(3, *turns),
        "travelling vortex, to an error of 1e-5": [reaching("weno", 128, 2), reaching("fourth-order", 64, 4)],
    }
    rows = []
    for name, (weno, fourth) in work.items():
        both = [
            f"{r['seconds']:.3g} s, error {r['errors']['velocity']['l2']:.1e} on {r['cells'][0]}²"
            for r in (weno, fourth)
        ]
        rows.append([name, *both, f"{weno['seconds'] / fourth['seconds']:.3g}"])
    return {"schemes": markdown_table(["work", *SCHEMES, "speed ratio"], rows)}


def sizes() -> Tables:
    rows = []
    for scheme in SCHEMES:
        settings = {"scheme.name": scheme, "time.max_steps": 4, "physics.viscosity": 0}
        flat, solid = in_turns(
            3, ours("taylor_green", [1448] * 2, settings), ours("taylor_green_3d", [128] * 3, settings)
        )
        for name, result in [("1448²", flat), ("128³", solid)]:
            step, cells = result["seconds"] / 4, np.prod(result["cells"])
            files = result["phase_seconds"]["output"]["max"]
            others = [
                f"{seconds / step:.1f}" for seconds in (result["wall_seconds"] - result["seconds"] - files, files)
            ]
            rows.append(
                [scheme, name, f"{result['cost']:.0f}", f"{result['peak_memory_bytes']['max'] / cells:.0f}", *others]
            )
    header = ["scheme", "grid", "ns a cell and step", "bytes a cell", "start-up, in steps", "files, in steps"]
    return {"sizes": markdown_table(header, rows)}


def physics() -> Tables:
    walls = {"boundary.x": "wall", "boundary.y": "wall"}
    extras: dict[str, dict[str, object]] = {
        "a tracer": {"tracers.dye.initial": "sin(2*pi*x)"},
        "viscosity": {"physics.viscosity": 1e-6},
        "rotation": {"physics.coriolis": "1e-3*sin(2*pi*y)"},
        "buoyancy": {"buoyancy.initial": "1e-3*exp(-50*r^2)"},
        "gamma = 1.4, walls and a stratified background": {**walls, "physics.gamma": 1.4, "gravity.alpha": 2},
    }
    plain, *others = in_turns(7, *(vortices([128] * 2, 60, more) for more in [{}, *extras.values()]))
    rows = [[name, f"{other['cost'] / plain['cost']:.2f}"] for name, other in zip(extras, others, strict=True)]
    return {"physics": markdown_table(["with", "cost of a step"], rows)}


def stretching() -> Tables:
    rows: list[list[Any]] = []
    for cells, axes, steps in [([256] * 2, "y", 20), ([256] * 2, "xy", 20), ([48] * 3, "z", 8), ([48] * 3, "xyz", 8)]:
        case = "lid_cavity" if len(cells) == 2 else "taylor_green_3d"
        flow: dict[str, object] = {"time.max_steps": steps, "scheme.diffusion": "explicit"}
        flow |= {"initial.velocity": ["sin(pi*x)*cos(pi*y)", "-cos(pi*x)*sin(pi*y)"]} if len(cells) == 2 else {}
        spacing = {f"grid.spacing.{axis}": f"2 + sin(2*pi*{axis}/{1 if len(cells) == 2 else 'pi'})" for axis in axes}
        equal, stretched = in_turns(3, ours(case, cells, flow), ours(case, cells, flow | spacing))
        rows.append(
            [
                f"a cell of `{case}` on {grid_name(cells)}, stretched along {', '.join(axes)}",
                stretched["cost"] / equal["cost"],
            ]
        )

    def cavity(cells: int, settings: dict[str, object]) -> tuple[float, str]:
        seconds = ours("heated_cavity", [cells] * 2, settings)()["seconds"]
        return seconds, f"{Output(FOLDER / 'run').diagnostics['nusselt'][-1] / 4.5216 - 1:.2%}"

    (slow, error), (fast, less) = cavity(64, {"grid.spacing": "", "scheme.diffusion": "explicit"}), cavity(24, {})
    rows.append(
        [
            f"`heated_cavity` on 24² with implicit diffusion (Nu off by {less}), beside 64² equal cells ({error})",
            fast / slow,
        ]
    )
    return {
        "stretching": markdown_table(
            ["work", "time, over that on equal cells"], [[name, f"{ratio:.2f}"] for name, ratio in rows]
        )
    }


def solids() -> Tables:
    ridge = "1500*exp(-(x/2000)^2)"
    bodies: list[tuple[str, list[int], int, dict[str, object]]] = [
        ("gresho", [256] * 2, 30, {"solids.rod.shape": "hypot(x - 0.5, y - 0.7) - 0.08"}),
        ("lid_cavity", [256] * 2, 30, {"solids.rod.shape": "hypot(x - 0.5, y - 0.7) - 0.1"}),
        ("rising_thermal", [256] * 2, 20, {"solids.ridge.height": ridge}),
        ("taylor_green_3d", [64] * 3, 6, {"solids.ball.shape": "sqrt((x - 1)^2 + (y - 1)^2 + (z - 1)^2) - 0.7"}),
    ]
    rows = []
    for case, cells, steps, solid in bodies:
        flow: dict[str, object] = {"time.max_steps": steps}
        plain, cut = in_turns(5, ours(case, cells, flow), ours(case, cells, flow | solid))
        name = next(iter(solid)).split(".")[1]
        rows.append([f"`{case}` on {grid_name(cells)}, with a {name}", f"{cut['cost'] / plain['cost']:.2f}"])
    return {"solids": markdown_table(["case", "cost of a cell, over that without"], rows)}


def machine() -> Tables:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    name = next((line.split(": ")[1] for line in lines if line.startswith("model name")), platform.machine())
    flags = {word for line in lines for word in line.split()}
    vectors = "AVX-512" if "avx512f" in flags else "AVX2" if "avx2" in flags else platform.machine()
    versions = [execute([command, "--version"]).splitlines()[0].split(" (", 1) for command in ("rustc", "mpirun")]
    return {"machine": f"{cores()} cores of {name} ({vectors}); {versions[0][0]}; {versions[1][-1].replace(')', '')}."}


PARTS: Sequence[Callable[[], Tables]] = [
    schemes,
    sizes,
    real_cases,
    cache,
    baseline,
    physics,
    stretching,
    solids,
    vortex,
    tsunami,
    turbulence,
    cylinder,
    elliptic,
    two_ranks,
    traffic,
    model,
]
# Parts that are now measured within others.
ALIASES = {"overheads": "sizes"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "--only",
        nargs="+",
        type=lambda name: ALIASES.get(name, name),
        choices=[part.__name__ for part in PARTS],
        help="[all parts]",
    )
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
    for folder in [FOLDER / "run", FOLDER / "start"]:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    try:
        main()
    except RunError as error:
        sys.exit(f"error: {error}")
