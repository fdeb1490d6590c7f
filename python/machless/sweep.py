"""Run a case for several values of any keys, and tabulate and draw the means and last values of each run.

examples:
  %(prog)s heated_cavity --vary define.Ra 1e3 1e4 1e5
  %(prog)s gresho --vary scheme.name weno fourth-order --vary physics.epsilon 0.1 1e-6
"""

import csv
import re
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from fractions import Fraction
from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from . import plot
from .output import Output, RunError
from .runs import count, grid_cells, parse_overrides, report_warnings, run
from .signals import Signal, add_span
from .tables import markdown_table, plain


def results(output: Output, columns: Sequence[str], arguments: Namespace) -> dict[str, float]:
    summary, rows = output.summary, output.diagnostics
    found = {"steps": summary["steps"], "seconds": summary["step_seconds"]}
    found |= {name: plot.pick(rows, name, output)[-1] for name in columns}
    errors = {name: norms["l2"] for name, norms in summary["errors"].items() if not re.search("_[xyz]$", name)}
    found |= {f"rms error of {name}": error for name, error in errors.items()}
    for name in columns if summary["steps"] else []:
        signal = Signal.of(output, name, arguments.start, arguments.end)
        found |= {f"mean {name}": signal.mean, f"uncertainty of {name}": signal.uncertainty}
    return found


def against_key(rows: Sequence[dict[str, object]], keys: Sequence[str], columns: Sequence[str], log: str) -> Figure:
    """A panel for each column, and a line for each combination of the keys but the first."""
    figure, panels = plot.wrapped_panels(len(columns))
    places = list(dict.fromkeys(str(row[keys[0]]) for row in rows))
    try:
        numbers = [float(Fraction(place)) for place in places]
    except (ValueError, ZeroDivisionError):
        numbers = []
    lines: dict[str, list[dict[str, object]]] = {}
    for row in rows:
        lines.setdefault(", ".join(f"{key.rpartition('.')[2]} = {row[key]}" for key in keys[1:]), []).append(row)
    for name, axes in zip(columns, panels, strict=True):
        for title, line in lines.items():
            x = [(numbers or range(len(places)))[places.index(str(row[keys[0]]))] for row in line]
            parts = [
                x,
                [row.get(f"mean {name}", row[name]) for row in line],
                [row.get(f"uncertainty of {name}", 0) for row in line],
            ]
            axes.errorbar(*np.array(parts, float)[:, np.argsort(x)], marker="o", capsize=3, label=plot.literal(title))
        axes.set(xlabel=plot.literal(keys[0]), ylabel=f"mean {plot.label(name)}")
        if not numbers:
            axes.set_xticks(range(len(places)), map(plot.literal, places))
    if len(lines) > 1:
        panels[0].legend()
    is_wide = bool(numbers) and 0 < 50 * min(numbers) <= max(numbers)
    return plot.with_log_axes(figure, log or "x" * is_wide)


def as_text(cell: object) -> object:
    """A spreadsheet would take text that starts like a formula for one."""
    is_formula = isinstance(cell, str) and re.match(r"\s*[-+=@]", cell) and not re.fullmatch(r"[-+\d.eE]+", cell)
    return f"'{cell}" if is_formula else cell


def write_tables(folder: Path, rows: Sequence[dict[str, object]]) -> str:
    header = list(dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row))
    table = [[row.get(name, "") for name in header] for row in rows]
    with (folder / "sweep.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([map(as_text, header), *(map(as_text, row) for row in table)])
    text = markdown_table(
        list(map(plain, header)),
        [[f"{cell:.5g}" if isinstance(cell, float) else plain(cell) for cell in row] for row in table],
    )
    (folder / "sweep.md").write_text(text + "\n", "utf-8")
    return text


def add_arguments(parser: ArgumentParser) -> None:
    # So that a value such as -1e-3 or -x is not taken for an option.
    parser._negative_number_matcher = re.compile(r"-[^-]")
    parser.add_argument("case")
    parser.add_argument(
        "--vary",
        action="append",
        nargs="+",
        required=True,
        metavar=("KEY", "VALUE"),
        help="repeat it for all combinations",
    )
    parser.add_argument("--columns", nargs="+", help="of diagnostics.csv [the usual, the case's own and forces]")
    add_span(parser)
    parser.add_argument("--log", choices=["x", "y", "xy"], help="logarithmic axes [x, if the values span 50 times]")
    parser.add_argument("--ranks", type=count, default=1)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--output", type=Path, default=Path("output/sweep"), help="[output/sweep]")
    existing = parser.add_mutually_exclusive_group()
    for flag, words in [("--overwrite", "replace the runs that are there"), ("--resume", "go on with them")]:
        existing.add_argument(flag, dest="flags", action="append_const", const=flag, default=[], help=words)


def main(arguments: Namespace) -> None:
    fixed, varied = parse_overrides(arguments.set), {key: values for key, *values in arguments.vary}
    if not all(varied.values()) or len(varied) < len(arguments.vary) or varied.keys() & fixed.keys():
        raise RunError("give each key once, with its values: --vary KEY VALUE VALUE ...")
    points = [dict(zip(varied, values, strict=True)) for values in product(*varied.values())]
    for point in points:
        grid_cells(arguments.case, fixed | point, arguments.ranks)

    rows: list[dict[str, object]] = []
    outputs, columns = [], arguments.columns
    for number, point in enumerate(points, 1):
        name = ",".join(f"{key.rpartition('.')[2]}={value}" for key, value in point.items())
        folder = arguments.output / re.sub(r"[^\w.,=+-]+", "_", f"{number}_{name}")[:80]
        try:
            output = run(arguments.case, folder, fixed | point, arguments.ranks, flags=arguments.flags)
        except RunError as error:
            # A run that was refused, unlike one that broke down, ends the sweep.
            if "ended with status 2:" in str(error):
                raise
            print(f"{name} failed: {error}", file=sys.stderr)
            rows.append({**point, "status": "failed"})
            continue
        report_warnings(output, name)
        columns = columns or ["kinetic_energy", "max_mach", *output.own_columns, *output.force_columns]
        rows.append({**point, "status": "finished", **results(output, columns, arguments), "folder": folder.name})
        outputs.append((output, plot.literal(name)))
    print(write_tables(arguments.output, rows))
    if outputs:
        finished = [row for row in rows if row["status"] == "finished"]
        shown = arguments.columns or [name for name in columns if any(row[name] for row in finished)] or columns
        plot.save(against_key(finished, list(varied), shown, arguments.log), arguments.output / "sweep.png")
        plot.save(plot.histories(outputs, shown), arguments.output / "histories.png")
    if len(outputs) < len(points):
        raise RunError(f"{len(points) - len(outputs)} of {len(points)} runs failed")
