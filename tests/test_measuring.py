"""Probes, averages, derived fields, the choice of fields, and starts from another grid."""

import fcntl
import os
import pty
import re
import struct
import termios

import h5py
import numpy as np
import pytest

from conftest import the_error
from machless.convergence import orders

SMALL = {"grid.cells": [24, 20], "time.end": 0.2, "output.interval": 0.1}
EXTRAS = {"probes.a": [0.3, 0.99], "averages.fast": "velocity_x^2", "derived.twice": "2*velocity_x + x*t"}


def test_measuring_changes_no_step(machless):
    plain = machless.run("taylor_green", SMALL, name="plain")
    measured = machless.run("taylor_green", SMALL | EXTRAS | {"output.precision": "single", "output.fields": ["twice"]})
    assert all(np.array_equal(column, measured.diagnostics[name]) for name, column in plain.diagnostics.items())
    end, twice = plain.fields(), measured.fields()
    assert sorted(twice) == ["twice", "x", "y"] and twice["twice"].dtype == np.float32
    assert np.array_equal(twice["twice"], (2 * end["velocity_x"] + end["x"] * 0.2).astype(np.float32))
    assert measured.diagnostics["fast"][-1] == pytest.approx(np.mean(end["velocity_x"] ** 2), rel=1e-13)
    assert list(measured.diagnostics)[-3:] == ["total_energy", "enstrophy", "fast"]
    assert measured.diagnostics["enstrophy"][-1] == pytest.approx(np.mean(end["vorticity"] ** 2) / 2, rel=1e-13)


def test_a_probe_follows_the_exact_flow_at_every_step(machless):
    output = machless.run("taylor_green", EXTRAS | {"grid.cells": [48, 48], "physics.epsilon": 0, "time.end": 0.2})
    rows = output.probes
    x, y = 2 * np.pi * (0.3 - rows["time"]), 2 * np.pi * (0.99 - rows["time"])
    assert np.array_equal(rows["step"], output.diagnostics["step"])
    assert rows["a.velocity_x"] == pytest.approx(1 - 2 * np.cos(x) * np.sin(y), abs=5e-5)
    assert rows["a.twice"] == pytest.approx(2 * rows["a.velocity_x"] + 0.3 * rows["time"], abs=1e-12)


def test_probes_on_walls_and_corners_are_exact_for_a_cubic(machless):
    box = {f"boundary.{axis}": "wall" for axis in "xyz"} | {"grid.cells": [6, 7, 8], "time.end": 0}
    probes = {"probes.corner": [1, 0, 1], "probes.inner": [0.4, 0.5, 0.61], "derived.cubic": "x^3 - y*z^2 + 1"}
    rows = machless.blank(box | probes, ranks=4).probes
    assert [rows["corner.cubic"][0], rows["inner.cubic"][0]] == pytest.approx([2, 1.064 - 0.5 * 0.61**2], rel=1e-13)


def test_rows_after_the_checkpoint_are_written_once(machless):
    settings = SMALL | EXTRAS
    straight = machless.run("taylor_green", settings, name="straight").folder
    checkpoint = (machless.run("taylor_green", settings | {"time.end": 0.1}).folder / "checkpoint.h5").read_bytes()
    machless.resume("taylor_green", settings)
    (machless.out / "checkpoint.h5").write_bytes(checkpoint)
    with (machless.out / "probes.csv").open("a") as file:
        file.write("99,0.")
    machless.resume("taylor_green", settings, ranks=3)
    assert all(
        (machless.out / name).read_text() == (straight / name).read_text() for name in ("probes.csv", "diagnostics.csv")
    )


