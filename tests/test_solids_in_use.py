"""Solids as a user meets them: errors, masks, probes and starts."""

import numpy as np
import pytest

from conftest import assert_picture, the_error
from machless import open_run, plot

BALL = "hypot(x - 0.5, y - 0.5) - 0.2"
CASE = {"physics.epsilon": 0, "grid.cells": [24, 24], "solids.ball.shape": BALL, "time.end": 0.1}
STREAM = CASE | {"initial.velocity": [1, 0], "boundary.x": ["inflow", "outflow"]}
SHELL = "abs(hypot(x - 0.5, y - 0.5) - 0.3) - 0.07"


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"solids.ball.shape": "hypot(x - 0.5, y - 0.5) < 0.2"}, "for a condition a < b, write a - b"),
        ({"solids.ball.shape": "-1 - x"}, "leave no fluid"),
        ({"solids.ball.shape": "sqrt(x - 0.3) - 0.5"}, "not a number at x"),
        ({"solids.ball.shape": "x - t"}, "cannot depend on t"),
        ({"solids.ball.shape": "", "solids.ball.surface": "wall"}, "needs a `shape`"),
        ({"solids.ball.height": 0.1}, "cannot be given with"),
        ({"solids.hill.height": "y"}, "cannot depend on y"),
        ({"solids.ball.surface": "no-slip"}, "needs physics.viscosity"),
        ({"solids.ball.velocity": [1, 0]}, "the fluid slips"),
        ({"solids.ball.velocity": ["t", 0], "physics.viscosity": 1}, "crosses the surface"),
        ({"solids.ball.velocity.roughness": 0.1}, "below half a cell"),
        ({"solids.ball.velocity.roughness": "0.01*(x - 0.5)"}, "is not positive"),
        ({"solids.ball.buoyancy": 1}, "no [buoyancy]"),
        ({"solids.ball.shap": 1}, "did you mean `solids.ball.shape`"),
        ({"solids.x_lower.shape": BALL}, "a side has this name"),
        ({"derived.fluid_fraction": "x"}, "no other field may have that name"),
        ({"averages.force_x_ball": "x"}, "has a column `force_x_ball`"),
        ({"probes.deep": [0.5, 0.5]}, "probes.deep lies inside a solid"),
        (STREAM | {"solids.dam.shape": "abs(x - 0.2) - 0.05"}, 'off from any "outflow"'),
        (STREAM | {"solids.ball.shape": "0.4 - abs(x - 0.5)"}, "cover all the sides"),
        ({"solids.ball.shape": SHELL, "buoyancy.source": "0.1*x"}, "no room to expand"),
    ],
)
def test_bad_solids_are_refused_by_name(machless, more, words):
    assert words in the_error(machless.attempt(machless.blank_case(), CASE | more), 2)
    assert not machless.out.exists()


def test_all_ranks_refuse_together(machless):
    done = machless.attempt(machless.blank_case(), CASE | {"solids.ball.shape": "sqrt(x - 0.1) - 0.5"}, ranks=4)
    assert "not a number" in the_error(done, 2)


def test_a_thin_solid_and_a_step_at_a_seam_get_warnings(machless):
    def warnings(shape):
        return " ".join(machless.blank(CASE | {"solids.ball.shape": shape}).summary["warnings"])

    assert "thinner than a cell" in warnings("max(abs(x - 0.52) - 0.008, abs(y - 0.5) - 0.2)")
    assert "periodic axis x" in warnings("hypot(x - 0.05, y - 0.5) - 0.2")
    assert warnings(BALL) == ""


def test_a_resume_refuses_another_shape(machless):
    machless.blank(CASE)
    done = machless.attempt(machless.blank_case(), CASE | {"solids.ball.shape": f"{BALL} - 0.01"}, "--resume")
    assert "[solids] differs" in the_error(done, 2)


def test_outputs_see_the_fluid_alone(machless, tmp_path):
    """No formula here has a value inside the solid."""
    settings = {
        "grid.cells": [8, 32],
        "boundary.y": "wall",
        "solids.ball.shape": "y - 0.27",
        "initial.velocity": ["y + 0*sqrt(y - 0.27)", 0],
        "exact.velocity": ["y + 0*sqrt(y - 0.27)", 0],
        "forcing.acceleration": ["0*sqrt(y - 0.25)", 0],
        "derived.root": "sqrt(y - 0.25)",
        "averages.height": "y",
        "probes.low": [0.5, 0.33],
        "output.fields": ["vorticity", "root", "velocity_x", "velocity_y"],
    }
    output = machless.blank(CASE | settings)
    end = output.fields()
    assert output.summary["warnings"] == [] and output.summary["errors"]["velocity"]["linf"] < 1e-12
    assert np.array_equal(np.isnan(end["root"]), end["fluid_fraction"] == 0) and np.isnan(end["root"][:8]).all()
    assert end["vorticity"][10:] == pytest.approx(-1) and abs(end["vorticity"][8:10]).max() <= 1
    assert output.diagnostics["height"][-1] == pytest.approx(0.635, abs=2e-4)
    assert output.probes["low.velocity_x"][-1] == pytest.approx(0.33)
    assert 'Name="fluid_fraction"' in (output.folder / "snapshots.xdmf").read_text()
    assert open_run(output.folder)["fluid_fraction"].mean() == pytest.approx(0.73)
    plot.save(plot.fields(output, ["velocity_x", "root"], [None]), tmp_path / "fields.png")
    assert_picture(tmp_path / "fields.png")


@pytest.mark.parametrize("cells", [24, 41, 16])
def test_a_run_starts_from_a_masked_snapshot(machless, cells):
    flow = STREAM | {"physics.epsilon": 0.01, "tracers.dye.initial": "x", "time.acoustic_cfl": "none"}
    first = machless.blank(flow, name="first")
    start = {"initial.velocity": "", "initial.file": first.snapshots[-1], "grid.cells": [cells] * 2}
    second = machless.blank(flow | start, ranks=2)
    for name in ("kinetic_energy", "total_dye"):
        assert second.diagnostics[name][0] == pytest.approx(
            first.diagnostics[name][-1], rel=0.02 if cells != 24 else 1e-12
        )
    moved = flow | start | {"solids.ball.shape": "hypot(x - 0.2, y - 0.2) - 0.1"}
    assert "is masked at" in the_error(machless.attempt(machless.blank_case(), moved, "--overwrite"), 2)
