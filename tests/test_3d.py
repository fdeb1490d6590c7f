"""Three dimensions: accuracy, ranks, files and input."""

import h5py
import numpy as np
import pytest
import xarray

from conftest import bits, launch, the_error, wait_for
from machless.convergence import orders
from machless.runs import program
from studies import SCHEMES
from test_output import read_series
from test_parallel import assert_same_bits, probe

# Odd counts, walls on two axes, a stratified gas and a shock.
BLAST = {"grid.cells": [19, 13, 23], "physics.epsilon": 1, "physics.gamma": 1.4, "gravity.alpha": 2}
BLAST |= {"boundary.x": "wall", "boundary.z": "wall", "initial.velocity": ["sin(2*pi*y)/3", "z/3", "x*(1 - x)"]}
BLAST |= {"initial.kinematic_pressure": "if(hypot(hypot(x - 0.3, y - 0.5), z - 0.6) < 0.25, 1, 0)", "time.end": 0.2}
BLAST |= {"output.interval": 0.05}


@pytest.mark.parametrize("eps", [1, 1e-2, 0])
@pytest.mark.parametrize("scheme, least", [("first-order", 0.8), ("muscl", 1.9), ("weno", 1.9), ("fourth-order", 2)])
def test_orders_on_a_beltrami_flow(studies, scheme, least, eps):
    sizes = [16, 32]
    assert orders(sizes, studies.errors("beltrami", sizes, eps, scheme)).min() > least


@pytest.mark.parametrize("alpha, power", [(0, 2), (1, 1)])
def test_the_papers_two_limits(studies, alpha, power):
    epsilons = np.array([1e-3, 1e-4])
    assert orders(1 / epsilons, studies.limit_3d(alpha, epsilons.tolist())) == pytest.approx(power, abs=0.01)


@pytest.mark.parametrize("case, steps", [("low_mach", 201), ("boussinesq", 649)])
def test_the_papers_experiments_with_gravity_along_z(machless, case, steps):
    flat = machless.run(case, name="flat")
    output = machless.run(f"{case}_3d", {"grid.cells": [50, 2, 50], "define.across": 0}, ranks=2)
    assert output.summary["steps"] == steps
    assert abs(output.velocity()[::2, :, 0] - flat.velocity()).max() < 1e-4
    assert output.diagnostics["momentum_z"] == pytest.approx(flat.diagnostics["momentum_y"], rel=1e-4, abs=1e-14)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_atmosphere_rests_exactly(machless, scheme):
    hills = {"gravity.potential": "z + 0.2*sin(2*pi*x)*cos(2*pi*y)", "gravity.alpha": 2, "boundary.z": "wall"}
    times = {"time.end": 10, "time.max_step": 0.1, "grid.cells": [9, 8, 7]}
    output = machless.blank(hills | times, scheme, ranks=2)
    assert output.summary["steps"] == 100 and not output.velocity().any()
    assert np.ptp(output.fields()["density"]) > 0.5


def test_the_taylor_green_vortex_keeps_its_energy_as_its_enstrophy_grows(machless):
    """Its series in time gives enstrophy 1 + 5 t^2 / 48 + 25 t^4 / 3168 + ... (Taylor and Green)."""
    rows = machless.run(
        "taylor_green_3d", {"grid.cells": [48, 48, 48], "time.end": 1, "physics.viscosity": 0}, ranks=4
    ).diagnostics
    assert rows["kinetic_energy"] / (2 * np.pi) ** 3 == pytest.approx(1 / 8, rel=1e-3)
    assert rows["enstrophy"][0] / (2 * np.pi) ** 3 == pytest.approx(3 / 8, rel=0.02)
    assert rows["enstrophy"][-1] / rows["enstrophy"][0] - 1 == pytest.approx(5 / 48 + 25 / 3168, rel=0.1)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("speed", [0, 2])
def test_the_same_bits_on_any_ranks(machless, scheme, speed):
    settings = BLAST | {"scheme.name": scheme, "time.max_steps": 4, "initial.velocity": ["y/3", speed, "x*(1 - x)"]}
    assert_same_bits(machless, machless.blank_case(), settings, [2, 3, 8, 12])
    assert min(machless.output().summary["decomposition"]) > 1


@pytest.mark.parametrize(
    "cells, split",
    [([9, 9, 9], [3, 2, 3]), ([67, 35, 37], [3, 2, 2]), ([1, 40, 37], [1, 2, 3]), ([1, 1, 50], [1, 1, 4])],
)
def test_any_decomposition(machless, cells, split):
    settings = {"grid.cells": cells, "time.max_steps": 2, "boundary.y": "wall", "time.acoustic_cfl": "none"}
    alone = bits(machless.run("beltrami", settings).folder)
    assert bits(machless.run("beltrami", settings | {"parallel.ranks": split}, int(np.prod(split))).folder) == alone


