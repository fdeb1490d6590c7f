"""Tools for runs of machless: open them in xarray, plot them, and make studies.

`open_run` gives a whole run as one Dataset, and `run` makes one. `machless-tools --help` lists the commands.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from .output import Output, RunError
from .runs import run
from .spectra import spectrum

if TYPE_CHECKING:
    import xarray

__all__ = ["Output", "RunError", "open_run", "run", "spectrum"]


def open_run(folder: str | Path) -> "xarray.Dataset":
    """A run, finished or not, as one Dataset. A field is read only when, and as far as, it is used.

    The snapshots' fields lie along `time`, `z`, `y` and `x`. The columns of diagnostics.csv lie along
    `step`, whose times are `step_time`; one that has a field's name gets the prefix `mean_`. What the
    probes saw of a field is `probe_FIELD`, along `step` and `probe`.
    """
    # xarray takes a second to import, and the commands do not need it.
    import xarray

    from .dataset import Backend
    from .steps import StepIndex

    data = xarray.open_dataset(Path(folder), engine=Backend)
    return data.drop_indexes("step").set_xindex(["step", "step_time"], StepIndex) if "step" in data.dims else data
