"""A viscosity and diffusivities that vary, and the closures."""

import numpy as np
import pytest

from conftest import bits, the_error

COLUMN = {"physics.epsilon": 0, "grid.cells": [1, 32], "boundary.y": "no-slip"}
EDDIES = {
    "physics.epsilon": 0.1,
    "grid.cells": [14, 12, 12],
    "initial.velocity": ["sin(2*pi*y) + random()", "sin(2*pi*z)", "sin(2*pi*x)*sin(pi*z)"],
    "tracers.dye.initial": "x < 0.5",
    "time.acoustic_cfl": "none",
    "time.end": 0.2,
}


@pytest.mark.parametrize("diffusion", ["explicit", "implicit"])
def test_steady_shear_and_heat_through_a_varying_medium(machless, diffusion):
    exact = "log(1 + 3*y)/log(4)"
    settings = {"physics.viscosity": "1 + 3*y", "walls.y_upper.velocity": [1, 0], "exact.velocity": [exact, 0]}
    # With a diffusivity of 1 + c, it is c + c^2/2 that is linear.
    heat = {
        "tracers.c.diffusivity": "1 + c",
        "walls.y_lower.c": 0,
        "walls.y_upper.c": 1,
        "exact.c": "sqrt(1 + 3*y) - 1",
    }

    def errors(cells):
        more = {"scheme.diffusion": diffusion, "time.end": 1.5, "grid.cells": [1, cells]}
        output = machless.blank(COLUMN | settings | heat | more)
        assert output.diagnostics["force_x_y_lower"][-1] == pytest.approx(3 / np.log(4), rel=0.01)
        return np.array([output.summary["errors"][name]["l2"] for name in ("velocity", "c")])

    coarse, fine = errors(12), errors(24)
    assert (fine < 1e-3).all() and (coarse / fine > 3.5).all()


def test_a_viscosity_of_time_decays_a_vortex_by_its_integral(machless):
    output = machless.run(
        "taylor_green",
        {
            "grid.cells": [48, 48],
            "physics.viscosity": "0.04*t",
            "exact": "",
            "initial.velocity": ["sin(2*pi*x)*cos(2*pi*y)", "-cos(2*pi*x)*sin(2*pi*y)"],
        },
    )
    energy = output.diagnostics["kinetic_energy"]
    assert energy[-1] / energy[0] == pytest.approx(np.exp(-16 * np.pi**2 * 0.005), rel=0.005)


def test_a_rigid_rotation_has_no_stress_at_any_viscosity(machless):
    """It turns so slowly that convection adds no error."""
    turning = ["1e-9*(0.5 - y)", "1e-9*(x - 0.5)"]
    flow = {"initial.velocity": turning, "exact.velocity": turning, "boundary.x": "inflow", "boundary.y": "inflow"}
    medium = {"physics.viscosity": "0.01 + 0.2*exp(-200*((x - 0.45)^2 + (y - 0.5)^2))", "physics.epsilon": 0}
    output = machless.blank(flow | medium | {"grid.cells": [32, 32], "time.end": 0.1})
    assert output.summary["errors"]["velocity"]["l2"] < 1e-4 * 1e-9


def test_smagorinsky_in_a_stratified_shear(machless):
    shear = {"grid.cells": [8, 16], "boundary.y": "wall", "initial.velocity": ["3*y", 0], "gravity.alpha": 1}
    settings = shear | {"physics.epsilon": 0, "physics.closure": "smagorinsky", "time.end": 0}
    length2 = 0.17**2 / (8 * 16)
    for n2, strain in [(0, 3), (2.5, 2), (5, 0), (-8, 5)]:
        found = machless.blank(settings | {"buoyancy.background": f"{n2}*phi"}).fields()["eddy_viscosity"]
        assert found == pytest.approx(length2 * strain)
    for ground in (
        {"walls.y_lower.velocity.roughness": 1e-3},
        {"solids.a.height": 0.25, "solids.a.velocity.roughness": 1e-3},
    ):
        end = machless.blank(settings | ground).fields()
        height = end["y"] - ground.get("solids.a.height", 0)
        near = (height > 0) & (height < 0.5)
        assert end["eddy_viscosity"][near, 0] == pytest.approx(3 / (1 / length2 + (0.4 * height[near]) ** -2))


def test_vreman_spares_a_shear_and_has_its_value_in_a_strain(machless):
    box = {"grid.cells": [8, 16], "boundary.x": "open", "boundary.y": "open", "grid.spacing.y": "1 + y"}
    settings = box | {"physics.closure": "vreman", "time.end": 0}
    assert not machless.blank(settings | {"initial.velocity": ["y", 0]}).fields()["eddy_viscosity"].any()
    end = machless.blank(settings | {"initial.velocity": ["x", "-y"]}).fields()
    assert end["eddy_viscosity"][:, 3] == pytest.approx(2.5 * 0.17**2 * end["width_y"] / 8 / 2**0.5)


@pytest.mark.parametrize("closure", ["smagorinsky", "vreman"])
@pytest.mark.parametrize(
    "more",
    [
        {"physics.epsilon": 0},
        {
            "boundary.z": "no-slip",
            "physics.viscosity": 1e-3,
            "grid.spacing.z": "0.3 + z*(1 - z)",
            "scheme.diffusion": "implicit",
        },
        {
            "solids.ball.shape": "sqrt((x - 0.5)^2 + (y - 0.5)^2 + (z - 0.5)^2) - 0.25",
            "solids.ball.velocity.roughness": 1e-3,
        },
        {"physics.epsilon": 1.5, "scheme.name": "muscl"},
    ],
    ids=["plain", "stretched", "solid", "supersonic"],
)
def test_a_closure_takes_energy_keeps_totals_and_has_the_same_bits(machless, closure, more):
    settings = EDDIES | more | {"physics.closure": closure, "physics.closure_constant": 0.5, "output.interval": 0.1}
    output, without = machless.blank(settings, name="whole"), machless.blank(EDDIES | more, name="without")
    rows = output.diagnostics
    assert np.diff(rows["total_energy"]).max() < 0 and np.ptp(rows["total_dye"]) < 1e-13
    assert rows["total_energy"][-1] < 0.99 * without.diagnostics["total_energy"][-1]
    assert np.nanstd(output.fields()["dye"]) < np.nanstd(without.fields()["dye"])
    machless.blank(settings | {"time.end": 0.1}, ranks=4)
    assert bits(machless.resume(machless.blank_case(), settings, ranks=2).folder) == bits(output.folder)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"physics.viscosity": "y - 0.5"}, "physics.viscosity is negative"),
        ({"physics.viscosity": 1, "tracers.c.diffusivity": "c - 1"}, "tracers.c.diffusivity is negative"),
        ({"physics.closure": "vreman"}, "a no-slip wall needs physics.viscosity"),
        ({"physics.viscosity": "1 + mean(speed)"}, "for outputs only"),
    ],
)
def test_bad_mixing_is_refused(machless, more, words):
    assert words in the_error(machless.attempt(machless.blank_case(), COLUMN | more | {"time.end": 1}), 2)
