"""Files as functions: tables, grids and surfaces."""

import shutil

import h5py
import numpy as np
import pytest
import xarray

from conftest import bits, the_error

LINE = {"physics.epsilon": 0, "grid.cells": [6, 1], "grid.x": [0, 3000], "time.end": 0, "derived.f": "g(x)"}
# All stand for 300.5 + x/1000.
TABLES = {
    "plain": "height,theta\n0,300.5\n1000,301.5\n3000,303.5\n",
    "semicolons": "height;theta\r\n0;300,5\r\n1.000;301,5\r\n3.000;303,5\r\n",
    "quoted": '"height","theta"\n"0","300,5"\n"1000","301,5"\n"3000","303,5"',
    "title and units": "Sounding of height, theta\n\nHeight (m)\tTheta (K)\nm\tK\n0\t300.5\n3000\t303.5\nEnd\n",
    "units above": "m,K\nheight,theta\n0,300.5\n3000,303.5\n",
    "savetxt": "# height wind theta\n3.0e3  1 3.035D2\n  # halfway\n1e3 2 301.5 # sure\n0 3 300.5\n",
    "blanks and commas": "height theta\n0,0 300,5\n3000,0 303,5\n",
    "gaps": "when,height,theta\n2020-01-01 00:00,0,300.5\n,,\nnoon,1000,\n\nlate,3000,303.5\n",
    "utf-16": "height\ttheta\n0\t300.5\n3000\t303.5\n".encode("utf-16"),
    "latin-1": "Höhe in °\nheight;theta\n0;300.5\n3000;303.5\n".encode("latin-1"),
}


def table(machless, text, **keys):
    path = machless.folder / "my table.csv"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    keys = {"file": path, "columns": ["height", "theta"]} | keys
    return LINE | {f"data.g.{key}": value for key, value in keys.items()}


@pytest.mark.parametrize("form", TABLES)
def test_tables_as_people_save_them(machless, form):
    end = machless.blank(table(machless, TABLES[form])).fields()
    assert end["f"][0] == pytest.approx(300.5 + end["x"] / 1000, abs=1e-12)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("height,theta\n0,300\n2000,301\n", "has no value at height = 2750: its `height` goes from 0 to 2000"),
        ("height,theta\n0,300\n2000,-9999\n3000,301\n", "a value is missing there"),
        ("height,theta\n0,300\n2000,NaN\n3000,301\n", "a value is missing there"),
        ("height,theta\n0,300,5\n3000,303,5\n", "line 2 has 3 cells"),
        ("height;theta\n0;300,125\n3000;303,125\n", "may have a decimal comma"),
        ("height,theta\n0,300\n1000,3O1\n3000,303\n", 'line 3: "3O1" is not a number'),
        ("height,theta\n0,300\n0,301\n3000,303\n", "lines 2 and 3 give two values"),
        ("height,thetas\n0,300\n3000,303\n", "did you mean `thetas`"),
        ("height wind theta\n0 1 300\n1000 301\n3000 2 303\n", "blanks do not tell"),
        ("height,theta\n", "at least two rows"),
        ("height,theta\n-1,#REF!\n0,300\n3000,303\n", 'line 2: "#REF!" is not a number'),
    ],
)
def test_doubtful_tables_are_refused(machless, text, words):
    settings = table(machless, text) | {"tracers.c.initial": "g(x)"}
    error = the_error(machless.attempt(machless.blank_case(), settings), 2)
    assert words in error and "my table.csv" in error


def test_interpolation_is_accurate_and_adds_no_overshoot(machless):
    x, fine = np.linspace(0, 3000, 31), {"grid.cells": [500, 1]}

    def through(values, **keys):
        text = "\n".join(f"{a} {b}" for a, b in zip(x, values, strict=True))
        return machless.blank(table(machless, text, columns="", **keys) | fine).fields()

    end = through(np.exp(x / 1000))
    assert abs(end["f"][0] / np.exp(end["x"] / 1000) - 1).max() < 1e-4
    step = through(1.0 * (x > 1000))["f"][0]
    assert (step[0], step[-1]) == (0, 1) and (np.diff(step) >= 0).all()
    end = through(np.sin(x), interpolation="linear")
    assert end["f"][0] == pytest.approx(np.interp(end["x"], x, np.sin(x)), abs=1e-13)