def test_a_run_killed_and_resumed_on_other_ranks_has_the_same_bits(machless):
    case, settings = machless.blank_case(), BLAST | {"time.end": 1, "checkpoint.interval": 0}
    straight = bits(machless.run(case, settings | {"checkpoint.interval": 1e9}, name="straight").folder)
    for snapshot, ranks in [(2, 8), (5, 3)]:
        job = machless.start(case, settings, "--resume", ranks=ranks)
        wait_for((machless.out / f"snapshot_00000{snapshot}.h5").exists)
        job.kill()
    assert bits(machless.resume(case, settings | {"checkpoint.interval": 1e9}, ranks=2).folder) == straight


@pytest.mark.parametrize("walls", [[], ["--walls"]])
@pytest.mark.parametrize(
    "cells, aspect, most",
    [*(([n] * 3, 1, 12) for n in (16, 37, 64, 101)), ([48, 48, 48], 16, 16), ([45, 51, 37], 1 / 16, 16)],
)
def test_cg_iterations_to_1e_8(cells, aspect, most, walls):
    words = ["elliptic", *cells, "--mass=0", f"--aspect={aspect}", *walls]
    alone, shared = probe(*words), probe(*words, ranks=8)
    assert alone["iterations"] <= most and alone["residual"] <= 1e-8
    assert (shared["iterations"], shared["residual"]) == (alone["iterations"], alone["residual"])


@pytest.mark.parametrize("ranks", [1, 2])
def test_blocks_of_many_slabs_are_written_whole(tmp_path, ranks):
    probe("write", 131, tmp_path / "numbers.h5", ranks=ranks)
    with h5py.File(tmp_path / "numbers.h5") as file:
        assert np.array_equal(file["numbers"], np.arange(131**3).reshape(131, 131, 131))


def test_the_files_hold_what_they_promise(machless):
    box = {"grid.cells": [12, 10, 8], "grid.z": [-np.pi, np.pi], "time.end": 0.5, "output.interval": 0.25}
    output = machless.run("beltrami", box, ranks=8)
    assert output.summary["cells"] == [12, 10, 8] and list(output.diagnostics)[-1] == "momentum_z"
    assert {"velocity", "velocity_z"} < output.summary["errors"].keys()
    with xarray.open_dataset(output.snapshots[0], engine="h5netcdf") as data:
        assert all(data[name].dims == ("z", "y", "x") for name in data.data_vars) and len(data.data_vars) == 9
        assert abs(data.velocity_x - 0.4 * np.sin(data.z) - 0.2 * np.cos(data.y)).max() < 1e-15
        # The vorticity of a Beltrami flow is its velocity.
        assert all(abs(data[f"vorticity_{axis}"] - data[f"velocity_{axis}"]).max() < 0.06 for axis in "xyz")
    _, bounds, density = read_series(output.folder, 2)
    assert bounds == pytest.approx((0, 2 * np.pi, 0, 2 * np.pi, -np.pi, np.pi))
    assert np.array_equal(density, output.fields(2)["density"].ravel())

    again = machless.run("beltrami", box | {"initial": "", "initial.file": str(output.snapshots[-1])}, 3, "again")
    assert np.array_equal(again.velocity(0), output.velocity())


def test_a_2d_case_may_define_z(machless):
    lake = {"grid.cells": [20, 10], "time.end": 5}
    plain = bits(machless.run("shallow_water_bump", lake, name="plain").folder)
    named = lake | {"define.z": "bed", "gravity.potential": "2*z", "initial.density": "sea_level + wave - z"}
    assert bits(machless.run("shallow_water_bump", named).folder) == plain
    assert machless.output().summary["warnings"] == []


@pytest.mark.parametrize(
    "case, settings, words",
    [
        ("gresho", {"grid.z": [0, 1]}, "three counts"),
        ("gresho", {"initial.velocity": ["z", 0]}, "cannot depend on z"),
        ("gresho", {"grid.cells": [8, 8, 8]}, "list of three"),
        ("beltrami", {"initial.kinematic_pressure": "ln(6 - z)"}, "z = 6.18501 (cell 0, 0, 31)"),
        ("beltrami", {"gravity.potential": "z"}, "not periodic along z"),
        ("beltrami", {"parallel.ranks": [2, 1]}, "list of three"),
    ],
)
def test_bad_input(machless, case, settings, words):
    assert words in the_error(machless.attempt(case, settings, ranks=2), 2)


def test_check_plans_a_grid_that_only_a_cluster_holds():
    printed = launch(
        [program(), "check", "taylor_green_3d", "--ranks=4096", "--set=grid.cells=[2048,2048,2048]"]
    ).stdout
    assert "16 x 16 x 16 ranks, blocks of up to 128 x 128 x 128" in printed and "times coarser" in printed
