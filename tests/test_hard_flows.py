"""Supersonic streams, strong shocks, steep beds, thin boxes and odd units: each against its right value."""

import numpy as np
import pytest

from conftest import the_error
from machless.runs import Output
from references import dam_break
from studies import SCHEMES

every_scheme = pytest.mark.parametrize("scheme", SCHEMES)
SHALLOW = {"physics.epsilon": "sqrt(2/9.81)", "physics.gamma": 2, "gravity.alpha": 2}


def assert_energy_never_grows(output):
    energy = output.diagnostics["total_energy"]
    assert np.diff(energy).max() <= 1e-6 * energy[0] and energy[0] > 0


@every_scheme
@pytest.mark.parametrize("mach", [2, 5, 30])
def test_a_bump_on_a_supersonic_stream_stays_small(machless, scheme, mach):
    bump = {"initial.density": "1 + 0.01*exp(-((x - 0.5)/0.05)^2)", "initial.velocity": [mach, 0]}
    output = machless.blank(bump | {"physics.gamma": 1, "grid.cells": [128, 1], "time.end": 2}, scheme)
    assert abs(output.fields()["density"] - 1).max() <= 0.01


@pytest.mark.parametrize(
    "scheme, error", [("first-order", 0.17), ("muscl", 0.035), ("weno", 0.017), ("fourth-order", 0.017)]
)
@pytest.mark.parametrize("speed", [1, 4, 35.5])
def test_a_dam_break_keeps_its_densities_in_a_moving_frame(machless, scheme, error, speed):
    frame = {"boundary.x": "periodic", "initial.velocity": [speed, 0], "scheme.name": scheme}
    end = machless.run("dam_break", frame).fields()
    x, density = (end["x"] - 0.15 * speed + 1) % 2 - 1, end["density"][0]
    assert density.min() > 0.999 and density.max() < 3.001
    assert abs(density - dam_break(x / 0.15, 3, 1, 1.4))[abs(x) < 0.5].mean() < error


@every_scheme
def test_an_isothermal_wave_of_mach_8_steepens_into_the_right_shock(machless, scheme):
    wave = {"physics.gamma": 1, "grid.cells": [1600, 1], "initial.velocity": ["8*sin(2*pi*x)", 0], "time.end": 0.05}
    density = machless.blank(wave, scheme).fields()["density"]
    assert density.min() == pytest.approx(1 / (1 + 16 * np.pi * 0.05), rel=0.005)
    assert density.max() == pytest.approx(24.5, rel=0.04)


@every_scheme
def test_an_isothermal_stream_that_hits_a_wall_at_mach_20(machless, scheme):
    """Behind the shock the density is M^2, with M - 1/M = 20."""
    streams = {"physics.gamma": 1, "grid.cells": [2000, 1], "grid.x": [0, 5], "boundary.x": "wall"}
    end = machless.blank(
        streams | {"initial.velocity": ["-20*min(1, (5 - x)/0.2)", 0], "time.end": 0.2}, scheme
    ).fields()
    assert end["density"].max() == pytest.approx((10 + 101**0.5) ** 2, rel=0.1)


@every_scheme
@pytest.mark.parametrize("gamma", [1, 1.4, 2])
def test_a_blast_into_gas_a_hundred_million_times_thinner(machless, scheme, gamma):
    blast = {"grid.cells": [48, 40], "physics.gamma": gamma, "initial.density": "if(hypot(x, y) < 0.4, 1, 1e-8)"}
    output = machless.run("explosion", blast | {"scheme.name": scheme})
    assert_energy_never_grows(output)
    assert abs(output.summary["relative_mass_change"]) < 1e-13 and output.fields()["density"].min() > 1e-8


@every_scheme
def test_an_eddy_under_twenty_scale_heights(machless, scheme):
    box = {"physics.gamma": 1, "gravity.alpha": 2, "boundary.y": "wall", "grid.x": [0, 8], "grid.y": [0, 20]}
    eddy = {"define.b": "0.1*exp(-(x - 4)^2 - (y - 3)^2)", "initial.velocity": ["(5 - 2*y)*b", "2*(x - 4)*b"]}
    output = machless.blank(box | eddy | {"grid.cells": [32, 80], "time.end": 60, "output.interval": 1}, scheme)
    rest = output.fields(0)["density"]
    assert min((output.fields(k)["density"] / rest).min() for k in range(61)) > 0.06
    assert_energy_never_grows(output)


