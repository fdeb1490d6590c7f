"""Draw pictures of one run or several, finished or not.

examples:
  %(prog)s field output/gresho                              the field that shows most
  %(prog)s field output/low_mach -f density speed -t 0 1    a row for each time
  %(prog)s field output/taylor_green_3d -f vorticity_z --z 1
  %(prog)s profile output/rayleigh_benard -f buoyancy --x mean
  %(prog)s diagnostics output/coarse output/fine -f kinetic_energy
  %(prog)s probes output/lid_cavity -f velocity_x
  %(prog)s spectrum output/taylor_green_3d -t 4 10
  %(prog)s animate output/shear_layer -o layer.gif
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from . import plot
from .cuts import telling_field
from .output import Output, RunError

# The options that each kind of picture has a use for, beside --field and --output.
OPTIONS = {
    "field": ["time", "x", "y", "z"],
    "profile": ["time", "x", "y", "z"],
    "diagnostics": [],
    "probes": ["probe"],
    "spectrum": ["time"],
    "animate": ["x", "y", "z"],
}


def place(text: str) -> float | str:
    return text if text == "mean" else float(text)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("kind", choices=OPTIONS)
    parser.add_argument("folder", nargs="+", type=Path, help="the output folders of the runs")
    parser.add_argument("-f", "--field", nargs="+", default=[], help="fields or speed; for diagnostics, columns")
    parser.add_argument("-t", "--time", nargs="+", type=float, help="the nearest snapshots [the last]")
    for axis in "xyz":
        parser.add_argument(f"--{axis}", type=place, help=f"cut at this {axis}, or `mean` [the middle, if need be]")
    parser.add_argument("--probe", nargs="+", help="[all]")
    parser.add_argument("-o", "--output", type=Path, help="the picture [FIRST_FOLDER/<kind>.png or .gif]")


def main(arguments: Namespace) -> None:
    kind, names, runs = arguments.kind, arguments.field, [Output(folder) for folder in arguments.folder]
    for option in ("time", "x", "y", "z", "probe"):
        if getattr(arguments, option) is not None and option not in OPTIONS[kind]:
            raise RunError(f"{kind} has no use for --{option}")
    places = {axis: at for axis in "xyz" if (at := getattr(arguments, axis)) is not None}
    path = arguments.output or runs[0].folder / f"{kind}.{'gif' if kind == 'animate' else 'png'}"
    times = arguments.time or [None]
    if kind == "diagnostics":
        plot.save(plot.diagnostics(runs, names), path)
    elif kind == "probes":
        plot.save(plot.probes(runs, names, arguments.probe or []), path)
    elif kind == "spectrum":
        plot.save(plot.spectra(runs, names or ["kinetic_energy"], times), path)
    elif kind == "animate":
        if len(names) > 1 or len(runs) > 1:
            raise RunError("animate takes one run and one field")
        plot.animate(runs[0], names[0] if names else telling_field(runs[0], places), path, places)
    else:
        draw = plot.fields if kind == "field" else plot.profiles
        plot.save(draw(runs, names or [telling_field(runs[0], places)], times, places), path)
