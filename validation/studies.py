"""The measurements behind the validation page. The tests put bounds on the same functions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import references
from machless import Output, run
from machless.output import Array
from machless.runs import Settings

SCHEMES = ("first-order", "muscl", "weno", "fourth-order")
CASES_3D = ("beltrami", "boussinesq_3d", "low_mach_3d", "taylor_green_3d")


def default_tolerance(scheme: str, cells: int) -> float:
    return 0.02 / cells**2 if scheme == "fourth-order" else 0.1 / cells


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


# Exact solutions in a column of unit height and diffusivity: the quantity, its formula, and the settings.
STOKES = "exp(-3*y)*cos(18*t - 3*y)"
WALL_LAWS: dict[str, tuple[str, str, Settings]] = {
    "a flux": (
        "c",
        STOKES,
        {
            f"walls.y_{end}.c.flux": f"{sign}3*exp(-3*y)*(cos(18*t - 3*y) - sin(18*t - 3*y))"
            for end, sign in [("lower", ""), ("upper", "-")]
        },
    ),
    "a moving value": ("c", STOKES, {"walls.y_lower.c": STOKES, "walls.y_upper.c": STOKES}),
    "an exchange": ("c", "exp(-t)*cos(y)", {"walls.y_upper.c.flux": "-tan(1)*c/cos(y - dy/2)*cos(y)"}),
    "an oscillating wall": (
        "velocity",
        STOKES,
        {"boundary.y": "no-slip", "walls.y_lower.velocity": [STOKES, 0], "walls.y_upper.velocity": [STOKES, 0]},
    ),
    "a stress": ("velocity", "exp(-t)*cos(y)", {"walls.y_upper.velocity.stress": ["-exp(-t)*sin(1)", 0]}),
}


@dataclass
class Studies:
    """Each run replaces the last in `folder`."""

    folder: Path
    # The solver's tolerance, as a share of the default.
    tightening: float = 1

    def run(
        self, case: str, cells: int | tuple[int, ...], eps: float, scheme: str, more: Settings | None = None
    ) -> Output:
        shape = (cells,) * (3 if case in CASES_3D else 2) if isinstance(cells, int) else cells
        settings = {
            "grid.cells": shape,
            "physics.epsilon": eps,
            "scheme.name": scheme,
            "output.interval": "",
        }
        if self.tightening != 1:
            settings["solver.tolerance"] = self.tightening * default_tolerance(scheme, max(shape))
        return run(case, self.folder, {**settings, **(more or {})}, timeout=600)

    def paper(self, case: str, eps: float) -> dict[str, float]:
        output = self.run(case, 50, eps, "first-order")
        end = output.fields()
        return {
            "steps": output.summary["steps"],
            "speed": abs(end["velocity_x"]).max(),
            "density range": np.ptp(end["density"]),
            "divergence": abs(end["divergence"]).max(),
            "momentum": output.diagnostics["momentum_y"][-1],
        }

    def gresho(self, cells: int, eps: float, scheme: str) -> dict[str, float]:
        output = self.run("gresho", cells, eps, scheme)
        energy, summary = output.diagnostics["kinetic_energy"], output.summary
        return {
            "steps": summary["steps"],
            "energy": energy[-1] / energy[0],
            "error": summary["errors"]["velocity"]["l1"],
        }

    def errors(
        self, case: str, sizes: Sequence[int], eps: float, scheme: str, quantity: str = "velocity"
    ) -> list[float]:
        """Root-mean-square errors against the case's exact solution."""
        return [self.run(case, cells, eps, scheme).summary["errors"][quantity]["l2"] for cells in sizes]

    def limit(self, alpha: int, epsilons: Sequence[float]) -> dict[str, list[float]]:
        """How runs approach the one at eps = 0: the paper's test for alpha = 0, a closed box for 1."""
        case, cells, scheme, step = (
            ("boussinesq_box", 48, "weno", 0.005) if alpha else ("low_mach", 50, "first-order", 0.002)
        )
        equal_steps = {"time.max_step": step, "time.end": 0.5, "solver.tolerance": 1e-10}
        limit = self.run(case, cells, 0, scheme, equal_steps).velocity()
        result: dict[str, list[float]] = {"distance": [], "slope": [], "steps": []}
        for eps in epsilons:
            output = self.run(case, cells, eps, scheme, equal_steps)
            end = output.fields()
            result["distance"].append(abs(output.velocity() - limit).max())
            result["slope"].append(np.polyfit(end["y"], (end["density"].mean(axis=1) - 1) / eps, 1)[0])
            result["steps"].append(self.run(case, cells, eps, scheme).summary["steps"])
        return result

    def limit_3d(self, alpha: int, epsilons: Sequence[float]) -> list[float]:
        """The distance in velocity from the run at eps = 0: the paper's test for alpha = 0, a closed box for 1."""
        settings: dict[str, object] = {"time.max_step": 0.005, "time.end": 0.1, "solver.tolerance": 1e-10}
        if alpha:
            eddies = [
                "sin(pi*x)*cos(pi*y)*cos(pi*z)",
                "cos(pi*x)*sin(pi*y)*cos(pi*z)",
                "-2*cos(pi*x)*cos(pi*y)*sin(pi*z)",
            ]
            settings |= {f"boundary.{axis}": "wall" for axis in "xyz"} | {"initial": "", "initial.velocity": eddies}
        case = "boussinesq_3d" if alpha else "low_mach_3d"
        limit, *others = (self.run(case, 16, eps, "first-order", settings).velocity() for eps in (0, *epsilons))
        return [abs(velocity - limit).max() for velocity in others]

    def shear_layer(self, sizes: Sequence[int], scheme: str, end: float = 0.8, modes: int = 256) -> list[float]:
        """The rms difference in velocity from a pseudo-spectral solution."""
        spectral = references.SpectralShearLayer(end, modes)
        return [
            rms(self.run("shear_layer", n, 1e-4, scheme, {"time.end": end}).velocity() - spectral.velocity(n))
            for n in sizes
        ]

    def dam_break(self, cells: int, scheme: str, left: float = 3, right: float = 1) -> tuple[Array, Array, Array]:
        """x, the density and the exact density, within 0.5 of the dam."""
        end = self.run("dam_break", (cells, 1), 1, scheme, {"define.left": left, "define.right": right}).fields()
        near = abs(end["x"]) < 0.5
        return end["x"][near], end["density"][0, near], references.dam_break(end["x"][near] / 0.15, left, right, 1.4)

    def dam_break_error(self, cells: int, scheme: str, left: float = 3, right: float = 1) -> float:
        _, density, exact = self.dam_break(cells, scheme, left, right)
        return float(abs(density - exact).mean())

    def overshoot(self, scheme: str, left: float = 3) -> float:
        """Behind the shock of a dam break on 400 cells, as a share of its jump."""
        x, density, exact = self.dam_break(400, scheme, left, 1)
        plateau = exact[x > 0.05].max()
        return max(0, float((density[x > 0.05].max() - plateau) / (plateau - 1)))

    def wall_errors(self, sizes: Sequence[int], scheme: str) -> list[float]:
        """Of a wave on a shear flow between walls, whose mirror image in them has a kink.

        The reference is a grid three times finer than the last. Each size must be three times the one before.
        """
        wave = ["exp(y) + 0.1*pi*sin(2*pi*x)*cos(pi*y)", "-0.2*pi*cos(2*pi*x)*sin(pi*y)"]
        settings = {"boundary.y": "wall", "initial": "", "exact": "", "initial.velocity": wave, "time.end": 0.25}
        finest = self.run("taylor_green", 3 * sizes[-1], 0, scheme, settings).velocity()

        def error(cells: int) -> float:
            stride = finest.shape[-1] // cells
            return rms(
                self.run("taylor_green", cells, 0, scheme, settings).velocity()
                - finest[:, stride // 2 :: stride, stride // 2 :: stride]
            )

        return [error(cells) for cells in sizes]

    def wall_law(self, name: str, cells: int, scheme: str) -> float:
        """The rms error in one of WALL_LAWS. Diffusion is explicit, so that all grids have one method."""
        quantity, exact, laws = WALL_LAWS[name]
        column = {
            "grid.cells": [1, cells],
            "grid.x": [0, 1e3],
            "boundary.x": "periodic",
            "boundary.y": "wall",
            "physics.viscosity": 1,
            "scheme.diffusion": "explicit",
        }
        fields = {"tracers.c.diffusivity": 1, "tracers.c.initial": exact, "exact.c": exact, "walls": ""}
        flow = {"initial.velocity": [exact, 0], "exact.velocity": [exact, 0], "time.end": 0.3, "scheme.name": scheme}
        output = run("lid_cavity", self.folder, {**column, **fields, **flow, "averages": "", "probes": "", **laws})
        return float(output.summary["errors"][quantity]["l2"])

    def resting_speed(self, alpha: float, steps: int, scheme: str = "fourth-order") -> float:
        """The largest speed in any of twenty snapshots of an atmosphere seeded with noise of 1e-13."""
        times = {"gravity.alpha": alpha, "time.end": steps / 100, "output.interval": steps / 2000}
        output = self.run("resting_atmosphere", 24, 0.01, scheme, times)
        assert output.summary["steps"] == steps
        return max(float(np.hypot(*output.velocity(k)).max()) for k in range(len(output.snapshots)))


ERROR_MEASURES: dict[str, Callable[[Studies, str], float]] = {
    "Gresho, 128², eps = 0.01": lambda studies, scheme: studies.gresho(128, 0.01, scheme)["error"],
    "Taylor-Green, 64², eps = 1e-6": lambda studies, scheme: studies.errors("taylor_green", [64], 1e-6, scheme)[0],
    "travelling vortex, 128², eps = 1": lambda studies, scheme: studies.errors("travelling_vortex", [128], 1, scheme)[
        0
    ],
    "stratified vortex, 64², eps = 0": lambda studies, scheme: studies.errors("anelastic_vortex", [64], 0, scheme)[0],
    "Beltrami flow, 32³, eps = 0": lambda studies, scheme: studies.errors("beltrami", [32], 0, scheme)[0],
    "dam break, 3 to 1, 400 cells": lambda studies, scheme: studies.dam_break_error(400, scheme),
}
