"""Lines and planes through a snapshot. Only the cells on them are read."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .output import FRACTION, VELOCITY, Array, Axis, Output, RunError, finite_mean, open_snapshot

# By the name of an axis, where to cut it, or "mean" for the mean along it.
Places = Mapping[str, float | str]
BUILT_IN = (
    "density",
    *VELOCITY,
    "kinematic_pressure",
    "divergence",
    "vorticity",
    "vorticity_x",
    "vorticity_y",
    "vorticity_z",
)
# A time or a place may be rounded by this share of the run or of the box.
SLACK = 0.005
# Along a stretched axis.
PIXELS = 2000


@dataclass
class Cut:
    path: Path
    time: float
    names: list[str]
    # The coordinates along it, x first, and those at which it was cut.
    along: dict[str, Array]
    at: dict[str, float | str]
    # For each axis of the file, its cell, or None if all are read.
    cells: dict[str, int | None]
    axes: dict[str, Axis]
    has_solids: bool = False

    def title(self, timed: bool = True) -> str:
        values: dict[str, float | str] = {"t": self.time} if timed else {}
        values |= self.at
        return ", ".join(
            f"mean over {name}" if value == "mean" else f"{name} = {value:.5g}" for name, value in values.items()
        )

    def values(self, name: str) -> Array:
        if name not in self.names:
            raise RunError(f"{self.path.parent} has no `{name}`; choose from {', '.join(self.names)}")
        selection = tuple(slice(None) if cell is None else cell for cell in self.cells.values())
        with open_snapshot(self.path) as file:
            parts = [
                file[part][selection].astype(float) for part in ([name] if name in file else VELOCITY[: len(selection)])
            ]
            is_masked = self.has_solids and name != FRACTION
            weights = file[FRACTION][selection].astype(float) if is_masked else np.ones_like(parts[0])
        left = [axis for axis, cell in self.cells.items() if cell is None]
        values = parts[0] if len(parts) == 1 else np.linalg.norm(parts, axis=0)
        for k, axis in reversed(list(enumerate(left))):
            if axis not in self.along:
                weights = weights * self.axes[axis].widths.reshape(-1, *[1] * (values.ndim - k - 1))
                values, weights = finite_mean(values, k, weights), weights.sum(k)
        return np.asarray(values)

    def raster(self, values: Array) -> Array:
        """Its values on equal pixels."""
        for k, axis in enumerate(self.axes[name] for name in reversed(self.along)):
            if axis.is_stretched:
                pixels = axis.start + (np.arange(PIXELS) + 0.5) * axis.widths.sum() / PIXELS
                values = values.take(np.searchsorted(axis.edges, pixels) - 1, k)
        return values

    def varies(self, name: str) -> bool:
        """By more than rounding."""
        values = self.in_fluid(name) if name in self.names else np.zeros(0)
        return values.size > 0 and bool(np.ptp(values) > 1e-6 * abs(values).max())

    def in_fluid(self, name: str) -> Array:
        """Its values as a list, without those in solids."""
        return self.values(name)[self.values(FRACTION) > 0] if self.has_solids else self.values(name).ravel()


def require_within(option: str, value: float, low: float, high: float, what: str) -> None:
    if not low - SLACK * (high - low) <= value <= high + SLACK * (high - low):
        raise RunError(f"{option} = {value:g} is outside {what}, from {low:g} to {high:g}")


def nearest_snapshot(output: Output, time: float | None) -> int:
    if time is None:
        return -1
    times = output.times
    require_within("t", time, times[0], times[-1], f"the snapshots of {output.folder}")
    return int(np.argmin(abs(np.array(times) - time)))


def cut(output: Output, index: int, dimensions: int, places: Places | None = None) -> Cut:
    """Cuts at the cells nearest to `places`, and through the middle of the last axes until `dimensions` are left."""
    path, places, box = output.snapshots[index], dict(places or {}), output.case["grid"]
    with open_snapshot(path) as file:
        axes = {name: file[name][()] for name in "xyz"[: len(box["cells"])]}
        names, time = [name for name in file if file[name].ndim > 1], float(file.attrs["time"])
    if unknown := places.keys() - axes.keys():
        raise RunError(f"{output.folder} has no axis {unknown.pop()}")
    along = [name for name, centres in axes.items() if len(centres) > 1 and name not in places][:dimensions]
    if not along:
        raise RunError("nothing is left to draw along: cut at fewer places")
    cells: dict[str, int | None] = {}
    for name, centres in reversed(axes.items()):
        place = places.get(name)
        if isinstance(place, str) or name in along:
            cells[name] = None
        elif place is None:
            cells[name] = len(centres) // 2
        else:
            require_within(name, place, box[name][0], box[name][1], "the box")
            cells[name] = int(np.argmin(abs(centres - place)))
    crossed = [name for name, centres in axes.items() if name not in along and len(centres) > 1]
    at = {name: "mean" if (cell := cells[name]) is None else float(axes[name][cell]) for name in crossed}
    speed = ["speed"] if set(VELOCITY[: len(axes)]) <= set(names) else []
    return Cut(
        path, time, names + speed, {name: axes[name] for name in along}, at, cells, output.axes, "solids" in output.case
    )


def telling_field(output: Output, places: Places | None = None) -> str:
    """The field that shows most of a flow: one of the user's own, or else its waves or its eddies."""
    first, last = (cut(output, index, 2, places) for index in (0, -1))
    own = [
        *output.case.get("derived", {}),
        *(name for name in last.names if name not in (*BUILT_IN, "speed", "eddy_viscosity", FRACTION)),
    ]
    across = [f"vorticity_{axis}" for axis in "xyz" if axis not in last.along]
    eddies = [name for name in ("vorticity", *across) if len(last.along) == 2 and last.varies(name)]
    spin = last.in_fluid(eddies[0]).std() if eddies else 0
    waves = []
    if "divergence" in last.names and last.in_fluid("divergence").std() >= 0.3 * spin:
        # Over a bed or in an atmosphere, the density shows little but the background.
        is_shown = last.varies("density") and "density" in first.names
        is_shown = is_shown and bool(
            np.ptp(last.in_fluid("density") - first.in_fluid("density")) >= 0.2 * np.ptp(last.in_fluid("density"))
        )
        waves = ["density"] * is_shown + ["kinematic_pressure"]
    return next((name for name in [*own, *waves, *eddies, "speed", *last.names] if last.varies(name)), last.names[0])
