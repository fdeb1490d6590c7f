"""Walls, forces and sources whose formulas read position, time and the fields, against exact solutions."""

import numpy as np
import pytest

from conftest import the_error
from machless.convergence import orders
from studies import SCHEMES, WALL_LAWS

every_scheme = pytest.mark.parametrize("scheme", SCHEMES)
COLUMN = {"physics.epsilon": 0, "grid.cells": [1, 16], "boundary.y": "wall"}


@pytest.mark.parametrize("name", WALL_LAWS)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_wall_law_converges_to_its_exact_solution(studies, scheme, name):
    errors = [studies.wall_law(name, cells, scheme) for cells in (16, 32)]
    assert orders([16, 32], errors) > 1.8 and errors[1] < 2e-3


@every_scheme
def test_a_flux_through_a_wall_needs_no_diffusivity(machless, scheme):
    rows = machless.blank(
        COLUMN | {"tracers.c.initial": 0, "walls.y_upper.c.flux": "3*(1 < t < 2)", "time.end": 9}, scheme
    ).diagnostics
    assert rows["total_c"][-1] == pytest.approx(3) and (rows["dt"] * rows["flux_c_y_upper"]).sum() == pytest.approx(3)


@every_scheme
def test_a_heat_flux_keeps_the_mass_of_sealed_air(machless, scheme):
    heated = {"physics.epsilon": 0.01, "buoyancy.diffusivity": 0.1, "walls.y_lower.buoyancy.flux": 1e-4, "time.end": 2}
    output = machless.blank(COLUMN | heated, scheme)
    assert abs(output.summary["relative_mass_change"]) < 1e-13
    assert output.fields()["buoyancy"].mean() == pytest.approx(2e-4, rel=1e-3)


@pytest.mark.parametrize("scheme, within", list(zip(SCHEMES, [0.01, 0.002, 0.002, 1e-4], strict=True)))
@pytest.mark.parametrize("kind", ["wall", "no-slip"])
def test_the_log_law_brakes_the_first_cell_as_a_quadratic_drag(machless, scheme, within, kind):
    layer = {"grid.cells": [2, 2, 4], "grid.z": [0, 80], "boundary.z": [kind, "wall"], "physics.epsilon": 0}
    layer |= {"grid.x": [0, 1e6], "grid.y": [0, 1e6], "initial.velocity": [6, 8, 0], "time.end": 500}
    output = machless.blank(layer | {"walls.z_lower.velocity.roughness": 0.1}, scheme)
    speed, rows = 10 / (1 + 10 * (0.4 / np.log(100)) ** 2 / 20 * 500), output.diagnostics
    assert output.velocity()[:, 0, 0, 0] == pytest.approx([0.6 * speed, 0.8 * speed, 0], rel=within)
    assert (rows["dt"] * rows["force_y_z_lower"]).sum() == pytest.approx(rows["momentum_y"][0] - rows["momentum_y"][-1])


@pytest.mark.parametrize("scheme, within", list(zip(SCHEMES, [0.03, 0.005, 0.002, 5e-4], strict=True)))
@pytest.mark.parametrize(
    "settings, field, exact",
    [
        (
            {"forcing.acceleration": ["-speed*velocity_x", 0], "initial.velocity": [1e-3, 0], "time.end": 3e3},
            "velocity_x",
            2.5e-4,
        ),
        ({"forcing.acceleration": ["1e-3*(1 - velocity_x/1e-6)", 0], "time.end": 1}, "velocity_x", 1e-6),
        ({"tracers.c.initial": 1, "tracers.c.source": "-c/3600", "time.end": 3600}, "c", np.exp(-1)),
        ({"tracers.c.initial": 1, "tracers.c.source": "-c*(500 < t < 501)", "time.end": 3600}, "c", np.exp(-1)),
        ({"tracers.c.source": "1e3*(1 - c^2)", "time.end": 1e-3}, "c", np.tanh(1)),
        ({"tracers.c.source": "1e3*(1 - c^2)", "time.end": 1}, "c", 1),
        ({"tracers.c.source": "1e3*(c < 2)", "time.end": 1e-3}, "c", 1),
        (
            {"tracers.c.source": "1e9*d", "tracers.d.source": "-1e-9*c", "tracers.d.initial": 1e-9, "time.end": 1},
            "c",
            np.sin(1),
        ),
        (
            {"buoyancy.source": "0.1 - buoyancy", "physics.epsilon": 0.1, "time.end": 1},
            "buoyancy",
            0.1 * (1 - np.exp(-1)),
        ),
    ],
)
def test_drag_decay_cooling_and_reactions(machless, scheme, within, settings, field, exact):
    box = {"physics.epsilon": 0, "grid.cells": [2, 2], "grid.x": [0, 1e3], "grid.y": [0, 1e3]}
    assert machless.blank(box | settings, scheme).fields()[field] == pytest.approx(exact, rel=within)


