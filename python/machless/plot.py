"""Pictures of a run, finished or not.

examples:
  plot.py field output/gresho -f vorticity                   the last snapshot
  plot.py field output/low_mach -f density divergence -t 0 1 a row for each time
  plot.py field output/taylor_green_3d -f vorticity_z --z 1  a slice of a 3D run
  plot.py profile output/explosion -f density --y 0 -t 0.1 0.3
  plot.py diagnostics output/gresho -f kinetic_energy dt
  plot.py animate output/shear_layer -f vorticity -o layer.gif
"""

import argparse
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from runs import VELOCITY, Array, Output, RunError

SIGNED = (*VELOCITY, "kinematic_pressure", "divergence", "vorticity", "vorticity_x", "vorticity_y", "vorticity_z")
# Where to cut, by the name of the axis.
Places = Mapping[str, float]
DIAGNOSTICS = ("dt", "mass", "kinetic_energy", "max_divergence", "max_mach", "cg_iterations")


def panels(rows: int, columns: int, width: float = 4.4, height: float = 3.4) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width * columns, height * rows), layout="compressed")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def save(figure: Figure, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100, bbox_inches="tight")
    print(f"wrote {path}")


def label(name: str) -> str:
    return name.replace("_", " ")


def pick(available: Mapping[str, Array], name: str) -> Array:
    if name not in available:
        raise RunError(f"there is no `{name}`; choose from {', '.join(available)}")
    return available[name]


@dataclass
class Cut:
    """A line or a plane through a snapshot."""

    time: float
    # The coordinates along it, x first, and those at which it was cut.
    along: dict[str, Array]
    at: dict[str, float]
    data: dict[str, Array]

    def title(self, timed: bool = True) -> str:
        values = ({"t": self.time} if timed else {}) | self.at
        return ", ".join(f"{name} = {value:.4g}" for name, value in values.items())