def test_a_record_in_time_has_its_integral_and_must_last(machless):
    settings = table(machless, "height,theta\n0,0\n400,0\n401,2\n402,0\n1000,0\n")
    settings |= {"derived": "", "tracers.c.source": "g(t)", "time.end": 1000}
    assert machless.blank(settings).fields()["c"] == pytest.approx(2, rel=1e-4)
    done = machless.attempt(machless.blank_case(), settings | {"time.end": 1100}, "--overwrite", ranks=2)
    assert "has no value at height = 1100" in the_error(done, 2)


@pytest.mark.parametrize(
    "use", [{}, {"derived": "", "averages.a": "g(x)"}, {"derived": "", "solids.s.shape": "g(x) - 300.2"}]
)
def test_a_call_outside_the_data_is_an_error_on_all_ranks(machless, use):
    settings = table(machless, "height,theta\n0,300\n2000,301\n") | use
    done = machless.attempt(machless.blank_case(), settings, ranks=2)
    assert "my table.csv has no value at" in the_error(done, 2 if "solids.s.shape" in use else 1)


def test_a_branch_that_is_not_taken_needs_no_data(machless):
    settings = table(machless, "height,theta\n0,300\n2000,301\n") | {"derived.f": "if(x < 2000, g(x), 0)"}
    assert machless.blank(settings).summary["warnings"] == []


def test_a_resume_compares_the_contents_and_the_resolved_case_repeats_the_run(machless):
    settings = table(machless, TABLES["plain"]) | {"tracers.c.source": "g(x)*t", "time.end": 1}
    first = bits(machless.blank(settings, ranks=2).folder)
    assert bits(machless.run(machless.out / "case.toml", name="again").folder) == first
    moved = shutil.move(machless.folder / "my table.csv", machless.folder / "moved.txt")
    machless.resume(machless.blank_case(), settings | {"data.g.file": moved, "time.end": 2})
    table(machless, TABLES["plain"].replace("301.5", "301.6"))
    done = machless.attempt(machless.blank_case(), settings | {"time.end": 3}, "--resume")
    assert "the values in data.g" in the_error(done, 2)


def gridded(names):
    """A function that is linear in each of its arguments, on uneven coordinates."""
    points = {"x": np.linspace(0, 1, 300) ** 2, "y": np.linspace(1, 0, 40), "z": [0, 0.3, 1], "time": [0, 1, 3]}
    data = xarray.Dataset(coords={name: points[name] for name in names})
    data["v"] = sum((k + 1) * data[name] for k, name in enumerate(points) if name in names) + data.x * data[names[-1]]
    return data


@pytest.mark.parametrize(
    ("names", "exact", "form"),
    [
        (["x", "y"], "x + 2*y + x*y", "NETCDF3_CLASSIC"),
        (["x", "y"], "x + 2*y + x*y", "NETCDF4"),
        (["x", "y", "z"], "x + 2*y + 3*z + x*z", "NETCDF4"),
        (["x", "y", "z", "time"], "x + 2*y + 3*z + (4 + x)*t/60", "NETCDF3_64BIT"),
    ],
)
@pytest.mark.parametrize("is_transposed", [False, True])
def test_grids_go_by_their_coordinates(machless, names, exact, form, is_transposed):
    data, path = gridded(names), machless.folder / "grid.nc"
    if "time" in names:
        data.time.attrs["units"] = "minutes since 2020-01-01"
    data.transpose(*(names if is_transposed else names[::-1])).to_netcdf(path, format=form, engine="netcdf4")
    call = f"g({', '.join(name[0] for name in names)})"
    settings = {
        "grid.cells": [9, 7, 5],
        "data.g.file": path,
        "data.g.variable": "v",
        "derived.f": f"{call} - ({exact})",
    }
    assert abs(machless.blank(settings | {"time.end": 100}, ranks=2).fields()["f"]).max() < 1e-12


