"""The output folder, as people and their tools meet it."""

import os
import pty
import select
import signal

import h5py
import numpy as np
import pytest
import xarray
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

from conftest import bits, the_error, wait_for
from machless.runs import ROOT, Output, grid_cells, scaled

OBLONG = {"grid.cells": [24, 10], "grid.x": [-1, 2], "initial.density": "1 + (x + 1)*(y + 1)^2/9"}


def coarser(path):
    """The case on at most 4,000 cells, or 1,000 if diffusion may set its step."""
    cells = grid_cells(path, {})
    share = min(1, (4000 if "viscosity" not in path.read_text() else 1000) / np.prod(cells))
    return {"grid.cells": scaled(cells, share ** (1 / sum(n > 1 for n in cells)))}


@pytest.mark.parametrize("path", sorted((ROOT / "configs").glob("*.toml")), ids=lambda path: path.stem)
def test_every_bundled_case_runs_to_its_end(machless, path):
    output = machless.run(path, coarser(path))
    summary = output.summary
    assert (summary["status"], summary["reason"], summary["retries"]) == ("finished", "reached time.end", 0)
    rows = output.diagnostics
    gained = sum((rows["dt"] * flux).sum() for name, flux in rows.items() if name.startswith("flux_mass_"))
    # A sponge takes fluid too.
    if "sponge" not in output.case:
        assert abs(summary["relative_mass_change"] - gained / rows["mass"][0]) < (1e-12 if gained else 1e-14)
    assert all("the width changes" in warning for warning in summary["warnings"])
    end = output.fields()
    assert all(
        np.isfinite(values[end.get("fluid_fraction", 1) > 0]).all() for values in end.values() if values.ndim > 1
    )


def test_the_files_hold_what_they_promise(machless):
    output = machless.run("taylor_green", {"grid.cells": [48, 32], "output.interval": 0.25}, ranks=2)
    names = {"case.toml", "checkpoint.h5", "diagnostics.csv", "snapshots.xdmf", "summary.json"}
    assert set(os.listdir(output.folder)) == names | {f"snapshot_00000{k}.h5" for k in range(3)}
    rows, summary, end = output.diagnostics, output.summary, output.fields()
    header = "step,time,dt,mass,momentum_x,momentum_y,kinetic_energy,max_divergence,max_mach,cg_iterations"
    assert ",".join(rows).startswith(header)
    assert (summary["ranks"], summary["cells"], summary["time"]) == (2, [48, 32], 0.5)
    assert rows["step"].tolist() == list(range(summary["steps"] + 1))
    assert (rows["cg_iterations"].sum(), rows["linear_solves"].sum()) == (
        summary["cg_iterations"],
        summary["linear_solves"],
    )

    u, v = output.velocity()

    def slope(values, axis):
        return (np.roll(values, -1, axis) - np.roll(values, 1, axis)) * values.shape[axis] / 2

    assert np.allclose(end["divergence"], slope(u, 1) + slope(v, 0), rtol=0, atol=1e-12)
    assert np.allclose(end["vorticity"], slope(v, 1) - slope(u, 0), rtol=0, atol=1e-12)
    assert rows["max_divergence"][-1] == pytest.approx(abs(end["divergence"]).max())
    assert rows["kinetic_energy"][-1] == pytest.approx((end["density"] * (u * u + v * v)).mean() / 2)
    assert rows["max_mach"][-1] == pytest.approx(1e-6 * np.hypot(u, v).max() / 2**0.5)
    error = abs(u - 1 + 2 * np.cos(2 * np.pi * end["x"]) * np.sin(2 * np.pi * end["y"][:, None]))
    norms = {"l1": error.mean(), "l2": (error**2).mean() ** 0.5, "linf": error.max()}
    assert summary["errors"]["velocity_x"] == pytest.approx(norms)

    with h5py.File(output.snapshots[-1]) as file:
        assert (file.attrs["time"], file.attrs["step"], file.attrs["format_version"]) == (0.5, summary["steps"], 1)
        assert (output.folder / "case.toml").read_text().endswith(file.attrs["case"])
    assert bits(machless.run(output.folder / "case.toml", name="again").folder) == bits(output.folder)


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
@pytest.mark.parametrize("cells", [[24, 10], [12, 12]])
def test_snapshots_open_in_xarray_with_named_axes(machless, engine, cells):
    output = machless.run("explosion", OBLONG | {"grid.cells": cells, "time.end": 0}, ranks=2)
    with xarray.open_dataset(output.snapshots[0], engine=engine) as data:
        assert all(data[name].dims == ("y", "x") for name in data.data_vars) and len(data.data_vars) == 6
        assert abs(data.density - (1 + (data.x + 1) * (data.y + 1) ** 2 / 9)).max() < 1e-14


