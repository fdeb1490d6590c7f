"""One index for the steps and their times. With an index for each, xarray could not align two runs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from xarray import Variable
from xarray.indexes import Index, PandasIndex


class StepIndex(Index):
    """Selects by `step` or by `step_time`, and aligns by `step`."""

    def __init__(self, steps: Any, times: Any) -> None:
        self.steps, self.times = PandasIndex(steps, "step"), PandasIndex(times, "step")

    @classmethod
    def from_variables(cls, variables: Mapping[Any, Variable], *, options: Mapping[str, Any]) -> "StepIndex":
        return cls(variables["step"].values, variables["step_time"].values)

    @classmethod
    def concat(cls, indexes: Any, dim: Any, positions: Any = None) -> "StepIndex":
        steps = PandasIndex.concat([index.steps for index in indexes], dim, positions)
        return cls(steps.index, PandasIndex.concat([index.times for index in indexes], dim, positions).index)

    def create_variables(self, variables: Any = None) -> Any:
        return {**self.steps.create_variables(), "step_time": Variable("step", self.times.index.values)}

    def to_pandas_index(self) -> Any:
        return self.steps.index

    def isel(self, indexers: Any) -> "StepIndex | None":
        steps, times = self.steps.isel(indexers), self.times.isel(indexers)
        return None if steps is None or times is None else StepIndex(steps.index, times.index)

    def sel(self, labels: Any, **options: Any) -> Any:
        if len(labels) > 1:
            raise ValueError("select by step or by step_time, not by both")
        return (self.steps if "step" in labels else self.times).sel(labels, **options)

    def equals(self, other: Any, **options: Any) -> bool:
        return isinstance(other, StepIndex) and self.steps.equals(other.steps) and self.times.equals(other.times)

    def join(self, other: Any, how: Any = "inner") -> "StepIndex":
        """A step keeps the time that it has in the first run that has it."""
        steps = self.steps.join(other.steps, how).index
        ours, theirs = (index.steps.index.get_indexer(steps) for index in (self, other))
        return StepIndex(steps, np.where(ours >= 0, self.times.index.values[ours], other.times.index.values[theirs]))

    def reindex_like(self, other: Any, **options: Any) -> Any:
        return self.steps.reindex_like(other.steps, **options)
