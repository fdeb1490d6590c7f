"""Reading a run's output folder."""

import json
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

Array = NDArray[np.float64]
VELOCITY = ("velocity_x", "velocity_y", "velocity_z")
FRACTION = "fluid_fraction"


class RunError(Exception):
    """A run failed, or its files do not have what was asked for. The message is meant for the user."""


@dataclass
class Axis:
    centres: Array
    widths: Array
    start: float
    is_stretched: bool

    @property
    def edges(self) -> Array:
        return np.asarray(self.start + np.concatenate([[0], np.cumsum(self.widths)]))


def finite_mean(values: Array, dimension: int, weights: Array) -> Array:
    """Of the values that are numbers, or NaN if there are none."""
    weights = np.where(np.isnan(values), 0, weights)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(values * weights, dimension) / weights.sum(dimension))


def box_mean(values: Array, axes: Iterable[Axis]) -> Array:
    """Over the last dimensions of `values`, which lie along `axes`, x first. It leaves out NaN."""
    volumes = np.ones(())
    for axis in axes:
        volumes = np.multiply.outer(axis.widths, volumes)
    return finite_mean(values.reshape(*values.shape[: values.ndim - volumes.ndim], -1), -1, volumes.ravel())


def read_table(path: Path) -> dict[str, Array]:
    """The columns by name. A last row that is still being written is left out."""
    header, *rows = path.read_text("utf-8").split("\n")[:-1] or ["step,time"]
    table = np.array([row.split(",") for row in rows], dtype=float).reshape(-1, header.count(",") + 1)
    return dict(zip(header.split(","), table.T, strict=True))


def open_snapshot(path: Path) -> Any:
    """Without a lock, unless this process has it open with one: HDF5 refuses to mix the two."""
    try:
        return h5py.File(path, locking=False)
    except OSError as error:
        if "locking" not in str(error):
            raise
    try:
        return h5py.File(path)
    except OSError:
        return h5py.File(path, locking=True)


def time_of(snapshot: Path) -> float:
    with open_snapshot(snapshot) as file:
        return float(file.attrs["time"])


class Output:
    """The output folder of a run, finished or not."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)

    @property
    def summary(self) -> Any:
        return json.loads((self.folder / "summary.json").read_text("utf-8"))

    @property
    def diagnostics(self) -> dict[str, Array]:
        return read_table(self.folder / "diagnostics.csv")

    @property
    def probes(self) -> dict[str, Array]:
        """The columns of probes.csv, if there is one."""
        return read_table(path) if (path := self.folder / "probes.csv").exists() else {}

    @property
    def case(self) -> Any:
        """The resolved case, as nested dictionaries."""
        with open_snapshot(self.snapshots[-1]) as file:
            return tomllib.loads(file.attrs["case"])

    @property
    def own_columns(self) -> list[str]:
        """Those of [averages], [maxima] and [minima]."""
        case = self.case
        return [name for table in ("averages", "maxima", "minima") for name in case.get(table, {})]

    @property
    def force_columns(self) -> list[str]:
        """The forces on the first three solids."""
        names = [f"force_{axis}_{solid}" for solid in list(self.case.get("solids", {}))[:3] for axis in "xyz"]
        rows = self.diagnostics if names else {}
        return [name for name in names if name in rows]

    def profile(self, name: str, start: float | None = None, end: float | None = None) -> Array:
        """One of [profiles], over the intervals between snapshots in a span: without `start`, the second half."""
        times = np.array(self.times)
        end = times[-1] if end is None else end
        start = (times[0] + end) / 2 if start is None else start
        slack, parts, weights = 1e-9 * times[-1], [], []
        for k in np.flatnonzero((times[:-1] >= start - slack) & (times[1:] <= end + slack)):
            with open_snapshot(self.snapshots[k + 1]) as file:
                if name not in file or file[name].ndim != 1:
                    raise RunError(f"{self.snapshots[k + 1]} has no profile `{name}`")
                parts.append(file[name][()])
                weights.append(times[k + 1] - times[k])
        if not parts:
            raise RunError(f"no two snapshots of {self.folder} lie from t = {start:g} to {end:g}")
        return np.asarray(np.average(parts, 0, weights))

    @property
    def snapshots(self) -> list[Path]:
        paths = sorted(self.folder.glob("snapshot_" + "[0-9]" * 6 + ".h5"))
        if not paths:
            raise RunError(f"{self.folder} holds no snapshots")
        return paths

    @property
    def times(self) -> list[float]:
        return [time_of(path) for path in self.snapshots]

    def time(self, index: int) -> float:
        return time_of(self.snapshots[index])

    def fields(self, index: int = -1) -> dict[str, Array]:
        with open_snapshot(self.snapshots[index]) as file:
            return {name: dataset[()] for name, dataset in file.items()}

    @property
    def axes(self) -> dict[str, Axis]:
        """By name, x first."""
        box = self.case["grid"]
        with open_snapshot(self.snapshots[-1]) as file:

            def axis(name: str, cells: int) -> Axis:
                is_stretched = f"width_{name}" in file and file[f"width_{name}"].ndim == 1
                widths = file[f"width_{name}"][()] if is_stretched else np.full(cells, np.ptp(box[name]) / cells)
                return Axis(file[name][()], widths, box[name][0], is_stretched)

            return {name: axis(name, cells) for name, cells in zip("xyz", box["cells"], strict=False)}

    def velocity(self, index: int = -1) -> Array:
        fields = self.fields(index)
        return np.array([fields[name] for name in VELOCITY if name in fields])
