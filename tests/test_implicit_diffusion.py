"""Implicit viscosity and diffusion: accuracy with default steps, stability, budgets and bits."""

import math

import numpy as np
import pytest

from conftest import bits
from machless.convergence import orders
from studies import SCHEMES
from test_open_sides import BUSY, SIDES

every_scheme = pytest.mark.parametrize("scheme", SCHEMES)
COLUMN = {"physics.epsilon": 0, "grid.cells": [1, 80], "grid.x": [0, 1e3], "boundary.y": "wall"}
THIN_AT_WALLS = {"grid.spacing.x": "0.02 + x*(1 - x)", "grid.spacing.y": "0.02 + y*(1 - y)"}


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("start, value", [(0, 1), (0.5, "t > 0.5")])
def test_heat_spreads_through_a_fluid_at_rest(machless, scheme, start, value):
    heated = {
        "tracers.c.diffusivity": 0.01,
        "walls.y_lower.c": value,
        "time.end": start + 2,
        "grid.spacing.y": "0.1 + y",
    }
    output = machless.blank(COLUMN | heated, scheme)
    end, rows = output.fields(), output.diagnostics
    assert abs(end["c"][:, 0] - np.vectorize(math.erfc)(end["y"] / 0.08**0.5)).max() < 1e-3
    assert (rows["dt"] * rows["flux_c_y_lower"]).sum() == pytest.approx(rows["total_c"][-1], rel=1e-12)
    steps = output.summary["steps"]
    explicit = machless.blank(COLUMN | heated | {"scheme.diffusion": "explicit"}, scheme).summary
    assert steps < explicit["steps"] / 3 and "diffusion" in explicit["warnings"][0]


@pytest.mark.parametrize("scheme", SCHEMES[1:])
def test_a_wall_that_oscillates_makes_stokes_layer(machless, scheme):
    layer = "exp(-3*y)*cos(18*t - 3*y)"
    walls = {
        f"walls.y_{end}.{key}": value
        for end in ("lower", "upper")
        for key, value in [("c", layer), ("velocity", [layer, 0])]
    }
    fields = {
        "tracers.c.initial": layer,
        "initial.velocity": [layer, 0],
        "exact.c": layer,
        "exact.velocity": [layer, 0],
    }
    fluid = {"physics.viscosity": 1, "tracers.c.diffusivity": 1, "boundary.y": "no-slip", "time.end": 0.5}
    summary = machless.blank(COLUMN | walls | fields | fluid, scheme).summary
    assert max(summary["errors"][name]["linf"] for name in ("c", "velocity")) < 1e-3
    assert summary["implicit_diffusion_steps"] > summary["steps"] / 2


@pytest.mark.parametrize("scheme, order", [("muscl", 1.7), ("weno", 1.7), ("fourth-order", 2.5)])
def test_the_order_in_a_viscous_flow(machless, scheme, order):
    vortices = {"define.a": "2*pi*(x - t)", "define.b": "2*pi*y", "define.f": "exp(-8*pi^2*0.02*t)"}
    velocity = ["1 + f*sin(a)*cos(b)", "-f*cos(a)*sin(b)"]
    flow = {"initial.velocity": velocity, "exact.velocity": velocity, "physics.viscosity": 0.02, "time.end": 0.5}
    case = vortices | flow | {"physics.epsilon": 0, "scheme.diffusion": "implicit"}
    runs = (machless.blank(case | {"grid.cells": [n, n]}, scheme) for n in (32, 64))
    assert orders([32, 64], [output.summary["errors"]["velocity"]["l2"] for output in runs]) > order


@every_scheme
@pytest.mark.parametrize("eps, chi", [(0, 1), (0.01, 1), (0, 30)])
def test_noise_dies_between_thin_cells(machless, scheme, eps, chi):
    box = {
        "physics.epsilon": eps,
        "grid.cells": [20, 20],
        "boundary.x": "no-slip",
        "boundary.y": "no-slip",
        "time.end": 3,
    }
    noise = {
        "initial.velocity": ["1e-3*random(1)", "1e-3*random(2)"],
        "physics.viscosity": 0.1,
        "time.acoustic_cfl": "none",
    }
    dye = {"tracers.c.initial": "random(3)", "tracers.c.diffusivity": 1, "walls.x_lower.c": 0.5}
    heavy = {"buoyancy.initial": f"(1 - {chi})*(x + y < 0.8)"} if chi > 1 else {}
    output = machless.blank(THIN_AT_WALLS | box | noise | dye | heavy, scheme)
    assert abs(output.velocity()).max() < 1e-7 and abs(output.fields()["c"] - 0.5).max() < 1e-3
    assert output.summary["implicit_diffusion_steps"] > 100 and output.summary["retries"] == 0


VISCOUS = BUSY | {"physics.viscosity": 0.3, "tracers.dye.diffusivity": 0.4, "tracers.even.diffusivity": 1}
VISCOUS |= {
    "scheme.diffusion": "implicit",
    "grid.spacing.y": "0.5 + y",
    "time.max_step": 0.01,
    "time.acoustic_cfl": "none",
}


@every_scheme
@pytest.mark.parametrize(
    "physics", [{"physics.epsilon": 0, "gravity.alpha": 1, "buoyancy.diffusivity": 0.2}, {"physics.epsilon": 0.1}]
)
def test_the_budgets_close_and_the_flow_is_the_explicit_one(machless, scheme, physics):
    explicit = machless.blank(VISCOUS | physics | {"scheme.diffusion": "explicit"}, scheme).velocity()
    output = machless.blank(VISCOUS | physics, scheme)
    rows = output.diagnostics
    for total, name in [("mass", "mass"), ("total_dye", "dye"), ("total_buoyancy", "buoyancy")]:
        gained = np.cumsum(rows["dt"] * sum(rows[f"flux_{name}_{side}"] for side in SIDES[:4]))
        assert abs(rows[total] - rows[total][0] - gained).max() < 1e-12
    assert abs(output.fields()["even"] - 0.7).max() < 1e-12 and abs(output.velocity() - explicit).max() < 0.03


@pytest.mark.parametrize("way", ["auto", "implicit"])
def test_the_same_bits_on_any_ranks_and_through_a_resume(machless, way):
    settings, case = VISCOUS | {"physics.epsilon": 0.01, "scheme.diffusion": way}, machless.blank_case()
    straight = machless.run(case, settings, name="straight")
    machless.run(case, settings | {"time.end": 0.7, "parallel.ranks": [1, 3]}, ranks=3)
    assert bits(machless.resume(case, settings, ranks=4).folder) == bits(straight.folder)
    assert straight.summary["implicit_diffusion_steps"] > 20
