"""Grids of unequal cells: orders, invariants, the solver's work, and all that reads the widths."""

import re

import h5py
import numpy as np
import pytest
import xarray

from conftest import bits, the_error
from machless import RunError, open_run
from machless.convergence import orders
from machless.cuts import cut
from machless.output import box_mean
from machless.runs import execute, program
from machless.spectra import spectrum
from studies import SCHEMES
from test_open_sides import BUSY, SIDES, STREAMS

every_scheme = pytest.mark.parametrize("scheme", SCHEMES)
WAVY = {"grid.spacing.x": "2 + sin(2*pi*x)", "grid.spacing.y": "2 + cos(2*pi*y)"}


@pytest.mark.parametrize("scheme, order", [("muscl", 1.6), ("weno", 1.8), ("fourth-order", 3.5)])
@pytest.mark.parametrize("eps", [0, 1e-5])
def test_the_order_is_kept(machless, scheme, order, eps):
    vortices = {"define.a": "2*pi*(x - t)", "define.b": "2*pi*y", "define.f": "exp(-8*pi^2*0.002*t)"}
    velocity = ["1 + f*sin(a)*cos(b)", "-f*cos(a)*sin(b)"]
    flow = {"initial.velocity": velocity, "exact.velocity": velocity, "physics.viscosity": 0.002, "time.end": 0.3}
    case = WAVY | vortices | flow | {"physics.epsilon": eps, "initial.kinematic_pressure": "(cos(2*a) + cos(2*b))/4"}
    runs = (machless.blank(case | {"grid.cells": [n, n]}, scheme) for n in (32, 64))
    assert orders([32, 64], [output.summary["errors"]["velocity"]["l2"] for output in runs]) > order


@every_scheme
@pytest.mark.parametrize("name", [name for name in STREAMS if "geostrophic" not in name])
def test_streams_and_rest_are_exact(machless, scheme, name):
    box = WAVY | {"physics.epsilon": 0.03, "grid.cells": [20, 18], "time.end": 1}
    output = machless.blank(box | STREAMS[name], scheme)
    start, end = output.fields(0), output.fields()
    assert all(abs(end[field] - start[field]).max() < 1e-11 for field in start)


@every_scheme
@pytest.mark.parametrize("eps", [0, 0.3, 3])
def test_mass_momentum_and_tracers_are_kept(machless, scheme, eps):
    noise = {"initial.velocity": ["random(1)", "random(2)"], "tracers.c.initial": "random(3)", "tracers.d.initial": 2}
    box = {"physics.epsilon": eps, "grid.cells": [20, 18], "physics.viscosity": 1e-3, "tracers.c.diffusivity": 1e-3}
    output = machless.blank(WAVY | box | noise | {"time.end": 1}, scheme)
    rows, end = output.diagnostics, output.fields()
    assert all(np.ptp(rows[total]) < 1e-13 for total in ["mass", "momentum_x", "momentum_y", "total_c"])
    assert box_mean(end["density"] * end["c"], output.axes.values()) == pytest.approx(rows["total_c"][0], rel=1e-13)
    assert abs(end["d"] - 2).max() < 1e-13 and rows["total_energy"][-1] < rows["total_energy"][0]


@every_scheme
def test_the_budgets_of_an_open_box_close(machless, scheme):
    rows = machless.blank(BUSY | WAVY | {"physics.epsilon": 0.1}, scheme).diagnostics
    for total, name in [("mass", "mass"), ("total_dye", "dye")]:
        gained = np.cumsum(rows["dt"] * sum(rows[f"flux_{name}_{side}"] for side in SIDES[:4]))
        assert abs(rows[total] - rows[total][0] - gained).max() < 1e-12


@every_scheme
@pytest.mark.parametrize("mach", [1.3, 3])
def test_a_shock_crosses_the_stretch_at_its_speed(machless, scheme, mach):
    behind = {"outside.x_lower.density": mach**2, "outside.x_lower.velocity": [mach - 1 / mach, 0], "physics.gamma": 1}
    tube = {"grid.cells": [200, 1], "grid.spacing.x": "1.2 + cos(9*x)", "boundary.x": "open", "time.end": 0.7 / mach}
    end = machless.blank(tube | behind, scheme).fields()
    last = np.flatnonzero(end["density"][0] > (middle := (1 + mach**2) / 2))[-1] + np.array([1, 0])
    assert np.interp(middle, end["density"][0, last], end["x"][last]) == pytest.approx(0.7, abs=0.015)


def test_a_weak_geostrophic_eddy_stays_as_it_is(machless):
    eddy = {"initial.velocity": ["1e-9*sin(pi*x)*cos(pi*y)", "-1e-9*cos(pi*x)*sin(pi*y)"], "physics.coriolis": 1}
    box = {"physics.epsilon": 0, "grid.cells": [20, 16], "boundary.x": "wall", "boundary.y": "wall", "time.end": 200}
    output = machless.blank(WAVY | box | eddy | {"output.interval": 100, "solver.tolerance": 1e-9})
    assert abs(output.velocity(2) - output.velocity(1)).max() < 1e-4 * 1e-9


