"""Cases that need a safeguard of the method. Each fails without the one that it names."""

import numpy as np
import pytest

from conftest import the_error

BRIEF = {"time.max_steps": 300, "time.acoustic_cfl": "none"}


def drop(ratio, eps, scheme, shear=0):
    """A drop, `ratio` times as dense as the fluid around it, under gravity."""
    box = {"grid.cells": [20, 20], "physics.epsilon": eps, "gravity.acceleration": [0, -1], "boundary.y": "wall"}
    data = {"buoyancy.initial": f"(1 - {ratio})*(hypot(x - 0.5, y - 0.6) < 0.25)", "scheme.name": scheme}
    return BRIEF | box | data | {"initial.velocity": [f"{shear}*sin(2*pi*y)", 0], "time.end": 1.5}


def rash_tube(right, parting, gamma, cfl, scheme="fourth-order"):
    """A shock tube, with steps that are far too long."""
    data = {"initial.density": f"if(x < 0.5, 1, {right})", "initial.velocity": [f"{parting}*sign(x - 0.5)", 0]}
    tube = {"grid.cells": [100, 1], "boundary.x": "wall", "physics.gamma": gamma, "time.end": 0.3}
    return BRIEF | tube | data | {"time.cfl": cfl, "scheme.name": scheme}


def layers(background):
    box = {"physics.epsilon": 0, "gravity.alpha": 1, "boundary.y": "wall", "buoyancy.background": background}
    return box | {"grid.cells": [16, 16]}


def test_a_film_of_a_ten_billionth_of_the_depth_keeps_its_digits(machless):
    film = {
        "initial.kinematic_pressure": "-2*(1 - 1e-10)",
        "initial.velocity": ["1e-7*sin(2*pi*y)", "1e-7*sin(2*pi*x)"],
    }
    summary = machless.blank(BRIEF | film | {"grid.cells": [32, 32], "time.end": 1e7}).summary
    assert summary["retries"] == 0 and summary["time"] == 1e7


@pytest.mark.parametrize(
    "settings",
    [
        pytest.param(drop(1e-3, 0, "muscl"), id="rounding is allowed for the lightest fluid"),
        pytest.param(drop(1e3, 0.3, "fourth-order", 3), id="what two cells trade has their harmonic mean"),
        pytest.param(drop(1e3, 0.01, "fourth-order", 1) | {"physics.gamma": 1.4}, id="a light cell is not emptied"),
        pytest.param(rash_tube(1e-11, 2, 1, 8, "weno"), id="the last resort is explicit"),
    ],
)
def test_a_hard_run_ends_with_its_mass(machless, settings):
    assert abs(machless.blank(settings).summary["relative_mass_change"]) < 1e-11


def test_heavy_fluid_brings_its_own_velocity_into_light(machless):
    slab = {"buoyancy.initial": "-999*(abs(x - 0.5) < 0.2)", "initial.velocity": [1, "abs(x - 0.5) < 0.2"]}
    v = machless.blank(slab | {"physics.epsilon": 0, "grid.cells": [64, 1], "time.end": 0.5}, "muscl").velocity()[1]
    assert abs(v - 0.5).max() < 0.5 + 1e-6


def test_all_cells_make_up_a_total_that_the_changed_ones_cannot(machless):
    total = machless.blank(drop(1e-5, 1, "weno") | {"physics.gamma": 1.4}).diagnostics["total_buoyancy"]
    assert np.ptp(total) < 1e-13 * total[0]


def test_a_few_supersonic_cells_do_not_make_all_steps_explicit(machless):
    summary = machless.blank(drop(1e5, 0.01, "first-order", 1) | {"physics.gamma": 1.4}).summary
    assert summary["time"] == 1.5 and summary["explicit_steps"] == 0


def test_their_implicit_steps_are_short_enough_not_to_fail(machless):
    assert machless.blank(drop(1e5, 0.01, "weno", 3)).summary["retries"] < 30


def test_a_step_that_empties_a_cell_is_taken_again(machless):
    assert machless.blank(rash_tube(0.01, 1, 1.4, 8)).diagnostics["max_mach"].max() < 5


def test_a_linear_solver_that_cannot_converge_is_not_hidden_by_explicit_steps(machless):
    flow = {"physics.epsilon": 0.1, "grid.cells": [12, 12], "initial.velocity": ["sin(2*pi*y)", "sin(2*pi*x)"]}
    starved = {"solver.max_iterations": 1, "solver.tolerance": 1e-12, "time.end": 0.2}
    assert "CG did not converge" in the_error(machless.attempt(machless.blank_case(), BRIEF | flow | starved), 1)