@every_scheme
def test_a_thermostat_is_not_overshot(machless, scheme):
    end = machless.blank(COLUMN | {"tracers.c.source": "10*(c < 2)", "time.end": 2}, scheme).fields()
    assert end["c"] == pytest.approx(2, rel=0.01)


@every_scheme
@pytest.mark.parametrize("force", [["y - velocity_x", "x - velocity_y"], [0, "-c"]])
def test_the_pressure_balances_a_gradient_that_reads_the_fields(machless, scheme, force):
    box = {"physics.epsilon": 0, "grid.cells": [12, 12], "boundary.x": "wall", "boundary.y": "wall", "time.end": 10}
    rest = {"forcing.acceleration": force, "tracers.c.initial": "1 - y^2", "solver.tolerance": 1e-11}
    assert abs(machless.blank(box | rest, scheme).velocity()).max() < 1e-9


def test_a_tracer_that_forces_the_flow_acts_as_buoyancy_does(machless):
    box = {"physics.epsilon": 0, "grid.cells": [24, 24], "boundary.y": "wall", "time.end": 1.5, "time.max_step": 0.05}
    blob = "exp(-30*((x - 0.5)^2 + (y - 0.4)^2))"
    buoyant = machless.blank(box | {"gravity.alpha": 1, "buoyancy.initial": blob}).velocity()
    forced = machless.blank(box | {"forcing.acceleration": [0, "c"], "tracers.c.initial": blob}).velocity()
    assert abs(forced - buoyant).max() < 0.01 * abs(buoyant).max()


def test_a_reaction_that_blows_up_ends_the_run(machless):
    runaway = COLUMN | {"tracers.c.initial": 1, "tracers.c.source": "c^2", "time.end": 2}
    assert "t = 1" in the_error(machless.attempt(machless.blank_case(), runaway), 1)


def test_a_released_case_keeps_its_own_dx_and_speed(machless):
    own = {"define.speed": 3, "tracers.dx.initial": 5, "derived.all": "speed + dx + 16*dy", "time.end": 0}
    assert machless.blank(COLUMN | own).fields()["all"] == pytest.approx(9)


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"walls.y_lower.velocity.roughness": 0.05}, "below the first cell's centre, which is 0.03125"),
        ({"walls.y_lower.velocity.roughness": 0}, "must be positive"),
        ({"walls.y_lower.velocity.stress": [0, 1]}, "a stress acts along the wall"),
        ({"walls.y_lower.velocity": "{rough = 1}"}, "{ roughness = ... } or { stress = ... }"),
        ({"tracers.c.initial": 0, "walls.y_lower.c": "{flux = 1, value = 2}"}, "{ flux = ... }"),
        ({"tracers.c.initial": 0, "walls.y_lower.c": "c"}, "cannot depend on c"),
        ({"tracers.c.initial": 0, "walls.y_lower.c.flux": "log(c)"}, "walls.y_lower.c.flux is not a finite number"),
        ({"forcing.acceleration": ["buoyancy", 0]}, "this case has no field `buoyancy`"),
        ({"sponge.rate": "speed"}, "cannot depend on speed"),
    ],
)
def test_bad_input_names_its_cause(machless, settings, words):
    assert words in the_error(machless.attempt(machless.blank_case(), COLUMN | {"time.end": 1} | settings), 2)
