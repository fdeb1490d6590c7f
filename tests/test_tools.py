"""The Python tools, and the scripts that start them."""

import csv
import os
import re
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest
import xarray

from conftest import assert_picture, launch
from machless import cli, open_run, plot, spectrum
from machless.cuts import telling_field
from machless.runs import ROOT

PROBED = {"grid.cells": [12, 8], "time.end": 0.2, "output.interval": 0.1, "probes.a": [0.1, 0.2], "probes.b": [0.5, 0]}


def tools(*words):
    cli.main([str(word) for word in words])


def refusal(*words):
    with pytest.raises(SystemExit) as end:
        tools(*words)
    return str(end.value)


def script(name, *words, cwd=None):
    return launch([sys.executable, ROOT / "scripts" / name, *words], cwd=cwd)


def test_empty_axes_with_a_colour_bar_and_a_legend_are_no_picture(tmp_path):
    figure, (axes,) = plot.panels(1, 1)
    axes.set(xlabel="x", ylabel="density", title="t = 1")
    figure.colorbar(axes.imshow(np.full((4, 4), np.nan), clim=(0, 1)))
    axes.legend(axes.plot([], []), ["density"])
    plot.save(figure, tmp_path / "empty.png")
    with pytest.raises(AssertionError):
        assert_picture(tmp_path / "empty.png")


@pytest.mark.parametrize("case, cells", [("explosion", [24, 12]), ("dam_break", [40, 1]), ("low_mach_3d", [8, 6, 10])])
def test_plots(machless, case, cells):
    folder = machless.run(case, {"grid.cells": cells, "time.end": 0.2, "output.interval": 0.1}).folder
    for kind, words in [("field", ["-f", "speed", "divergence", "-t", 0, 0.1]), ("profile", []), ("diagnostics", [])]:
        tools("plot", kind, folder, *words)
        assert_picture(folder / f"{kind}.png")
    assert script("plot.py", "animate", folder).returncode == 0
    assert_picture(folder / "animate.gif", frames=3)
    assert "kinematic_pressure" in refusal("plot", "field", folder, "-f", "pressure")


@pytest.mark.parametrize(
    "words, cause",
    [
        (["profile", "--x", 7], "x = 7 is outside the box, from 0 to 1"),
        (["field", "-t", 50], "t = 50 is outside the snapshots"),
        (["field", "-t", "nan"], "outside the snapshots"),
        (["field", "--z", 0], "no axis z"),
        (["profile", "--x", 0.5, "--y", 0.5], "nothing is left"),
        (["animate", "-t", 0.1], "animate has no use for --time"),
        (["diagnostics", "--x", 0.5], "no use for --x"),
        (["field", "--probe", "a"], "no use for --probe"),
        (["probes", "--probe", "c"], "has no `c."),
        (["spectrum", "-f", "x"], "has no field `x`"),
    ],
)
def test_an_option_out_of_range_or_unused_is_an_error(machless, words, cause):
    folder = machless.run("taylor_green", PROBED).folder
    assert cause in refusal("plot", words[0], folder, *words[1:]) and not list(folder.glob(f"{words[0]}.[pg]*"))


@pytest.mark.parametrize(
    "case, cells, name",
    [
        ("gresho", [24, 24], "vorticity"),
        ("beltrami", [8, 8, 8], "vorticity_z"),
        ("dam_break", [40, 1], "density"),
        ("explosion", [24, 24], "density"),
        ("shallow_water_bump", [40, 20], "kinematic_pressure"),
        ("gravity_waves", [60, 5], "warming"),
        ("rayleigh_taylor", [8, 24], "buoyancy"),
    ],
)
def test_the_default_picture_shows_the_flow(machless, case, cells, name):
    assert telling_field(machless.run(case, {"grid.cells": cells})) == name


def test_a_flat_density_and_a_speed_have_plain_scales(machless):
    output = machless.run("gresho", {"grid.cells": [16, 16], "time.end": 0, "physics.epsilon": 1e-6})
    (density,), (speed,) = (axes.images for axes in plot.fields(output, ["density", "speed"], [0]).axes[:2])
    assert density.colorbar.ax.get_ylabel() == "density - 1" and 1e-13 < abs(density.get_array()).max() < 1e-12
    still = machless.blank({"grid.cells": [4, 4], "time.end": 0})
    assert speed.get_clim()[0] == plot.fields(still, ["speed"], [0]).axes[0].images[0].get_clim()[0] == 0


