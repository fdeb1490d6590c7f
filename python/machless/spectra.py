"""Spectra over shells of wavenumber."""

from collections.abc import Mapping

import numpy as np

from .cuts import require_within
from .output import VELOCITY, Array, Output, RunError


def spectrum(
    output: Output, name: str = "kinetic_energy", index: int = -1, places: Mapping[str, float] | None = None
) -> tuple[Array, Array]:
    """Wavenumbers k, in radians a unit of length and from 0, and E(k) in a snapshot.

    The sum of E times the spacing of k is the mean of half the squared velocity, or of the squared
    field `name`. Along an axis with walls, the flow is continued by its mirror image.
    With `places`, such as {"z": 500}, it is that of the nearest plane or line.
    """
    fields, case = output.fields(index), output.case
    axes = "xyz"[: len(case["grid"]["cells"])][::-1]
    parts, weight = (VELOCITY[: len(axes)], 0.5) if name == "kinetic_energy" else ((name,), 1.0)
    if missing := [part for part in parts if part not in fields or fields[part].ndim < 2]:
        choices = ", ".join(known for known, values in fields.items() if values.ndim > 1)
        raise RunError(f"{output.folder} has no field `{missing[0]}`; it has {choices}")
    for axis, place in (places or {}).items():
        if axis not in axes or isinstance(place, str) or len(axes) == 1:
            raise RunError(f"a spectrum of {output.folder} cannot be taken at {axis} = {place}")
        require_within(axis, place, case["grid"][axis][0], case["grid"][axis][1], "the box")
        fields |= {
            part: np.moveaxis(fields[part], axes.index(axis), 0)[np.argmin(abs(fields[axis] - place))] for part in parts
        }
        axes = axes.replace(axis, "")
    if stretched := [name for name, axis in output.axes.items() if axis.is_stretched and name in axes]:
        raise RunError(
            f"a spectrum needs equal cells, but those of {output.folder} are stretched along {stretched[0]}; "
            "take a plane across that"
        )
    if any(np.isnan(fields[part]).any() for part in parts):
        raise RunError(
            f"a spectrum needs all values, but {output.folder} has solids or NaN; take a plane clear of them"
        )
    power = np.zeros(())
    for part in parts:
        values = fields[part].astype(float)
        for k, axis in enumerate(axes):
            if "periodic" not in case["boundary"][axis] and values.shape[k] > 1:
                sign = -1 if part == f"velocity_{axis}" else 1
                values = np.concatenate([values, sign * np.flip(values, k)], k)
        power = power + weight * abs(np.fft.fftn(values, norm="forward")) ** 2
    spacings = [np.ptp(case["grid"][axis]) / len(fields[axis]) for axis in axes]
    along = [2 * np.pi * np.fft.fftfreq(np.size(power, k), spacing) for k, spacing in enumerate(spacings)]
    width = min(abs(numbers[1]) for numbers in along if len(numbers) > 1)
    shells = np.rint(np.sqrt(sum(numbers**2 for numbers in np.ix_(*along))) / width).astype(int)
    energy = np.bincount(shells.ravel(), power.ravel()) / width
    return width * np.arange(len(energy), dtype=float), energy
