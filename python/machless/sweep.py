"""Run a case for several values of any keys, and tabulate how each run ended.

examples:
  %(prog)s heated_cavity --vary define.Ra 1e3 1e4 1e5
  %(prog)s gresho --vary scheme.name weno fourth-order --vary physics.epsilon 0.1 1e-6
"""

import csv
import re
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from itertools import product
from pathlib import Path

from . import plot
from .output import Output, RunError
from .runs import count, grid_cells, parse_overrides, report_warnings, run
from .tables import markdown_table


def results(output: Output, columns: Sequence[str]) -> dict[str, float]:
    summary, rows = output.summary, output.diagnostics
    found = {"steps": summary["steps"], "seconds": summary["step_seconds"]}
    found |= {name: plot.pick(rows, name, output)[-1] for name in columns}
    errors = {name: norms["l2"] for name, norms in summary["errors"].items() if not re.search("_[xyz]$", name)}
    return found | {f"rms error of {name}": error for name, error in errors.items()}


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
        header, [[f"{cell:.5g}" if isinstance(cell, float) else cell for cell in row] for row in table]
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
    parser.add_argument(
        "--columns", nargs="+", help="of diagnostics.csv [kinetic_energy, max_mach and the case's averages]"
    )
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
        columns = columns or ["kinetic_energy", "max_mach", *output.case.get("averages", {})]
        rows.append({**point, "status": "finished", **results(output, columns), "folder": folder.name})
        outputs.append(output)
    print(write_tables(arguments.output, rows))
    if outputs:
        plot.save(plot.diagnostics(outputs, columns), arguments.output / "sweep.png")
    if len(outputs) < len(points):
        raise RunError(f"{len(points) - len(outputs)} of {len(points)} runs failed")