def test_several_runs_share_a_plot(machless):
    runs = [
        machless.run("taylor_green", PROBED | {"scheme.name": name}, name=f"${name}$") for name in ("weno", "muscl")
    ]
    for kind in ("field", "profile", "diagnostics", "probes", "spectrum"):
        tools("plot", kind, *(output.folder for output in runs))
        assert_picture(runs[0].folder / f"{kind}.png")
    lines = plot.probes(runs, ["velocity_x"], ["b"]).axes[0].lines
    assert [line.get_ydata().tolist() for line in lines] == [output.probes["b.velocity_x"].tolist() for output in runs]
    (line,) = plot.profiles(runs[0], ["speed"], [0], {"x": "mean"}).axes[0].lines
    assert line.get_ydata() == pytest.approx(np.hypot(*runs[0].velocity(0)).mean(axis=1))


@pytest.mark.parametrize("walls", ["periodic", "wall"])
def test_a_spectrum_holds_each_wave_at_its_wavenumber(machless, walls):
    flow = {"initial.velocity": ["2*sin(3*pi*x)*cos(4*pi*y)", "sin(2*pi*y)"], "grid.x": [0, 2], "boundary.y": walls}
    numbers, energy = spectrum(machless.blank(flow | {"grid.cells": [32, 24], "time.end": 0}))
    assert numbers[energy > 1e-20] / np.pi == pytest.approx([2, 5])
    assert energy[energy > 1e-20] * numbers[1] == pytest.approx([0.25, 0.5])


def test_a_run_opens_as_one_lazy_dataset(machless):
    output = machless.run("taylor_green", PROBED | {"derived.fast": "velocity_x^2", "averages.fast": "fast"})
    data, u = open_run(output.folder), np.array([output.velocity(k)[0] for k in range(3)])
    assert data.velocity_x.dims == ("time", "y", "x") and data.time.values.tolist() == [0, 0.1, 0.2]
    assert np.array_equal(data.velocity_x.isel(time=[2, 0], x=[5, 1, 3], y=2), u[[2, 0], 2][:, [5, 1, 3]])
    assert np.array_equal(data.velocity_x[1, ::-2, [4, 4]], u[1, ::-2][:, [4, 4]])
    assert data.mean_fast.sel(step_time=0.1) == pytest.approx(data.fast.sel(time=0.1).mean().item())
    assert np.array_equal(data.probe_velocity_y.sel(probe="b"), output.probes["b.velocity_y"])
    unread = open_run(output.folder)
    output.snapshots[0].unlink()
    assert np.array_equal(unread.velocity_x[-1], u[-1])
    with pytest.raises(FileNotFoundError):
        unread.velocity_x[0].load()