NOISE = {"physics.gamma": 1, "grid.cells": [24, 24], "initial.velocity": ["random(1) - 0.5", "random(2) - 0.5"]}
EDDIES = ["1 + sin(2*pi*x)*cos(2*pi*y)", "1 - cos(2*pi*x)*sin(2*pi*y)"]
OPENING = {"physics.epsilon": 0, "grid.cells": [64, 64], "initial.velocity": EDDIES, "time.max_steps": 4, "time.end": 1}
OVERTURNED = layers("2*(phi > 0.5)") | {"buoyancy.initial": 0, "time.end": 5}
OVERTURNED |= {"initial.velocity": [0, "1e-3*sin(2*pi*x)*sin(pi*y)"], "tracers.a.initial": "x < 0.3"}


@pytest.mark.parametrize(
    "settings, most",
    [
        pytest.param(BRIEF | NOISE | {"time.end": 1}, 870, id="a rough flow is solved roughly"),
        pytest.param(rash_tube(1e-11, 2, 1, 8, "weno"), 260, id="a hard stage is solved loosely, with new levels"),
        pytest.param(rash_tube(0.1, 0, 1.4, 3), 1700, id="stencils narrow at a shock, and CG doubts its forecasts"),
        pytest.param(OPENING, 59, id="one step is no trend"),
        pytest.param(OVERTURNED, 97, id="the first step is no guide"),
        pytest.param(rash_tube(1e-6, 0.5, 1, 8) | {"physics.gamma": 1}, 0, id="resolved sound needs no trial step"),
    ],
)
def test_no_iterations_are_wasted(machless, settings, most):
    assert machless.blank(settings).summary["cg_iterations"] <= most


def test_no_reconstruction_crosses_a_cliff(machless):
    bed = {"gravity.alpha": 2, "gravity.potential": "1.99*(random() > 0.5)", "boundary.x": "wall", "boundary.y": "wall"}
    gyre = {"initial.velocity": ["0.01*sin(pi*x)*cos(pi*y)", "-0.01*cos(pi*x)*sin(pi*y)"], "time.end": 20}
    rows = machless.blank(BRIEF | bed | gyre | {"grid.cells": [20, 20], "physics.epsilon": 0.3}).diagnostics
    assert rows["step"][-1] < 260


def test_at_first_order_a_face_stands_on_the_thinner_background(machless):
    deep = {"physics.gamma": 1, "gravity.alpha": 2, "gravity.acceleration": [0, -20], "boundary.y": "wall"}
    pulse = {"initial.velocity": [0, "0.3*exp(-100*(y - 0.2)^2)*(1 + sin(2*pi*x))"], "time.end": 5}
    rows = machless.blank(BRIEF | deep | pulse | {"grid.cells": [8, 30]}, "first-order").diagnostics
    assert rows["max_mach"].max() < 2


def test_a_uniform_buoyancy_over_a_layered_background_has_no_jump_to_upwind(machless):
    energy = machless.blank(OVERTURNED).diagnostics["kinetic_energy"]
    assert energy[-1] < 1.5 * energy[0]


def test_the_top_cell_can_take_the_buoyancy_of_the_half_cell_above_it(machless):
    eddy = {"initial.velocity": ["-0.2*cos(2*pi*x)*cos(pi*y)", "-0.4*sin(2*pi*x)*sin(pi*y)"], "time.end": 1}
    assert 0.96 < machless.blank(layers("phi") | eddy | {"grid.cells": [8, 8]}).fields()["buoyancy"].max() <= 1


def test_a_mixed_layer_forgets_the_kink_of_its_background(machless):
    """If only the anomaly is reconstructed, the kink leaves a ripple of 3e-3."""
    eddy = {"initial.velocity": ["-0.05*cos(2*pi*x)*cos(pi*y)", "-0.1*sin(2*pi*x)*sin(pi*y)"], "time.end": 0.3}
    mixed = {"buoyancy.initial": "0.3 + max(y - 0.9, 0) - max(0.1 - y, 0)", "gravity.acceleration": [0, -1]}
    end = machless.blank(layers("max(phi - 0.5, 0)") | eddy | mixed | {"grid.cells": [16, 32]}).fields()
    assert abs(end["buoyancy"][12:20] - 0.3).max() < 3e-4


CAVITY = {"physics.epsilon": 0, "grid.cells": [16, 16], "boundary.x": "no-slip", "boundary.y": "no-slip"}
CAVITY |= {"walls.y_upper.velocity": [5, 0], "physics.viscosity": 1e-4}


def test_a_fast_lid_over_a_fluid_at_rest_limits_the_step(machless):
    assert machless.blank(CAVITY | {"time.end": 5}).diagnostics["dt"].max() <= 1.5 / (5 * 16)


def test_a_wall_drags_by_viscosity_alone(machless):
    """Upwinding at the wall would add a friction that grows with the flow away from it."""
    stirred = {"physics.epsilon": 0, "grid.cells": [16, 16], "boundary.y": "no-slip", "physics.viscosity": 1e-9}
    stirred |= {"initial.velocity": ["1 - sin(2*pi*x)*cos(pi*y)", "2*cos(2*pi*x)*sin(pi*y)"], "time.end": 0.1}
    assert abs(machless.blank(stirred).diagnostics["momentum_x"] - 1).max() < 1e-6
