"""Sound waves, noise, rest, rough data, and the step-size rule."""

import numpy as np
import pytest

from conftest import the_error
from machless.convergence import orders
from machless.runs import Output
from references import amplification
from studies import SCHEMES

EPS, SOUND, WAVE = 0.01, 2**0.5 / 0.01, 2 * np.pi * np.array([1, 2])


def sound_wave(machless, cells, dt, steps, start):
    """The modes of (density, u, v) after each step, from the mode `start`."""
    density, u, v = (f"{1e-10 * part}*cos(2*pi*(x + 2*y))" for part in start)
    settings = {
        "physics.epsilon": EPS,
        "grid.cells": [cells, cells],
        "scheme.name": "first-order",
        "initial.kinematic_pressure": f"2/eps^2*{density}",
        "initial.velocity": [u, v],
        "time.end": steps * dt,
        "output.interval": dt,
        "solver.tolerance": 1e-12,
        "time.acoustic_cfl": "none",
    }
    output, modes = machless.run("gresho", settings), []
    assert output.summary["steps"] == steps
    for fields in map(output.fields, range(steps + 1)):
        phase = np.exp(-1j * (WAVE[0] * fields["x"] + WAVE[1] * fields["y"][:, None]))
        values = [fields["kinematic_pressure"] * EPS**2 / 2, fields["velocity_x"], fields["velocity_y"]]
        modes.append([2e10 * (phase * value).mean() for value in values])
    return np.array(modes)


@pytest.mark.parametrize("acoustic_cfl", [0.1, 1, 10, 100, 1e4])
def test_a_sound_wave_follows_the_amplification_matrix_and_never_grows(machless, acoustic_cfl):
    dt, scale = acoustic_cfl / 16 / SOUND, np.array([SOUND, 1, 1])
    modes = sound_wave(machless, 16, dt, 8, [0.5 / SOUND / max(1, acoustic_cfl), 1, 0.3])
    predicted = modes[:-1] @ amplification(WAVE, dt, 1, SOUND, 1 / 16).T
    assert abs((modes[1:] - predicted) * scale).max() < 1e-7
    assert all(np.diff(np.linalg.norm(modes * scale, axis=1)) <= 0)


def test_the_measured_matrix_tends_to_the_papers(machless):
    dt, sizes, scale = 0.1 / SOUND, [16, 32, 64], np.array([SOUND, 1, 1])
    paper = amplification(WAVE, dt, 1, SOUND)

    def distance(cells):
        columns = [
            (sound_wave(machless, cells, dt, 1, start)[1] - paper @ start) * scale for start in np.diag(1 / scale)
        ]
        return np.linalg.norm(columns)

    assert orders(sizes, [distance(cells) for cells in sizes]).min() > 1.9


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("direction", [(1, 0), (0.5**0.5, 0.5**0.5)])
@pytest.mark.parametrize("mach", [1e-6, 1e-2, 0.2, 0.7, 3, 30])
def test_noise_on_a_uniform_flow_never_grows(machless, scheme, direction, mach):
    settings = {
        "physics.epsilon": mach * 2**0.5,
        "grid.cells": [24, 24],
        "scheme.name": scheme,
        "initial.kinematic_pressure": f"{1e-7 / max(1, mach**2)}*sin(1e5*x*x*y)",
        "initial.velocity": [f"{direction[0]} + 1e-7*sin(2e5*x*x*y)", f"{direction[1]} + 1e-7*sin(3e5*x*y*y)"],
        "time.end": 24,
        "output.interval": 3,
        "time.acoustic_cfl": "none",
    }
    output = machless.run("gresho", settings)
    sizes = [
        fields["velocity_x"].var() + fields["velocity_y"].var() + mach**2 * fields["kinematic_pressure"].var()
        for fields in map(output.fields, range(9))
    ]
    rounding = 1e-14**2
    assert all(np.diff(np.maximum(sizes, rounding)) <= 0) and output.summary["retries"] == 0
    assert rounding < sizes[0] / 1e6


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("mach", [0.9, 1.19, 1.21, 7])
def test_noise_on_a_stream_near_the_speed_of_sound_never_grows(machless, scheme, mach):
    noise = {"initial.density": "1 + 1e-6*sin(1e5*x*x)", "initial.velocity": [mach, 0], "physics.gamma": 1}
    times = {"time.end": 40 / mach, "output.interval": 5 / mach, "time.acoustic_cfl": "none"}
    output = machless.blank(noise | times | {"grid.cells": [128, 1]}, scheme)
    sizes = [fields["velocity_x"].var() + fields["density"].var() for fields in map(output.fields, range(9))]
    assert all(np.diff(np.maximum(sizes, 1e-28)) <= 0)


