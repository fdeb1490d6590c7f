"""Inflows, outflows and open sides: what passes unchanged, what leaves, and the budgets."""

import numpy as np
import pytest

from conftest import bits, the_error
from references import river_depth
from studies import SCHEMES

every_scheme = pytest.mark.parametrize("scheme", SCHEMES)
THROUGH = ["inflow", "outflow"]
SIDES = [f"{axis}_{end}" for axis in "xyz" for end in ("lower", "upper")]
TILTED = {"boundary.x": THROUGH, "boundary.y": "open", "initial.velocity": [1, 0.4], "tracers.c.initial": 0.3}
LAYERED = {"boundary.x": THROUGH, "boundary.y": "wall", "gravity.alpha": 2, "buoyancy.background": "0.2*phi"}
TURNING = {"boundary.x": THROUGH, "physics.coriolis": 2, "initial.kinematic_pressure": "-0.2*y"}
STREAMS = {
    "tilted": TILTED,
    "backwards": TILTED | {"boundary.x": "outflow", "initial.velocity": [-1, 0.4], "physics.viscosity": 0.01},
    "3d": TILTED | {"grid.cells": [5, 4, 6], "boundary.z": THROUGH[::-1], "initial.velocity": [1, 0.4, -0.2]},
    "stratified": LAYERED | {"initial.velocity": [1, 0]},
    "geostrophic between walls": TURNING | {"boundary.y": "wall", "initial.velocity": [0.1, 0]},
    "geostrophic in the open": TURNING | {"boundary.y": "outflow", "initial.velocity": [0.1, 0]},
    "at rest": LAYERED | {"boundary.x": "open", "boundary.y": ["wall", "outflow"]},
}


@every_scheme
@pytest.mark.parametrize("eps", [0, 1e-9, 0.03])
@pytest.mark.parametrize("name", STREAMS)
def test_a_stream_crosses_the_box_unchanged(machless, scheme, eps, name):
    output = machless.blank({"physics.epsilon": eps, "grid.cells": [10, 8], "time.end": 3} | STREAMS[name], scheme)
    start, end = output.fields(0), output.fields()
    assert all(abs(end[field] - start[field]).max() < 1e-12 for field in start) and output.summary["warnings"] == []


@every_scheme
@pytest.mark.parametrize("sides", [THROUGH, "open"])
def test_a_supersonic_stream_does_too(machless, scheme, sides):
    stream = TILTED | {"boundary.x": sides, "initial.velocity": [5, 0.4], "grid.cells": [10, 8], "time.end": 1}
    assert abs(machless.blank(stream, scheme).velocity() - [[[5]], [[0.4]]]).max() < 1e-13


@every_scheme
@pytest.mark.parametrize("eps", [0, 0.01, 0.7])
@pytest.mark.parametrize("x, y", [(THROUGH, "wall"), ("open", "open"), (THROUGH, "outflow"), ("inflow", THROUGH)])
def test_noise_on_a_stream_is_carried_away(machless, scheme, eps, x, y):
    v = 0 if y == "wall" else 0.3
    noise = {"initial.velocity": ["1 + 1e-6*random(1)", f"{v} + 1e-6*random(2)"], "boundary.x": x, "boundary.y": y}
    outside = {f"outside.{side}.velocity": [1, v] for side in SIDES[: 2 if y == "wall" else 4]}
    box = {"physics.epsilon": eps, "grid.cells": [12, 10], "time.end": 30, "time.acoustic_cfl": "none"}
    # Between an inflow, an outflow and walls, sound is trapped.
    left = 3e-6 if eps > 0.1 and y == "wall" else 1e-7
    assert abs(machless.blank(box | noise | outside, scheme).velocity() - [[[1]], [[v]]]).max() < left


@pytest.mark.parametrize("scheme", SCHEMES[1:])
@pytest.mark.parametrize("wind, theta", [(0, 1), (0.5, 1), (0, 4)])
def test_a_plane_pulse_leaves(machless, scheme, wind, theta):
    pulse = {"initial.kinematic_pressure": "1e-4*exp(-(x/0.1)^2)", "initial.velocity": [wind, 0], "time.end": 1.7}
    box = {"grid.cells": [200, 1], "grid.x": [-1, 1], "boundary.x": "open", "buoyancy.initial": 1 - 1 / theta}
    assert abs(machless.blank(box | pulse, scheme).fields()["kinematic_pressure"]).max() < 0.01 * 0.5e-4


