"""Rotation and forcing, which the pressure must be able to balance."""

import numpy as np
import pytest

from studies import SCHEMES

every_scheme = pytest.mark.parametrize("scheme", SCHEMES)
WALLS = {"boundary.x": "wall", "boundary.y": "wall"}
PERIOD = 2 * np.pi
EDDIES = ["-1e-9*sin(2*pi*x)*cos(pi*y)", "2e-9*cos(2*pi*x)*sin(pi*y)"]


@pytest.mark.parametrize("scheme, error", [("fourth-order", 0.02), ("weno", 0.5), ("muscl", 0.5)])
def test_a_rossby_wave_between_walls_keeps_its_amplitude(machless, scheme, error):
    wave = ["-0.01*cos(k*y)*cos(k*x + beta*t/(2*k))", "-0.01*sin(k*y)*sin(k*x + beta*t/(2*k))"]
    channel = {"grid.cells": [32, 16], "grid.x": [0, 1e6], "grid.y": [0, 5e5], "boundary.y": "wall"}
    plane = {"physics.epsilon": 0, "physics.coriolis": "1e-4 + beta*y", "define.beta": 2e-11, "define.k": "2*pi/1e6"}
    flow = {"initial.velocity": wave, "exact.velocity": wave, "time.end": "8*pi*k/beta"}
    output = machless.blank(channel | plane | flow, scheme)
    energy = output.diagnostics["kinetic_energy"]
    assert energy[-1] / energy[0] == pytest.approx(1, abs=0.01)
    assert output.summary["errors"]["velocity"]["l2"] < error * 0.01 / 2**0.5


SHALLOW = {"physics.epsilon": 0.2, "initial.kinematic_pressure": "1e-9/pi*sin(2*pi*x)*sin(pi*y)"}
LAYERED = {"grid.cells": [7, 6, 4], "boundary.z": "wall", "gravity.alpha": 2, "gravity.acceleration": [0, 0, -1]}
LAYERED |= {"buoyancy.background": "0.2*phi", "initial.velocity": [*EDDIES, 0]}


@every_scheme
@pytest.mark.parametrize(
    "more",
    [{}, {"time.max_step": 0.02}, {"boundary.x": "periodic"}, {"grid.cells": [3, 4]}, SHALLOW, LAYERED],
    ids=["box", "short steps", "channel", "tiny", "shallow water", "stratified"],
)
def test_a_balanced_flow_stays_once_it_has_adjusted(machless, scheme, more):
    box = WALLS | {"physics.epsilon": 0, "physics.coriolis": 1, "grid.cells": [9, 8], "initial.velocity": EDDIES}
    times = {"time.end": 40.001 * PERIOD, "output.interval": 10 * PERIOD, "time.acoustic_cfl": "none"}
    output = machless.blank(box | times | more, scheme)
    adjusted = output.velocity(1)
    assert abs(adjusted).max() > 1e-9 and abs(output.velocity() - adjusted).max() < 1e-4 * 1e-9


@every_scheme
@pytest.mark.parametrize("cells", [[4, 4], [4, 1], [1, 1, 2]])
def test_an_inertial_oscillation_lasts_for_a_month(machless, scheme, cells):
    current = {"initial.velocity": [0.1, 0, 0][: len(cells)], "physics.coriolis": 1e-4, "physics.epsilon": 0}
    box = {"grid.cells": cells, "grid.x": [0, 1e6], "grid.y": [0, 1e6], "time.end": 30 * 86400}
    energy = machless.blank(box | current, scheme).diagnostics["kinetic_energy"]
    assert energy[-1] > 0.99**2 * energy[0] and energy.max() < (1 + 1e-12) * energy[0]


@every_scheme
@pytest.mark.parametrize("bed", ["0", "1.999*(random(3) > 0.6)"])
@pytest.mark.parametrize("walls", ["wall", "periodic"])
def test_rotation_feeds_no_noise(machless, scheme, walls, bed):
    box = {"boundary.x": walls, "boundary.y": walls, "grid.cells": [9, 12], "physics.coriolis": "2 + sin(2*pi*y)"}
    noise = {"initial.velocity": ["1e-9*random(1)", "1e-9*random(2)"], "physics.epsilon": 0, "time.max_steps": 1000}
    basin = {"gravity.alpha": 2, "gravity.potential": bed, "time.end": 1e9}
    energy = machless.blank(box | noise | basin, scheme).diagnostics["kinetic_energy"]
    assert energy[500:].max() < energy[:500].max() <= energy[0]


def test_a_gyre_has_sverdrups_interior_and_a_western_current(machless):
    end = machless.run("ocean_gyre", {"grid.cells": [48, 12], "output.interval": ""}).fields()
    v, sverdrup = end["velocity_y"][6], end["sverdrup_velocity"][6]
    assert v[24:32] == pytest.approx(sverdrup[24:32], rel=0.03) and v.argmax() < 2 and v.max() > -10 * sverdrup[0]


@every_scheme
@pytest.mark.parametrize(
    "force, more",
    [
        (["y", "x"], {}),
        (["3*cos(3*x)*exp(y)", "sin(3*x)*exp(y)"], {}),
        (["y*cos(t)*(t > 1)", "x*cos(t)*(t > 1)"], {"physics.coriolis": 1}),
        (["y*z", "x*z", "x*y"], {"grid.cells": [6, 5, 7], "boundary.z": "wall"}),
        (["cos(2*pi*x)*y", "sin(2*pi*x)/(2*pi)"], {"boundary.x": "periodic"}),
        (["y", "x"], {"gravity.alpha": 2, "gravity.potential": "y + (x > 0.5)/2"}),
        (["y", "x"], {"physics.epsilon": 0.1, "physics.gamma": 1.4, "initial.kinematic_pressure": "x*y"}),
    ],
)
def test_a_force_that_is_a_gradient_leaves_a_closed_box_at_rest(machless, scheme, force, more):
    box = WALLS | {"physics.epsilon": 0, "grid.cells": [16, 16], "time.end": 20, "time.acoustic_cfl": "none"}
    output = machless.blank(box | {"forcing.acceleration": force, "solver.tolerance": 1e-10} | more, scheme)
    assert abs(output.velocity()).max() < 1e-9 and output.summary["warnings"] == []
