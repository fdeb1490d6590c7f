"""The work that a step leaves out, which must change neither the flow nor its independence of the ranks."""

import numpy as np
import pytest

from conftest import bits
from machless.runs import ROOT

LAYER = ROOT / "benchmarks/cases/boundary_layer.toml"
# It turns the shortcuts off.
TIGHT = {"solver.tolerance": 1e-12}


def difference(first, second):
    return abs(np.array(first.velocity()) - second.velocity()).max() / abs(np.array(second.velocity())).max()


@pytest.mark.parametrize("more", [{}, {"boundary.z": "no-slip"}, {"grid.spacing.z": "2 + sin(2*z)"}])
def test_slow_viscous_flow_of_one_density_is_the_incompressible_one(machless, more):
    flow = {"grid.cells": [24] * 3, "physics.viscosity": 0.05, "time.max_step": 0.02, "time.end": 0.2, **more}
    flow |= {"physics.epsilon": 1e-5, "scheme.diffusion": "explicit"}
    slow = machless.run("taylor_green_3d", flow, 2)
    limit = machless.run("taylor_green_3d", flow | {"physics.epsilon": 0}, 2, "limit")
    assert difference(slow, limit) < 1e-6
    assert slow.summary["per_step"]["rounds"]["max"] < limit.summary["per_step"]["rounds"]["max"] + 2
    assert np.ptp(slow.diagnostics["mass"]) < 1e-15 * slow.diagnostics["mass"][0]


def test_resolved_sound_keeps_the_whole_stress_at_any_mach_number(machless):
    eps, nu = 1e-5, 500
    wave = {"initial.kinematic_pressure": "1e-3*sin(2*pi*(x + y))", "grid.cells": [32, 32], "time.end": eps}
    wave |= {"initial.velocity": [f"{0.5e-3 * eps}*sin(2*pi*(x + y))"] * 2, "physics.epsilon": eps}
    energy = machless.blank(wave | {"physics.viscosity": nu}).diagnostics["total_energy"]
    assert np.log(energy[-1] / energy[0]) == pytest.approx(-4 / 3 * nu * 8 * np.pi**2 * eps, rel=0.02)


def test_plain_means_leave_slow_air_as_it_is(machless):
    air = {"grid.cells": [16, 16, 48], "time.max_step": 10, "time.end": 100}
    assert difference(machless.run(LAYER, air), machless.run(LAYER, air | TIGHT, name="tight")) < 1e-4


def test_slow_stratified_air_keeps_its_momentum(machless):
    air = {"physics.epsilon": "", "physics.gamma": 1.4, "physics.sound_speed": 340, "gravity.acceleration": [0, -9.81]}
    air |= {"grid.cells": [32, 24], "grid.x": [0, 4000], "grid.y": [0, 3000], "boundary.y": "wall", "time.end": 3000}
    wind = ["2 + 3*sin(pi*x/2000 + 1)*cos(pi*y/3000) + random()", "-2*cos(pi*x/2000)*sin(pi*y/3000)"]
    momentum = machless.blank(air | {"initial.velocity": wind}).diagnostics["momentum_x"]
    assert np.ptp(momentum) < 1e-14 * momentum[0]


@pytest.mark.parametrize("plane", range(4))
def test_a_flow_in_any_one_plane_is_solved_to_the_tolerance(machless, plane):
    """The allowed residual is sampled in every fourth."""
    sheet = f"(abs(z*24 - {8.5 + plane}) < 0.5)"
    flow = {"physics.epsilon": 0, "grid.cells": [12, 12, 24], "time.max_step": 0.02, "time.end": 0.1}
    flow |= {"initial.velocity": [f"sin(2*pi*y)*{sheet}", f"sin(4*pi*x)*{sheet}", 0]}
    usual, tight = machless.blank(flow), machless.blank(flow | TIGHT, name="tight")
    assert difference(usual, tight) < 1e-4 and usual.summary["linear_solves"] <= 6 * usual.summary["steps"]


def test_earlier_stages_foretell_the_pressure_of_later_ones(machless):
    summary = machless.run("gresho", {"grid.cells": [128, 128], "time.max_steps": 30}).summary
    assert summary["cg_iterations"] < 2.2 * summary["linear_solves"]


@pytest.mark.parametrize("case", [LAYER, "convective_layer", "taylor_green_3d"])
def test_planes_of_several_pieces_give_the_same_bits_on_any_ranks(machless, case):
    small = {"grid.cells": [50, 46, 27], "time.max_steps": 3}
    alone = bits(machless.run(case, small).folder)
    for split in ([1, 1, 3], [2, 2, 1]):
        assert bits(machless.run(case, small | {"parallel.ranks": split}, int(np.prod(split))).folder) == alone