def test_a_round_pulse_leaves(machless):
    def pressure(size, end):
        box = {"grid.cells": [48 * size] * 2, "grid.x": [-size, size], "grid.y": [-size, size], "physics.gamma": 1}
        pulse = {"initial.kinematic_pressure": "1e-4*exp(-(x^2 + y^2)/0.15^2)", "time.end": end}
        return machless.blank(box | pulse | {"boundary.x": "open", "boundary.y": "open"}).fields()["kinematic_pressure"]

    assert abs(pressure(1, 2) - pressure(2, 2)[24:-24, 24:-24]).max() < 0.1 * abs(pressure(2, 0.95)).max()


@every_scheme
@pytest.mark.parametrize("side, mach", [("open", 1.3), ("open", 2), ("outflow", 3)])
def test_a_shock_comes_in_and_leaves(machless, scheme, side, mach):
    """Behind an isothermal shock the density is M^2, and the velocity M - 1/M."""
    behind = {"outside.x_lower.density": mach**2, "outside.x_lower.velocity": [mach - 1 / mach, 0]}
    tube = {"physics.gamma": 1, "grid.cells": [100, 1], "boundary.x": ["open", side], "output.interval": 0.5 / mach}
    output = machless.blank(tube | behind | {"time.end": 5 / mach}, scheme)
    assert (output.fields(1)["density"].mean() - 1) / (mach**2 - 1) == pytest.approx(0.5, abs=0.015)
    assert abs(output.fields()["density"] / mach**2 - 1).max() < 0.02


@pytest.mark.parametrize("scheme", SCHEMES[1:])
@pytest.mark.parametrize("eps", [0, 0.01])
def test_a_vortex_three_times_as_fast_as_the_stream_leaves(machless, scheme, eps):
    vortex = {"define.s": "3*exp(0.5 - ((x - 1)^2 + (y - 0.5)^2)/0.02)/0.1", "physics.epsilon": eps, "time.end": 2.5}
    box = {"grid.cells": [64, 32], "grid.x": [0, 2], "boundary.x": THROUGH}
    u, v = machless.blank(box | vortex | {"initial.velocity": ["1 - s*(y - 0.5)", "s*(x - 1)"]}, scheme).velocity()
    assert np.hypot(u - 1, v).max() < 0.01 * 3


BUSY = {
    "grid.cells": [13, 11],
    "physics.viscosity": 0.003,
    "physics.coriolis": 1,
    "gravity.acceleration": [0, -0.5],
    "boundary.x": ["inflow", "outflow"],
    "boundary.y": ["no-slip", "open"],
    "buoyancy.diffusivity": 0.002,
    "buoyancy.background": "0.1*phi",
    "tracers.dye.diffusivity": 0.004,
    "tracers.even.initial": 0.7,
    "outside.x_lower.velocity": ["speed_in*cos(2*t)*y", "0.1*y"],
    "outside.x_lower.dye": "t < 0.7",
    "outside.x_lower.buoyancy": "-0.5*y",
    "outside.x_upper.kinematic_pressure": "0.1*sin(t)",
    "outside.y_upper.dye": "x",
    "walls.y_lower.velocity": ["0.1*sin(t)*x", 0],
    "walls.y_lower.buoyancy.flux": "0.01*(0.5 - buoyancy)",
    "walls.y_lower.dye": "x*t",
    "forcing.acceleration": ["-0.1*speed*velocity_x", "0.1*dye"],
    "define.speed_in": 1,
    "time.end": 1.5,
    "output.interval": 0.7,
}


