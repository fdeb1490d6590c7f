"""Draw pictures of one run or several, finished or not.

examples:
  %(prog)s field output/gresho                              the field that shows most
  %(prog)s field output/low_mach -f density speed -t 0 1    a row for each time
  %(prog)s field output/taylor_green_3d -f vorticity_z --z 1
  %(prog)s profile output/rayleigh_benard -f buoyancy --x mean
  %(prog)s profile output/channel -f u uu --from 20         means of [profiles] over time
  %(prog)s field output/lid_cavity --streamlines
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
    "field": ["time", "x", "y", "z", "streamlines", "arrows"],
    "profile": ["time", "x", "y", "z", "log", "from", "to"],
    "diagnostics": ["log"],
    "probes": ["probe", "log"],
    "spectrum": ["time", "x", "y", "z"],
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
    parser.add_argument("--from", type=float, metavar="TIME", help="the mean of [profiles] from this time on")
    parser.add_argument("--to", type=float, metavar="TIME", help="and up to this one")
    parser.add_argument("--log", choices=["x", "y", "xy"], help="logarithmic axes")
    flow = parser.add_mutually_exclusive_group()
    for flag in ("--streamlines", "--arrows"):
        flow.add_argument(flag, action="store_const", const=flag[2:], help="of the velocity in the plane")
    parser.add_argument("--probe", nargs="+", help="[all]")
    parser.add_argument("-o", "--output", type=Path, help="the picture [FIRST_FOLDER/<kind>.png or .gif]")


def main(arguments: Namespace) -> None:
    kind, names, runs = arguments.kind, arguments.field, [Output(folder) for folder in arguments.folder]
    for option in dict.fromkeys(option for options in OPTIONS.values() for option in options):
        if getattr(arguments, option) is not None and option not in OPTIONS[kind]:
            raise RunError(f"{kind} has no use for --{option}")
    places = {axis: at for axis in "xyz" if (at := getattr(arguments, axis)) is not None}
    path = arguments.output or runs[0].folder / f"{kind}.{'gif' if kind == 'animate' else 'png'}"
    times = arguments.time or [None]
    span = (getattr(arguments, "from"), arguments.to)
    if arguments.time and span != (None, None):
        raise RunError("give --time, or --from and --to")
    if kind == "animate":
        if len(names) > 1 or len(runs) > 1:
            raise RunError("animate takes one run and one field")
        return plot.animate(runs[0], names[0] if names else telling_field(runs[0], places), path, places)
    if kind == "diagnostics":
        figure = plot.diagnostics(runs, names)
    elif kind == "probes":
        figure = plot.probes(runs, names, arguments.probe or [])
    elif kind == "spectrum":
        figure = plot.spectra(runs, names or ["kinetic_energy"], times, places)
    elif kind == "field":
        flow = arguments.streamlines or arguments.arrows or ""
        figure = plot.fields(runs, names or [telling_field(runs[0], places)], times, places, flow)
    else:
        names = names or ([] if places else list(runs[0].case.get("profiles", {}))) or [telling_field(runs[0], places)]
        figure = plot.profiles(runs, names, times, places, None if span == (None, None) else span)
    return plot.save(plot.with_log_axes(figure, arguments.log or ""), path)
