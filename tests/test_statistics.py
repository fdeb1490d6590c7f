"""Profiles, means over time, extremes and derivatives, in the program and in the tools."""

import csv

import numpy as np
import pytest

from conftest import assert_picture, bits, the_error
from machless import cli, open_run, plot, spectrum
from machless.signals import Signal

FLOW = {"physics.epsilon": 0, "grid.cells": [32, 12], "boundary.y": "wall", "initial.velocity": [1, 0], "time.end": 1}
WAVE = FLOW | {"tracers.c.initial": "y + y*sin(2*pi*x)", "output.interval": 0.5}
WANTED = {
    "profiles.variance": "(c - mean(c))^2",
    "profiles.clock": "t*y",
    "time_means.seen": "t + mean(ddy(c))",
    "maxima.top": "-1 - y",
    "minima.bottom": "y - 3 + 0*speed",
    "derived.slope": "ddx(c)",
    "derived.curve": "ddy(ddy(y^2))",
    "probes.p": [0.3, 0.3],
}


def tools(*words):
    cli.main([str(word) for word in words])


def test_statistics_have_their_values_and_leave_the_steps_alone(machless):
    output, plain = (
        machless.blank(WAVE | WANTED | {"grid.spacing.y": "1 + y"}, ranks=2),
        machless.blank(WAVE | {"grid.spacing.y": "1 + y"}, name="plain"),
    )
    end, rows = output.fields(), output.diagnostics
    x, y = end["x"], end["y"]
    assert np.array_equal(end["c"], plain.fields()["c"]) and np.array_equal(rows["dt"], plain.diagnostics["dt"])
    assert end["variance"] == pytest.approx(y**2 / 2, rel=0.01) and end["clock"] == pytest.approx(0.75 * y)
    assert end["seen"] == pytest.approx(1.75, rel=1e-3) and output.fields(0)["seen"] == pytest.approx(1)
    assert end["slope"] == pytest.approx(2 * np.pi * np.outer(y, np.cos(2 * np.pi * x)), abs=0.1)
    assert end["curve"] == pytest.approx(2, rel=0.05)
    assert (rows["top"] == -1 - y[0]).all() and (rows["bottom"] == y[0] - 3).all()
    assert output.profile("clock", 0) == pytest.approx(0.5 * y)
    data = open_run(output.folder)
    assert data.variance.dims == ("time", "y") and data.seen.dims == ("time", "y", "x")


def test_they_count_the_fluid_alone(machless):
    settings = {"solids.a.shape": "max(y - 0.5, min(y - 0.25, abs(x - 0.5) - 0.25))", "initial.velocity": ""}
    end = machless.blank(FLOW | settings | {"profiles.p": "abs(x - 0.5)", "time_means.m": 1, "minima.low": "y"})
    assert end.fields()["p"] == pytest.approx([np.nan] * 3 + [0.375] * 3 + [0.25] * 6, nan_ok=True)
    assert np.array_equal(np.isnan(end.fields()["m"]), end.fields()["fluid_fraction"] == 0)
    assert end.diagnostics["low"][-1] == pytest.approx(3.5 / 12)


def test_they_have_the_same_bits_through_a_stop_between_snapshots(machless):
    whole = machless.blank(WAVE | WANTED, name="whole")
    for ranks in [4, 3, 1]:
        assert (
            machless.attempt(
                machless.blank_case(), WAVE | WANTED, "--resume", "--wall-time", "00:00:00", ranks=ranks
            ).returncode
            == 75
        )
    assert bits(machless.resume(machless.blank_case(), WAVE | WANTED, ranks=2).folder) == bits(whole.folder)


def test_a_mean_that_is_changed_starts_at_the_resume(machless):
    machless.attempt(machless.blank_case(), FLOW | {"time_means.a": "t", "time_means.b": 5}, "--wall-time", "00:00:00")
    output = machless.resume(machless.blank_case(), FLOW | {"time_means.b": "t", "time_means.a": "t"})
    assert output.fields()["a"] == pytest.approx(0.5) and output.fields()["b"] == pytest.approx(
        (1 + output.diagnostics["time"][1]) / 2
    )


def test_a_case_may_keep_the_new_names_for_itself(machless):
    names = {
        "define.mean": 2,
        "define.ddx": 3,
        "derived.eddy_viscosity": "mean*ddx",
        "tracers.fluid_fraction.initial": 4,
    }
    end = machless.blank(FLOW | names | {"derived.sum": "eddy_viscosity + fluid_fraction"}).fields()
    assert end["sum"] == pytest.approx(10)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"profiles.density": 1}, "built-in"),
        ({"profiles.a": 1, "time_means.a": 1}, "a dataset of this name"),
        ({"maxima.a": 1, "minima.a": 1}, "a column of this name"),
        ({"derived.a": "ddz(speed)"}, "the case is 2D"),
        ({"time.dt": 1}, "did you mean `time.max_step`"),
        ({"grid.cells": [10000001, 1]}, "not 10000001"),
        ({"gravity.alpha": 0, "initial.density": "1 + (x < 0.5)"}, "give [buoyancy]"),
    ],
)
def test_mistakes_get_their_remedy(machless, more, words):
    assert words in the_error(machless.attempt(machless.blank_case(), FLOW | more), 2)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"physics.coriolis": "1 + x"}, "not periodic along x"),
        (
            {
                "physics.epsilon": "",
                "physics.sound_speed": 1500,
                "gravity.alpha": 0,
                "initial.density": "1 + 0.01*(x < 0.5)",
            },
            "blast",
        ),
    ],
)
def test_likely_mistakes_get_a_warning(machless, more, words):
    assert words in " ".join(machless.blank(FLOW | more | {"time.end": 0}).summary["warnings"])


