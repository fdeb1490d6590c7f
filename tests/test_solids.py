"""Solids: exact solutions, and what must hold on any shape."""

import numpy as np
import pytest

from bodies import BOUSSINESQ, ROUND_BOX, Bodies
from conftest import bits
from studies import SCHEMES

WALLS = {"boundary.x": "wall", "boundary.y": "wall"}
CHANNEL = {"grid.cells": [4, 24], "boundary.y": "wall", "physics.epsilon": 0}
BALL = "hypot(x - 0.5, y - 0.5) - 0.2"


@pytest.fixture
def bodies(tmp_path):
    return Bodies(tmp_path / "bodies")


def random_shape(seed, axes="xy"):
    """Periodic, with islands, narrow necks and sealed pockets."""
    random = np.random.default_rng(seed)

    def wave():
        phase = " + ".join(f"{random.integers(-5, 6)}*{axis}" for axis in axes)
        return f"{random.normal():.3f}*cos(2*pi*({phase}) + {random.uniform(0, 6):.3f})"

    return " + ".join(wave() for _ in range(7)) + f" + {random.uniform(0.2, 1.2):.3f}"


def stirred(seed, dimensions=2):
    return {
        "grid.cells": [[36, 30], [18, 16, 14]][dimensions - 2],
        "solids.rocks.shape": random_shape(seed, "xyz"[:dimensions]),
        "initial.velocity": ["sin(2*pi*y) + 0.5", "sin(2*pi*x)", "cos(2*pi*x)"][:dimensions],
        "tracers.dye.initial": "x < 0.5",
        "tracers.one.initial": 1,
        "time.acoustic_cfl": "none",
        "time.end": 0.6,
    }


def assert_kept(output):
    rows, end = output.diagnostics, output.fields()
    for name in ("mass", "total_dye"):
        assert np.ptp(rows[name]) < 1e-12 * rows[name][0], name
    assert np.nanmax(abs(end["one"] - 1)) < 1e-12
    assert np.nanmin(end["dye"]) > -0.0051 and np.nanmax(end["dye"]) < 1.0051
    assert np.diff(rows["total_energy"]).max() < 1e-12


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("seed", "eps"), [(1, 0), (2, 1e-3), (3, 0.1), (4, 0.4), (5, 0)])
def test_random_shapes_keep_mass_and_tracers_and_gain_no_energy(machless, scheme, seed, eps):
    output = machless.blank(stirred(seed) | {"physics.epsilon": eps}, scheme)
    assert_kept(output)
    assert output.summary["retries"] == 0


@pytest.mark.parametrize(
    "more",
    [
        {"physics.epsilon": 1, "initial.velocity": ["3*sin(2*pi*y)", "2*sin(2*pi*x)"], "time.end": 0.2},
        {"physics.epsilon": 1, "initial.density": "1 + 9*(x < 0.3)", "time.end": 0.2},
        {"physics.epsilon": 0, "physics.viscosity": 0.003, "tracers.dye.diffusivity": 0.003},
        {"physics.epsilon": 0.1, "physics.viscosity": 0.1, "tracers.dye.diffusivity": 0.1},
        {"physics.epsilon": 0.1, "physics.viscosity": 0.03, "solids.rocks.surface": "wall"},
        {"physics.epsilon": 0, "solids.rocks.velocity.roughness": 1e-3},
        {"physics.epsilon": 0, "physics.coriolis": 20},
        {"physics.epsilon": 0, "grid.spacing.x": "2 + sin(2*pi*x)", "grid.spacing.y": "1 + 3*y", "boundary.y": "wall"},
        {"physics.epsilon": 0.3, "gravity.alpha": 2, "boundary.y": "wall"},
        {"physics.epsilon": 0, "solver.preconditioner": "jacobi"},
    ],
    ids=["supersonic", "blast", "viscous", "syrup", "slip", "rough", "rotating", "stretched", "gravity", "jacobi"],
)
def test_random_shapes_with_other_physics(machless, more):
    assert_kept(machless.blank(stirred(6) | more))


@pytest.mark.parametrize("eps", [0, 0.2])
def test_random_shapes_in_three_dimensions(machless, eps):
    assert_kept(machless.blank(stirred(7, 3) | {"physics.epsilon": eps, "physics.coriolis": [1, 2, 3]}))


