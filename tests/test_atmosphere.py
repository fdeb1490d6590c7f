"""Small versions of the published benchmarks, and exact solutions of each term."""

import numpy as np
import pytest

from atmosphere import Atmosphere
from machless.convergence import orders
from studies import SCHEMES

every_scheme = pytest.mark.parametrize("scheme", SCHEMES)


@pytest.fixture
def atmosphere(tmp_path):
    return Atmosphere(tmp_path / "study")


def test_the_density_current(atmosphere):
    front, coldest = atmosphere.density_current(200)
    assert front == pytest.approx(15400, rel=0.02) and coldest == pytest.approx(-9.73, rel=0.06)


def test_gravity_waves(atmosphere):
    assert atmosphere.gravity_waves() == pytest.approx([-1.5e-3, 2.8e-3], rel=0.03)


def test_a_round_thermal_starts_with_half_its_buoyant_acceleration(machless):
    """The air that it must push aside doubles its inertia, once sound has had time to tell that air."""
    bubble = {"define.distance": "hypot(x, y - 5000)/800", "probes.centre": [0, 5000], "time.end": 30}
    rise = machless.run("rising_thermal", bubble).probes["centre.velocity_y"][-1]
    assert rise == pytest.approx(30 * 9.81 * (2 / 300) / 2, rel=0.02)


def test_the_lid_driven_cavity_at_re_100(atmosphere):
    assert atmosphere.lid_cavity(40, 100, 15) == pytest.approx([-0.21404, -0.25380, 0.17957], rel=0.01)


def test_the_heated_cavity_at_ra_1e4(atmosphere):
    assert atmosphere.heated_cavity(20, 1e4, 30) == pytest.approx([2.2448, 16.180, 19.629], rel=0.01)


def test_the_onset_of_convection(atmosphere):
    assert atmosphere.onset(20) == pytest.approx(1707.76, rel=0.005)


def test_the_viscous_taylor_green_vortex(atmosphere):
    (energy,) = atmosphere.taylor_green(48, [4])
    assert energy == pytest.approx(0.121508, rel=0.005)


@pytest.mark.parametrize("ratio", [3, 100])
def test_rayleigh_taylor_growth(atmosphere, ratio):
    measured, theory = atmosphere.rayleigh_taylor(48, ratio)
    assert measured == pytest.approx(theory, rel=0.01)


def test_a_geostrophic_eddy_stays(atmosphere):
    assert atmosphere.geostrophic_eddy(64) < 0.04


def test_a_sponge_absorbs_gravity_waves(atmosphere):
    assert atmosphere.sponge() < 0.05


def test_a_sponge_absorbs_a_hump_of_water(machless):
    hump = {"grid.cells": [200, 1], "boundary.x": "wall", "initial.density": "1 + 1e-3*exp(-((x - 0.5)/0.03)^2)"}
    end = machless.blank(hump | {"sponge.rate": "80*max(0, 5*abs(x - 0.5) - 1.5)^2", "time.end": 0.7}).fields()
    assert abs(end["density"] - 1).max() < 0.01 * 1e-3


@pytest.mark.parametrize("alpha, power", [(0, 2), (1, 1), (2, 2)])
def test_a_buoyant_flow_tends_to_its_limit_in_no_more_steps(atmosphere, alpha, power):
    distances, steps = atmosphere.limit(alpha, [1e-2, 1e-3])
    assert orders([1e2, 1e3], distances) == pytest.approx(power, abs=0.1) and max(steps) == steps[0]


@pytest.mark.parametrize("scheme, least", list(zip(SCHEMES, [0.7, 1.5, 1.8, 3.5], strict=True)))
def test_the_order_of_a_decaying_vortex_that_carries_a_tracer(machless, scheme, least):
    """The vortex drifts and decays; the tracer is its stream function, with a source that holds it up."""
    shape = "sin(X)*sin(Y)"
    flow = ["1 + decay*sin(X)*cos(Y)", "0.5 - decay*cos(X)*sin(Y)"]
    box = {"grid.x": [0, "2*pi"], "grid.y": [0, "2*pi"], "physics.epsilon": 0, "physics.viscosity": 0.02, "time.end": 1}
    box |= {"define.X": "x - t", "define.Y": "y - t/2", "define.decay": "exp(-0.04*t)"}
    box |= {"initial.velocity": flow, "exact.velocity": flow, "tracers.c.initial": shape, "exact.c": shape}
    box |= {"tracers.c.diffusivity": 0.01, "tracers.c.source": f"0.02*{shape}"}
    errors = [machless.blank(box | {"grid.cells": [n, n]}, scheme).summary["errors"] for n in (48, 96)]
    assert all(orders([48, 96], [found[name]["l2"] for found in errors]) > least for name in ("velocity", "c"))


def test_a_vortex_of_varying_density_is_of_fourth_order(machless):
    """Any density that goes with a travelling vortex's radius leaves it steady."""
    heavy = {"buoyancy.initial": "-2*bump^5", "exact.buoyancy": "-2*bump^5", "physics.epsilon": 0}
    errors = [
        machless.run("travelling_vortex", heavy | {"grid.cells": [n, n], "time.end": 0.2}).summary["errors"]
        for n in (32, 64)
    ]
    assert all(orders([32, 64], [found[name]["l2"] for found in errors]) > 3.5 for name in ("velocity", "buoyancy"))


