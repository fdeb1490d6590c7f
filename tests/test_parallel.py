"""The same bits on any ranks, and the work counters."""

import json
import os

import numpy as np
import pytest

from conftest import bits, launch
from machless.runs import RELEASE
from studies import SCHEMES


def probe(*words, ranks=1):
    done = launch([RELEASE / "machless-probe", *words], ranks)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def assert_same_bits(machless, case, settings, rank_counts):
    alone = bits(machless.run(case, settings).folder)
    for ranks in rank_counts:
        output = machless.run(case, settings, ranks)
        assert bits(output.folder) == alone and output.summary["ranks"] == ranks


@pytest.mark.parametrize("cells", [[50, 50], [37, 53]])
@pytest.mark.parametrize("boundary", ["periodic", "wall"])
def test_the_papers_test(machless, cells, boundary):
    settings = {"grid.cells": cells, "boundary.x": boundary, "boundary.y": boundary, "time.max_steps": 25}
    assert_same_bits(machless, "boussinesq", settings, [2, 3, 4, 6])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_walls_shocks_and_gravity(machless, scheme):
    settings = {
        "grid.cells": [37, 53],
        "scheme.name": scheme,
        "gravity.alpha": 2,
        "initial.density": "1 + 9*(x + y > 1)",
    }
    assert_same_bits(machless, "explosion", settings | {"time.max_steps": 12}, [2, 3, 6, 16 if scheme == "weno" else 4])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_explicit_steps_over_a_rough_bed(machless, scheme):
    bed = {"gravity.alpha": 2, "gravity.potential": "3*(sin(1e3*x*y) > 0)", "initial.density": ""}
    settings = bed | {"grid.cells": [37, 29], "scheme.name": scheme, "initial.velocity": ["-2*x", "sin(pi*y)"]}
    assert_same_bits(machless, "explosion", settings | {"time.max_steps": 8}, [2, 6])
    assert machless.output().summary["explicit_steps"] > 0


@pytest.mark.parametrize(
    "cells, splits",
    [
        ([131, 67], [[7, 1], [1, 5], [3, 3]]),  # coarse levels on several ranks, cut through their cells
        ([12, 9], [[4, 3]]),  # the narrowest blocks
        ([101, 1], [[5, 1]]),
        ([2, 200], [[1, 3]]),
    ],
)
def test_any_decomposition(machless, cells, splits):
    settings = {"grid.cells": cells, "time.max_steps": 4, "initial.velocity": ["u + sin(2*pi*x)", "v + sin(2*pi*y)"]}
    alone = bits(machless.run("taylor_green", settings).folder)
    for split in splits:
        output = machless.run("taylor_green", settings | {"parallel.ranks": split}, split[0] * split[1])
        assert bits(output.folder) == alone and output.summary["decomposition"] == split


def test_lines_longer_than_a_piece(machless):
    assert_same_bits(machless, "explosion", {"grid.cells": [4201, 15], "time.max_steps": 3}, [4])


def test_jacobi_gives_the_same_flow_with_more_work(machless):
    settings = {"grid.cells": [32, 32], "time.max_steps": 5, "solver.tolerance": 1e-10}
    multigrid = machless.run("gresho", settings, name="multigrid")
    assert_same_bits(machless, "gresho", settings | {"solver.preconditioner": "jacobi"}, [3])
    jacobi = machless.run("gresho", settings | {"solver.preconditioner": "jacobi"})
    assert abs(jacobi.velocity() - multigrid.velocity()).max() < 1e-10
    assert jacobi.summary["cg_iterations"] > 5 * multigrid.summary["cg_iterations"]


@pytest.mark.parametrize("walls", [[], ["--walls"]])
@pytest.mark.parametrize(
    "nx, ny, aspect, most",
    [
        *(
            (nx, ny, 1, 12)
            for nx, ny in [(50, 50), (37, 53), (513, 257), (501, 499), (1024, 1024), (3000, 1), (2000, 7)]
        ),
        (256, 256, 16, 16),
        (301, 199, 1 / 16, 16),
    ],
)
def test_cg_iterations_to_1e_8(nx, ny, aspect, most, walls):
    words = ["elliptic", nx, ny, "--mass=0", f"--aspect={aspect}", *walls]
    alone, shared = probe(*words), probe(*words, ranks=6)
    assert alone["iterations"] <= most and alone["residual"] <= 1e-8
    assert (shared["iterations"], shared["residual"]) == (alone["iterations"], alone["residual"])