@pytest.mark.parametrize("seed", range(3))
def test_the_step_is_nearly_that_of_the_uncut_grid(machless, seed):
    output = machless.blank(stirred(seed) | {"physics.epsilon": 0, "time.end": 100, "time.max_steps": 30})
    u, v = abs(output.velocity())
    assert output.diagnostics["dt"][-1] > 0.7 * 1.5 / (36 * np.nanmax(u) + 30 * np.nanmax(v))


def test_each_sealed_pocket_keeps_its_own_mass(machless):
    settings = {
        "physics.epsilon": 0.05,
        "grid.cells": [40, 40],
        "solids.shell.shape": "abs(hypot(x - 0.5, y - 0.5) - 0.3) - 0.07",
        "define.within": "hypot(x - 0.5, y - 0.5) < 0.3",
        "initial.kinematic_pressure": "50*within",
        "initial.velocity": ["sin(2*pi*y)", "x*within"],
        "averages.held": "within*kinematic_pressure",
        "time.acoustic_cfl": "none",
        "time.end": 0.5,
    }
    held = machless.blank(settings).diagnostics["held"]
    assert np.ptp(held) < 1e-3 * held[0]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_atmosphere_rests_over_a_mountain(bodies, scheme):
    bodies.scheme = scheme
    assert bodies.resting_mountain(20, noise=0) == 0
    assert bodies.resting_mountain(300) < 1


def test_it_rests_for_ten_thousand_steps(bodies):
    assert bodies.resting_mountain(10_000) < 1


@pytest.mark.parametrize("eps", [0, 0.1])
def test_a_gradient_force_leaves_the_fluid_at_rest(machless, eps):
    force = {"forcing.acceleration": ["2*x", -1], "initial.kinematic_pressure": "x^2 - y", "time.end": 2}
    shape = {"grid.cells": [30, 30], "solids.rocks.shape": random_shape(2), "physics.epsilon": eps}
    assert np.nanmax(abs(machless.blank(WALLS | force | shape).velocity())) < 1e-9


@pytest.mark.parametrize("viscosity", [0, 0.01])
def test_the_force_of_a_pressure_gradient_is_archimedes(machless, viscosity):
    force = {"forcing.acceleration": [0, -2], "initial.kinematic_pressure": "-2*y", "physics.viscosity": viscosity}
    settings = {"grid.cells": [40, 40], "solids.ball.shape": BALL, "physics.epsilon": 0, "time.end": 0.1}
    rows = machless.blank(WALLS | force | settings).diagnostics
    lift = 2 * np.pi * 0.2**2
    assert [rows[f"{load}_ball"][-1] for load in ("force_x", "force_y", "torque_z")] == pytest.approx(
        [0, lift, 0.5 * lift], abs=0.015 * lift
    )


def test_no_slip_solids_take_all_the_momentum_that_the_fluid_loses(machless):
    settings = {"grid.cells": [32, 32], "solids.ball.shape": BALL, "physics.epsilon": 0, "physics.viscosity": 0.05}
    rows = machless.blank(settings | {"forcing.acceleration": [1, 0], "time.end": 1}).diagnostics
    gained = np.cumsum(rows["dt"] * (rows["mass"] - rows["force_x_ball"]))
    assert abs(rows["momentum_x"] - gained).max() < 1e-12 and rows["force_x_ball"][-1] > 0.5


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("eps", [0, 1])
@pytest.mark.parametrize("floor", [0.25, 0.27])
def test_a_stream_along_a_flat_solid_stays_uniform(machless, scheme, eps, floor):
    """At eps = 1 its steps are explicit. The first floor lies on the faces."""
    stream = {"boundary.x": ["inflow", "outflow"], "initial.velocity": [3, 0], "time.end": 1}
    output = machless.blank(CHANNEL | stream | {"solids.floor.height": floor, "physics.epsilon": eps}, scheme)
    assert np.nanmax(abs(output.velocity() - np.reshape([3, 0], (2, 1, 1)))) < 1e-12
    assert output.diagnostics["flux_mass_x_lower"][-1] == pytest.approx(3 * (1 - floor), rel=1e-12)
    assert output.fields()["fluid_fraction"].mean() == pytest.approx(1 - floor, rel=1e-12)