def test_a_source_that_is_never_negative_leaves_no_negative_tracer(machless):
    output = machless.blank(FLOW | {"tracers.c.source": "abs(x - 0.3) < 0.02", "minima.least": "c", "time.end": 0.4})
    assert output.diagnostics["least"].min() >= 0 and output.diagnostics["total_c"][-1] == pytest.approx(0.4 / 32)


def test_a_coarser_start_keeps_a_tracers_total(machless):
    first = machless.blank(FLOW | {"tracers.c.initial": "abs(x - 0.3) < 0.02", "time.end": 0}, name="first")
    start = {
        "initial.velocity": "",
        "initial.file": first.snapshots[0],
        "grid.cells": [7, 5],
        "tracers.c.diffusivity": 0,
    }
    assert machless.blank(FLOW | start, ranks=2).diagnostics["total_c"][0] == pytest.approx(1 / 32, rel=1e-12)


def test_the_uncertainty_of_a_mean_is_its_true_scatter():
    noise = np.random.default_rng(1).normal(size=(300, 4000))
    signals = [Signal(np.convolve(row, np.exp(-np.arange(200) / 20), "valid"), (0, 1)) for row in noise]
    assert np.mean([it.uncertainty for it in signals]) == pytest.approx(np.std([it.mean for it in signals]), rel=0.15)


def test_means_frequencies_and_the_new_pictures(machless, capsys):
    output = machless.blank(
        WAVE | WANTED | {"averages.beat": "2 + sin(2*pi*1.37*t)", "time.end": 8, "output.interval": 2}
    )
    signal = Signal.of(output, "beat", 1, 1 + 8 / 1.37)
    assert signal.mean == pytest.approx(2, abs=1e-3) and signal.frequency == pytest.approx(1.37, rel=1e-3)
    tools("means", output.folder, "-f", "p.c", "--from", 0)
    assert float(capsys.readouterr().out.splitlines()[2].split("|")[8]) == pytest.approx(1, rel=1e-3)
    (line,) = plot.profiles(output, ["clock"], [None], None, (4, None)).axes[0].lines
    assert line.get_xdata() == pytest.approx(6 * line.get_ydata())
    numbers, energy = spectrum(output, "c", 0, {"y": 0.55})
    assert energy[1] * numbers[1] == pytest.approx((6.5 / 12) ** 2 / 2)
    for words in (
        ["field", "--streamlines", "-f", "seen"],
        ["field", "--arrows"],
        ["profile", "--log", "y"],
        ["diagnostics", "--log", "x"],
    ):
        tools("plot", words[0], output.folder, *words[1:])
        assert_picture(output.folder / f"{words[0]}.png")


def test_a_sweep_gives_means_and_a_column_converges(tmp_path, capsys):
    small = ["--set", "grid.cells=[8,8]", "--set", "averages.a=k*t", "--output", tmp_path]
    tools("sweep", "taylor_green", "--vary", "define.k", "1/2", "2*2*1", "--from", 0.1, *small)
    with (tmp_path / "sweep.csv").open() as file:
        assert [float(row["mean a"]) for row in csv.DictReader(file)] == pytest.approx([0.15, 1.2], rel=0.01)
    assert r"2\*2\*1" in (tmp_path / "sweep.md").read_text()
    assert_picture(tmp_path / "sweep.png")
    words = ["convergence", "taylor_green", "--cells", 8, 16, 32, "--set", "averages.a=x^2", "--output", tmp_path]
    tools(*words, "--quantity", "a")
    assert "(2.00)" in capsys.readouterr().out
    with pytest.raises(SystemExit, match="has no `b`"):
        tools(*words, "--quantity", "b")


def test_a_sweep_gives_the_forces_on_a_solid(tmp_path):
    small = ["--set", "define.across=4", "--set", "time.end=0.2", "--output", tmp_path]
    tools("sweep", "cylinder", "--vary", "define.peak", 0.3, 0.6, *small)
    with (tmp_path / "sweep.csv").open() as file:
        slow, fast = (float(row["mean force_x_cylinder"]) for row in csv.DictReader(file))
    assert 0 < 2 * slow < fast < 4 * slow