def test_a_resumed_run_may_measure_other_things_and_loses_nothing(machless):
    before = machless.run("taylor_green", SMALL | EXTRAS | {"time.end": 0.1})
    fast, seen = before.diagnostics["fast"], before.probes["a.density"]
    other = {
        "averages.slow": "velocity_y^2",
        "probes.b": [0, 0],
        "output.fields": ["density"],
        "output.precision": "single",
    }
    after = machless.resume("taylor_green", SMALL | other)
    for rows, old, new, values in [
        (after.diagnostics, "fast", "slow", fast),
        (after.probes, "a.density", "b.density", seen),
    ]:
        assert np.array_equal(rows[old][: len(values)], values) and np.isnan(rows[old][len(values) :]).all()
        assert np.array_equal(np.isnan(rows[new]), ~np.isnan(rows[old]))
    listed = re.findall(
        r'Precision="(\d)"[^>]*>(snapshot_\d+\.h5):/(\w+)', (machless.out / "snapshots.xdmf").read_text()
    )
    assert len(listed) == 2 * 7 + 1
    for size, name, field in listed:
        with h5py.File(machless.out / name) as file:
            assert file[field].dtype.itemsize == int(size)


def test_a_users_own_probes_file_is_left_alone(machless):
    machless.run("taylor_green", SMALL)
    (machless.out / "probes.csv").write_text("mine")
    machless.run("taylor_green", SMALL)
    assert (machless.out / "probes.csv").read_text() == "mine"


def test_values_that_are_not_numbers_get_a_warning(machless):
    output = machless.run("taylor_green", SMALL | {"derived.bad": "log(velocity_x)", "averages.worse": "bad"}, ranks=2)
    assert ["averages.worse" in output.summary["warnings"][0], "field bad" in output.summary["warnings"][1]] == [
        True
    ] * 2


def test_random_numbers_are_uniform_and_independent(machless):
    draws = {"derived.a": "random()", "derived.b": "random(1)", "derived.c": "random(0)"}
    end = machless.blank(draws | {"grid.cells": [40, 30, 20], "time.end": 0}, ranks=3).fields()
    a, b = end["a"], end["b"]
    assert np.array_equal(a, end["c"]) and 0 <= a.min() < a.max() < 1 and len(np.unique([a, b])) == 2 * a.size
    assert np.histogram(a, 10, (0, 1))[0] == pytest.approx(a.size / 10, rel=0.08)
    others = [b, *(np.roll(field, 1, axis) for field in (a, b) for axis in range(3))]
    assert all(abs(np.corrcoef(a.ravel(), other.ravel())[0, 1]) < 0.03 for other in others)


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"probes.far": [0.5, 7]}, "y = 7 lies outside the box"),
        ({"probes.a,b": [0, 0]}, "a column's name"),
        ({"averages.@cmd": 1}, "a column's name"),
        ({"averages.mass": 1}, "has a column of this name"),
        ({"averages.heat": "buoyancy"}, "no field `buoyancy`"),
        ({"derived.density": 1}, "built-in field"),
        ({"derived.one": "other", "derived.other": "one"}, "in terms of itself"),
        ({"derived.a": "vorticty"}, "did you mean `vorticity`"),
        ({"output.fields": ["presure"]}, "is not one of density"),
        ({"output.precision": "half"}, "is not one of double, single"),
        ({"initial.velocity": ["random(0.5)", 0]}, "not a finite number"),
        ({"time.end": "random()"}, "cannot depend on random()"),
        ({"initial.keep_time": True}, "no initial.file"),
    ],
)
def test_bad_input_names_its_cause(machless, settings, words):
    assert words in the_error(machless.attempt("taylor_green", SMALL | settings), 2)


def from_file(output, **more):
    return {"initial": "", "initial.file": str(output.snapshots[-1]), "initial.keep_time": True} | more


@pytest.mark.parametrize("eps", [1e-6, 0])
@pytest.mark.parametrize("cells", [[32, 32], [80, 48], [20, 24]])
def test_a_run_goes_on_from_a_snapshot_on_any_grid(machless, eps, cells):
    flow = {"physics.epsilon": eps, "grid.cells": [32, 32], "time.end": 0.1}
    first = machless.run("taylor_green", flow, name="first")
    output = machless.run("taylor_green", flow | from_file(first) | {"grid.cells": cells, "time.end": 0.2})
    energy = output.diagnostics["total_energy"]
    assert output.times == [0.1, 0.2] and energy == pytest.approx(first.diagnostics["total_energy"][-1], rel=1e-3)
    assert output.summary["errors"]["velocity"]["l2"] < 1e-3 and not output.summary["warnings"]
    start = output.fields(0)
    exact = -np.cos(4 * np.pi * (start["x"] - 0.1)) - np.cos(4 * np.pi * (start["y"][:, None] - 0.1))
    assert np.ptp(start["kinematic_pressure"] - exact) < 0.01