@pytest.mark.parametrize("scheme, alpha", [("weno", 0), ("weno", 1), ("fourth-order", 2)])
def test_an_atmosphere_rests_for_ten_thousand_steps(studies, alpha, scheme):
    assert 1e-14 < studies.resting_speed(alpha, 10_000, scheme) < 1e-12


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("eps, density", [(1e-2, "1 + eps*sin(2*pi*x)"), (1e-6, "1 + eps*sin(2*pi*x)"), (0, "1")])
def test_data_that_are_not_well_prepared_relax(machless, scheme, eps, density):
    rough = {"initial.kinematic_pressure": "", "initial.density": density, "initial.velocity": ["u + sin(2*pi*x)", "v"]}
    output = machless.run("gresho", rough | {"physics.epsilon": eps, "scheme.name": scheme, "grid.cells": [32, 32]})
    rows = output.diagnostics
    energy = rows["kinetic_energy"][0] + 0.5 * (eps > 0)
    assert rows["kinetic_energy"].max() <= energy and output.summary["steps"] < 200
    assert rows["max_divergence"][-1] < 0.05 * rows["max_divergence"][0]
    assert np.ptp(output.fields()["kinematic_pressure"]) < 2


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("blast", [1.5, 100])
def test_a_wall_is_a_mirror(machless, scheme, blast):
    """The total mass cannot show a leak, since each stage restores it."""
    data = {"initial.density": f"if(hypot(abs(x) - 0.3, abs(y) - 0.2) < 0.4, {blast}, 1)", "scheme.name": scheme}
    data |= {"solver.tolerance": 1e-11, "time.end": 0.2}
    walled = machless.run("explosion", data | {"grid.cells": [13, 17], "grid.x": [0, 1], "grid.y": [0, 1]}).fields()
    doubled = {"grid.cells": [26, 34], "boundary.x": "periodic", "boundary.y": "periodic"}
    whole = machless.run("explosion", data | doubled).fields()
    assert all(
        abs(whole[name][17:, 13:] - walled[name]).max() < 1e-8 for name in ("density", "velocity_x", "velocity_y")
    )


def test_steps_are_equal_and_land_on_the_output_times(machless):
    output = machless.run("resting_atmosphere", {"time.end": 0.75, "time.max_step": 0.03, "output.interval": 0.1})
    assert output.times == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.75]
    assert output.diagnostics["dt"][1:] == pytest.approx(0.025, rel=1e-12)


def test_a_fluid_that_starts_at_rest_is_not_crossed_in_one_step(machless):
    settings = {"initial": "", "time.end": 1, "gravity.acceleration": [0, -50]}
    rows = machless.run("low_mach", settings).diagnostics
    assert rows["dt"][1] == pytest.approx(0.45 * (0.02 / 50) ** 0.5, rel=0.01)
    assert rows["momentum_y"][-1] == pytest.approx(-50, rel=1e-13)


def test_acoustic_cfl_and_max_steps(machless):
    output = machless.run("sound_pulses", {"time.max_steps": 3})
    sound = (1.4 * output.fields(0)["density"].max() ** 0.4) ** 0.5 / 0.1
    assert 0.98 < output.diagnostics["dt"][1] / (0.5 * 0.005 / sound) <= 1
    assert (output.summary["status"], output.summary["steps"]) == ("finished", 3)
    assert output.times[-1] == output.summary["time"]


def test_a_step_that_fails_is_taken_again_smaller(machless):
    summary = machless.run("dam_break", {"define.right": 0.01, "time.cfl": 6, "time.acoustic_cfl": "none"}).summary
    assert summary["retries"] > 0 and abs(summary["relative_mass_change"]) < 1e-14


@pytest.mark.parametrize(
    "case, settings, words",
    [
        ("dam_break", {"initial.density": 1, "initial.velocity": ["20*sign(x)", 0]}, ["vacuum", "try a weaker"]),
        ("taylor_green", {"solver.max_iterations": 1, "solver.tolerance": 1e-12}, ["CG", "solver.max_iterations"]),
        ("taylor_green", {"grid.cells": [12, 12], "time.max_step": 1e-14}, ["collapsed", "time.max_step"]),
    ],
)
def test_a_failure_says_when_where_and_what_to_try(machless, case, settings, words):
    message = the_error(machless.attempt(case, settings, ranks=3), 1)
    assert all(word in message for word in ["at t = ", "at x = ", *words]), message
    assert Output(machless.out).summary["status"] == "failed"
    assert not (machless.out / "checkpoint.h5").exists()
