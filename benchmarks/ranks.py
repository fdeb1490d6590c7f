"""Two ranks, the counts of communication on more, and a model of many. docs/performance.md gives its assumptions."""

from typing import Any

import numpy as np
from measuring import Tables, grid_name, in_turns, tool, vortices

from machless.runs import RELEASE
from machless.tables import markdown_table

WENO = {"scheme.name": "weno"}
# What a network is taken to add to the cost of a round, a byte, and a doubling of a reduction's ranks.
NETWORK = {"round": 2e-6, "byte": 5e-11, "reduction": 2e-6}


def two_ranks() -> Tables:
    rows = []
    for cells, steps in [([128] * 2, 100), ([256] * 2, 25), ([1024] * 2, 3), ([64] * 3, 4)]:
        one, two = in_turns(3, vortices(cells, steps), vortices(cells, steps, ranks=2))
        rows.append([grid_name(cells), f"{one['cost']:.0f}", f"{one['seconds'] / two['seconds']:.2f}"])
    return {"two_ranks": markdown_table(["grid", "one rank, ns a cell and step", "speed-up on two"], rows)}


def counts(summary: Any) -> dict[str, float]:
    per_step = {name: spread["max"] for name, spread in summary["per_step"].items()}
    return per_step | {"iterations": summary["cg_iterations"] / summary["steps"]}


def traffic() -> Tables:
    rows = []
    for cells, steps, ranks in [*(([512] * 2, 30, p) for p in (4, 16, 64)), *(([64] * 3, 4, p) for p in (8, 27, 64))]:
        found = counts(vortices(cells, steps, WENO, ranks)())
        rows.append([grid_name(cells), ranks, *(f"{found[name]:.0f}" for name in ("messages", "rounds", "reductions"))])
    return {"traffic": markdown_table(["grid", "ranks", "messages", "rounds", "reductions"], rows)}


def model() -> Tables:
    def communication(found: dict[str, float], ranks: int, costs: dict[str, float]) -> float:
        reductions = found["reductions"] * np.log2(ranks)
        return float(
            found["rounds"] * costs["round"] + found["bytes"] * costs["byte"] + reductions * costs["reduction"]
        )

    here, rows = tool(2, RELEASE / "machless-probe", "latency")(), []
    cluster = {name: here[name] + NETWORK[name] for name in here}
    for side, axes, steps in [(128, 2, 60), (32, 3, 20)]:
        # Twice the box on two ranks holds the same flow, and takes the same iterations.
        last, block = "xyz"[axes - 1], [side] * axes
        tiled: dict[str, object] = {f"grid.{last}": [0, 2 if axes == 2 else "4*pi"]}
        tiled |= (
            {"define.r": "hypot(x - 0.5, mod(y, 1) - 0.5)", "define.u": "-spin*(mod(y, 1) - 0.5)"} if axes == 2 else {}
        )
        same = {"solver.tolerance": 0.02 / side**2, "parallel.ranks": [1] * (axes - 1) + [2]}
        one, two = in_turns(5, vortices(block, steps), vortices([*block[1:], 2 * side], steps, tiled | same, 2))
        step, coarse = one["seconds"] / steps, one["phase_seconds"]["coarse_levels"]["max"] / steps
        row = [f"{step / (step + communication(counts(two), 2, here)):.0%}", f"{one['seconds'] / two['seconds']:.0%}"]

        found = counts(vortices([side * round(64 ** (1 / axes))] * axes, 2, ranks=64)())
        # The first steps take more iterations than the later ones that were timed.
        share, iterations = counts(one)["iterations"] / found["iterations"], counts(one)["iterations"]
        for ranks in (64, 512, 4096):
            levels = np.log2(ranks / 64) / axes
            rounds = found["rounds"] * share + levels * axes * (2 * iterations + 1)
            many = found | {"rounds": rounds, "reductions": counts(two)["reductions"]}
            repeated = coarse * (1 + levels * (26 / (side / 2 + 10)) ** axes)
            row.append(f"{step / (step + repeated + communication(many, ranks, cluster)):.0%}")
        rows.append([grid_name(block), *row])
    header = ["cells a rank", "2 ranks, model", "2 ranks, measured", *(f"{p} ranks, model" for p in (64, 512, 4096))]
    constants = "a round {round:.1e} s, a byte {byte:.1e} s, a reduction {reduction:.1e} s".format(**here)
    return {"model": f"Measured between two ranks: {constants}.\n\n{markdown_table(header, rows)}"}