def test_the_same_bits_on_any_ranks_and_through_a_resume(machless):
    walls = {"grid.spacing.x": "0.05 + x*(1 - x)", "grid.spacing.y": "0.03 + y", "grid.cells": [45, 38]}
    settings, case = BUSY | walls | {"physics.epsilon": 0.01, "time.end": 0.02}, machless.blank_case()
    straight = machless.run(case, settings, name="straight").folder
    for split in ([4, 1], [1, 5]):
        flags = ["--resume", "--wall-time", "0:00:00", "--set", f"parallel.ranks={split}"]
        assert machless.attempt(case, settings, *flags, ranks=np.prod(split)).returncode == 75
    other = machless.attempt(case, settings | {"grid.spacing.y": "0.04 + y"}, "--resume")
    assert "grid.spacing" in the_error(other, 2)
    assert bits(machless.resume(case, settings, ranks=4).folder) == bits(straight)


SMOOTH = {"initial.velocity": [0, "sin(2*pi*x)"], "tracers.c.initial": "x^3*y", "boundary.y": "wall", "time.end": 0}


def test_outputs_know_the_widths(machless):
    measures = {"averages.area": "y", "probes.p": [0.3, 0.6], "derived.w": "dy", "exact.c": "x^3*y + y"}
    output = machless.blank(WAVY | SMOOTH | measures | {"grid.cells": [24, 40], "grid.spacing.y": "1.1 - y^2"})
    end, y = output.fields(), output.axes["y"]
    assert y.edges[-1] == pytest.approx(1, abs=1e-14) and end["w"][:, 0] == pytest.approx(end["width_y"])
    assert y.widths[:-2] / y.widths[0] == pytest.approx((1.1 - y.centres[:-2] ** 2) / 1.1, rel=0.01)
    assert output.diagnostics["area"] == pytest.approx(0.5, abs=1e-3)
    assert output.summary["errors"]["c"]["l1"] == pytest.approx(0.5, abs=1e-3)
    assert output.probes["p.c"] == pytest.approx(0.3**3 * 0.6, rel=1e-12)
    assert cut(output, 0, 1, {"y": "mean"}).values("c") == pytest.approx(end["x"] ** 3 / 2, rel=2e-3)
    plane = cut(output, 0, 2)
    assert plane.raster(plane.values("c")).mean() == pytest.approx(1 / 8, rel=0.01)
    for data in [open_run(output.folder), xarray.load_dataset(output.snapshots[0], engine="h5netcdf")]:
        assert data["c"].weighted(data["width_x"] * data["width_y"]).mean().item() == pytest.approx(1 / 8, rel=0.01)
    assert f"{y.edges[7]:.8e}"[:8] in (output.folder / "snapshots.xdmf").read_text()
    with pytest.raises(RunError, match="stretched along x"):
        spectrum(output)


@pytest.mark.parametrize("first", [{}, WAVY])
@pytest.mark.parametrize("second", [{"grid.cells": [30, 37]}, WAVY, {"grid.spacing.x": "3 + cos(2*pi*x)"}])
def test_a_run_starts_from_a_snapshot_of_any_grid(machless, first, second):
    case, box = machless.blank_case(), SMOOTH | {"grid.cells": [48, 40]}
    snapshot = machless.run(case, box | first, name="first").snapshots[0]
    output = machless.run(case, box | second | {"initial": "", "initial.file": str(snapshot)}, ranks=2)
    end = output.fields()
    assert abs(end["velocity_y"] - np.sin(2 * np.pi * end["x"])).max() < 1e-4
    if first == second:
        with h5py.File(snapshot) as file:
            assert np.array_equal(end["c"], file["c"])


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"grid.spacing.y": "1 - y"}, "must be positive throughout the box, but is not at y = 1"),
        ({"grid.spacing.y": "1e-12 + y"}, "comes too near zero"),
        ({"grid.spacing.y": "1 + x"}, "cannot depend on x"),
        ({"grid.spacing.z": "1 + z"}, "the case is 2D"),
        ({"grid.spacing": 0.1}, "is given for each axis"),
        ({"grid.spacing.x": "1 + x", "tracers.width_x.initial": 0}, "no field may have that name"),
    ],
)
def test_a_bad_spacing_is_refused(machless, settings, words):
    assert words in the_error(
        machless.attempt(machless.blank_case(), {"grid.cells": [8, 8], "time.end": 1} | settings), 2
    )


def test_a_rough_spacing_gets_a_warning(machless):
    """Here it jumps at the periodic seam."""
    (warning,) = machless.blank({"grid.cells": [32, 1], "grid.spacing.x": "1 + x", "time.end": 0}).summary["warnings"]
    assert "from one cell to the next at x = 0" in warning


def test_check_gives_the_thinnest_and_the_widest_cell(machless):
    """The widths of a geometric series of ratio 1.01, on a grid so large that a coarser one is tried."""
    grid = ["grid.cells=[20000,300]", "grid.y=[1,1.01^300]", "grid.spacing.y=y"]
    text = execute(
        [program(), "check", "heated_cavity", "--ranks=64", "--set=grid.spacing.x=", *(f"--set={key}" for key in grid)]
    )
    least, most = map(float, re.search(r"# cells along y: from (\S+) to (\S+) wide", text).groups())
    assert [least, most] == pytest.approx([0.01, 0.01 * 1.01**299], rel=0.005)