@pytest.mark.parametrize("more", [{"scheme.diffusion": "explicit"}, {}, {"physics.epsilon": 0.01}])
def test_taylor_couette_flow_and_its_torque(bodies, more):
    (coarse, _), (fine, torque) = (bodies.couette(cells, more) for cells in (16, 32))
    assert fine < 1.7e-3 and coarse / fine > 3
    assert torque == pytest.approx(1, abs=0.005)


def test_friction_in_explicit_steps(machless):
    belt = {"solids.belt.height": 0.22, "solids.belt.velocity": [3, 0], "boundary.y": "no-slip"}
    flow = {"physics.epsilon": 1, "physics.viscosity": 0.1, "initial.velocity": ["3*(1 - y)/0.78", 0], "time.end": 1}
    output = machless.blank(CHANNEL | belt | flow | {"exact.velocity": ["3*(1 - y)/0.78", 0], "scheme.name": "weno"})
    assert output.summary["explicit_steps"] == output.summary["steps"]
    assert output.summary["errors"]["velocity"]["linf"] < 0.01 * 3
    assert output.diagnostics["force_x_belt"][-1] == pytest.approx(-0.3 / 0.78, rel=0.01)


@pytest.mark.parametrize("diffusion", ["explicit", "implicit"])
@pytest.mark.parametrize("inner", [{"solids.inner.c": 1}, {"solids.inner.c.flux": "4/log(2)"}], ids=["value", "flux"])
def test_conduction_between_two_cylinders(machless, diffusion, inner):
    solids = {"solids.inner.shape": "hypot(x, y) - 0.25", "solids.outer.shape": "0.5 - hypot(x, y)"}
    settings = {"grid.cells": [40, 40], "tracers.c.diffusivity": 1, "solids.outer.c": 0, "scheme.diffusion": diffusion}
    exact = {"exact.c": "-log(2*hypot(x, y))/log(2)", "physics.epsilon": 0, "time.end": 0.25}
    output = machless.blank(ROUND_BOX | solids | inner | settings | exact)
    rows = output.diagnostics
    assert output.summary["errors"]["c"]["l2"] < (1e-3 if "solids.inner.c" in inner else 1e-2)
    assert rows["flux_c_inner"][-1] == pytest.approx(2 * np.pi / np.log(2), rel=0.005)
    gained = np.cumsum(rows["dt"] * (rows["flux_c_inner"] + rows["flux_c_outer"]))
    assert abs(rows["total_c"] - gained).max() < 1e-12


@pytest.mark.parametrize("law", [{"solids.ball.buoyancy": 0.3}, {"solids.ball.buoyancy.flux": "0.02*(t < 0.5)"}])
def test_a_hot_solid_keeps_the_mass_and_raises_the_pressure(machless, law):
    air = {"physics.epsilon": 0.05, "gravity.acceleration": [0, -1], "buoyancy.diffusivity": 0.01, "time.end": 1}
    settings = {"grid.cells": [24, 24], "solids.ball.shape": BALL, "averages.rise": "kinematic_pressure"}
    rows = machless.blank(WALLS | air | settings | law).diagnostics
    heat = np.cumsum(rows["dt"] * rows["flux_buoyancy_ball"])
    assert np.ptp(rows["mass"]) < 1e-12 and abs(rows["total_buoyancy"] - heat).max() < 1e-12
    assert rows["rise"][-1] == pytest.approx(2 * heat[-1] / rows["mass"][0] / 0.05**2, rel=0.01)
    assert heat[-1] > 0.01


def test_the_log_law_and_a_stress_balance_a_force(machless):
    flow = CHANNEL | {"forcing.acceleration": [1, 0], "physics.viscosity": 0.3, "time.end": 150}
    output = machless.blank(flow | {"solids.ground.height": 0.25, "solids.ground.velocity.roughness": 1e-3})
    assert output.diagnostics["force_x_ground"][-1] == pytest.approx(0.75, rel=1e-6)
    assert output.fields()["velocity_x"][6, 0] == pytest.approx(0.75**0.5 / 0.4 * np.log(1e3 / 48), rel=1e-6)
    output = machless.blank(flow | {"solids.ground.height": 0.27, "solids.ground.velocity.stress": [-0.73, 0]})
    assert abs(output.diagnostics["momentum_x"]).max() < 1e-9


