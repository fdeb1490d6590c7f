"""Two ranks, the counts of communication on more, and a model of many. docs/performance.md gives its assumptions."""

from typing import Any

import numpy as np
from measuring import Tables, grid_name, in_turns, tool, vortices

from machless.runs import RELEASE, Settings
from machless.tables import markdown_table

WENO = {"scheme.name": "weno"}
PROBE = RELEASE / "machless-probe"
# What a network is taken to add to the cost of a round, a byte, and a doubling of a reduction's ranks.
NETWORK = {"round": 2e-6, "byte": 5e-11, "reduction": 2e-6}


def two_ranks() -> Tables:
    ball = {"solids.ball.shape": "sqrt((x - 1)^2 + (y - 1)^2 + (z - 1)^2) - 0.7"}
    extras: dict[str, Settings] = {"": {}, ", with a ball": ball, ", stretched": {"grid.spacing.z": "2 + sin(2*z)"}}
    works = [([128] * 2, 150, 15, ""), ([256] * 2, 40, 9, ""), ([1024] * 2, 4, 7, "")]
    rows = []
    for cells, steps, repeats, extra in [
        *works,
        *(([64] * 3, 10, 7, extra) for extra in extras),
        ([128] * 3, 4, 3, ""),
    ]:
        runs = [vortices(cells, steps, extras[extra], ranks, copies) for ranks, copies in [(1, 1), (2, 1), (1, 2)]]
        one, two, copies = (result["seconds"] for result in in_turns(repeats, *runs))
        rows.append([grid_name(cells) + extra, f"{one / two:.2f}", f"{2 * one / copies:.2f}"])
    return {"two_ranks": markdown_table(["grid", "speed-up on two ranks", "of two separate runs at once"], rows)}


def counts(summary: Any) -> dict[str, float]:
    per_step = {name: spread["max"] for name, spread in summary["per_step"].items()}
    return per_step | {"iterations": summary["cg_iterations"] / summary["steps"]}


def traffic() -> Tables:
    rows = []
    for cells, steps, ranks in [*(([512] * 2, 30, p) for p in (4, 16, 64)), *(([64] * 3, 4, p) for p in (8, 27, 64))]:
        found = counts(vortices(cells, steps, WENO, ranks)())
        rows.append([grid_name(cells), ranks, *(f"{found[name]:.0f}" for name in ("messages", "rounds", "reductions"))])
    return {"traffic": markdown_table(["grid", "ranks", "messages", "rounds", "reductions"], rows)}


def efficiencies(side: int, axes: int, steps: int, here: dict[str, float]) -> list[float]:
    """Measured on two ranks; modelled on 2, 64 and 4,096; and on 4,096 with a network."""
    block, pair = [side] * axes, [side] * (axes - 1) + [2 * side]
    # Twice the box on two ranks holds the same flow twice.
    tiled: dict[str, object] = {f"grid.{'xyz'[axes - 1]}": [0, 2 if axes == 2 else "4*pi"]}
    if axes == 2:
        tiled |= {"define.r": "hypot(x - 0.5, mod(y, 1) - 0.5)", "define.u": "-spin*(mod(y, 1) - 0.5)"}
    one, two = in_turns(9, vortices(block, steps, copies=2), vortices(pair, steps, tiled, ranks=2))
    grids = {1: block, 2: pair} | {p: [side * round(p ** (1 / axes))] * axes for p in (64, 4096)}
    probes = [tool(1, PROBE, "iteration", *[*cells, 1][:3], ranks) for ranks, cells in grids.items()]
    iteration = dict(zip(grids, in_turns(25, *probes), strict=True))

    found = counts(two)
    iterations = found["iterations"]
    alone = one["seconds"] / steps + (iterations - counts(one)["iterations"]) * iteration[1]["seconds"]
    # Those of the stages, outside the iterations, along the one axis that two ranks cut.
    halos = {name: found[name] - iterations * iteration[2][name] for name in ("rounds", "bytes")}

    def modelled(ranks: int, costs: dict[str, float]) -> float:
        each, halo_bytes = iteration[ranks], halos["bytes"] * (1 if ranks == 2 else axes)
        # A block alone copies its periodic images once, and one with neighbours twice.
        work = iterations * (each["seconds"] - iteration[1]["seconds"]) + halo_bytes * costs["packing"] / 2
        rounds = (halos["rounds"] + iterations * each["rounds"]) * costs["round"]
        transport = (halo_bytes + iterations * each["bytes"]) * costs["byte"]
        reductions = found["reductions"] * np.log2(ranks) * costs["reduction"]
        print(f"{grid_name(block)} on {ranks}, in s: {alone=:.2g} {work=:.2g} {rounds=:.2g}", end=" ")
        print(f"{transport=:.2g} {reductions=:.2g}")
        return float(alone / (alone + work + rounds + transport + reductions))

    cluster = {name: cost + NETWORK.get(name, 0) for name, cost in here.items()}
    return [alone * steps / two["seconds"], *(modelled(p, here) for p in (2, 64, 4096)), modelled(4096, cluster)]


def model() -> Tables:
    latencies = [tool(2, PROBE, "latency")() for _ in range(7)]
    here = {name: float(np.median([latency[name] for latency in latencies])) for name in latencies[0]}
    rows = [
        [grid_name([side] * axes), *(f"{share:.0%}" for share in efficiencies(side, axes, steps, here))]
        for side, axes, steps in [(128, 2, 100), (32, 3, 30)]
    ]
    header = ["cells a rank", "2 ranks, measured", "2, model", "64, model", "4,096, model", "with a network, model"]
    constants = (
        f"a round {1e6 * here['round']:.1f} µs, a reduction {1e6 * here['reduction']:.1f} µs, "
        f"a byte {1e9 * here['byte']:.2f} ns to send and {1e9 * here['packing']:.2f} ns to pack"
    )
    return {"model": f"Measured between two ranks: {constants}.\n\n{markdown_table(header, rows)}"}
