"""Figures of runs, finished or not. Each function takes one run or several."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import NullFormatter

from .cuts import BUILT_IN, Cut, Places, cut, nearest_snapshot
from .output import FRACTION, Array, Output, RunError
from .signals import OF_STEPS
from .spectra import spectrum

Runs = Output | Sequence[Output]
Times = Sequence[float | None]
Span = tuple[float | None, float | None]
DIAGNOSTICS = ("dt", "mass", "kinetic_energy", "max_divergence", "max_mach", "cg_iterations")
SOLID = "0.45"


def panels(rows: int, columns: int, width: float = 4.4, height: float = 3.4) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width * columns, height * rows), layout="compressed")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def wrapped_panels(count: int) -> tuple[Figure, list[Axes]]:
    figure, axes = panels(-(-count // 3), min(count, 3), 4.6 if count > 1 else 6, 3.4 if count > 1 else 4)
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def field_panels(rows: int, columns: int, x: Array, y: Array) -> tuple[Figure, list[Axes]]:
    shape = float(np.clip(np.ptp(y) / np.ptp(x), 0.25, 2)) ** 0.5
    return panels(rows, columns, 1.7 + 3 / shape, 0.9 + 3 * shape)


def save(figure: Figure, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100, bbox_inches="tight")
    print(f"wrote {path}")


def with_log_axes(figure: Figure, which: str) -> Figure:
    """`which` has x, y, both or neither."""
    for axes in figure.axes:
        axes.set(**{f"{axis}scale": "log" for axis in which})
        for axis in (getattr(axes, f"{name}axis") for name in which):
            low, high = axis.get_view_interval()
            if high > 10 * low:
                axis.set_minor_formatter(NullFormatter())
            else:
                axis.set_minor_formatter("{x:g}")
    return figure


def label(name: str) -> str:
    return name.replace("_", " ")


def literal(text: str) -> str:
    """Keeps matplotlib from reading a user's text as mathematics, or as a label to hide."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def named(runs: Runs) -> list[tuple[Output, str]]:
    """Each run, with a name that tells it from the others if there are any."""
    outputs = [runs] if isinstance(runs, Output) else list(runs)
    names = [output.folder.resolve().name for output in outputs]
    if len(set(names)) < len(names):
        names = [str(output.folder) for output in outputs]
    return [(output, literal(name) * (len(outputs) > 1)) for output, name in zip(outputs, names, strict=True)]


def joined(*parts: str) -> str:
    return ", ".join(part for part in parts if part)


def pick(available: Mapping[str, Array], name: str, output: Output) -> Array:
    if name not in available:
        raise RunError(f"{output.folder} has no `{name}`; choose from {', '.join(available)}")
    return available[name]


def extremes(arrays: Sequence[Array]) -> tuple[float, float]:
    """Of the finite values."""
    finite = [values[np.isfinite(values)] for values in arrays]
    ends = [end for values in finite if values.size for end in (values.min(), values.max())] or [0]
    return float(min(ends)), float(max(ends))


def level(name: str, low: float, high: float) -> tuple[float, str]:
    """The constant to take from a field that hardly departs from it, and the label of what is left."""
    if high - low >= 1e-4 * abs(high) or high == low or name == "speed":
        return 0, label(name)
    # The one of fewest digits that is near.
    rounded = (float(f"{(low + high) / 2:.{digits}e}") for digits in range(17))
    constant = next(value for value in rounded if 2 * low - high <= value <= 2 * high - low)
    return constant, f"{label(name)} {'-' if constant > 0 else '+'} {abs(constant):.15g}"


def colours(name: str, low: float, high: float) -> tuple[str, tuple[float, float]]:
    """A map and a range that is never empty: about zero for a signed field, from zero for a speed."""
    if name in BUILT_IN[1:] or min(-low, high) > 0.1 * max(-low, high):
        reach = max(-low, high) or 1
        return "RdBu_r", (-reach, reach)
    if name == "speed" or low == high >= 0:
        return "viridis", (0, 2 * high if low == high > 0 else high or 1)
    return "viridis", (low, high) if low < high else (2 * low, 0)


def draw_solids(axes: Axes, plane: Cut) -> None:
    """In grey, out to where half a cell is fluid."""
    axes.set_facecolor(SOLID)
    if "mean" not in plane.at.values():
        x, y = (np.r_[axis.start, axis.centres, axis.edges[-1]] for axis in map(plane.axes.__getitem__, plane.along))
        axes.contourf(x, y, np.pad(plane.values(FRACTION), 1, "edge"), levels=[-1, 0.5], colors=[SOLID])


