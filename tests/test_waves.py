"""The choice between following waves and stepping over them."""

import numpy as np
import pytest

from conftest import bits
from studies import SCHEMES

OCEAN = {"physics.epsilon": "sqrt(2/9.81)", "grid.cells": [1000, 1], "grid.x": [-5e5, 5e5], "boundary.x": "wall"}
TSUNAMI = OCEAN | {"initial.density": "4000 + exp(-(x/30e3)^2)", "time.end": 1500}
SPEED = (9.81 * 4000) ** 0.5


@pytest.mark.parametrize("scheme, within", [(scheme, 0.04 if scheme == "first-order" else 0.002) for scheme in SCHEMES])
@pytest.mark.parametrize("interval", ["", 100, 7])
def test_a_tsunami_arrives_whatever_the_output_interval(machless, scheme, within, interval):
    output = machless.blank(TSUNAMI | {"output.interval": interval}, scheme)
    end = output.fields()
    assert end["density"].max() - 4000 == pytest.approx(0.5, rel=within)
    assert abs(end["x"][end["density"].argmax()]) == pytest.approx(1500 * SPEED, abs=1000)
    assert output.summary["waves"].startswith("resolved") and output.summary["warnings"] == []


def test_a_seiche_swings_for_twenty_periods(machless):
    lake = {"grid.cells": [200, 1], "initial.density": "4000 + 0.01*sin(pi*x/1e6)", "time.end": 20 * 2e6 / SPEED}
    output = machless.blank(OCEAN | lake)
    assert abs(output.fields()["density"] - output.fields(0)["density"]).max() < 1e-4


@pytest.mark.parametrize("wind", [0, 100])
@pytest.mark.parametrize("start", ["pressure", "velocity"])
def test_a_faint_pulse_in_air_travels(machless, wind, start):
    air = {"physics.epsilon": "", "physics.sound_speed": 340, "physics.gamma": 1.4, "grid.cells": [400, 1]}
    pulse = "1e-4*exp(-((x - 0.5)/0.05)^2)"
    data = {"initial.velocity": [f"{wind} + {pulse if start == 'velocity' else 0}", 0], "time.end": 0.25 / 340}
    data |= {"initial.kinematic_pressure": f"340*{pulse}" if start == "pressure" else 0}
    assert (machless.blank(air | data).velocity()[0] - wind).max() == pytest.approx(0.5e-4, rel=0.01)


@pytest.mark.parametrize("case", ["travelling_vortex", "anelastic_vortex", "gresho"])
@pytest.mark.parametrize("eps", [1, 0.3, 1e-3])
def test_balanced_flows_are_not_taken_for_waves(machless, case, eps):
    summary = machless.run(case, {"physics.epsilon": eps, "grid.cells": [48, 48], "time.max_steps": 1}).summary
    assert summary["waves"].startswith("not resolved") and summary["explicit_steps"] == 0


@pytest.mark.parametrize(
    "settings",
    [
        TSUNAMI | {"time.acoustic_cfl": "none"},
        {"physics.epsilon": 1e-6, "grid.cells": [32, 1], "initial.density": "1 + eps*sin(2*pi*x)", "time.end": 1},
    ],
)
def test_damped_waves_are_warned_of_once_with_the_loss_and_the_key(machless, settings):
    done = machless.attempt(machless.blank_case(), settings, ranks=2)
    output = machless.output()
    (warning,), energy = output.summary["warnings"], output.diagnostics["total_energy"]
    assert f"lost {1 - energy[-1] / energy[0]:.0%}".replace("%", " %") in warning and "set time.acoustic_cfl" in warning
    assert done.stderr.count(warning) == 1 and output.summary["steps"] < 200


def test_waves_that_the_scheme_wears_down_are_warned_of_and_shocks_are_not(machless):
    lake = {"grid.cells": [20, 1], "initial.density": "4000 + 0.01*sin(pi*x/1e6)", "time.end": 5 * 2e6 / SPEED}
    assert "finer grid" in machless.blank(OCEAN | lake, "first-order").summary["warnings"][0]
    output = machless.run("dam_break", {"time.end": 10, "grid.cells": [100, 1]})
    energy = output.diagnostics["total_energy"]
    assert energy[-1] < 0.5 * energy[0] and output.summary["warnings"] == []


def test_a_resumed_run_keeps_its_choice(machless):
    """By the time of the checkpoint the waves are gone, and a fresh choice would differ."""
    data = {"initial.velocity": ["sin(2*pi*y) + 0.5*sin(2*pi*x)", 0], "physics.epsilon": 0.1, "grid.cells": [8, 8]}
    data |= {"output.interval": 3, "scheme.name": "first-order"}
    straight = machless.blank(data | {"time.end": 6}, "first-order", name="straight")
    machless.blank(data | {"time.end": 3}, "first-order")
    resumed = machless.resume(machless.blank_case(), data | {"time.end": 6}, ranks=2)
    assert np.ptp(resumed.fields(1)["velocity_x"], axis=1).max() < 0.01
    assert bits(resumed.folder) == bits(straight.folder) and resumed.summary["waves"].startswith("resolved")
