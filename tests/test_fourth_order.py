"""The default scheme's reference figures and orders."""

import re

import pytest

from conftest import bits
from machless.convergence import orders
from studies import default_tolerance

SCHEME = "fourth-order"


def within_a_fifth_or_better(errors, references):
    return all(error <= 1.2 * reference for error, reference in zip(errors, references, strict=True))


def test_taylor_green(studies):
    summaries = [studies.run("taylor_green", cells, 0, SCHEME).summary for cells in (32, 64)]
    velocity, pressure = ([s["errors"][name]["l2"] for s in summaries] for name in ("velocity_x", "kinematic_pressure"))
    assert within_a_fifth_or_better(velocity + pressure, [1.7e-4, 5.4e-6, 4.2e-4, 9.4e-6])
    assert summaries[1]["steps"] <= 90


@pytest.mark.parametrize(
    "eps, references", [(1, [2.4e-5, 1.8e-6]), (0.1, [3.5e-5, 3.7e-6]), (0.01, [2.6e-5, 6.0e-6]), (0, [2.4e-5, 1.8e-6])]
)
def test_the_travelling_vortex(studies, eps, references):
    assert within_a_fifth_or_better(studies.errors("travelling_vortex", [64, 128], eps, SCHEME), references)


def test_gresho(studies):
    coarse, fine = (studies.gresho(cells, 0.01 * 2**0.5, SCHEME) for cells in (40, 128))
    assert within_a_fifth_or_better([1 - coarse["energy"], 1 - fine["energy"]], [1.7e-3, 7e-5])
    assert fine["steps"] <= 155 and fine["energy"] <= 1


@pytest.mark.parametrize("eps", [1, 0])
@pytest.mark.parametrize(
    "case, sizes", [("travelling_vortex", [64, 128]), ("anelastic_vortex", [64, 128]), ("beltrami", [16, 32])]
)
def test_the_velocity_is_of_fourth_order(studies, case, sizes, eps):
    assert orders(sizes, studies.errors(case, sizes, eps, SCHEME)).min() >= 3.5


@pytest.mark.parametrize("eps", [1, 0])
def test_a_stratified_vortex_in_3d_that_leans_across_the_grid(studies, eps):
    """The vortex is steady about any axis, here the diagonal of the x-z plane, and with any flow along that."""
    leaning = {"define.p": "(mod(x - z + 1, 2) - 1)/sqrt(2)", "define.bump": "max(0, 1 - (p^2 + y^2)/radius^2)"}
    leaning |= {"define.u": "-strength*y/radius*bump^4/sqrt(2)", "define.v": "strength*p/radius*bump^4"}
    flow = ["u + bump^5/4", "v", "-u + bump^5/4"]
    leaning |= {"initial.velocity": flow, "exact.velocity": flow, "gravity.potential": "-bump^5", "time.end": 0.05}
    leaning |= {"boundary.x": "periodic", "grid.x": [-1, 1], "grid.z": [-1, 1], "define.strength": 2}
    runs = (studies.run("anelastic_vortex", (n, n // 2, n), eps, SCHEME, leaning) for n in (48, 96))
    assert orders([48, 96], [run.summary["errors"]["velocity"]["l2"] for run in runs]).min() >= 3.5


@pytest.mark.parametrize("case, sizes", [("travelling_vortex", [32, 128]), ("beltrami", [16, 32])])
def test_the_pressure_is_of_second_order_in_the_limit(studies, case, sizes):
    assert orders(sizes, studies.errors(case, sizes, 0, SCHEME, "kinematic_pressure")).min() >= 2


def test_a_flow_along_a_wall_converges(studies):
    """The row of cells at the wall is of first order, which alone would make the rms error's order 1.5."""
    assert orders([8, 24], studies.wall_errors([8, 24], SCHEME)).min() > 1.25


@pytest.mark.parametrize("left, right", [(1.2, 1), (2, 1), (3, 1), (1, 0.01)])
@pytest.mark.parametrize("cells", [400, 1600])
def test_shocks_are_no_worse_than_wenos(studies, cells, left, right):
    ours, wenos = (studies.dam_break_error(cells, scheme, left, right) for scheme in (SCHEME, "weno"))
    assert ours <= wenos


@pytest.mark.parametrize("left", [2, 3])
def test_the_overshoot_behind_a_shock(studies, left):
    assert studies.overshoot(SCHEME, left) < 0.03


def test_it_is_the_default_but_a_resumed_run_keeps_its_scheme(machless):
    small = {"grid.cells": [24, 24]}
    resolved = (machless.run("gresho", small | {"time.end": 0}).folder / "case.toml").read_text()
    assert SCHEME in resolved and float(re.search("tolerance = (.*)", resolved)[1]) == default_tolerance(SCHEME, 24)
    straight = machless.run("explosion", small | {"scheme.name": "weno"}, name="straight")
    machless.run("explosion", small | {"scheme.name": "weno", "time.end": 0.3})
    assert bits(machless.resume("explosion", small, ranks=2).folder) == bits(straight.folder)
    changed = machless.resume("explosion", small | {"scheme.name": SCHEME, "time.end": 0.7})
    assert SCHEME in (changed.folder / "case.toml").read_text() and changed.summary["time"] == 0.7
