"""A run as a lazy xarray Dataset."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from .output import Output, open_snapshot


class Series(BackendArray):
    """One field through all snapshots. It is NaN in those that lack it."""

    def __init__(self, paths: Sequence[Path], name: str, shape: tuple[int, ...], dtype: Any) -> None:
        self.paths, self.name, self.shape, self.dtype = paths, name, (len(paths), *shape), dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER_1VECTOR, self.read)

    def read(self, key: tuple[Any, ...]) -> Any:
        chosen, blank = np.arange(len(self.paths))[key[0]], np.broadcast_to(np.nan, self.shape[1:])
        # h5py and NumPy disagree on where a list's axis goes, so a list is applied last.
        plain = tuple(slice(None) if isinstance(part, np.ndarray) else part for part in key[1:])
        listed = tuple(
            part if isinstance(part, np.ndarray) else slice(None) for part in key[1:] if not np.isscalar(part)
        )
        values = np.empty((*chosen.shape, *blank[plain][listed].shape), self.dtype)
        for place, index in np.ndenumerate(chosen):
            with open_snapshot(self.paths[index]) as file:
                values[place] = file.get(self.name, blank)[plain][listed]
        return values


def as_dataset(output: Output) -> xarray.Dataset:
    paths, times = [path.resolve() for path in output.snapshots], []
    kinds: dict[str, Any] = {}
    profiles: dict[str, dict[int, Any]] = {}
    for path in paths:
        with open_snapshot(path) as file:
            times.append(float(file.attrs["time"]))
            for name in (
                name for name in file if file[name].ndim == 1 and name.removeprefix("width_") not in ("x", "y", "z")
            ):
                profiles.setdefault(name, {})[len(times) - 1] = file[name][()]
            kinds |= {
                name: np.promote_types(file[name].dtype, kinds.get(name, "f4")) for name in file if file[name].ndim > 1
            }
    with open_snapshot(paths[-1]) as file:
        axes, case = (
            {name: file[name][()] for name in "zyx" if name in file and file[name].ndim == 1},
            file.attrs["case"],
        )
    widths = {f"width_{name}": (name, axis.widths) for name, axis in output.axes.items() if axis.is_stretched}
    shape = tuple(len(centres) for centres in axes.values())
    fields = {name: indexing.LazilyIndexedArray(Series(paths, name, shape, kind)) for name, kind in kinds.items()}
    variables = {name: xarray.Variable(("time", *axes), field) for name, field in fields.items()}
    for name, found in profiles.items():
        values = [found.get(k, np.full(shape[0], np.nan)) for k in range(len(paths))]
        variables.setdefault(name, xarray.Variable(("time", next(iter(axes))), np.array(values)))
    data = xarray.Dataset(variables, {"time": times, **axes, **widths}, {"case": case})
    return with_rows(data, output) if (output.folder / "diagnostics.csv").exists() else data


class Backend(BackendEntrypoint):
    """For `xarray.open_dataset(folder, engine="machless")`."""

    description = "Opens the output folder of a machless run"
    open_dataset_parameters = ("filename_or_obj", "drop_variables")

    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xarray.Dataset:
        return as_dataset(Output(filename_or_obj)).drop_vars(drop_variables or [], errors="ignore")


def unused(name: str, data: xarray.Dataset) -> str:
    """A field of the user's own may have any name."""
    return unused(f"{name}_", data) if name in data.variables else name


def with_rows(data: xarray.Dataset, output: Output) -> xarray.Dataset:
    rows, probes = output.diagnostics, output.probes
    data = data.assign_coords(step=rows.pop("step").astype(int), step_time=("step", rows.pop("time")))
    data = data.assign(
        {f"mean_{name}" if name in data.variables else name: ("step", column) for name, column in rows.items()}
    )
    columns = [name.split(".") for name in probes if "." in name]
    names = list(dict.fromkeys(probe for probe, _ in columns))
    if not columns:
        return data
    # The two files may be a few rows apart, in a run that goes on.
    along, (_, wanted, found) = unused("probe", data), np.intersect1d(data["step"], probes["step"], return_indices=True)
    seen, blank = {}, np.nan * probes["step"]
    for field in dict.fromkeys(field for _, field in columns):
        values = np.full((data.sizes["step"], len(names)), np.nan)
        values[wanted] = np.transpose([probes.get(f"{probe}.{field}", blank) for probe in names])[found]
        seen[unused(f"probe_{field}", data)] = (("step", along), values)
    data = data.assign(seen).assign_coords({along: names})
    return data