def test_a_sweep_tabulates_every_combination_and_survives_a_failure(tmp_path):
    varied = ["--vary", "physics.viscosity", 0.01, 0.02, "--vary", "buoyancy.source", "-1e-9", "+9*x"]
    words = ["sweep", "taylor_green", *varied, "--set", "grid.cells=[16,16]", "--set=averages.u2=(velocity_x - 1)^2"]
    assert "2 of 4 runs failed" in refusal(*words, "--output", tmp_path)
    with (tmp_path / "sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["buoyancy.source"], row["status"]) for row in rows] == [("-1e-9", "finished"), ("'+9*x", "failed")] * 2
    assert [float(row["u2"]) for row in rows[::2]] == pytest.approx(
        np.exp(-8 * np.pi**2 * np.array([0.01, 0.02])), rel=0.03
    )
    assert_picture(tmp_path / "sweep.png")
    assert "already holds a run" in refusal(*words, "--output", tmp_path)
    assert "unknown key" in refusal("sweep", "gresho", "--vary", "physics.epsilom", 1, "--output", tmp_path / "no")
    assert not (tmp_path / "no").exists()


def test_a_signed_field_is_drawn_about_zero_at_its_true_aspect(machless):
    output = machless.run("taylor_green", {"grid.cells": [16, 8], "grid.x": [0, 3], "time.end": 0})
    axes = plot.fields(output, ["velocity_x"], [0]).axes[0]
    (image,), reach = axes.images, abs(output.fields()["velocity_x"]).max()
    assert image.get_clim() == (-reach, reach) and image.get_extent() == pytest.approx([0, 3, 0, 1])
    assert (axes.get_aspect(), axes.get_xlabel(), image.colorbar.ax.get_ylabel()) == (1, "x", "velocity x")


def test_slices_and_lines_of_a_3d_run(machless):
    output = machless.run("beltrami", {"grid.cells": [8, 6, 4], "time.end": 0})
    w, axes = output.fields()["velocity_z"], plot.fields(output, ["velocity_z"], [0], {"y": 1.5}).axes[0]
    assert np.array_equal(axes.images[0].get_array(), w[:, 1]) and (axes.get_xlabel(), axes.get_ylabel()) == ("x", "z")
    axes = plot.profiles(output, ["velocity_z"], [0], {"x": 0.4, "z": 6}).axes[0]
    assert np.array_equal(axes.lines[0].get_ydata(), w[3, :, 0]) and axes.get_title() == "x = 0.3927, z = 5.4978"


def test_the_papers_figures(tmp_path):
    assert script("paper.py", cwd=tmp_path).returncode == 0
    for name in ("low_mach", "boussinesq"):
        assert_picture(tmp_path / f"output/paper/{name}.png")


def test_convergence(tmp_path):
    done = script(
        "convergence.py",
        "travelling_vortex",
        "--cells",
        32,
        64,
        "--eps",
        1,
        0,
        "--output",
        tmp_path,
        "--set=scheme.name=weno",
    )
    assert [float(order) for order in re.findall(r"\((\d\.\d\d)\)", done.stdout)] == pytest.approx([2, 2], abs=0.2)
    assert_picture(tmp_path / "convergence.png")


def test_convergence_without_an_exact_solution(tmp_path, capsys):
    words = [
        "convergence",
        "travelling_vortex",
        "--set",
        "exact=",
        "--set=time.end=0.1",
        "--output",
        tmp_path,
        "--cells",
    ]
    tools(*words, 24, 48, 96)
    assert [float(order) for order in re.findall(r"\((\d\.\d\d)\)", capsys.readouterr().out)] == pytest.approx(
        [4], abs=0.6
    )
    assert "one factor" in refusal(*words, 8, 16, 24)


def test_convergence_with_names_like_options(tmp_path):
    shutil.copy(ROOT / "configs/taylor_green.toml", tmp_path / "-case.toml")
    done = script("convergence.py", "--cells", 8, 16, "--output=-out", "--", "-case.toml", cwd=tmp_path)
    assert done.returncode == 0 and (tmp_path / "-out/convergence.md").exists(), done.stderr


def test_scaling_marks_oversubscribed_points(tmp_path):
    many = os.cpu_count() + 1
    done = script("scaling.py", "gresho", "--ranks", 1, many, "--steps", 2, "--output", tmp_path)
    assert "| 1 | 128 x 128" in done.stdout and f"| {many}* | 128 x 128" in done.stdout
    assert "oversubscribed" in (tmp_path / "scaling.md").read_text()
    assert_picture(tmp_path / "scaling.png")


def test_a_run_behaves_as_any_dataset(machless, tmp_path):
    first = machless.run("gresho", PROBED | {"tracers.probe.initial": "x"})
    second = machless.run("gresho", PROBED | {"time.cfl": 0.3}, name="second")
    with h5py.File(first.snapshots[0]):
        a, b = open_run(first.folder), open_run(second.folder)
    rows = len(a.step)
    assert np.array_equal(a.kinetic_energy / a.mass, first.diagnostics["kinetic_energy"] / first.diagnostics["mass"])
    assert np.array_equal(a.mass - b.mass, first.diagnostics["mass"] - second.diagnostics["mass"][:rows])
    assert (a - b).velocity_x.shape == (3, 8, 12) and a.probe.dims == ("time", "y", "x")
    assert a.mass.sel(step=1) == a.mass.sel(step_time=slice(1e-9, None))[0]
    a.velocity_x.values[:] = 7
    a.to_netcdf(tmp_path / "run.nc", engine="h5netcdf")
    assert (xarray.load_dataset(tmp_path / "run.nc").velocity_x == 7).all()
    assert xarray.open_dataset(first.folder, engine="machless").density.shape == (3, 8, 12)


def test_the_tools_work_with_the_oldest_packages_allowed(tmp_path):
    oldest = [
        f"{name}=={version}.*"
        for name, version in re.findall(r'"(\w+)>=([\d.]+)"', (ROOT / "pyproject.toml").read_text())
    ]
    install = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--only-binary=:all:",
        "--target",
        tmp_path,
        "pandas<2.1",
    ]
    # That h5py has no wheels for later Pythons.
    subprocess.run([*install, *(pin.replace("h5py==3.5", "h5py==3.8") for pin in oldest)], check=True)
    tests = [sys.executable, "-m", "pytest", __file__, "-k", "any_dataset or lazy or xarray", "-p", "no:cacheprovider"]
    done = subprocess.run(
        tests, env=os.environ | {"PYTHONPATH": str(tmp_path)}, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout[-3000:]