@every_scheme
@pytest.mark.parametrize("speed, is_vacuum", [(2.7, False), (2.9, True)])
def test_vacuum_is_reported_when_it_is_true(machless, scheme, speed, is_vacuum):
    """With gamma = 2 the gas can follow up to a speed of 2 c = 2.83."""
    parting = {"initial.density": 1, "initial.velocity": [f"{speed}*sign(x)", 0], "physics.gamma": 2}
    done = machless.attempt("dam_break", parting | {"scheme.name": scheme})
    if is_vacuum:
        assert "vacuum at x = 0.0025" in the_error(done, 1)
    else:
        assert done.returncode == 0 and 0 < Output(machless.out).fields()["density"].min() < 0.02


@every_scheme
@pytest.mark.parametrize("shelf", [5, 0.05])
def test_a_current_over_a_shelf_gains_no_energy(machless, scheme, shelf):
    channel = {"physics.reference_density": 100, "grid.cells": [100, 1], "grid.x": [0, 1e4], "time.end": 3000}
    bed = {"gravity.potential": f"2*if(abs(x - 5000) < 2000, 100 - {shelf}, 0)", "initial.momentum": [0.2 * shelf, 0]}
    output = machless.blank(SHALLOW | channel | bed, scheme)
    assert_energy_never_grows(output)
    assert 0.1 < abs(output.velocity()).max() < 0.25


@every_scheme
@pytest.mark.parametrize("acoustic_cfl", ["auto", "none"])
@pytest.mark.parametrize("bed", ["hypot(x - 5e3, y - 5e3) < 2e3", "sin(1e3*x*y) > 0", "mod(pi*1e3*x*y, 1)^0.2"])
def test_speeds_on_a_reef_stay_physical(machless, scheme, bed, acoustic_cfl):
    basin = {"physics.reference_density": 100, "grid.cells": [24, 24], "grid.x": [0, 1e4], "grid.y": [0, 1e4]}
    basin |= {"boundary.x": "wall", "boundary.y": "wall", "gravity.potential": f"2*99.95*({bed})"}
    gyre = ["0.2*sin(pi*x/1e4)*cos(pi*y/1e4)", "-0.2*cos(pi*x/1e4)*sin(pi*y/1e4)"]
    times = {"time.end": 5000, "output.interval": 500, "time.acoustic_cfl": acoustic_cfl}
    output = machless.blank(SHALLOW | basin | times | {"initial.velocity": gyre}, scheme)
    assert_energy_never_grows(output)
    wave_speed_on_the_reef = (9.81 * 0.05) ** 0.5
    assert max(abs(output.velocity(k)).max() for k in range(11)) < wave_speed_on_the_reef


def test_a_dam_break_keeps_its_head_over_a_resolved_step_and_loses_some_over_a_sharp_one(machless):
    def discharge(bed, scheme=""):
        dam = {"grid.cells": [1600, 1], "grid.x": [-10, 10], "boundary.x": "wall", "time.end": 0.8}
        data = {"gravity.potential": f"2*{bed}", "initial.density": f"if(x < 0, 10, 8) - {bed}"}
        end = machless.blank(SHALLOW | dam | data, scheme).fields()
        return (end["density"] * end["velocity_x"])[0, np.searchsorted(end["x"], 0.5)]

    assert discharge("3.5*(1 + tanh(x/0.05))") == pytest.approx(5.640, rel=0.01)
    assert [discharge("if(x < 0, 0, 7)", scheme) for scheme in ("weno", "")] == pytest.approx([5.1, 4.9], rel=0.01)


@every_scheme
def test_a_lake_stays_at_rest_through_explicit_steps(machless, scheme):
    """A far corner is supersonic, which makes all steps explicit."""
    lake = {
        "grid.cells": [200, 1],
        "grid.x": [0, 100],
        "boundary.x": "wall",
        "gravity.potential": "sin(x)^2 + (x > 70)",
    }
    data = {"physics.reference_density": 2, "initial.kinematic_pressure": 3, "initial.velocity": ["9*(3 < x < 6)", 0]}
    output = machless.blank(SHALLOW | lake | data | {"time.end": 1, "time.max_steps": 4}, scheme)
    assert output.summary["explicit_steps"] == 4 and abs(output.velocity()[0, 0, 100:]).max() < 1e-14


