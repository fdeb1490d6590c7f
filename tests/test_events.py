"""Formulas of t: no event is missed, and the energy watch knows the work that they do."""

import numpy as np
import pytest

from conftest import bits, the_error
from studies import SCHEMES

every_scheme = pytest.mark.parametrize("scheme", SCHEMES)
DAY = {"physics.epsilon": 0, "grid.cells": [16, 4], "grid.x": [0, 16e3], "grid.y": [0, 16e3], "time.end": 86400}
# Each has an integral of one.
PULSES = [
    "if(abs(t - 3600) < 5, 0.1, 0)",
    "50000 < t < 50001",
    "1e3*(t >= 7e4 && t <= 7e4 + 1e-3)",
    "exp(-((t - 3600)/10)^2)/10/sqrt(pi)",
    "exp(-(t - 777)*(t - 777))/sqrt(pi)",
    "max(0, 1 - abs(t - 40000)/30)/30",
    "(tanh((t - 9000)/0.5) - tanh((t - 9010)/0.5))/20",
    "1/cosh((t - 60000)/3)^2/6",
    "1/(1 + (t - 43200)^2)/pi",
    "(mod(t, 3600) < 2)/48",
    "(sin(2*pi*t/21600) > cos(0.001))*pi/86.4",
    "(t > 20)*exp(-(t - 20)/4)/4",
    "1.5*sqrt(t)/86400^1.5",
    # These travel: each cell sees them at a time of its own.
    "exp(-((x - 50*(t - 5000))/100)^2)/2/sqrt(pi)",
    "(abs(x - 7*(t - 1000)) < 350)/100",
    "max(0, 1 - abs(x + y - 300*(t - 8e4))/600)/2",
]


@every_scheme
@pytest.mark.parametrize("wind", [0, 1])
@pytest.mark.parametrize("pulse", PULSES)
def test_a_pulse_has_its_integral(machless, scheme, wind, pulse):
    output = machless.blank(DAY | {"initial.velocity": [wind, 0], "tracers.puff.source": pulse}, scheme)
    assert output.fields()["puff"].mean() == pytest.approx(1, rel=1e-4) and output.summary["steps"] < 600


@every_scheme
def test_a_disc_that_travels_between_the_places_watched(machless, scheme):
    disc = {"tracers.c.source": "hypot(x - 0.01*t + 1, y - 0.3) < 0.02", "grid.cells": [40, 50], "time.end": 300}
    end = machless.blank(disc | {"physics.epsilon": 0}, scheme).fields()
    chords = 200 * np.sqrt(np.maximum(0.02**2 - (end["y"] - 0.3) ** 2, 0))
    assert end["c"] == pytest.approx(chords[:, None] + 0 * end["x"], abs=1e-6)


@every_scheme
@pytest.mark.parametrize("first", [0, 0.01])
@pytest.mark.parametrize("gust", ["(2.7 < t < 3.5)", "80*exp(-((t - 6)/0.01)^2)/sqrt(pi)"])
def test_a_gust_is_not_taken_for_an_instability(machless, scheme, first, gust):
    shear = {"initial.velocity": [f"{first}*sin(2*pi*y)", 0], "exact.velocity": [f"{first + 0.8}*sin(2*pi*y)", 0]}
    box = {"physics.epsilon": 0, "grid.cells": [4, 16], "time.end": 10}
    summary = machless.blank(box | shear | {"forcing.acceleration": [f"sin(2*pi*y)*{gust}", 0]}, scheme).summary
    assert summary["errors"]["velocity"]["linf"] < 1e-6 and summary["warnings"] == []


@every_scheme
def test_air_that_settles_under_its_own_weight_is_not_unstable(machless, scheme):
    air = {"physics.epsilon": 0.1, "gravity.alpha": 1, "boundary.y": "wall", "grid.cells": [4, 16], "time.end": 5}
    unsettled = {"buoyancy.background": "phi", "buoyancy.initial": 0, "time.acoustic_cfl": "none"}
    assert not any("energy has grown" in text for text in machless.blank(air | unsettled, scheme).summary["warnings"])


@pytest.mark.parametrize("force", [[0.01, 0], ["100*(t > 1.2)", 0], ["3*sin(2*pi*x)", 0]])
def test_an_unstable_forced_run_is_stopped(machless, force):
    unstable = {"scheme.name": "first-order", "time.cfl": 0.9, "grid.cells": [32, 32], "forcing.acceleration": force}
    assert "unstable" in the_error(machless.attempt("gresho", unstable), 1)


def test_a_passing_wind_raises_a_seiche(machless):
    lake = {"grid.cells": [64, 1], "boundary.x": "wall", "time.end": 10, "define.w": "sqrt(2)*pi"}
    wind = {"forcing.acceleration": ["1e-6*sin(pi*x)*(2.7 < t < 3.2)", 0]}
    exact = {"exact.velocity": ["1e-6*sin(pi*x)*(sin(w*(t - 2.7)) - sin(w*(t - 3.2)))/w", 0]}
    summary = machless.blank(lake | wind | exact).summary
    assert summary["waves"].startswith("resolved") and summary["errors"]["velocity"]["linf"] < 1e-9


def test_a_forced_vortex_is_of_fourth_order_in_time_too(machless):
    flow = ["1 + cos(3*t)*sin(x - t)*cos(y)", "-cos(3*t)*cos(x - t)*sin(y)"]
    force = ["-3*sin(3*t)*sin(x - t)*cos(y)", "3*sin(3*t)*cos(x - t)*sin(y)"]
    box = {"physics.epsilon": 0, "grid.x": [0, "2*pi"], "grid.y": [0, "2*pi"], "time.end": 1}
    box |= {"initial.velocity": flow, "exact.velocity": flow, "forcing.acceleration": force}
    coarse, fine = (machless.blank(box | {"grid.cells": [n, n]}).summary["errors"]["velocity"]["l2"] for n in (48, 96))
    assert np.log2(coarse / fine) > 3.7


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"tracers.c.source": "sqrt(abs(t - 0.3) - 0.01)"}, "tracers.c.source is not a finite number"),
        ({"sponge.rate": "1 - 2*(0.3 < t < 0.31)"}, "sponge.rate is negative"),
    ],
)
def test_a_formula_that_goes_wrong_for_a_moment_is_named(machless, settings, words):
    done = machless.attempt(machless.blank_case(), {"grid.cells": [8, 8], "time.end": 1} | settings, ranks=2)
    assert words in the_error(done, 1)


def test_events_give_the_same_bits_on_any_ranks_and_through_a_resume(machless):
    box = {"physics.epsilon": 0.1, "grid.cells": [13, 11], "boundary.y": "wall", "time.end": 2, "physics.coriolis": "t"}
    events = {"forcing.acceleration": ["abs(x - t) < 0.1", "x*(t < 0.01)"], "buoyancy.source": "0.1*(y < t - 1)"}
    straight = machless.blank(box | events, name="straight").folder
    for ranks in (3, 4):
        machless.attempt(machless.blank_case(), box | events, "--resume", "--wall-time", "0:00:00", ranks=ranks)
    assert bits(machless.resume(machless.blank_case(), box | events, ranks=2).folder) == bits(straight)
