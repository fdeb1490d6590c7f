"""Initial data from files, as h5py and xarray users save them."""

import shutil

import h5py
import numpy as np
import pytest
import xarray

from conftest import bits, the_error
from machless.runs import ROOT, Output


def arrays(nx, ny):
    x, y = np.meshgrid((np.arange(nx) + 0.5) / nx, (np.arange(ny) + 0.5) / ny)
    return {"density": 1 + 0.01 * np.cos(2 * np.pi * x), "velocity_x": np.sin(2 * np.pi * y), "velocity_y": x * (1 - x)}


def case_from_file(machless, nx, ny):
    path = machless.folder / "from file.toml"
    path.write_text(f"physics.epsilon = 0.1\ngrid.cells = [{nx}, {ny}]\ntime.end = 0.01\ninitial.file = 'my start.h5'")
    return path


def write_start(machless, data, writer="h5py", dimensions=("y", "x"), **options):
    path = machless.folder / "my start.h5"
    if writer == "h5py":
        with h5py.File(path, "w") as file:
            for name, values in data.items():
                file.create_dataset(name, data=values, **options)
    else:
        dataset = xarray.Dataset({name: (dimensions, values) for name, values in data.items()})
        dataset.to_netcdf(path, engine=writer, encoding=dict.fromkeys(data, options))


@pytest.mark.parametrize(
    "writer, kind, options",
    [
        ("h5py", "f8", {}),
        ("h5py", ">f4", {"compression": "gzip", "shuffle": True}),
        ("h5py", "f8", {"compression": "lzf"}),
        ("h5netcdf", "f4", {}),
        ("netcdf4", "f8", {"zlib": True}),
    ],
)
def test_initial_data_from_a_file(machless, writer, kind, options):
    data = {name: values.astype(kind) for name, values in arrays(23, 14).items()}
    write_start(machless, data, writer, **options)
    start = machless.run(case_from_file(machless, 23, 14), ranks=4).fields(0)
    assert all(abs(start[name] - values).max() < 1e-15 for name, values in data.items())


def test_a_snapshot_starts_a_run_but_is_not_overwritten_by_it(machless):
    old = machless.run("boussinesq_box", {"grid.cells": [20, 14]}, name="old")
    settings = {"grid.cells": [20, 14], "initial.velocity": "", "initial.file": str(old.snapshots[-1])}
    start = machless.run("boussinesq_box", settings, ranks=2).fields(0)
    assert all(abs(start[name] - old.fields()[name]).max() < 1e-14 for name in ("density", "velocity_x", "vorticity"))
    done = machless.attempt("boussinesq_box", settings, "--output", old.folder, "--overwrite")
    assert "initial.file" in the_error(done, 2) and len(Output(old.folder).snapshots) == 6


@pytest.mark.parametrize("fault", ["transposed", "square", "backwards", "shape", "missing", "nan", "text"])
def test_a_bad_file_is_named(machless, fault):
    data, words = arrays(23, 14), "transposed"
    if fault == "transposed":
        write_start(machless, {name: values.T for name, values in data.items()})
    elif fault == "square":
        write_start(machless, arrays(23, 23), "h5netcdf", ("x", "y"))
    elif fault == "backwards":
        write_start(machless, data | {"y": np.linspace(1, 0, 14)})
        words = "`y` decreases"
    elif fault == "shape":
        write_start(machless, data | {"velocity_x": np.zeros((14, 22))})
        words = "`velocity_x` has shape [14, 22]"
    elif fault == "missing":
        write_start(machless, {"density": data["density"], "u": data["velocity_x"]})
        words = "no dataset `velocity_x`"
    elif fault == "nan":
        data["velocity_y"][13, 20] = np.nan
        write_start(machless, data)
        words = "(cell 20, 13)"
    else:
        (machless.folder / "my start.h5").write_text("1, 2, 3")
        words = "not a whole HDF5 file"
    case = case_from_file(machless, 23, 23 if fault == "square" else 14)
    assert words in the_error(machless.attempt(case, ranks=4), 2) and not machless.out.exists()


def labelled(nx=23, ny=14, x="x", y="y"):
    centres = {x: (np.arange(nx) + 0.5) / nx, y: (np.arange(ny) + 0.5) / ny}
    return xarray.Dataset({name: ((y, x), values) for name, values in arrays(nx, ny).items()}, centres)


def save(machless, dataset, engine="h5netcdf", **options):
    dataset.to_netcdf(machless.folder / "my start.h5", engine=engine, **options)
    return case_from_file(machless, 23, 14)