@every_scheme
@pytest.mark.parametrize("eps, speed", [(0, 1), (1e-7, 1), (0.1, 1), (1, 1), (1, 4)])
def test_the_budgets_close(machless, scheme, eps, speed):
    output = machless.blank(BUSY | {"physics.epsilon": eps, "define.speed_in": speed}, scheme)
    rows = output.diagnostics
    for total, name in [("mass", "mass"), ("total_dye", "dye"), ("total_even", "even")]:
        gained = np.cumsum(rows["dt"] * sum(rows[f"flux_{name}_{side}"] for side in SIDES[:4]))
        assert abs(rows[total] - rows[total][0] - gained).max() < 1e-12 and abs(gained).max() > 0.01
    gained = np.cumsum(rows["dt"] * sum(rows[f"flux_buoyancy_{side}"] for side in SIDES[:4]))
    assert abs(rows["total_buoyancy"] - rows["total_buoyancy"][0] - gained).max() < 1e-12
    assert abs(output.fields()["even"] - 0.7).max() < 1e-13 and not any(
        "grown" in w for w in output.summary["warnings"]
    )


@pytest.mark.parametrize("scheme, eps, speed", [*((scheme, 0.1, 1) for scheme in SCHEMES), ("", 0, 1), ("", 1, 4)])
def test_the_same_bits_on_any_ranks_and_through_a_resume(machless, scheme, eps, speed):
    settings, case = (
        BUSY | {"physics.epsilon": eps, "define.speed_in": speed, "scheme.name": scheme},
        machless.blank_case(),
    )
    straight = machless.run(case, settings, name="straight").folder
    for split in ([4, 1], [1, 3]):
        flags = ["--resume", "--wall-time", "0:00:00", "--set", f"parallel.ranks={split}"]
        assert machless.attempt(case, settings, *flags, ranks=np.prod(split)).returncode == 75
    assert bits(machless.resume(case, settings, ranks=4).folder) == bits(straight)


@every_scheme
def test_a_release_at_an_inflow_has_its_integral(machless, scheme):
    river = {"physics.epsilon": 0, "grid.cells": [20, 1], "grid.x": [0, 1e4], "boundary.x": THROUGH, "time.end": 2000}
    release = {
        "outside.x_lower.velocity": [2, 0],
        "tracers.c.initial": 0,
        "outside.x_lower.c": "t < 1 || 900 < t < 904",
    }
    assert machless.blank(river | release, scheme).diagnostics["total_c"][-1] == pytest.approx(10, rel=1e-3)


def test_a_tide_at_an_open_side_sends_its_wave_in(machless):
    wave = "1e-4*sin(10*(t - x))^3*(t > x)"
    tide = {"outside.x_lower.kinematic_pressure": wave, "outside.x_lower.velocity": [wave, 0], "time.end": 2}
    sea = {"physics.gamma": 1, "grid.cells": [200, 1], "boundary.x": "open", "exact.velocity": [wave, 0]}
    assert machless.blank(sea | tide).summary["errors"]["velocity"]["linf"] < 0.02 * 1e-4


@every_scheme
def test_a_pressure_difference_accelerates_the_fluid_in_a_pipe(machless, scheme):
    pipe = {"physics.epsilon": 0, "grid.cells": [8, 1], "boundary.x": "outflow", "time.end": 1}
    pushed = {"outside.x_lower.kinematic_pressure": 1e-4, "exact.velocity": ["1e-4*t", 0]}
    assert machless.blank(pipe | pushed, scheme).summary["errors"]["velocity"]["linf"] < 1e-7


def test_a_channel_develops_into_poiseuilles_flow(machless):
    output = machless.run("poiseuille", {"grid.cells": [48, 12]})
    probes, rows = output.probes, output.diagnostics
    drop = probes["upstream.kinematic_pressure"][-1] - probes["downstream.kinematic_pressure"][-1]
    assert drop == pytest.approx(2 * 12 / 40, rel=0.005) and probes["downstream.velocity_x"][-1] == pytest.approx(
        1.5, rel=0.005
    )
    assert (
        rows["force_x_y_lower"][-1] == pytest.approx(rows["force_x_y_upper"][-1])
        and rows["force_x_y_lower"][-1] > 8 * 6 / 40
    )
    assert output.summary["cg_iterations"] < 5 * output.summary["linear_solves"]