def draw_field(axes: Axes, plane: Cut, name: str, ends: tuple[float, float] | None = None) -> AxesImage:
    ((x_name, x), (y_name, y)), values = plane.along.items(), plane.values(name)
    low, high = ends or extremes([values])
    constant, text = level(name, low, high)
    palette, limits = colours(name, low - constant, high - constant)
    (left, right), (bottom, top) = (plane.axes[axis].edges[[0, -1]] for axis in plane.along)
    edges = (left, right, bottom, top)
    image = axes.imshow(plane.raster(values) - constant, origin="lower", extent=edges, cmap=palette, clim=limits)
    if plane.has_solids and name != FRACTION:
        draw_solids(axes, plane)
    # A very long box would be a thin line.
    axes.set(xlabel=x_name, ylabel=y_name, aspect="equal" if 1 / 8 <= np.ptp(y) / np.ptp(x) <= 8 else "auto")
    axes.set_title(plane.title(), loc="left")
    axes.locator_params(nbins=5)
    bar = axes.figure.colorbar(image, ax=axes, label=text)
    bar.ax.yaxis.set_offset_position("left")
    bar.ax.ticklabel_format(scilimits=(-3, 4))
    return image


def draw_flow(axes: Axes, plane: Cut, kind: str) -> None:
    """Streamlines or arrows of the velocity in the plane."""
    count = 300 if kind == "streamlines" else 24
    along = [plane.axes[name] for name in plane.along]
    points = [axis.start + (np.arange(count) + 0.5) * axis.widths.sum() / count for axis in along]

    def sampled(name: str) -> Array:
        rows = np.array([np.interp(points[0], along[0].centres, row) for row in plane.values(f"velocity_{name}")])
        return np.ma.masked_invalid([np.interp(points[1], along[1].centres, column) for column in rows.T]).T

    u, v = map(sampled, plane.along)
    if not (u.any() or v.any()):
        return
    if kind == "streamlines":
        axes.streamplot(points[0], points[1], u, v, color="k", linewidth=0.5, arrowsize=0.6, density=1.2)
    else:
        axes.quiver(points[0], points[1], u, v, angles="xy", pivot="middle")


def draw_lines(axes: Axes, lines: Sequence[tuple[str, Array, Array]], name: str, is_upright: bool = False) -> None:
    """Each line is its label, its abscissae and its values."""
    constant, text = level(name, *extremes([values for *_, values in lines]))
    for title, x, values in lines:
        axes.plot(*(x, values - constant)[:: -1 if is_upright else 1], label=title)
    axes.set(**{"xlabel" if is_upright else "ylabel": text})
    if is_upright:
        axes.locator_params("x", nbins=5)
        axes.ticklabel_format(axis="x", scilimits=(-3, 4))


def fields(runs: Runs, names: Sequence[str], times: Times, places: Places | None = None, flow: str = "") -> Figure:
    """A row for each run and time. `flow` may be "streamlines" or "arrows"."""
    planes = [(run, cut(output, nearest_snapshot(output, t), 2, places)) for output, run in named(runs) for t in times]
    if any(len(plane.along) == 1 for _, plane in planes):
        return profiles(runs, names, times, places)
    shape = (1, len(planes)) if len(names) == 1 and len(planes) <= 3 else (len(planes), len(names))
    figure, axes = field_panels(*shape, *planes[0][1].along.values())
    for ((run, plane), name), panel in zip(product(planes, names), axes, strict=True):
        draw_field(panel, plane, name)
        if flow:
            draw_flow(panel, plane, flow)
        panel.set_title(joined(run, plane.title()), loc="left")
    return figure


def height_of(output: Output) -> str:
    """The axis that points up, if one does."""
    case = output.case
    return "xyz"[len(case["grid"]["cells"]) - 1] if "gravity" in case or "profiles" in case else ""


def profiles(
    runs: Runs, names: Sequence[str], times: Times, places: Places | None = None, span: Span | None = None
) -> Figure:
    """Lines through fields, or the profiles that a case asks for. With a `span`, the means of those over it."""
    figure, axes = wrapped_panels(len(names))
    for name, panel in zip(names, axes, strict=True):
        lines, along, title = [], set(), ""
        for (output, run), time in product(named(runs), times):
            index, last = nearest_snapshot(output, time), list(output.axes)[-1]
            if span or name in output.case.get("profiles", {}):
                values = output.profile(name, *span) if span else pick(output.fields(index), name, output)
                axis, centres, title = last, output.axes[last].centres, "mean over planes and time"
            else:
                line = cut(output, index, 1, places)
                ((axis, centres),), values, title = line.along.items(), line.values(name), line.title(timed=False)
            lines.append((joined(run, "" if span else f"t = {output.time(index):.5g}"), centres, values))
            along.add(axis)
        if len(along) > 1:
            raise RunError("the runs' lines lie along different axes")
        draw_lines(panel, lines, name, axis == height_of(output))
        panel.set(title=title, **{"ylabel" if axis == height_of(output) else "xlabel": axis})
    if lines[0][0]:
        axes[0].legend()
    return figure


