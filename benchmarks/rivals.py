"""machless beside hypre, PyClaw, FluidSim and lbmpy, on one core."""

import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from measuring import FOLDER, Tables, grid_name, in_turns, ours, tool

from machless import Output, RunError, plot, run
from machless.output import Array
from machless.runs import RELEASE, ROOT, Settings
from machless.tables import markdown_table
from references import TAYLOR_GREEN

PEERS = ROOT / "benchmarks/peers"
# The greatest drag coefficient of Schaefer and Turek's 2D-2.
CYLINDER_DRAG = 3.227


def elliptic() -> Tables:
    rows = []
    for cells, boundary in [(cells, b) for cells in ([1024] * 2, [128] * 3) for b in ("periodic", "walls")]:
        probe = tool(1, RELEASE / "machless-probe", "elliptic", *cells, *["--walls"] * (boundary == "walls"))
        own, peer = in_turns(7, probe, tool(1, RELEASE / "hypre-peer", cells[0], boundary, len(cells)))
        if max(own["residual"], peer["residual"]) > 1e-8:
            raise RunError(f"an elliptic solve missed its tolerance: {own}, {peer}")
        costs = [f"{1e9 * result['seconds'] / np.prod(cells):.0f} ({result['iterations']})" for result in (own, peer)]
        rows.append([grid_name(cells), boundary, *costs, f"{peer['seconds'] / own['seconds']:.1f}"])
    header = ["grid", "boundary", "machless, ns an unknown (iterations)", "hypre", "speed ratio"]
    return {"elliptic": markdown_table(header, rows)}


def shallow_water(
    case: str, cells: int, settings: Settings, error: Callable[[Array, Array], float], repeats: int
) -> list[Any]:
    """Both codes from the same start. `error` takes the first and the last depth and velocity."""

    def state(output: Output, index: int) -> Array:
        return np.array([output.fields(index)["density"], *output.velocity(index)])

    def own() -> Any:
        result = ours(case, [cells] * 2, settings)()
        return result | {"error": error(first, state(Output(FOLDER / "run"), -1))}

    def peer() -> Any:
        result = tool(1, sys.executable, PEERS / "pyclaw_shallow_water.py", start.folder, end, FOLDER / "peer.npy")()
        return result | {"error": error(first, np.load(FOLDER / "peer.npy"))}

    start = run(case, FOLDER / "start", {**settings, "grid.cells": [cells] * 2, "time.max_steps": 1})
    first, end = state(start, 0), start.case["time"]["end"]
    if repeats > 1:
        return in_turns(repeats, own, peer)
    # A long run of the peer averages the noise by itself, and ours bracket it.
    before, theirs, *after = own(), peer(), own(), own()
    return [sorted([before, *after], key=lambda result: result["seconds"])[1], theirs]


def side_by_side(results: Sequence[Any]) -> list[str]:
    both = [text for result in results for text in (f"{result['seconds']:.3g}", f"{result['error']:.1e}")]
    return [*both, f"{results[1]['seconds'] / results[0]['seconds']:.3g}"]


def vortex() -> Tables:
    def pair(cells: int, mach: float) -> list[Any]:
        def error(first: Array, last: Array) -> float:
            return float(np.hypot(*(last - first)[1:]).mean())

        return shallow_water("gresho", cells, {"physics.epsilon": 2**0.5 * mach}, error, 7 if mach > 0.2 else 1)

    sizes, machs = (32, 64, 128), (0.5, 0.1, 0.01)
    results = {(cells, mach): pair(cells, mach) for cells in sizes for mach in machs}
    figure, (axes,) = plot.panels(1, 1, 6, 4.2)
    for mach, line in zip(machs, ["^:", "o-", "s--"], strict=True):
        for side, name in enumerate(["machless", "PyClaw"]):
            points = [[results[cells, mach][side][key] for cells in sizes] for key in ("seconds", "error")]
            axes.loglog(*points, line, color=f"C{side}", label=f"{name}, Mach {mach}")
    axes.set(xlabel="seconds on one core", ylabel="mean velocity error", title="Gresho, one turn, on 32², 64², 128²")
    axes.legend()
    plot.save(figure, FOLDER / "error_against_time.png")
    header = ["Mach", "machless, s", "error", "PyClaw, s", "error", "speed ratio"]
    return {"vortex": markdown_table(header, [[mach, *side_by_side(results[128, mach])] for mach in machs])}


