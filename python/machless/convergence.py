"""Measure how a case's error falls as its grid is refined.

With an [exact] table the error is measured against that. Without one, each grid is compared with the next.

examples:
  %(prog)s travelling_vortex --cells 32 64 128 --eps 1 1e-2 1e-8 --set scheme.name=muscl
  %(prog)s rising_thermal --cells 80 160 320 --quantity warming --set time.end=300
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from . import plot
from .output import VELOCITY, Array, Axis, Output, RunError, box_mean
from .runs import count, grid_cells, parse_overrides, report_warnings, run, scaled
from .signals import Signal, add_span
from .tables import markdown_table

# Of the interpolation from a grid to a coarser one, which is then of higher order than any scheme.
POINTS = 6


def orders(sizes: Sequence[float], errors: Sequence[float]) -> Array:
    """The power of 1/size with which the errors fall, between each size and the next."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(-np.diff(np.log(errors)) / np.diff(np.log(sizes)))


def coarsened(values: Array, shape: Sequence[int]) -> Array:
    """At the centres of the cells of another grid in the same box, and of the same spacing."""
    for axis, (fine, coarse) in enumerate(zip(values.shape, shape, strict=True)):
        places, points = (np.arange(coarse) + 0.5) * fine / coarse - 0.5, range(min(POINTS, fine))
        first = np.clip(np.floor(places - len(points) / 2).astype(int) + 1, 0, fine - len(points))
        weights = [np.prod([(places - first - j) / (k - j) for j in points if j != k], axis=0) for k in points]
        moved = np.moveaxis(values, axis, -1)
        values = np.moveaxis(np.sum([weights[k] * moved[..., first + k] for k in points], axis=0), -1, axis)
    return values


def components(output: Output, quantity: str, span: Sequence[float | None] = (None, None)) -> Array:
    """A field's; or a column's last value, or its mean over a span."""
    fields = {name: values for name, values in output.fields().items() if values.ndim > 1}
    if quantity not in fields and quantity in (rows := output.diagnostics | output.probes):
        is_last = all(end is None for end in span)
        return np.array([rows[quantity][-1] if is_last else Signal.of(output, quantity, *span).mean])
    names = VELOCITY[: len(output.summary["cells"])] if quantity == "velocity" else [quantity]
    found = np.array([plot.pick(fields, name, output) for name in names])
    return found - box_mean(found[0], output.axes.values()) if quantity == "kinematic_pressure" else found


def difference(coarse: Array, fine: Array, norm: str, axes: Iterable[Axis] = ()) -> float:
    """`axes` are the coarse grid's, if its cells are not equal."""
    if coarse.ndim == 1:
        return float(abs(fine - coarse)[0])
    lengths = np.linalg.norm([a - coarsened(b, a.shape) for a, b in zip(coarse, fine, strict=True)], axis=0)
    # Beside a solid, the interpolation has no value.
    power = 2 if norm == "l2" else 1
    return float(np.nanmax(lengths) if norm == "linf" else np.nanmean(box_mean(lengths**power, axes)) ** (1 / power))


def table(sizes: Sequence[int], errors: Mapping[str, Sequence[float]]) -> str:
    """A row for each series: its errors, and in brackets the order from the grid before."""

    def cells(series: Sequence[float]) -> list[str]:
        observed = [""] + [f" ({order:.2f})" for order in orders(sizes, series)]
        return [f"{error:.2e}{order}" for error, order in zip(series, observed, strict=True)]

    return markdown_table(["cells", *map(str, sizes)], [[name, *cells(series)] for name, series in errors.items()])


def draw(axes: Axes, sizes: Sequence[int], errors: Mapping[str, Sequence[float]], name: str, order: int = 2) -> None:
    for index, (series, values) in enumerate(errors.items()):
        axes.loglog(sizes, values, marker="osx+^v"[index % 6], fillstyle="none", label=series)
    lowest = min(values[0] for values in errors.values()) / 2
    axes.loglog(sizes, [lowest * (sizes[0] / size) ** order for size in sizes], "k:", label=f"order {order}")
    axes.set(xlabel="cells along the longer side", ylabel=name)
    axes.set_xticks(sizes, map(str, sizes))
    axes.set_xticks([], minor=True)
    axes.legend()


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("case")
    parser.add_argument(
        "--cells", nargs="+", type=count, default=[32, 64, 128], help="along the longer side [32 64 128]"
    )
    parser.add_argument("--eps", nargs="+", type=float, default=[None], help="[the case's]")
    parser.add_argument(
        "--quantity",
        help="a field, a column, velocity or momentum [velocity, or else the first of [exact]]",
    )
    parser.add_argument(
        "--norm", choices=["l1", "l2", "linf"], default="l2", help="the mean, the rms or the largest [l2]"
    )
    add_span(parser)
    parser.add_argument("--ranks", type=count, default=1)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--output", type=Path, default=Path("output/convergence"), help="[output/convergence]")


def main(arguments: Namespace) -> None:
    settings, sizes = parse_overrides(arguments.set), sorted(set(arguments.cells))
    shape, quantity, exact = grid_cells(arguments.case, settings), arguments.quantity, True
    settings |= {"output.interval": "", "output.fields": "", "output.precision": ""}

    if quantity:
        # A misspelt name shows before any grid is run.
        start = run(
            arguments.case,
            arguments.output / "run",
            settings | {"grid.cells": scaled(shape, sizes[0] / max(shape)), "time.max_steps": 1},
        )
        if quantity not in start.summary["errors"]:
            components(start, quantity)

    errors: dict[str, list[float]] = {}
    for eps in dict.fromkeys(arguments.eps):
        series, coarser = errors.setdefault("error" if eps is None else f"eps = {eps:g}", []), None
        for size in sizes:
            point = settings | {"grid.cells": scaled(shape, size / max(shape))}
            point |= {} if eps is None else {"physics.sound_speed": "", "physics.epsilon": eps}
            output = run(arguments.case, arguments.output / "run", point, arguments.ranks)
            report_warnings(output, f"{size} cells")
            found = output.summary["errors"]
            quantity = quantity or ("velocity" if "velocity" in found else next(iter(found), "velocity"))
            if exact := quantity in found:
                series.append(found[quantity][arguments.norm])
                continue
            if len(sizes) < 2 or np.ptp([finer / size for size, finer in pairwise(sizes)]) > 0.02:
                raise RunError(f"with no [exact] {quantity}, --cells must grow by one factor, as in 32 64 128")
            values = components(output, quantity, (arguments.start, arguments.end))
            if values.ndim == 1:
                print(f"{size} cells: {quantity} = {values[0]:.10g}")
            series += [] if coarser is None else [difference(coarser[0], values, arguments.norm, coarser[1])]
            coarser = values, list(output.axes.values())

    name = f"{arguments.norm} error of {plot.label(quantity)}"
    if not exact:
        name, sizes = f"{arguments.norm} change of {plot.label(quantity)} to the next grid", sizes[:-1]
    text = f"{name} (observed order)\n\n{table(sizes, errors)}\n"
    print(text)
    (arguments.output / "convergence.md").write_text(text, "utf-8")
    figure, (axes,) = plot.panels(1, 1, 5.5, 4.2)
    draw(axes, sizes, errors, name, {"first-order": 1, "fourth-order": 4}.get(output.case["scheme"]["name"], 2))
    plot.save(figure, arguments.output / "convergence.png")
