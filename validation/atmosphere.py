"""The measurements of buoyant, viscous and rotating flows. The tests put bounds on small versions."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import references
from machless import Output, run
from machless.output import Array
from machless.runs import Settings


def peak(values: Array) -> float:
    """The top of the parabola through the largest value and its neighbours."""
    a, b, c = values[values.argmax() - 1 : values.argmax() + 2]
    return float(b - (a - c) ** 2 / (8 * (a - 2 * b + c)))


def midline(values: Array) -> Array:
    """The cubic's values halfway along the first axis, which has an even number of cells."""
    n = len(values) // 2
    return np.asarray((9 * (values[n - 1] + values[n]) - values[n - 2] - values[n + 1]) / 16)


@dataclass
class Atmosphere:
    """Each run replaces the last in `folder`."""

    folder: Path
    scheme: str = "fourth-order"
    ranks: int = 1

    def run(self, case: str, settings: Settings) -> Output:
        return run(case, self.folder, {"scheme.name": self.scheme, "output.interval": "", **settings}, self.ranks, 3600)

    def density_current(self, spacing: int) -> tuple[float, float]:
        """Where the ground is 1 K colder than the air, and the coldest air."""
        end = self.run("density_current", {"grid.cells": [25600 // spacing, 6400 // spacing]}).fields()
        ground = end["warming"][0]
        k = np.nonzero(ground < -1)[0][-1]
        return float(np.interp(-1, ground[k : k + 2], end["x"][k : k + 2])), end["warming"].min()

    def gravity_waves(self) -> tuple[float, float]:
        warming = self.run("gravity_waves", {}).fields()["warming"]
        return warming.min(), warming.max()

    def rising_thermal(self, cells: int) -> tuple[float, float]:
        """The mean height of the warmth, and the fastest rising."""
        end = self.run("rising_thermal", {"grid.cells": [2 * cells, cells]}).fields()
        return float(np.average(end["y"], weights=end["warming"].sum(axis=1))), end["velocity_y"].max()

    def lid_cavity(self, cells: int, reynolds: float, end: float, thinnest: float = 0) -> tuple[float, float, float]:
        """The least u on the vertical midline, and the least and greatest v on the horizontal one."""
        spacing = {f"grid.spacing.{axis}": f"{thinnest} + {axis}*(1 - {axis})" for axis in "xy" if thinnest}
        u, v = self.run(
            "lid_cavity", {"grid.cells": [cells] * 2, "define.Re": reynolds, "time.end": end, **spacing}
        ).velocity()
        return -peak(-midline(u.T)), -peak(-midline(v)), peak(midline(v))

    def heated_cavity(
        self, cells: int, rayleigh: float, end: float, thinnest: float = 0.05
    ) -> tuple[float, float, float]:
        """The Nusselt number, and the greatest u and v on the midlines in units of diffusivity over the side."""
        output = self.run(
            "heated_cavity",
            {"grid.cells": [cells] * 2, "define.Ra": rayleigh, "define.thinnest": thinnest, "time.end": end},
        )
        u, v = output.velocity() * (0.71 * rayleigh) ** 0.5
        return output.diagnostics["nusselt"][-1], peak(midline(u.T)), peak(midline(v))

    def onset(self, cells: int) -> float:
        """The Rayleigh number at which rolls neither grow nor decay, from their rates just below and above it."""
        rolls = {"define.width": "2*pi/3.117", "buoyancy.initial": "0.5 - y + 1e-6*sin(pi*y)*cos(3.117*x)"}
        numbers, rates = [1680, 1740], []
        for rayleigh in numbers:
            settings = rolls | {"grid.cells": [2 * cells, cells], "define.Ra": rayleigh, "time.end": 15}
            rates.append(late_growth(self.run("rayleigh_benard", settings)))
        return float(np.interp(0, rates, numbers, left=np.nan, right=np.nan))

    def taylor_green(self, cells: int, times: Sequence[float]) -> list[float]:
        """The mean kinetic energy of a box `cells` across, from the eighth of it that symmetry leaves."""
        eighth = {f"grid.{axis}": [0, "pi"] for axis in "xyz"} | {f"boundary.{axis}": "wall" for axis in "xyz"}
        settings = {**eighth, "grid.cells": [cells // 2] * 3, "time.end": max(times), "output.interval": 2}
        rows = self.run("taylor_green_3d", settings | {"output.fields": ["density"]}).diagnostics
        return list(np.interp(times, rows["time"], rows["energy"]))

    def rayleigh_taylor(self, cells: int, ratio: float) -> tuple[float, float]:
        """The growth rate of a faint ripple, and that of linear theory for the same profile."""
        ripple = {"define.ratio": ratio, "define.ripple": 1e-9, "define.thickness": 0.1, "grid.y": [-1, 1]}
        settings = ripple | {"grid.cells": [cells, 2 * cells], "time.end": 6, "time.max_step": 0.1}
        return late_growth(self.run("rayleigh_taylor", settings)), references.rayleigh_taylor_rate(ratio, 0.1, 2)

    def geostrophic_eddy(self, cells: int) -> float:
        """The largest change of the velocity in ten days, over the greatest speed."""
        output = self.run("geostrophic_eddy", {"grid.cells": [cells] * 2})
        return float(output.summary["errors"]["velocity"]["linf"] / abs(output.velocity(0)).max())

    def sponge(self, rate: float = 0.3) -> float:
        """What comes back of a packet of gravity waves from a sponge, over what comes back from the bare wall.

        The packet travels at 0.228 from x = 12 to the wall at 32, and is home again at t = 175.
        """
        box = {"grid.cells": [256, 8], "grid.x": [0, 32], "grid.y": [0, 1], "boundary.x": "wall", "time.end": 175}
        physics = {"physics.sound_speed": "", "physics.epsilon": 0, "gravity.alpha": 1, "gravity.acceleration": [0, -1]}
        packet = {
            "define.amplitude": "1e-4*exp(-((x - 12)/3)^2)",
            "define.k": "pi/2",
            "derived.warming": "buoyancy - y",
        }
        flow = ["pi*amplitude*cos(k*x)*cos(pi*y)", "k*amplitude*sin(k*x)*sin(pi*y)"]
        packet["buoyancy.initial"] = "y - sqrt(k^2 + pi^2)*amplitude*cos(k*x)*sin(pi*y)"
        settings = {**box, **physics, **packet, "buoyancy.background": "phi", "initial.velocity": flow}
        absorbed, reflected = (
            abs(
                self.run("gravity_waves", settings | {"sponge.rate": f"{strength}*max(0, (x - 24)/8)^2"}).fields()[
                    "warming"
                ]
            ).max()
            for strength in (rate, 0)
        )
        return float(absorbed / reflected)

    def limit(self, alpha: int, epsilons: Sequence[float]) -> tuple[list[float], list[int]]:
        """A warm blob's distance in velocity from the run at eps = 0, and the steps at each eps and at 0."""
        physics = {"gravity.alpha": alpha, "physics.gamma": 1.4, "grid.cells": [24, 24], "grid.y": [0, 1]}
        settings = physics | {"buoyancy.initial": "0.5*exp(-30*(x^2 + (y - 0.4)^2))", "time.end": 1.5}
        limit, *others = (
            self.run(
                "rayleigh_taylor", settings | {"physics.epsilon": eps, "time.max_step": 0.03, "solver.tolerance": 1e-11}
            ).velocity()
            for eps in (0, *epsilons)
        )
        steps = [
            self.run("rayleigh_taylor", settings | {"physics.epsilon": eps}).summary["steps"] for eps in (*epsilons, 0)
        ]
        return [abs(velocity - limit).max() for velocity in others], steps


def late_growth(output: Output) -> float:
    """The rate at which the velocity grows over the last fifth of a run."""
    rows = output.diagnostics
    late = rows["time"] >= 0.8 * rows["time"][-1]
    return float(np.polyfit(rows["time"][late], np.log(rows["kinetic_energy"][late]), 1)[0] / 2)