def tsunami() -> Tables:
    depth, side, end = 4000, 1e6, 1800
    sea = {"physics.epsilon": "sqrt(2/9.81)", "grid.x": [0, side], "grid.y": [0, side], "time.end": end, "exact": ""}
    sea |= {"initial": "", "initial.density": f"{depth} + 0.1*exp(-((x - 5e5)^2 + (y - 5e5)^2)/5e4^2)"}

    def error(first: Array, last: Array) -> float:
        """Against linear theory, by which each Fourier mode oscillates."""
        numbers = 2 * np.pi * np.fft.fftfreq(len(first[0]), side / len(first[0]))
        phases = np.hypot(*np.ix_(numbers, numbers)) * (9.81 * depth) ** 0.5 * end
        exact = np.fft.ifft2(np.fft.fft2(first[0] - depth) * np.cos(phases)).real
        return float(abs(last[0] - depth - exact).max() / abs(exact).max())

    rows = [[f"{cells}²", *side_by_side(shallow_water("gresho", cells, sea, error, 7))] for cells in (64, 128, 256)]
    return {"tsunami": markdown_table(["grid", "machless, s", "error", "PyClaw, s", "error", "speed ratio"], rows)}


def turbulence() -> Tables:
    cells = 64

    def own() -> Any:
        return ours("taylor_green_3d", [cells] * 3)() | Output(FOLDER / "run").diagnostics

    def texts(result: Any) -> list[str]:
        energies = np.interp(list(TAYLOR_GREEN), result["time"], result["energy"])
        errors = energies / np.array([*TAYLOR_GREEN.values()]) - 1
        return [f"{result['seconds']:.3g}", f"{abs(errors).max():.1%}", f"{errors[0]:+.2%}"]

    mine, theirs = in_turns(3, own, tool(1, sys.executable, PEERS / "fluidsim_taylor_green.py", cells))
    columns = ["largest error", "at t = 4"]
    row = [f"{cells}³", *texts(mine), *texts(theirs), f"{theirs['seconds'] / mine['seconds']:.2g}"]
    return {
        "turbulence": markdown_table(["grid", "machless, s", *columns, "FluidSim, s", *columns, "speed ratio"], [row])
    }


def cylinder() -> Tables:
    def own(across: int) -> Any:
        output = run("cylinder", FOLDER / "run", {"define.across": across, "output.interval": ""})
        rows = output.diagnostics
        drag = 20 * rows["force_x_cylinder"][rows["time"] > 5.2].max()
        return {"seconds": output.summary["step_seconds"], "drag": drag}

    def peer(across: int) -> Any:
        return tool(1, sys.executable, PEERS / "lbmpy_cylinder.py", across, 0.1)()

    def coarsest(solve: Callable[[int], Any], grids: range) -> int:
        for across in grids:
            if abs(solve(across)["drag"] / CYLINDER_DRAG - 1) < 0.01:
                return across
        raise RunError(f"no grid up to {grids[-1]} cells a diameter gives the cylinder's drag to 1 %")

    grids = coarsest(own, range(12, 31, 2)), coarsest(peer, range(20, 61, 10))
    mine, theirs = in_turns(3, lambda: own(grids[0]), lambda: peer(grids[1]))
    rows = [
        [name, across, f"{result['drag'] / CYLINDER_DRAG - 1:+.2%}", f"{result['seconds']:.3g}"]
        for name, across, result in zip(["machless", "lbmpy"], grids, [mine, theirs], strict=True)
    ]
    return {"cylinder": markdown_table(["code", "cells a diameter", "error of the greatest drag", "seconds"], rows)}
