"""Give the means of a run's columns over a span of time, with their uncertainty, and their frequencies.

examples:
  %(prog)s output/rayleigh_benard -f nusselt --from 20
  %(prog)s output/cylinder -f force_y_cylinder wake.velocity_y --from 4
"""

from argparse import ArgumentParser, Namespace
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .output import Array, Output, RunError
from .tables import markdown_table

# With fewer independent samples than this, an uncertainty is itself too uncertain.
LEAST_SAMPLES = 5
# Rows that hold the mean over the step before them.
OF_STEPS = ("flux_", "force_", "torque_")


@dataclass
class Signal:
    """A column's means over equal parts of a span of time."""

    values: Array
    span: tuple[float, float]

    @classmethod
    def of(cls, output: Output, name: str, start: float | None = None, end: float | None = None) -> "Signal":
        """Without `start`, from the middle of the run."""
        diagnostics = output.diagnostics
        rows = diagnostics if name in diagnostics else output.probes
        if name not in rows:
            raise RunError(f"{output.folder} has no `{name}`; choose from {', '.join([*diagnostics, *rows])}")
        time, values = rows["time"], rows[name]
        end = time[-1] if end is None else end
        start = (time[0] + end) / 2 if start is None else start
        if not time[0] <= start < end <= time[-1] * (1 + 1e-9):
            raise RunError(
                f"the span from {start:g} to {end:g} is not within {output.folder}, from {time[0]:g} to {time[-1]:g}"
            )
        within = slice(np.searchsorted(time, start, "right") - 1, np.searchsorted(time, end) + 1)
        time, values = time[within], values[within]
        is_of_steps = name.startswith(OF_STEPS) and name not in output.own_columns
        steps = values[1:] if is_of_steps else (values[:-1] + values[1:]) / 2
        edges = np.linspace(start, end, len(steps) + 1)
        integral = np.interp(edges, time, np.r_[0, np.cumsum((steps - steps[0]) * np.diff(time))])
        return cls(steps[0] + np.diff(integral) / np.diff(edges), (start, end))

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    @property
    def samples(self) -> float:
        """How many of its values are independent, from their correlation up to its first zero."""
        count, spectrum = len(self.values), np.fft.rfft(self.values - self.mean, 2 * len(self.values))
        covariance = np.fft.irfft(abs(spectrum) ** 2)[:count]
        if not covariance[0] > 0:
            return count
        return float(count / (2 * covariance[: np.argmax(np.r_[covariance, 0] <= 0)].sum() / covariance[0] - 1))

    @property
    def uncertainty(self) -> float:
        """The standard error of the mean."""
        return float(self.values.std() / np.sqrt(max(self.samples - 1, 1)))

    @property
    def frequency(self) -> float:
        """That of its strongest oscillation, in cycles a unit of time; NaN if it has not two periods."""
        count, padding = len(self.values), 16
        if count < 8 or not np.ptp(self.values) > 1e-12 * abs(self.mean):
            return np.nan
        place = np.linspace(-1, 1, count)
        level = self.values - np.polyval(np.polyfit(place, self.values, 1), place)
        power = abs(np.fft.rfft(level * np.hanning(count), padding * count))
        k = int(np.argmax(power[:-1]))
        if k < 2 * padding:
            return np.nan
        below, peak, above = np.log(power[k - 1 : k + 2])
        return float((k + (below - above) / (below - 2 * peak + above) / 2) / (padding * np.ptp(self.span)))


def add_span(parser: ArgumentParser) -> None:
    parser.add_argument("--from", dest="start", type=float, metavar="TIME", help="of means [the middle of the run]")
    parser.add_argument("--to", dest="end", type=float, metavar="TIME", help="[its end]")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", nargs="+", type=Path, help="the output folders of the runs")
    parser.add_argument(
        "-f", "--field", nargs="+", help="columns of diagnostics.csv or probes.csv [the case's own, and forces]"
    )
    add_span(parser)


def main(arguments: Namespace) -> None:
    rows = []
    for output in map(Output, arguments.folder):
        usual = [
            "kinetic_energy",
            *output.own_columns,
            *(name for name in output.diagnostics if name.startswith(OF_STEPS)),
        ]
        for name in arguments.field or dict.fromkeys(usual):
            signal = Signal.of(output, name, arguments.start, arguments.end)
            doubt = (
                "too short, or not steady"
                if signal.samples < LEAST_SAMPLES and signal.uncertainty > 1e-6 * abs(signal.mean)
                else ""
            )
            numbers = [
                *signal.span,
                signal.mean,
                float(f"{signal.uncertainty:.1e}"),
                signal.values.std(),
                signal.frequency,
            ]
            rows.append([output.folder, name, *("" if np.isnan(it) else f"{it:.6g}" for it in numbers), doubt])
    print(
        markdown_table(
            ["run", "column", "from", "to", "mean", "uncertainty", "rms about it", "frequency", "note"], rows
        )
    )
