"""Buoyancy and tracers: what they keep, their files, and their errors."""

import h5py
import numpy as np
import pytest

from conftest import bits, the_error
from studies import SCHEMES

every_scheme = pytest.mark.parametrize("scheme", SCHEMES)
TRACERS = {"tracers.even.initial": 0.7, "tracers.dye.initial": "x < 0.2"}
# One of everything, on an odd grid.
EVERYTHING = {
    "physics.epsilon": 0.2,
    "physics.viscosity": 0.004,
    "physics.coriolis": "1 + y",
    "gravity.alpha": 1,
    "boundary.x": "no-slip",
    "boundary.y": ["no-slip", "wall"],
    "buoyancy.background": "0.3*phi",
    "buoyancy.initial": "0.3*phi + random()*sin(3*x)",
    "buoyancy.diffusivity": 0.003,
    "buoyancy.source": "0.1*x*cos(t)",
    "tracers.dye.initial": "y < 0.4",
    "tracers.dye.diffusivity": 0.002,
    "tracers.age.source": 1,
    "walls.x_lower.buoyancy": 0.5,
    "walls.y_upper.dye": 1,
    "sponge.rate": "max(0, 4*y - 3)",
    "averages.flux": "velocity_y*buoyancy*random(4)",
    "derived.both": "dye*age + t",
    "time.end": 0.6,
    "time.max_step": 0.05,
    "output.interval": 0.3,
}


def assert_kept(output):
    end, rows = output.fields(), output.diagnostics
    assert abs(end["even"] - 0.7).max() < 1e-14 and abs(end["dye"] - 0.5).max() < 0.5 + 0.005 + 1e-14
    for name in (name for name in rows if name.startswith("total_") and name != "total_energy"):
        assert np.ptp(rows[name]) < 1e-13 * abs(rows[name][0]), name
    assert np.ptp(rows["mass"]) < 1e-13 * rows["mass"][0]


@every_scheme
@pytest.mark.parametrize(
    "case, settings",
    [
        ("explosion", {"grid.cells": [24, 24], "buoyancy.initial": "-(y > 0)"}),
        ("dam_break", {"grid.cells": [200, 1], "define.right": 0.01}),
        ("taylor_green", {"grid.cells": [24, 24], "physics.epsilon": 0}),
        ("rayleigh_taylor", {"grid.cells": [12, 32], "define.ratio": 1000, "time.end": 1.5}),
        ("beltrami", {"grid.cells": [12, 10, 8], "tracers.dye.initial": "z < 2", "tracers.dye.diffusivity": 0.1}),
    ],
)
def test_tracers_keep_their_totals_their_range_and_a_uniform_value(machless, case, settings, scheme):
    output = machless.run(case, TRACERS | settings | {"scheme.name": scheme})
    assert_kept(output)
    assert abs(output.fields()["dye"] - output.fields(0)["dye"]).max() > 0.1


@every_scheme
@pytest.mark.parametrize("eps, ratio, speed", [(0, 1000, 1), (0.01, 1000, 1), (1, 0.001, 0.5), (1, 1000, 3)])
def test_a_moving_contact_leaves_velocity_and_pressure_uniform(machless, scheme, eps, ratio, speed):
    drop = {
        "buoyancy.initial": f"(1 - {ratio})*(hypot(x - 0.4, y - 0.4) < 0.25)",
        "initial.velocity": [speed, speed / 2],
    }
    output = machless.blank(
        drop | TRACERS | {"physics.epsilon": eps, "grid.cells": [20, 20], "time.end": 0.1 / speed}, scheme
    )
    end = output.fields()
    assert abs(end["velocity_x"] - speed).max() < 1e-9 and np.ptp(end["kinematic_pressure"]) < 1e-9
    assert np.average(end["x"], weights=end["buoyancy"].sum(axis=0)) == pytest.approx(0.5, abs=0.02)
    assert end["density"].min() > 0.9 * min(1, ratio)
    assert_kept(output)


@pytest.mark.parametrize("speed", [0, 20])
def test_sound_is_faster_in_warm_gas(machless, speed):
    """With theta = 4 it travels at twice sqrt(2), in implicit steps and in explicit ones."""
    pulse = f"1e-6*sin(2*pi*(x - ({speed} + sqrt(8))*t))"
    wave = {"initial.kinematic_pressure": pulse, "initial.velocity": [f"{speed} + sqrt(2)*{pulse}", 0]}
    warm = {"buoyancy.initial": 0.75, "exact.kinematic_pressure": pulse, "grid.cells": [64, 1], "time.end": 0.1}
    assert machless.blank(wave | warm).summary["errors"]["kinematic_pressure"]["linf"] < 1e-8


