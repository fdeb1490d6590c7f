"""A convergence table and plot, over grids and epsilon, for any case with an [exact] table.

example:
  convergence.py configs/travelling_vortex.toml --cells 32 64 128 --eps 1 1e-2 1e-8 --set scheme.name=muscl
"""

import argparse
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.axes import Axes

import plot
from runs import RunError, grid_cells, markdown_table, parse_overrides, run, scaled
from studies import orders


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case")
    parser.add_argument("--cells", nargs="+", type=int, default=[32, 64, 128], help="along the longer side")
    parser.add_argument("--eps", nargs="+", type=float, default=[None], help="[the case's]")
    parser.add_argument("--quantity", help="a name under `errors` in summary.json [velocity, if there is one]")
    parser.add_argument("--norm", choices=["l1", "l2", "linf"], default="l2")
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--output", type=Path, default=Path("output/convergence"))
    arguments = parser.parse_args()
    settings, sizes = parse_overrides(arguments.set), sorted(set(arguments.cells))
    shape, quantity = grid_cells(arguments.case, settings), arguments.quantity

    errors: dict[str, list[float]] = {}
    for eps in dict.fromkeys(arguments.eps):
        for size in sizes:
            point = {**settings, "grid.cells": scaled(shape, size / max(shape)), "output.interval": ""}
            point |= {} if eps is None else {"physics.epsilon": eps}
            found = run(arguments.case, arguments.output / "run", point, arguments.ranks).summary["errors"]
            if not found:
                raise RunError(f"{arguments.case} has no [exact] table to compare with")
            quantity = quantity or ("velocity" if "velocity" in found else next(iter(found)))
            if quantity not in found:
                raise RunError(f"[exact] gives no `{quantity}`; choose from {', '.join(found)}")
            errors.setdefault("error" if eps is None else f"eps = {eps:g}", []).append(found[quantity][arguments.norm])

    name = f"{arguments.norm} error of {plot.label(quantity)}"
    text = f"{name} (observed order)\n\n{table(sizes, errors)}\n"
    print(text)
    (arguments.output / "convergence.md").write_text(text)
    figure, (axes,) = plot.panels(1, 1, 5.5, 4.2)
    draw(axes, sizes, errors, name)
    plot.save(figure, arguments.output / "convergence.png")


if __name__ == "__main__":
    try:
        main()
    except (RunError, OSError) as error:
        sys.exit(f"error: {error}")