PACKED = {"dtype": "int32", "scale_factor": 1e-9, "add_offset": 0.5, "_FillValue": -(2**31)}


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
@pytest.mark.parametrize(
    "dataset, encoding",
    [
        (labelled(x="lon", y="lat").isel(lat=slice(None, None, -1)), {}),
        (labelled(x="i", y="j").isel(i=slice(None, None, -1), j=slice(None, None, -1)), {}),
        (labelled().expand_dims(time=[5.0]), {}),
        (labelled().expand_dims(["time", "depth"]).drop_vars(["x", "y"]), {}),
        (labelled(), {"velocity_x": {"_FillValue": -9999.0}, "density": PACKED, "x": {"dtype": "f4"}}),
        (labelled().assign(velocity_x=lambda data: data.velocity_x.isel(x=0, drop=True)), {}),
    ],
    ids=["descending", "both descending", "one time", "bare dimensions", "encoded", "profile"],
)
def test_what_is_unambiguous_is_read(machless, engine, dataset, encoding):
    output = machless.run(save(machless, dataset, engine, encoding=encoding), ranks=4)
    assert all(abs(output.fields(0)[name] - values).max() < 1e-9 for name, values in arrays(23, 14).items())
    assert output.summary["warnings"] == []


@pytest.mark.parametrize("cells", [(23, 1), (1, 23)])
def test_a_one_dimensional_array_fits_a_one_dimensional_grid(machless, cells):
    data = {name: values[0] for name, values in arrays(23, 1).items()}
    write_start(machless, data)
    start = machless.run(case_from_file(machless, *cells), ranks=2).fields(0)
    assert all(abs(start[name].ravel() - values).max() < 1e-15 for name, values in data.items())


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
@pytest.mark.parametrize(
    "dataset, words",
    [
        (labelled().assign_coords(x=lambda data: 10 * data.x), "Set grid.x = [0, 10]"),
        (labelled(y="lat").assign_coords(lat=lambda data: (data.lat - 0.3) ** 2), "`lat`, that is not in order"),
        (labelled().where(lambda data: (data.x < 0.9) | (data.y < 0.9)), "masked at x = 0.934783, y = 0.964286"),
        (labelled().expand_dims(time=3), "isel(time=-1)"),
        (labelled().isel(y=0, drop=True).rename(x="station"), "fewer dimensions"),
    ],
    ids=["another box", "unsorted", "masked", "three times", "one dimension"],
)
def test_what_is_not_is_refused_with_its_cause(machless, engine, dataset, words):
    case = save(machless, dataset, engine, encoding={name: {"_FillValue": -9999.0} for name in dataset.data_vars})
    assert words in the_error(machless.attempt(case, ranks=4), 2) and not machless.out.exists()


@pytest.mark.parametrize(
    "dataset, words",
    [
        (labelled().assign_coords(x=np.linspace(0, 1, 23)), "`x` is up to half a cell"),
        (labelled().assign(land_mask=lambda data: data.density > 1), "`land_mask` is not used"),
        (labelled().assign_coords(nav_lon=lambda data: data.x * data.y), "`nav_lon` is not used"),
    ],
    ids=["corners", "mask", "curvilinear"],
)
def test_coordinates_and_masks_are_never_ignored_silently(machless, dataset, words):
    (warning,) = machless.run(save(machless, dataset)).summary["warnings"]
    assert words in warning


def test_other_formats_are_named(machless):
    case = save(machless, labelled())
    with open(machless.folder / "my start.h5", "wb") as file:
        np.save(file, np.ones((14, 23)))
    assert "a NumPy .npy file" in the_error(machless.attempt(case), 2)


def test_a_resume_compares_the_initial_file_by_its_values(machless):
    case, start, other = save(machless, labelled()), machless.folder / "my start.h5", machless.folder / "other"
    before = bits(machless.run(case, ranks=2).folder)
    other.mkdir()
    shutil.copy(start, other / "same.h5")
    labelled().assign(velocity_x=lambda data: -data.velocity_x).to_netcdf(other / start.name, engine="h5netcdf")
    assert "differ from those" in the_error(
        machless.attempt(case, {"initial.file": str(other / start.name)}, "--resume"), 2
    )
    shutil.copy(other / start.name, start)
    assert "differ from those" in the_error(machless.attempt(case, {}, "--resume", ranks=3), 2)
    assert bits(machless.out) == before

    assert machless.resume(case, {"initial.file": str(other / "same.h5"), "time.end": 0.02}, ranks=3).times[-1] == 0.02
    (other / "same.h5").unlink()
    summary = machless.resume(case, {"initial.file": str(other / "same.h5"), "time.end": 0.03}).summary
    assert (summary["time"], summary["warnings"]) == (0.03, [])