@pytest.mark.parametrize("case, ranks", [("taylor_green", 1), ("explosion", 4), ("low_mach", 3), ("beltrami", 2)])
def test_a_step_allocates_nothing(case, ranks):
    counts = probe("allocations", case, ranks=ranks)
    assert counts["in_steps"] == 0 and counts["before"] > 0


def test_the_busiest_ranks_traffic_grows_no_faster_than_the_logarithm_of_the_ranks(machless):
    settings = {"grid.cells": [256, 256], "time.max_steps": 2}
    few, many = (machless.run("gresho", settings, ranks).summary["per_step"] for ranks in (9, 36))
    assert many["reductions"] == few["reductions"]
    assert many["messages"]["max"] < 1.63 * few["messages"]["max"]  # log 36 / log 9
    assert many["bytes"]["max"] < few["bytes"]["max"]


@pytest.mark.parametrize("case, side, axes, ranks", [("gresho", 64, 2, 4), ("taylor_green_3d", 16, 3, 8)])
def test_an_imagined_run_counts_the_messages_of_a_real_one(machless, case, side, axes, ranks):
    cells = [2 * side] * axes
    each = probe("iteration", *[*cells, 1][:3], ranks)

    def totals(steps):
        settings = {"grid.cells": cells, "physics.epsilon": 0, "time.max_steps": steps}
        summary = machless.run(case, settings, ranks).summary
        return np.array(
            [steps * summary["per_step"]["messages"]["max"], summary["cg_iterations"], summary["linear_solves"]]
        )

    messages, iterations, solves = totals(4) - totals(2)
    # Each of five stages has two halos, and each solve one. A halo is a message to and from one peer on each axis.
    assert messages == iterations * each["messages"] + (2 * 5 * 2 + solves) * 2 * axes


@pytest.mark.parametrize("side, axes", [(128, 2), (32, 3)])
def test_an_iterations_traffic_grows_no_faster_than_the_logarithm_up_to_4096_ranks(side, axes):
    few, many = (probe("iteration", *[*[side * round(p ** (1 / axes))] * axes, 1][:3], p) for p in (64, 4096))
    assert many["messages"] <= 2 * few["messages"] and many["bytes"] <= 2 * few["bytes"]
    # Each doubling of the ranks adds a round to gather a level, and one to scatter it.
    assert many["rounds"] <= few["rounds"] + 2 * 6


def test_the_library_example_runs_under_mpirun():
    def peaks(ranks):
        done = launch([RELEASE / "examples/vortex"], ranks)
        assert done.returncode == 0, done.stderr
        return [float(line.split("vorticity ")[1].split()[0]) for line in done.stdout.splitlines()]

    shared = peaks(4)
    assert len(shared) == 4 and [max(shared)] == peaks(1) == pytest.approx([20], rel=0.05)


def test_a_step_on_sixteen_ranks_takes_few_messages(machless):
    settings = {"grid.cells": [512, 512], "scheme.name": "weno", "time.max_steps": 30}
    counts = machless.run("gresho", settings, 16).summary["per_step"]
    assert counts["messages"]["max"] < 450 and counts["reductions"]["max"] < 22


def test_a_wrapped_mpirun_in_an_interactive_shell_joins_its_ranks(machless):
    shell = os.environ | {"SLURM_PTY_PORT": "1", "PMI_DEBUG": "0"}
    words = machless.words("gresho", {"grid.cells": [12, 12], "time.end": 0.1}, ())
    assert launch(["timeout", 60, *words], 2, env=shell).returncode == 0
    assert machless.output().summary["ranks"] == 2
    shell |= {"SLURM_STEP_NUM_TASKS": "4", "SLURM_STEP_ID": "0", "SLURM_PROCID": "0"}
    assert launch([*words, "--overwrite"], env=shell).returncode == 0
    assert machless.output().summary["ranks"] == 1