def diagnostics(runs: Runs, names: Sequence[str] = ()) -> Figure:
    """Without `names`, the usual columns, and the first run's own and its forces."""
    first = named(runs)[0][0]
    usual = [name for name in DIAGNOSTICS if name != "max_mach" or first.case["physics"].get("epsilon") != 0]
    return histories(named(runs), names or [*usual, *first.own_columns, *first.force_columns])


def histories(runs: Sequence[tuple[Output, str]], names: Sequence[str]) -> Figure:
    """Each run comes with its label."""
    tables = [(output, run, output.diagnostics) for output, run in runs]
    figure, axes = wrapped_panels(len(names))
    for name, panel in zip(names, axes, strict=True):
        # The row of the start has no step.
        first = int(name in ("dt", "cg_iterations", "linear_solves") or name.startswith(OF_STEPS))
        lines = [(run, table["time"][first:], pick(table, name, output)[first:]) for output, run, table in tables]
        if name == "mass":
            lines, name = [(run, time, mass / mass[0] - 1) for run, time, mass in lines], "relative change of mass"
        draw_lines(panel, lines, name)
        panel.set_xlabel("time")
    if len(tables) > 1:
        axes[0].legend()
    return figure


def probes(runs: Runs, names: Sequence[str] = (), chosen: Sequence[str] = ()) -> Figure:
    """A panel for each field, and a line for each run and probe."""
    tables = [(output, run, output.probes) for output, run in named(runs)]
    if bare := [output for output, _, table in tables if not table]:
        raise RunError(f"{bare[0].folder} has no probes.csv: its case has no [probes]")
    columns = [column.split(".") for column in tables[0][2] if "." in column]
    usual = [field for _, field in columns if not field.startswith(("density", "divergence", "vorticity", FRACTION))]
    names, chosen = names or list(dict.fromkeys(usual)), chosen or list(dict.fromkeys(probe for probe, _ in columns))
    figure, axes = wrapped_panels(len(names))
    for name, panel in zip(names, axes, strict=True):
        seen = product(tables, chosen)
        draw_lines(
            panel,
            [
                (joined(run, literal(probe)), table["time"], pick(table, f"{probe}.{name}", output))
                for (output, run, table), probe in seen
            ],
            name,
        )
        panel.set_xlabel("time")
    axes[0].legend()
    return figure


def spectra(runs: Runs, names: Sequence[str], times: Times, places: Any = None) -> Figure:
    figure, axes = wrapped_panels(len(names))
    for name, panel in zip(names, axes, strict=True):
        for (output, run), time in product(named(runs), times):
            index = nearest_snapshot(output, time)
            numbers, energy = spectrum(output, name, index, places)
            # What is fainter would take up the scale.
            shown = (numbers > 0) & (energy > 1e-16 * energy.max())
            panel.loglog(numbers[shown], energy[shown], ".-", label=joined(run, f"t = {output.time(index):.5g}"))
        panel.set(xlabel="wavenumber k, in radians a unit of length", ylabel=f"spectrum of {label(name)}")
        panel.set_title(joined(*(f"{axis} = {place:g}" for axis, place in (places or {}).items())))
        panel.xaxis.set_minor_formatter(NullFormatter())
    axes[0].legend()
    return figure


def animate(output: Output, name: str, path: Path, places: Places | None = None) -> None:
    """One scale serves all frames."""
    first = cut(output, 0, 2, places)
    frames = [replace(first, path=path, time=time) for path, time in zip(output.snapshots, output.times, strict=True)]
    low, high = extremes([np.array(extremes([frame.values(name)])) for frame in frames])
    (constant, text), flat = level(name, low, high), len(first.along) == 1
    figure, (axes,) = panels(1, 1, width=5.5) if flat else field_panels(1, 1, *first.along.values())
    if flat:
        ((axis, centres),) = first.along.items()
        (line,) = axes.plot(centres, first.values(name) - constant)
        axes.set(xlabel=axis, ylabel=text, ylim=colours(name, low - constant, high - constant)[1])
    else:
        image = draw_field(axes, first, name, (low, high))

    def show(frame: Cut) -> list[Axes]:
        if flat:
            line.set_ydata(frame.values(name) - constant)
        else:
            image.set_data(frame.raster(frame.values(name)) - constant)
        axes.set_title(frame.title(), loc="left")
        return [axes]

    writer = "pillow" if path.suffix == ".gif" else "ffmpeg"
    if not matplotlib.animation.writers.is_available(writer):
        raise RunError(f"{path.name} needs ffmpeg; a .gif does not")
    path.parent.mkdir(parents=True, exist_ok=True)
    FuncAnimation(figure, show, frames).save(path, writer=writer, fps=10, dpi=100)
    print(f"wrote {path}")