def test_a_geostrophic_jet_over_a_partly_filled_layer_stays(machless):
    settings = {
        "physics.epsilon": 0,
        "physics.coriolis": 5,
        "grid.cells": [4, 32, 6],
        "boundary.z": "wall",
        "solids.bed.height": 0.28,
        "initial.velocity": ["0.01*sin(2*pi*y)", 0, 0],
        "initial.kinematic_pressure": "0.05*cos(2*pi*y)/(2*pi)",
        "time.end": 20,
    }
    output = machless.blank(settings)
    assert np.nanmax(abs(output.velocity() - output.velocity(0))) < 1e-6


def test_an_inviscid_swirl_and_a_drum(bodies):
    assert bodies.swirl(32) < 1.2e-2
    assert bodies.drum(32) < 5e-4


def test_waves_over_hills(bodies):
    assert np.all(np.array(bodies.longs_wave(32)) < [7e-3, 4e-3])
    assert bodies.agnesi() == pytest.approx(0.4578, rel=0.02)


def test_a_cylinder_has_its_drag(bodies):
    assert bodies.steady_cylinder(10)[0] == pytest.approx(5.57954, rel=0.01)


def test_a_wedge_has_its_shock(bodies):
    angle, drag = bodies.wedge(40)
    assert angle == pytest.approx(30, abs=0.5) and drag == pytest.approx(1.25, rel=0.05)


def test_published_bodies_and_mountains(bodies):
    assert bodies.steady_cylinder(20)[0] == pytest.approx(5.57954, rel=0.003)
    drag, lift, strouhal = bodies.shedding(20)
    assert [drag, strouhal] == pytest.approx([3.227, 0.302], rel=0.01) and lift == pytest.approx(0.987, rel=0.05)
    assert bodies.sphere(12) == pytest.approx(1.087, rel=0.03)
    drag, difference, _ = bodies.mountain_waves(25)
    assert drag == pytest.approx(1, abs=0.02) and difference < 0.05


@pytest.mark.parametrize(
    "more",
    [
        BOUSSINESQ
        | {"buoyancy.diffusivity": 0.05, "solids.rocks.buoyancy": "x*min(t, 0.01)", "physics.viscosity": 0.05},
        {
            "physics.epsilon": 0.2,
            "physics.viscosity": 0.002,
            "physics.coriolis": 3,
            "grid.spacing.y": "3 + cos(2*pi*y)",
        },
        {"physics.epsilon": 1, "initial.velocity": [3, 0], "boundary.x": "open", "time.end": 0.04},
        {"physics.epsilon": 0, "solids.rocks.velocity.roughness": 1e-3, "solids.rocks.dye.flux": "-dye"},
        stirred(8, 3)
        | {"physics.epsilon": 0.01, "physics.viscosity": 0.01, "probes.p": [0.9, 0.9, 0.9], "time.end": 0.2},
    ],
    ids=["convection", "viscous", "supersonic", "laws", "3D"],
)
def test_the_same_bits_on_any_ranks_and_through_a_resume(machless, more):
    """The floor leaves a rank without fluid."""
    floor = {"solids.floor.shape": "max(cos(2*pi*(x - 0.75)), cos(2*pi*(y - 0.75))) - 0.2"}
    settings = stirred(3) | floor | {"time.end": 0.2, "probes.p": [0.8, 0.8]} | more
    settings |= {
        "solids.rocks.shape": settings["solids.rocks.shape"]
        + " + 30*exp(4*(cos(2*pi*(x - 0.85)) + cos(2*pi*(y - 0.85)) - 2))"
    }
    settings |= {"output.interval": settings["time.end"] / 2}
    alone = bits(machless.blank(settings, name="alone").folder)
    machless.blank(settings | {"time.end": settings["output.interval"]}, ranks=4)
    assert bits(machless.resume(machless.blank_case(), settings, ranks=3).folder) == alone
