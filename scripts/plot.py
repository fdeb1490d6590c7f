"""Pictures of a run, finished or not.

examples:
  plot.py field output/gresho -f vorticity                   the last snapshot
  plot.py field output/low_mach -f density divergence -t 0 1 a row for each time
  plot.py profile output/explosion -f density --y 0 -t 0.1 0.3
  plot.py diagnostics output/gresho -f kinetic_energy dt
  plot.py animate output/shear_layer -f vorticity -o layer.gif
"""

import argparse
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from runs import Array, Output, RunError

SIGNED = ("velocity_x", "velocity_y", "kinematic_pressure", "divergence", "vorticity")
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


def snapshot(output: Output, time: float | None) -> tuple[float, Array, Array, dict[str, Array]]:
    """The time, x, y and fields of the snapshot nearest to `time`, or of the last."""
    times = output.times
    index = -1 if time is None else int(np.argmin(abs(np.array(times) - time)))
    data = output.fields(index)
    data["speed"] = np.hypot(data["velocity_x"], data["velocity_y"])
    return times[index], data.pop("x"), data.pop("y"), data


def colour_range(name: str, low: float, high: float) -> tuple[float, float]:
    """Symmetric about zero for a signed field, and never empty."""
    if name in SIGNED:
        reach = max(-low, high) or 1
        return -reach, reach
    margin = max(0, 1e-12 * abs(high) - (high - low)) if high else 1
    return low - margin, high + margin


def draw_field(axes: Axes, x: Array, y: Array, values: Array, name: str) -> AxesImage:
    dx, dy = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
    edges = (x[0] - dx, x[-1] + dx, y[0] - dy, y[-1] + dy)
    image = axes.imshow(values, origin="lower", extent=edges, cmap="RdBu_r" if name in SIGNED else "viridis")
    image.set_clim(colour_range(name, values.min(), values.max()))
    axes.set(xlabel="x", ylabel="y", aspect="equal")
    bar = axes.figure.colorbar(image, ax=axes, label=label(name))
    bar.ax.yaxis.set_offset_position("left")
    bar.ax.ticklabel_format(scilimits=(-3, 4))
    return image


def field_panels(rows: int, columns: int, x: Array, y: Array) -> tuple[Figure, list[Axes]]:
    shape = float(np.clip(np.ptp(y) / np.ptp(x), 0.25, 2)) ** 0.5
    return panels(rows, columns, 1.7 + 3 / shape, 0.9 + 3 * shape)


def fields(output: Output, names: Sequence[str], times: Sequence[float | None]) -> Figure:
    _, x, y, _ = snapshot(output, None)
    if min(len(x), len(y)) == 1:
        return profiles(output, names, times)
    figure, axes = field_panels(len(times), len(names), x, y)
    for row, wanted in enumerate(times):
        time, _, _, data = snapshot(output, wanted)
        for name, panel in zip(names, axes[row * len(names) :], strict=False):
            draw_field(panel, x, y, pick(data, name), name)
            panel.set_title(f"t = {time:.4g}", loc="left")
    return figure


def profiles(
    output: Output, names: Sequence[str], times: Sequence[float | None], x: float | None = None, y: float | None = None
) -> Figure:
    """Along the row nearest to `y`, or the column nearest to `x`; by default the middle row."""
    figure, axes = panels(1, len(names), width=5.5, height=3.8)
    for wanted in times:
        time, xs, ys, data = snapshot(output, wanted)
        column = x is not None or len(xs) == 1
        along, across, at = (ys, xs, x) if column else (xs, ys, y)
        line = len(across) // 2 if at is None else int(np.argmin(abs(across - at)))
        for name, panel in zip(names, axes, strict=True):
            panel.plot(along, pick(data, name).take(line, axis=int(column)), label=f"t = {time:.4g}")
            panel.set(xlabel="xy"[column], ylabel=label(name))
            panel.set_title(f"{'yx'[column]} = {across[line]:.4g}" if len(across) > 1 else "")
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


def animate(output: Output, name: str, path: Path) -> None:
    """One colour scale serves all frames."""
    times = output.times
    _, x, y, first = snapshot(output, times[0])

    def frame(index: int) -> Array:
        data = output.fields(index)
        return np.hypot(data["velocity_x"], data["velocity_y"]) if name == "speed" else data[name]

    start = pick(first, name)
    extremes = [bound(frame(index)) for index in range(len(times)) for bound in (np.min, np.max)]
    low, high = colour_range(name, min(extremes), max(extremes))
    flat = min(len(x), len(y)) == 1
    figure, (axes,) = panels(1, 1, width=5.5) if flat else field_panels(1, 1, x, y)
    if flat:
        (line,) = axes.plot(max(x, y, key=len), start.ravel())
        axes.set(xlabel="xy"[len(x) == 1], ylabel=label(name), ylim=(low, high))
    else:
        image = draw_field(axes, x, y, start, name)
        image.set_clim(low, high)

    def show(index: int) -> list[Axes]:
        if flat:
            line.set_ydata(frame(index).ravel())
        else:
            image.set_data(frame(index))
        axes.set_title(f"t = {times[index]:.4g}", loc="left")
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
    line = parser.add_mutually_exclusive_group()
    line.add_argument("--x", type=float, help="profile: along the column nearest to this x")
    line.add_argument("--y", type=float, help="profile: along the row nearest to this y [the middle]")
    parser.add_argument("-o", "--output", type=Path, help="the picture [FOLDER/<kind>.png or .gif]")
    arguments = parser.parse_args()
    output, kind = Output(arguments.folder), arguments.kind
    names = arguments.field or (DIAGNOSTICS if kind == "diagnostics" else ["density"])
    path = arguments.output or output.folder / f"{kind}.{'gif' if kind == 'animate' else 'png'}"
    if kind == "animate":
        if len(names) > 1:
            parser.error("animate takes one field")
        animate(output, names[0], path)
    elif kind == "diagnostics":
        save(diagnostics(output, names), path)
    elif kind == "profile":
        save(profiles(output, names, arguments.time, arguments.x, arguments.y), path)
    else:
        save(fields(output, names, arguments.time), path)


if __name__ == "__main__":
    try:
        main()
    except (RunError, OSError, ValueError) as error:
        sys.exit(f"error: {error}")