@every_scheme
@pytest.mark.parametrize("alpha, eps", [(0, 0.3), (1, 0), (2, 0.01)])
def test_a_stratified_atmosphere_is_exactly_at_rest(machless, scheme, alpha, eps):
    layers = {"gravity.alpha": alpha, "physics.epsilon": eps, "buoyancy.background": "0.3*phi + 0.2*(phi > 0.5)"}
    bumpy = {"gravity.potential": "y + 0.1*sin(2*pi*x)", "boundary.y": "wall", "grid.cells": [12, 10], "time.end": 5}
    output = machless.blank(layers | bumpy, scheme)
    assert not output.velocity().any() and np.array_equal(output.fields()["buoyancy"], output.fields(0)["buoyancy"])


@every_scheme
def test_noise_in_a_stratified_atmosphere_stays_noise_for_ten_thousand_steps(machless, scheme):
    noise = {"initial.velocity": ["1e-12*(random(1) - 0.5)", "1e-12*(random(2) - 0.5)"], "buoyancy.initial": ""}
    box = {"grid.cells": [6, 8], "grid.x": [0, 1e4], "time.end": 1e9, "time.max_steps": 10_000, "output.interval": ""}
    energy = machless.run("gravity_waves", noise | box | {"scheme.name": scheme}).diagnostics["kinetic_energy"]
    assert len(energy) == 10_001 and 0 < energy[-1] < energy.max() <= energy[0]


def test_the_background_of_a_stratified_atmosphere_has_its_textbook_density(machless):
    end = machless.run("gravity_waves", {"buoyancy.initial": "", "time.end": 0}).fields()
    theta = np.exp(1e-4 * end["y"] / 9.81)
    exner = 1 + 9.81**2 / (3.5 * 287 * 300 * 1e-4) * (1 / theta - 1)
    assert end["density"][:, 0] == pytest.approx(exner**2.5 / theta, rel=1e-10)


def test_total_energy_counts_the_buoyancy(machless):
    rows = machless.run("gravity_waves", {"initial.velocity": "", "time.end": 300, "time.max_step": 10}).diagnostics
    assert np.ptp(rows["total_energy"]) < 0.1 * rows["kinetic_energy"].max()


@pytest.mark.parametrize("scheme, cells", [*((scheme, [19, 14]) for scheme in SCHEMES), ("fourth-order", [9, 7, 8])])
def test_the_same_bits_on_any_ranks_and_through_a_resume(machless, scheme, cells):
    more = [0] * (len(cells) - 2)
    settings = EVERYTHING | {"grid.cells": cells, "scheme.name": scheme, "walls.y_lower.velocity": [0.5, 0, *more]}
    settings |= {"forcing.acceleration": ["0.1*sin(t + y)", "0.1*x", *more], "probes.edge": [0, 0.52, *more]}
    settings |= {"gravity.acceleration": [0, -1, *more], "probes.middle": [0.5, 0.5, *more]}
    case = machless.blank_case()
    straight = machless.run(case, settings, name="straight").folder
    for ranks in (3, 4):
        assert machless.attempt(case, settings, "--resume", "--wall-time", "0:00:00", ranks=ranks).returncode == 75
    resumed = machless.resume(case, settings, ranks=2).folder
    assert bits(resumed) == bits(straight)
    assert (resumed / "probes.csv").read_text() == (straight / "probes.csv").read_text()


@pytest.mark.parametrize(
    "change, name",
    [
        ({"physics.viscosity": 0.005}, "physics.viscosity"),
        ({"physics.coriolis": 1}, "physics.coriolis"),
        ({"buoyancy.background": 0}, "[buoyancy]"),
        ({"tracers.dye.initial": 0}, "[tracers]"),
        ({"tracers.more.initial": 0}, "[tracers]"),
        ({"walls.y_upper.dye": 0}, "[walls]"),
        ({"sponge": ""}, "[sponge]"),
        ({"forcing.acceleration": [1, 0]}, "[forcing]"),
    ],
)
def test_a_changed_term_is_refused_on_resume(machless, change, name):
    settings = EVERYTHING | {"grid.cells": [6, 6]}
    machless.blank(settings)
    assert name in the_error(machless.attempt(machless.blank_case(), settings | change, "--resume"), 2)