@pytest.mark.parametrize("scheme, within", list(zip(SCHEMES, [0.02, 0.005, 0.005, 0.005], strict=True)))
@pytest.mark.parametrize("discharge, outlet", [(4.42, 2), (1.53, 0.66)])
def test_a_river_over_a_bump_obeys_bernoulli(machless, scheme, within, discharge, outlet):
    river = {"define.discharge": discharge, "define.outlet": outlet, "scheme.name": scheme, "grid.cells": [100, 1]}
    end = machless.run("river_bump", river).fields()
    assert abs(end["density"][0] / river_depth(end["x"], discharge, outlet) - 1).mean() < within


@every_scheme
def test_an_oblique_shock_has_its_angle(machless, scheme):
    end = machless.run("oblique_shock", {"grid.cells": [45, 30], "scheme.name": scheme}).fields()
    depth = ((end["density"] - 1) / 1.25).mean(axis=0)
    assert np.degrees(np.arctan(np.polyfit(end["x"][8:32], depth[8:32], 1)[0])) == pytest.approx(30, abs=0.5)


def test_a_plume_carries_out_the_buoyancy_that_it_is_given(machless):
    rows = machless.run("plume", {"grid.cells": [30, 40], "time.end": 20, "output.interval": ""}).diagnostics
    assert rows["flux_buoyancy_y_upper"][-1] == pytest.approx(-rows["flux_buoyancy_y_lower"][-1], rel=0.02)
    assert rows["flux_mass_x_lower"][-1] > rows["flux_mass_y_lower"][-1] > 0


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"boundary.x": ["inflow", "wall"], "outside.x_lower.velocity": [1, 0]}, "net inflow into this incompressible"),
        ({"boundary.x": ["inflow", "wall"], "initial.velocity": [1, 0], "physics.epsilon": 1e-8}, "no way out"),
        ({"boundary.x": ["inflow", "open"], "outside.x_lower.velocity": ["t > 0.5", 0]}, 'one side an "outflow"'),
        ({"boundary.x": "wall", "outside.x_lower.velocity": [1, 0]}, "x_lower is a wall, and has no outside"),
        ({"outside.x_lower.velocity": [1, 0]}, "is periodic, and has no outside"),
        ({"boundary.x": THROUGH, "walls.x_lower.velocity": [0, 1]}, "[outside.x_lower]"),
        ({"boundary.x": THROUGH, "outside.x_lower.kinematic_pressure": 1}, "cannot obey a pressure too"),
        ({"boundary.x": THROUGH, "outside.x_upper.density": 1}, "at epsilon = 0 the density"),
        ({"boundary.x": THROUGH, "outside.x_upper.density": "y - 0.5", "physics.epsilon": 1}, "no positive density"),
        ({"boundary.x": THROUGH, "outside.x_lower.buoyancy": "2*t", "buoyancy.initial": 0}, "must stay below 1"),
        ({"boundary.x": THROUGH, "outside.x_lower.velocity": ["1/x", 0]}, "x_lower.velocity is not a finite number"),
        ({"boundary.x": THROUGH, "outside.x_lower.velocity": ["speed", 0]}, "cannot depend on speed"),
        ({"boundary.x": THROUGH, "grid.cells": [2, 8]}, "at least 3 cells"),
        ({"boundary.x": ["inflow", "periodic"]}, "both ends or at neither"),
    ],
)
def test_bad_input_names_its_cause(machless, settings, words):
    box = {"grid.cells": [8, 8], "time.end": 1, "physics.epsilon": 0}
    done = machless.attempt(machless.blank_case(), box | settings, ranks=2)
    assert words in the_error(done, 2) and not machless.out.exists()


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"outside.x_lower.density": 1.1, "physics.epsilon": 0.1}, "has no effect while that inflow is subsonic"),
        ({"physics.coriolis": 1}, "x_upper holds a pressure of zero"),
        ({"buoyancy.initial": "0.1*y"}, "x_upper holds a pressure of zero"),
    ],
)
def test_a_side_that_will_surprise_gets_a_warning(machless, settings, words):
    box = {"grid.cells": [8, 8], "time.end": 0.1, "physics.epsilon": 0, "boundary.x": THROUGH, "boundary.y": "wall"}
    stream = box | {"initial.velocity": [1, 0], "gravity.alpha": 1}
    (warning,) = machless.run(machless.blank_case(), stream | settings, ranks=2).summary["warnings"]
    assert words in warning