def test_only_what_is_needed_of_a_huge_grid_is_read_and_compared(machless):
    path = machless.folder / "huge.h5"
    with h5py.File(path, "w") as file:
        file["x"] = file["y"] = np.arange(10**6) / 10
        file.create_dataset("v", (10**6, 10**6), "f4", chunks=(64, 64), fillvalue=np.nan)[:20, :20] = 7
    settings = {"grid.cells": [8, 8], "data.g.file": path, "data.g.variable": "v", "tracers.c.initial": "g(x, y)"}
    assert machless.blank(settings | {"time.end": 1}).fields()["c"] == pytest.approx(7)
    wider = machless.attempt(machless.blank_case(), settings | {"grid.x": [0, 3], "time.end": 1}, "--overwrite")
    assert "huge.h5 has no value at x = " in the_error(wider, 2)
    with h5py.File(path, "r+") as file:
        file["v"][3, 3] = 8
    done = machless.attempt(machless.blank_case(), settings | {"time.end": 2}, "--resume", ranks=2)
    assert "the values in data.g" in the_error(done, 2)


def cube(low, high):
    corners = np.array([[[low, high][k >> a & 1] for a in range(3)] for k in range(8)])
    quads = [(0, 2, 3, 1), (4, 5, 7, 6), (0, 1, 5, 4), (2, 6, 7, 3), (0, 4, 6, 2), (1, 3, 7, 5)]
    return corners[[part for a, b, c, d in quads for part in ((a, b, c), (a, c, d))]]


def surface(machless, triangles, is_text=False):
    path = machless.folder / "part.STL"
    if is_text:
        facets = ("".join(f" vertex {x} {y} {z}\r\n" for x, y, z in corners) for corners in triangles)
        path.write_text(
            "".join(f"solid a\nfacet normal 0 0 0\nouter loop\n{it}endloop\nendfacet\nendsolid\n" for it in facets)
        )
    else:
        records = np.zeros(len(triangles), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
        records["corners"] = triangles
        path.write_bytes(b"solid, but binary".ljust(80) + np.uint32(len(records)).tobytes() + records.tobytes())
    return {"physics.epsilon": 0, "grid.cells": [16] * 3, "data.part.file": path, "time.end": 0}


@pytest.mark.parametrize("change", ["none", "text", "inverted", "one flipped", "loose"])
def test_a_surface_gives_its_signed_distance(machless, change):
    triangles = cube(0.25, 0.75)
    triangles = triangles[:, ::-1] if change == "inverted" else triangles
    triangles[3] = triangles[3, ::-1] if change == "one flipped" else triangles[3] + 1e-7 * (change == "loose")
    end = machless.blank(
        surface(machless, triangles, change == "text") | {"derived.d": "part(x, y, z)"}, ranks=2
    ).fields()
    beyond = abs(np.array(np.meshgrid(end["x"], end["y"], end["z"])) - 0.5) - 0.25
    assert end["d"] == pytest.approx(np.linalg.norm(beyond.clip(0), axis=0) + beyond.max(0).clip(None, 0), abs=1e-6)


def test_overlapping_parts_make_one_solid(machless):
    settings = surface(machless, np.concatenate([cube(0.25, 0.625), cube(0.5, 0.875)]))
    end = machless.blank(settings | {"solids.part.shape": "part(x, y, z)"}).fields()
    assert 1 - end["fluid_fraction"].mean() == pytest.approx(2 * 0.375**3 - 0.125**3, rel=0.01)


def test_an_open_surface_is_refused_with_the_place(machless):
    error = the_error(machless.attempt(machless.blank_case(), surface(machless, cube(0.25, 0.75)[1:])), 2)
    assert "the surface is open" in error and "from (0.25, 0.25, 0.25) to" in error


def test_a_lake_over_the_gridded_bed_rests(machless):
    output = machless.run("tidal_bay", {"outside": "", "time.end": 2000})
    assert np.nanmax(abs(output.velocity())) < 1e-12 and np.nanmax(abs(output.fields()["level"])) < 1e-12


def test_the_sounding_rests_without_its_bubble(machless):
    output = machless.run("sounding", {"define.bubble": 0, "grid.cells": [8, 64], "time.end": 300})
    assert abs(output.velocity() - output.velocity(0)).max() < 1e-10