def test_a_checkpoint_of_format_1_resumes_without_a_fingerprint(machless):
    fixture = ROOT / "tests/fixtures/format_1/checkpoint_from_file.h5"
    machless.out.mkdir()
    shutil.copy(fixture, machless.out / "checkpoint.h5")
    write_start(machless, arrays(6, 4))
    summary = machless.resume(case_from_file(machless, 6, 4), {"time.end": 0.02}).summary
    assert summary["time"] == 0.02 and any("too old to compare" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT"])
def test_classic_netcdf_gives_the_same_run(machless, form):
    modern = bits(machless.run(save(machless, labelled())).folder)
    assert bits(machless.run(save(machless, labelled(), "netcdf4", format=form), ranks=2).folder) == modern


def edit_start(machless, edit, size=(8, 8)):
    write_start(machless, arrays(*size))
    with h5py.File(machless.folder / "my start.h5", "r+") as file:
        del file["velocity_x"]
        edit(file)
    return case_from_file(machless, *size)


def never_written(file):
    file["velocity_x"] = np.full((8, 8), -32767, "i2")
    file["velocity_x"].attrs["scale_factor"] = 1e-4


def labelled_x_first(file):
    file["velocity_x"] = np.ones((8, 8))
    file["velocity_x"].dims[0].label, file["velocity_x"].dims[1].label = "x", "y"


def marked_x_first(file):
    file["velocity_x"] = np.ones((8, 8))
    for k, axis in enumerate("XY"):
        file[f"c{k}"] = (np.arange(8) + 0.5) / 8
        file[f"c{k}"].attrs["axis"] = axis
        file[f"c{k}"].make_scale()
        file["velocity_x"].dims[k].attach_scale(file[f"c{k}"])


def declared_huge(file):
    file.create_dataset("velocity_x", (8, 10**12), "f8", chunks=(1, 8))


def too_new(file):
    path = file.filename
    file.close()
    with h5py.File(path, "r+", libver="latest") as again:
        again.create_dataset("velocity_x", data=np.ones((8, 8)), compression="gzip")


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (never_written, "is masked"),
        (labelled_x_first, "is transposed"),
        (marked_x_first, "is transposed"),
        (declared_huge, "it may have from 1 to"),
    ],
)
def test_conventions_that_forbid_a_reading(machless, edit, words):
    assert words in the_error(machless.attempt(edit_start(machless, edit)), 2)


def test_a_layout_that_the_library_may_lack_is_read_or_named(machless):
    done = machless.attempt(edit_start(machless, too_new))
    assert done.returncode == 0 or 'without libver="latest"' in the_error(done, 2)


def test_unsigned_bytes_and_units_of_time_are_obeyed(machless):
    def edit(file):
        file["velocity_x"], file["time"] = np.full((8, 8), -56, "i1"), [2.0]
        file["velocity_x"].attrs.update({"_Unsigned": "true", "scale_factor": 0.01})
        file["time"].attrs["units"] = np.bytes_("hours since 2020-01-01")

    output = machless.run(edit_start(machless, edit), {"initial.keep_time": True, "time.end": 7200})
    assert output.times == [7200] and output.velocity(0)[0] == pytest.approx(2)


def test_a_huge_time_is_not_read(machless):
    def edit(file):
        file["velocity_x"] = np.ones((8, 8))
        file.create_dataset("time", (10**12,), "f8", chunks=(8,))

    assert "called `time`" in the_error(machless.attempt(edit_start(machless, edit), {"initial.keep_time": True}), 2)


def test_a_depth_runs_downwards(machless):
    depth = xarray.DataArray(np.arange(4) + 0.5, dims="lev", attrs={"positive": "down"})
    fields = {f"velocity_{axis}": ("lev", depth.values * (axis == "x")) for axis in "xyz"}
    xarray.Dataset(fields, {"lev": depth}).to_netcdf(machless.folder / "my start.h5", engine="h5netcdf")
    box = {"grid.cells": [3, 3, 4], "grid.z": [-4, 0], "time.end": 0}
    assert machless.run(case_from_file(machless, 3, 3), box).velocity(0)[0, :, 0, 0].tolist() == [3.5, 2.5, 1.5, 0.5]
