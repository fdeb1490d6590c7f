"""Runs the paper's two experiments on four ranks and draws its two figures, in output/."""

import sys
from pathlib import Path

import runs  # noqa: F401
from machless import RunError, plot, run
from machless.runs import ROOT


def reproduce(case: str, folder: Path, picture: Path) -> None:
    output = run(ROOT / "configs" / f"{case}.toml", folder, ranks=4)
    plot.save(plot.fields(output, ["density", "velocity_x", "divergence"], [0, 1]), picture)


if __name__ == "__main__":
    try:
        for name in ("low_mach", "boussinesq"):
            reproduce(name, Path("output/paper") / name, Path("output/paper") / f"{name}.png")
    except RunError as error:
        sys.exit(f"error: {error}")
