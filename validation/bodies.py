"""Flows past solids, for the validation page and the tests."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from machless import Output, run
from machless.output import Array
from machless.runs import Settings
from references import mountain_wave
from studies import rms

RING = "min(0.5 - hypot(x, y), hypot(x, y) - 0.25)"
# Off the centre, so that no two cut cells are alike.
ROUND_BOX: Settings = {"grid.x": [-0.52, 0.53], "grid.y": [-0.54, 0.51], "boundary.x": "wall", "boundary.y": "wall"}
BOUSSINESQ: Settings = {"physics.epsilon": 0, "gravity.alpha": 1, "boundary.y": "wall"}
# The first zero of the derivative of Bessel's J1.
DRUM_MODE = 1.8411837813


def rising_zeros(time: Array, signal: Array) -> Array:
    (k,) = np.nonzero((signal[:-1] < 0) & (signal[1:] >= 0))
    return np.asarray(time[k] - signal[k] * (time[k + 1] - time[k]) / (signal[k + 1] - signal[k]))


@dataclass
class Bodies:
    """Each run replaces the last in `folder`."""

    folder: Path
    scheme: str = "fourth-order"
    ranks: int = 1

    def run(self, case: str | Path, settings: Settings) -> Output:
        return run(case, self.folder, {"scheme.name": self.scheme, "output.interval": "", **settings}, self.ranks)

    def blank(self, settings: Settings) -> Output:
        case = self.folder.with_suffix(".toml")
        case.parent.mkdir(parents=True, exist_ok=True)
        case.write_text("physics.epsilon = 0")
        return self.run(case, settings)

    def steady_cylinder(self, across: int) -> list[float]:
        """The drag and lift coefficients of Schaefer and Turek's 2D-1."""
        rows = self.run("cylinder", {"define.across": across, "define.peak": 0.3, "time.end": 8}).diagnostics
        return [500 * rows[f"force_{axis}_cylinder"][-1] for axis in "xy"]

    def shedding(self, across: int) -> list[float]:
        """The greatest drag and lift coefficients of their 2D-2, and its Strouhal number."""
        rows = self.run("cylinder", {"define.across": across}).diagnostics
        late = rows["time"] > 5.2
        drag, lift = (20 * rows[f"force_{axis}_cylinder"][late] for axis in "xy")
        return [drag.max(), lift.max(), 0.1 / np.diff(rising_zeros(rows["time"][late], lift)).mean()]

    def couette(self, cells: int, more: Settings | None = None) -> list[float]:
        """The rms error of the velocity between two cylinders, and the torque on the inner one over the exact."""
        velocity = [f"{part}*(0.25/(x^2 + y^2) - 1)/3" for part in ("-y", "x")]
        solids: Settings = {
            "solids.inner.shape": "hypot(x, y) - 0.25",
            "solids.inner.velocity": ["-y", "x"],
            "solids.outer.shape": "0.5 - hypot(x, y)",
        }
        flow: Settings = {
            "grid.cells": [cells] * 2,
            "physics.viscosity": 1,
            "exact.velocity": velocity,
            "time.end": 0.1,
        }
        output = self.blank({**ROUND_BOX, **solids, **flow, **(more or {})})
        return [output.summary["errors"]["velocity"]["l2"], output.diagnostics["torque_z_inner"][-1] / (-np.pi / 3)]

    def swirl(self, cells: int) -> float:
        """The rms error after a turn of inviscid flow round a ring."""
        velocity = ["-y", "x"]
        flow: Settings = {"initial.velocity": velocity, "exact.velocity": velocity, "time.end": 2 * np.pi}
        output = self.blank({**ROUND_BOX, **flow, "grid.cells": [cells] * 2, "solids.ring.shape": RING})
        return float(output.summary["errors"]["velocity"]["l2"])

    def drum(self, cells: int) -> float:
        """The relative error in the frequency of the lowest note in a round drum."""
        s = f"({2 * DRUM_MODE}*hypot(x, y)/2)^2"
        mode = f"1e-6*x*(1 - {s}/2*(1 - {s}/6*(1 - {s}/12*(1 - {s}/20*(1 - {s}/30)))))"
        gas: Settings = {"physics.epsilon": "", "physics.sound_speed": 1, "initial.kinematic_pressure": mode}
        drum: Settings = {"solids.drum.shape": "0.5 - hypot(x, y)", "averages.tilt": "x*kinematic_pressure"}
        rows = self.blank({**ROUND_BOX, **gas, **drum, "grid.cells": [cells] * 2, "time.end": 9}).diagnostics
        return float(abs(np.pi / np.diff(rising_zeros(rows["time"], rows["tilt"])).mean() / DRUM_MODE - 1))

    def longs_wave(self, cells: int, height: float = 0.35) -> list[float]:
        """The rms errors of u and w, over the height of a steady wave that is exact at any height."""
        velocity = [f"1 + {1.2 * height}*cos(1.2*(3 - y))*cos(x)", f"-{height}*sin(1.2*(3 - y))*sin(x)"]
        settings: Settings = {
            "grid.cells": [2 * cells, cells],
            "grid.x": [0, 2 * np.pi],
            "grid.y": [0, 3],
            "define.lift": f"{height}*sin(1.2*(3 - y))*cos(x)",
            "solids.hill.shape": "y - lift - 0.55",
            "buoyancy.background": "2.44*phi",
            "buoyancy.initial": "2.44*(y - lift)",
            "initial.velocity": velocity,
            "exact.velocity": velocity,
            "time.end": 12,
        }
        errors = self.blank({**BOUSSINESQ, **settings}).summary["errors"]
        return [errors[f"velocity_{axis}"]["l2"] / height for axis in "xy"]

    def agnesi(self) -> float:
        """The drag of a hill 1 m high under cells of 250 m, over (pi/4) N U h^2."""
        settings: Settings = {
            "grid.cells": [112, 64],
            "grid.x": [-30e3, 30e3],
            "grid.y": [0, 16e3],
            "grid.spacing.x": "sqrt(1 + (x/6e3)^2)",
            "boundary.x": ["inflow", "outflow"],
            "solids.hill.height": "1/(1 + (x/1000)^2)",
            "buoyancy.background": "1e-4*phi",
            "initial.velocity": [10, 0],
            "sponge.rate": "0.01*(max(y/8e3 - 1, 0)^2 + max(abs(x)/15e3 - 1, 0)^2)",
            "time.end": 12000,
        }
        return float(self.blank({**BOUSSINESQ, **settings}).diagnostics["force_x_hill"][-1] / (np.pi / 4 * 0.1))

    def mountain_waves(self, summit: float) -> tuple[float, float, Array]:
        """The drag over linear theory's; the rms difference of w from 1 to 9 km, over theory's rms; and theory's w."""
        output = self.run("mountain_waves", {"define.summit": summit})
        end = output.fields()
        drag, w = mountain_wave(end["x"], end["y"], summit)
        window = np.ix_((end["y"] > 1e3) & (end["y"] < 9e3), abs(end["x"]) < 10e3)
        difference = rms((end["velocity_y"] - w)[window]) / rms(w[window])
        return output.diagnostics["force_x_ridge"][-1] / drag, difference, w

    def resting_mountain(self, steps: int, noise: float = 1e-9) -> float:
        """The greatest rms speed over a ridge 1 km high, over that of the noise that it started with."""
        settings: Settings = {
            "grid.cells": [60, 30],
            "grid.x": [-12e3, 12e3],
            "boundary.x": "periodic",
            "grid.spacing.x": "",
            "define.summit": 1000,
            "sponge": "",
            "initial.velocity": [f"{noise}*(2*random() - 1)", 0],
            "time.acoustic_cfl": "none",
            "time.end": 1e9,
            "time.max_steps": steps,
        }
        energy = self.run("mountain_waves", settings).diagnostics["kinetic_energy"]
        return float(np.sqrt(energy[1:].max() / (energy[0] or 1)))

    def sphere(self, across: int) -> float:
        """The drag coefficient at Re 100. The flow is symmetric, so a quarter of it serves."""
        sideways = "sqrt(1 + 25*max({} - 0.6, 0)^2)"
        settings: Settings = {
            "grid.cells": [round(4 * across), *[round(1.5 * across)] * 2],
            "grid.x": [-8, 14],
            "grid.y": [0, 8],
            "grid.z": [0, 8],
            "grid.spacing.x": "sqrt(1 + 25*max(-x - 0.6, 0)^2 + 4*max(x - 0.6, 0)^2)",
            "grid.spacing.y": sideways.format("y"),
            "grid.spacing.z": sideways.format("z"),
            "boundary.x": ["inflow", "outflow"],
            "boundary.y": "wall",
            "boundary.z": "wall",
            "physics.viscosity": 0.01,
            "solids.ball.shape": "sqrt(x^2 + y^2 + z^2) - 0.5",
            "initial.velocity": [1, 0, 0],
            "time.end": 15,
        }
        return float(4 * self.blank(settings).diagnostics["force_x_ball"][-1] / (np.pi / 8))

    def wedge(self, cells: int) -> list[float]:
        """The shock's angle and the drag over the height, in isothermal gas at Mach 3: exactly 30 degrees and 1.25."""
        slope = np.tan(np.pi / 6 - np.arctan(np.tan(np.pi / 6) / 2.25))
        settings: Settings = {
            "physics.epsilon": 1,
            "physics.gamma": 1,
            "grid.cells": [3 * cells // 2, cells],
            "grid.x": [-0.2, 1.3],
            "boundary.x": ["inflow", "outflow"],
            "boundary.y": ["wall", "open"],
            "solids.wedge.height": f"{slope}*x",
            "initial.velocity": [3, 0],
            "time.end": 1.5,
        }
        output = self.blank(settings)
        end = output.fields()
        columns = np.flatnonzero((end["x"] > 0.4) & (end["x"] < 1.2))
        heights = [end["y"][end["density"][:, k] > 1.6].max() for k in columns]
        angle = np.degrees(np.arctan(np.polyfit(end["x"][columns], heights, 1)[0]))
        return [angle, output.diagnostics["force_x_wedge"][-1] / (1.3 * slope)]