def read_series(folder, index):
    reader = vtkXdmfReader()
    reader.SetFileName(str(folder / "snapshots.xdmf"))
    reader.UpdateInformation()
    times = reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())
    reader.UpdateTimeStep(times[index])
    mesh = reader.GetOutputDataObject(0)
    return times, mesh.GetBounds(), vtk_to_numpy(mesh.GetCellData().GetArray("density")).copy()


def test_the_series_opens_in_vtk_from_a_moved_folder(machless):
    machless.run("explosion", OBLONG | {"time.end": 0.2}, ranks=2)
    moved = Output(machless.out.rename(machless.folder / "moved & <renamed>"))
    times, bounds, density = read_series(moved.folder, 1)
    assert times == (0, 0.1, 0.2) and bounds[:4] == pytest.approx((-1, 2, -1, 1))
    assert (moved.folder / "snapshots.xdmf").read_text().count("VXVYVZ") == 1
    assert np.array_equal(density, moved.fields(1)["density"].ravel())


def test_a_long_series_is_complete_at_the_end(machless):
    output = machless.run("explosion", OBLONG | {"time.end": 0.202, "output.interval": 0.001})
    assert (output.folder / "snapshots.xdmf").read_text().count("<Time ") == len(output.snapshots) == 203


def test_the_series_opens_while_the_run_goes_on(machless):
    job = machless.start("explosion", OBLONG | {"time.end": 1e4}, ranks=2)
    wait_for((machless.out / "snapshot_000002.h5").exists)
    for _ in range(5):
        times, _, density = read_series(machless.out, -1)
        assert np.array_equal(density, Output(machless.out).fields(len(times) - 1)["density"].ravel())
    assert job.process.poll() is None


def test_a_run_is_replaced_only_on_request_and_only_its_own_files(machless):
    before = bits(machless.run("explosion", OBLONG).folder)
    mine = [machless.out / name for name in ("notes.txt", "snapshot_best.h5x", "snapshot_1.h5.bak")]
    for path in mine:
        path.write_text("mine")
    assert "--overwrite" in the_error(machless.attempt("low_mach", ranks=2), 2)
    assert "--overwrite" in the_error(machless.attempt("low_mach", {}, "--resume"), 2)
    assert bits(machless.out) == before
    assert len(machless.run("low_mach").snapshots) == 2
    assert all(path.read_text() == "mine" for path in mine)


def test_a_users_own_case_toml_is_never_replaced(machless):
    machless.out.mkdir()
    text, path = (ROOT / "configs/low_mach.toml").read_text(), machless.out / "case.toml"
    path.write_text(text)
    assert "case.toml" in the_error(machless.attempt(path, {}, "--overwrite"), 2) and path.read_text() == text


@pytest.mark.parametrize("name", ["a b; $(c) 'é' %s", "12:30", "d" * 200 + "/" + "e" * 200])
def test_awkward_folder_names(machless, name):
    alone = bits(machless.run("explosion", OBLONG | {"time.end": 0.1}).folder)
    assert bits(machless.run("explosion", OBLONG | {"time.end": 0.1}, ranks=2, name=name).folder) == alone


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("person", [False, True])
def test_a_person_gets_a_bar_and_a_log_gets_plain_lines(machless, ranks, person):
    endless = {"time.end": 1e4, "time.max_step": 0.01, "output.interval": ""}
    screen, stream = pty.openpty() if person else os.pipe()
    job = machless.start(
        "explosion", endless, ranks=ranks, stdout=stream, stderr=stream, env=os.environ | {"TERM": "xterm"}
    )
    shown = bytearray()

    def shows(text):
        if select.select([screen], [], [], 0)[0]:
            shown.extend(os.read(screen, 1 << 16))
        return text in shown

    wait_for(lambda: shows(b" left"))
    job.process.send_signal(signal.SIGUSR1)
    wait_for(lambda: shows(b"--resume"))
    assert (b"\r[" in shown, b"\x1b" in shown) == (person, person)
    assert all(word in shown for word in (b"stopped at", b"mass", b"time ", b"files"))


def test_a_very_long_axis_opens_in_vtk(machless):
    output = machless.blank(
        {"grid.cells": [1_000_000, 1], "output.fields": ["density"], "time.end": 0, "scheme.name": "muscl"}
    )
    _, bounds, density = read_series(output.folder, 0)
    assert bounds[:2] == (0, 1) and len(density) == 1_000_000


def test_many_probes_are_written_and_too_many_refused(machless):
    def case(probes, fields):
        lines = ["physics.epsilon = 0", "grid.cells = [4, 4]", "time.end = 0", "output.fields = ['density']"]
        lines += [f"probes.p{k} = [0.375, 0.375]" for k in range(probes)] + [
            f"derived.f{k} = {k}" for k in range(fields)
        ]
        (path := machless.folder / "many.toml").write_text("\n".join(lines))
        return path

    assert machless.run(case(400, 400)).probes["p399.f398"][0] == 398
    assert "at most 1000000 columns" in the_error(machless.attempt(case(2000, 600)), 2)
    assert "at most 10000 entries" in the_error(machless.attempt(case(10001, 0)), 2)