@every_scheme
@pytest.mark.parametrize("cells", [[16, 1], [1, 16], [3, 4, 16]])
@pytest.mark.parametrize("way", ["explicit", "implicit"])
def test_couette_flow_and_conduction_between_unlike_walls(machless, scheme, cells, way):
    axis = "xyz"[np.argmax(cells)]
    along = np.roll(np.eye(len(cells))[np.argmax(cells)], 1)
    walls = {f"boundary.{axis}": "no-slip", f"walls.{axis}_upper.velocity": 2 * along, "physics.viscosity": 1}
    for name, ends in [("a", [1, 3]), ("b", [4, ""])]:
        walls |= {f"tracers.{name}.diffusivity": 1}
        walls |= {f"walls.{axis}_lower.{name}": ends[0], f"walls.{axis}_upper.{name}": ends[1]}
    exact = {"exact.velocity": [f"{2 * u}*{axis}" for u in along], "exact.a": f"1 + 2*{axis}"}
    exact |= {"exact.b": f"4 + exp(-pi^2*t/4)*sin(pi*{axis}/2)", "tracers.b.initial": f"4 + sin(pi*{axis}/2)"}
    summary = machless.blank(
        walls | exact | {"grid.cells": cells, "physics.epsilon": 0, "time.end": 0.8, "scheme.diffusion": way}, scheme
    ).summary
    assert all(summary["errors"][name]["linf"] < 2e-3 for name in ("velocity", "a", "b"))
    assert ("diffusion, not the flow, sets the time step" in str(summary["warnings"])) == (way == "explicit")


def test_a_forced_half_channel_has_its_parabola_exactly(machless):
    channel = {"grid.cells": [1, 8], "boundary.y": ["no-slip", "wall"], "physics.viscosity": 2, "time.end": 5}
    flow = {"forcing.acceleration": [3, 0], "exact.velocity": ["1.5*(y - y^2/2)", 0], "physics.epsilon": 0}
    assert machless.blank(channel | flow).summary["errors"]["velocity"]["linf"] < 1e-9


@pytest.mark.parametrize("axis", range(3))
def test_inertial_oscillations_about_each_axis(machless, axis):
    turned = {"physics.coriolis": np.roll([2, 0, 0], axis), "initial.velocity": np.roll([3e-3, 1e-3, 0], axis)}
    velocity = machless.blank(turned | {"grid.cells": [2, 2, 2], "time.end": 2, "physics.epsilon": 0}).velocity()
    assert velocity[:, 0, 0, 0] == pytest.approx(1e-3 * np.roll([3, np.cos(4), -np.sin(4)], axis), rel=0.01)


def test_a_rossby_wave_drifts_west(machless):
    wave = ["1e-4*pi*cos(pi*y)*cos(2*pi*x + t/(2.5*pi))", "2e-4*pi*sin(pi*y)*sin(2*pi*x + t/(2.5*pi))"]
    plane = {"physics.coriolis": "y - 0.5", "boundary.y": "wall", "grid.cells": [32, 32], "physics.epsilon": 0}
    summary = machless.blank(plane | {"initial.velocity": wave, "exact.velocity": wave, "time.end": 12}).summary
    assert summary["errors"]["velocity"]["l2"] < 0.02 * 4e-4


@every_scheme
def test_a_current_along_a_rotating_wall_stays(machless, scheme):
    channel = {"boundary.y": "wall", "grid.cells": [4, 16], "physics.coriolis": 1, "initial.velocity": [1e-3, 0]}
    u, v = machless.blank(channel | {"physics.epsilon": 0, "time.end": 100}, scheme).velocity() * 1e3
    assert abs(u - 1).max() < 0.01 and abs(v).max() < 1e-3


def test_steps_follow_a_forcing_from_rest(machless):
    forced = {"forcing.acceleration": ["1e-6*sin(7*t)*(abs(y - 0.3) < 0.01)", "1e-6*(3 < t < 3.1)"], "time.end": 10.3}
    source = {"tracers.c.source": "exp(-((t - 7)/0.02)^2)", "physics.epsilon": 0, "grid.cells": [1, 65]}
    end = machless.blank(forced | source).fields()
    assert end["velocity_x"].max() == pytest.approx(1e-6 * (1 - np.cos(72.1)) / 7, rel=1e-3)
    assert end["velocity_y"] == pytest.approx(1e-7, rel=0.01) and end["c"] == pytest.approx(0.02 * np.pi**0.5, rel=0.01)


def test_heating_from_rest_is_followed(machless):
    heated = {"buoyancy.initial": 0, "buoyancy.source": "0.2*exp(-30*(x^2 + y^2))", "gravity.alpha": 1}
    heated |= {"grid.cells": [16, 16], "grid.y": [-0.5, 0.5], "output.interval": ""}
    usual, short = (machless.run("rayleigh_taylor", heated | {"time.max_step": dt}).velocity() for dt in ("", 0.02))
    assert abs(usual - short).max() < 0.01 * abs(short).max()


def test_a_wind_that_starts_raises_a_seiche(machless):
    lake = {"grid.cells": [128, 1], "boundary.x": "wall", "forcing.acceleration": ["1e-6*sin(pi*x)", 0], "time.end": 4}
    exact = {"exact.velocity": ["1e-6*sin(pi*x)*sin(sqrt(2)*pi*t)/(sqrt(2)*pi)", 0]}
    assert machless.blank(lake | exact).summary["errors"]["velocity"]["linf"] < 0.01 * 1e-6 / (2**0.5 * np.pi)