def cut(output: Output, index: int, dimensions: int, places: Places | None = None) -> Cut:
    """Cuts at the cells nearest to `places`, and through the middle of the last axes until `dimensions` are left."""
    data, places = output.fields(index), dict(places or {})
    data["speed"] = np.sqrt(sum(data[name] ** 2 for name in VELOCITY if name in data))
    axes = {name: data.pop(name) for name in "xyz" if name in data}
    if unknown := places.keys() - axes.keys():
        raise RunError(f"the run has no axis {unknown.pop()}")
    along = [name for name, centres in axes.items() if len(centres) > 1 and name not in places][:dimensions]
    if not along:
        raise RunError("nothing is left to draw along: cut at fewer places")
    nearest = {name: int(np.argmin(abs(axes[name] - at))) for name, at in places.items()}
    chosen = {name: nearest.get(name, len(centres) // 2) for name, centres in axes.items() if name not in along}
    selection = tuple(chosen.get(name, slice(None)) for name in reversed(axes))
    at = {name: float(axes[name][k]) for name, k in chosen.items() if len(axes[name]) > 1}
    return Cut(output.time(index), {name: axes[name] for name in along}, at, {k: v[selection] for k, v in data.items()})


def nearest_snapshot(output: Output, time: float | None) -> int:
    return -1 if time is None else int(np.argmin(abs(np.array(output.times) - time)))


def colour_range(name: str, low: float, high: float) -> tuple[float, float]:
    """Symmetric about zero for a signed field, and never empty."""
    if name in SIGNED:
        reach = max(-low, high) or 1
        return -reach, reach
    margin = max(0, 1e-12 * abs(high) - (high - low)) if high else 1
    return low - margin, high + margin


def draw_field(axes: Axes, plane: Cut, name: str) -> AxesImage:
    ((x_name, x), (y_name, y)), values = plane.along.items(), pick(plane.data, name)
    dx, dy = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
    edges = (x[0] - dx, x[-1] + dx, y[0] - dy, y[-1] + dy)
    image = axes.imshow(values, origin="lower", extent=edges, cmap="RdBu_r" if name in SIGNED else "viridis")
    image.set_clim(colour_range(name, values.min(), values.max()))
    axes.set(xlabel=x_name, ylabel=y_name, aspect="equal")
    axes.set_title(plane.title(), loc="left")
    bar = axes.figure.colorbar(image, ax=axes, label=label(name))
    bar.ax.yaxis.set_offset_position("left")
    bar.ax.ticklabel_format(scilimits=(-3, 4))
    return image


def field_panels(rows: int, columns: int, x: Array, y: Array) -> tuple[Figure, list[Axes]]:
    shape = float(np.clip(np.ptp(y) / np.ptp(x), 0.25, 2)) ** 0.5
    return panels(rows, columns, 1.7 + 3 / shape, 0.9 + 3 * shape)


def fields(output: Output, names: Sequence[str], times: Sequence[float | None], places: Places | None = None) -> Figure:
    planes = [cut(output, nearest_snapshot(output, time), 2, places) for time in times]
    if len(planes[0].along) == 1:
        return profiles(output, names, times, places)
    figure, axes = field_panels(len(times), len(names), *planes[0].along.values())
    for (plane, name), panel in zip(product(planes, names), axes, strict=True):
        draw_field(panel, plane, name)
    return figure


def profiles(
    output: Output, names: Sequence[str], times: Sequence[float | None], places: Places | None = None
) -> Figure:
    figure, axes = panels(1, len(names), width=5.5, height=3.8)
    for time in times:
        line = cut(output, nearest_snapshot(output, time), 1, places)
        ((axis, centres),) = line.along.items()
        for name, panel in zip(names, axes, strict=True):
            panel.plot(centres, pick(line.data, name), label=f"t = {line.time:.4g}")
            panel.set(xlabel=axis, ylabel=label(name), title=line.title(timed=False))
    axes[0].legend()
    return figure


def diagnostics(output: Output, names: Sequence[str]) -> Figure:
    table, columns = output.diagnostics, min(len(names), 3)
    figure, axes = panels(-(-len(names) // columns), columns)
    for name, panel in zip(names, axes, strict=False):
        values = pick(table, name)
        if name == "mass":
            values, name = values / values[0] - 1, "relative change of mass"
        # The row of the start has no step.
        first = int(name in ("dt", "cg_iterations", "linear_solves"))
        panel.plot(table["time"][first:], values[first:])
        panel.set(xlabel="time", ylabel=label(name))
    for unused in axes[len(names) :]:
        unused.remove()
    return figure


def animate(output: Output, name: str, path: Path, places: Places | None = None) -> None:
    """One colour scale serves all frames."""
    times, first = output.times, cut(output, 0, 2, places)
    frames = [pick(cut(output, index, 2, places).data, name).copy() for index in range(len(times))]
    low, high = colour_range(name, np.min(frames), np.max(frames))
    flat = len(first.along) == 1
    figure, (axes,) = panels(1, 1, width=5.5) if flat else field_panels(1, 1, *first.along.values())
    if flat:
        ((axis, centres),) = first.along.items()
        (line,) = axes.plot(centres, frames[0])
        axes.set(xlabel=axis, ylabel=label(name), ylim=(low, high))
    else:
        image = draw_field(axes, first, name)
        image.set_clim(low, high)

    def show(index: int) -> list[Axes]:
        if flat:
            line.set_ydata(frames[index])
        else:
            image.set_data(frames[index])
        axes.set_title(replace(first, time=times[index]).title(), loc="left")
        return [axes]

    writer = "pillow" if path.suffix == ".gif" else "ffmpeg"
    if not matplotlib.animation.writers.is_available(writer):
        raise RunError(f"{path.name} needs ffmpeg; a .gif does not")
    path.parent.mkdir(parents=True, exist_ok=True)
    FuncAnimation(figure, show, len(times)).save(path, writer=writer, fps=10, dpi=100)
    print(f"wrote {path}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=["field", "profile", "diagnostics", "animate"])
    parser.add_argument("folder", type=Path, help="a run's output folder")
    parser.add_argument("-f", "--field", nargs="+", help="datasets or speed [density]; for diagnostics, columns")
    parser.add_argument("-t", "--time", nargs="+", type=float, default=[None], help="the nearest snapshots [the last]")
    for axis in "xyz":
        parser.add_argument(f"--{axis}", type=float, help=f"cut at this {axis} [the middle, if a cut is needed]")
    parser.add_argument("-o", "--output", type=Path, help="the picture [FOLDER/<kind>.png or .gif]")
    arguments = parser.parse_args()
    output, kind = Output(arguments.folder), arguments.kind
    names = arguments.field or (DIAGNOSTICS if kind == "diagnostics" else ["density"])
    places = {axis: at for axis in "xyz" if (at := getattr(arguments, axis)) is not None}
    path = arguments.output or output.folder / f"{kind}.{'gif' if kind == 'animate' else 'png'}"
    if kind == "animate":
        if len(names) > 1:
            parser.error("animate takes one field")
        animate(output, names[0], path, places)
    elif kind == "diagnostics":
        save(diagnostics(output, names), path)
    elif kind == "profile":
        save(profiles(output, names, arguments.time, places), path)
    else:
        save(fields(output, names, arguments.time, places), path)


if __name__ == "__main__":
    try:
        main()
    except (RunError, OSError, ValueError) as error:
        sys.exit(f"error: {error}")