@every_scheme
@pytest.mark.parametrize("eps", [0, 1e-6, 1e-2])
def test_the_pressure_is_right_however_short_the_last_step(machless, scheme, eps):
    def pressure(case, end):
        settings = {"scheme.name": scheme, "physics.epsilon": eps, "grid.cells": [32, 32], "output.interval": 0.1}
        output = machless.run(case, settings | {"time.end": end})
        assert output.times[-1] == end and abs(output.summary["relative_mass_change"]) < 1e-14
        return output.fields()["kinematic_pressure"], output.summary["errors"]["kinematic_pressure"]["linf"]

    usual, _ = pressure("taylor_green", 0.2)
    for gap in (1e-3, 1e-5, 1e-8):
        assert abs(pressure("taylor_green", 0.2 + gap)[0] - usual).max() < 100 * gap
        assert pressure("gresho", gap)[1] < 0.05


@every_scheme
@pytest.mark.parametrize("aspect", [1e2, 1e5, 1e-5])
def test_cells_of_any_aspect_converge_in_few_iterations(machless, scheme, aspect):
    box = {"grid.cells": [64, 32], "grid.x": [0, 2 * aspect], "boundary.y": "wall"}
    cells = [f"{aspect}*sin(pi*x/{aspect})*cos(pi*y)", f"-cos(pi*x/{aspect})*sin(pi*y)"]
    output = machless.blank(
        box | {"physics.epsilon": 1e-4 / max(1, aspect), "initial.velocity": cells, "time.end": 0.3}, scheme
    )
    summary, energy = output.summary, output.diagnostics["kinetic_energy"]
    assert summary["retries"] == 0 and summary["cg_iterations"] < 6 * summary["linear_solves"]
    assert (0.85 if scheme == "first-order" else 0.999) < energy[-1] / energy[0] <= 1


@every_scheme
@pytest.mark.parametrize("density, gamma, sound", [(1000, 7, 1500), (1e-24, 5 / 3, 1e6), (1e4, 20, 0.01)])
def test_any_units_give_the_flow_of_the_scaled_case(machless, scheme, density, gamma, sound):
    def flow(density, sound):
        gas = {"physics.epsilon": "", "physics.sound_speed": sound, "physics.reference_density": density}
        dam = {"define.left": 1.05 * density, "define.right": density, "time.end": 0.3 / sound}
        output = machless.run("dam_break", gas | dam | {"physics.gamma": gamma, "scheme.name": scheme})
        assert output.summary["warnings"] == []
        return output.velocity() / sound

    scaled = flow(1, 1)
    assert scaled.max() > 0.02 and abs(flow(density, sound) - scaled).max() < 1e-7


def test_a_sound_speed_for_the_wrong_density_is_warned_of(machless):
    water = {"physics.epsilon": "", "physics.sound_speed": 1500, "physics.gamma": 7, "time.end": 0}
    (warning,) = machless.run("dam_break", water | {"initial.density": 1000}).summary["warnings"]
    assert "Set physics.reference_density" in warning


def test_an_unstable_run_is_warned_of_and_stopped(machless):
    resolved = machless.run("gresho", {"grid.cells": [32, 32], "scheme.name": "weno"}, name="weno").folder / "case.toml"
    done = machless.attempt(resolved, {"scheme.name": "first-order"}, ranks=2)
    assert "energy has grown" in the_error(done, 1) and done.stderr.count("stability limit") == 1
    summary = Output(machless.out).summary
    assert summary["status"] == "failed" and "stability limit of first-order, 0.5" in summary["warnings"][0]


@pytest.mark.parametrize("eps, amplitude", [(0.1, 1e-9), (1, 0.3)])
def test_the_total_energy_of_a_standing_wave(machless, eps, amplitude):
    wave = {"physics.epsilon": eps, "physics.gamma": 1.4, "grid.cells": [256, 1], "time.end": 0.2 * eps}
    output = machless.blank(wave | {"initial.kinematic_pressure": f"{amplitude}*cos(2*pi*x)"})
    rows, density = output.diagnostics, output.fields(0)["density"]
    stored = ((density**1.4 - 1.4 * density + 0.4) / 0.4).mean() if eps == 1 else (eps * amplitude) ** 2 / 1.4 / 4
    assert rows["total_energy"] == pytest.approx(stored, rel=1e-4, abs=0)
    assert rows["kinetic_energy"].max() > 0.9 * stored