def test_scalars_start_from_a_file_or_else_from_their_formulas(machless):
    small = {"grid.cells": [12, 16], "time.end": 0.5, "physics.epsilon": 0.1}
    first = machless.run("rayleigh_taylor", small | {"tracers.old.initial": "y"}, name="first")
    again = {"initial.file": str(first.snapshots[-1]), "tracers.old.diffusivity": 0, "tracers.new.initial": "x"}
    output = machless.run("rayleigh_taylor", small | again | {"time.end": 0})
    start = output.fields()
    assert all(
        np.allclose(start[name], first.fields()[name], rtol=1e-13, atol=0) for name in ("buoyancy", "old", "density")
    )
    assert np.array_equal(start["new"][0], start["x"]) and "not buoyancy.initial" in output.summary["warnings"][0]
    with h5py.File(output.snapshots[0]) as file:
        assert file["new"].dims[1][0].name == "/x"


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"buoyancy.initial": "2*x"}, "buoyancy.initial makes the density negative or zero at x = 0.5625"),
        ({"buoyancy.background": "3*phi", "gravity.alpha": 0, "boundary.y": "wall"}, "buoyancy.background makes"),
        ({"buoyancy.background": "y"}, "a formula of the potential phi"),
        ({"buoyancy.diffusivity": 1, "boundary.x": "wall", "walls.x_lower.buoyancy": 1}, "must stay below 1"),
        ({"buoyancy.diffusivity": 1, "walls.x_lower.buoyancy": 0}, "the axis x is periodic"),
        ({"boundary.x": "wall", "walls.x_lower.buoyancy": 0}, "no [buoyancy]"),
        ({"boundary.x": "wall", "walls.x_lowr.buoyancy": 0}, "did you mean `x_lower`"),
        ({"boundary.x": "wall", "tracers.dye.initial": 0, "walls.x_lower.die": 0}, "walls.x_lower.dye"),
        ({"boundary.x": "no-slip", "physics.viscosity": 1, "walls.x_lower.velocity": [1, 0]}, "across itself"),
        ({"boundary.x": "wall", "walls.x_lower.velocity": [0, 1]}, 'boundary.x = "no-slip"'),
        ({"boundary.x": "no-slip"}, "needs physics.viscosity"),
        ({"boundary.x": ["wall", "periodic"]}, "both ends or at neither"),
        ({"tracers.density.initial": 1}, "built-in field"),
        ({"tracers.energy.initial": 1}, "built-in field"),
        ({"tracers.a,b.initial": 1}, "letters, digits"),
        ({"tracers.dye": 1}, "tracers.dye.KEY=VALUE"),
        ({"tracers.dye.diffusivity": -1}, "at least 0"),
        ({"tracers.dye.source": "1/t"}, "tracers.dye.source, at t = 0, is not a finite number"),
        ({"sponge.rate": "x - 0.5"}, "sponge.rate is negative"),
        ({"physics.coriolis": [0, 0, 1]}, "the case is 2D"),
        ({"physics.coriolis": "velocity_x"}, "cannot depend on velocity_x"),
        ({"exact.dye": 1}, "unknown key"),
    ],
)
def test_bad_input_names_its_cause(machless, settings, words):
    done = machless.attempt(machless.blank_case(), {"grid.cells": [8, 8], "time.end": 1} | settings)
    assert words in the_error(done, 2) and not machless.out.exists()


def test_heating_that_leaves_no_density_ends_the_run(machless):
    done = machless.attempt(
        machless.blank_case(), {"grid.cells": [8, 8], "time.end": 3, "buoyancy.source": "x"}, ranks=2
    )
    assert "the buoyancy makes the density negative or zero at x = 0.9375" in the_error(done, 1)


def test_a_released_case_keeps_its_own_phi_and_buoyancy(machless):
    own = {"define.phi": "2*x", "define.buoyancy": 3, "initial.velocity": [0, "phi + buoyancy"], "gravity.alpha": 0}
    start = machless.blank(own | {"grid.cells": [4, 4], "time.end": 0}).fields()
    assert np.array_equal(start["velocity_y"][0], 2 * start["x"] + 3)