@pytest.mark.parametrize("case, walls, dimensions", [("taylor_green", "periodic", 2), ("beltrami", "wall", 3)])
def test_interpolation_is_of_fourth_order_and_the_same_on_any_ranks(machless, case, walls, dimensions):
    def start(cells, ranks):
        box = {"boundary.x": walls, "time.end": 0}
        first = machless.run(case, box | {"grid.cells": [cells] * dimensions}, name="first")
        return machless.run(case, box | from_file(first) | {"grid.cells": [45, 37, 11][:dimensions]}, ranks=ranks)

    assert orders([16, 32], [start(n, 1).summary["errors"]["velocity"]["linf"] for n in (16, 32)]) > 3.5
    assert np.array_equal(start(16, 1).velocity(), start(16, 4).velocity())


def test_a_jump_is_interpolated_without_overshoot(machless):
    dam = {"define.right": 1e-3, "time.end": 0, "tracers.dye.diffusivity": 0}
    first = machless.run("dam_break", dam | {"grid.cells": [40, 1], "tracers.dye.initial": "x < 0"}, name="first")
    start = machless.run("dam_break", dam | from_file(first) | {"grid.cells": [130, 1]}).fields()
    assert [start["density"].min(), start["density"].max()] == pytest.approx([1e-3, 3], rel=1e-9)
    assert [start["dye"].min(), start["dye"].max()] == [0, 1]


def test_a_snapshot_without_its_density_keeps_the_depth_of_a_lake(machless):
    lake = {"grid.cells": [40, 20], "time.end": 5, "output.interval": ""}
    whole = machless.run("shallow_water_bump", lake, name="whole").fields()
    fields = {"output.fields": ["velocity_x", "velocity_y", "kinematic_pressure"], "output.precision": "single"}
    first = machless.run("shallow_water_bump", lake | fields, name="first")
    assert machless.run("shallow_water_bump", lake | from_file(first)).fields()["density"] == pytest.approx(
        whole["density"], rel=1e-7
    )


def test_an_edited_density_wins_over_the_snapshots_pressure(machless):
    first = machless.run("explosion", SMALL, name="first")
    with h5py.File(first.snapshots[-1], "r+") as file:
        file["density"][3, 4] += 1e-6
    output = machless.run("explosion", SMALL | from_file(first))
    assert output.fields()["density"] == pytest.approx(first.fields()["density"], rel=1e-13)
    assert "does not agree" in output.summary["warnings"][0]


def test_a_snapshot_starts_a_run_at_another_epsilon_with_its_pressure(machless):
    first = machless.run("gresho", SMALL | {"physics.epsilon": 0.1}, name="first")
    for eps in (1e-6, 0):
        start = machless.run("gresho", SMALL | from_file(first) | {"physics.epsilon": eps}).fields()
        assert np.array_equal(start["kinematic_pressure"], first.fields()["kinematic_pressure"])
    assert "time.end = 0.1" in the_error(
        machless.attempt("gresho", SMALL | from_file(first) | {"time.end": 0.1}, "--overwrite"), 2
    )


@pytest.mark.parametrize("width, ranks", [(12, 1), (40, 2)])
def test_the_progress_bar_fits_the_terminal(machless, width, ranks):
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, width, 0, 0))
    machless.start("gresho", {"time.end": 1e4}, ranks=ranks, stderr=terminal, env=os.environ | {"TERM": "xterm"})
    os.close(terminal)
    shown = ""
    while len(bars := re.findall(r"\r([^\r\n]*)\x1b\[K", shown)) < 2:
        shown += os.read(screen, 4096).decode()
    assert all("%" in bar and len(bar) < width for bar in bars) and ("left" in bars[0]) == (width == 40)
    machless.jobs[0].kill()
    os.close(screen)
