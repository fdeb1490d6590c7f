"""Schaefer and Turek's case 2D-2 to t = 6 in lbmpy. Usage: lbmpy_cylinder.py CELLS_A_DIAMETER SPEED. Prints JSON.

D2Q9 with two relaxation times, and bounce-back of second order on the cylinder. The outflow extrapolates, since a
fixed density rings. SPEED is the mean inflow in
lattice units. The time covers the stepping alone, without the generation of code or the sums of the force.
"""

import json
import sys
from typing import Any

import numpy as np
from lbmpy import LBMConfig, LBStencil, Method, Stencil
from lbmpy.boundaries import UBB, ExtrapolationOutflow, NoSlip, QuadraticBounceBack
from lbmpy.lbstep import LatticeBoltzmannStep
from pystencils import CreateKernelConfig, Target, make_slice

REYNOLDS = 100
# In diameters, and in the times that the mean inflow takes to pass one.
BOX, CENTRE, END, SETTLED = (22, 4.1), 2, 60, 52


def starts(links: Any) -> Any:
    """The centres of their fluid cells. lbmpy's own positions count the ghost layer twice."""
    return np.transpose([links.index_array["x"], links.index_array["y"]]) - 0.5


def solve(across: int, speed: float) -> dict[str, float]:
    cells, centre, radius = tuple(round(side * across) for side in BOX), CENTRE * across, across / 2
    rate, stencil = 1 / (0.5 + 3 * speed * across / REYNOLDS), LBStencil(Stencil.D2Q9)

    cut: list[Any] = []

    def profile(y: Any) -> Any:
        return 6 * speed * y * (cells[1] - y) / cells[1] ** 2

    def set_inflow(links: Any, **_: object) -> None:
        links["vel_0"], links["vel_1"] = profile(starts(links)[:, 1] + 0.5 * links.link_offsets()[:, 1]), 0

    def set_distances(links: Any, **_: object) -> None:
        """The share of each link that lies in the fluid."""
        start, along = starts(links) - centre, links.link_offsets()
        a, b, c = (along**2).sum(1), (start * along).sum(1), (start**2).sum(1) - radius**2
        cut.append(links)
        links["q"] = (-b - np.sqrt(b * b - a * c)) / a

    def drag() -> float:
        """From the momentum that goes into the cylinder along each link, and comes back."""
        sides()
        values, links, along = (
            run.data_handling.cpu_arrays[run.pdf_array_name],
            cut[-1].index_array,
            cut[-1].link_offsets(),
        )
        back = np.array([stencil.inverse_index(direction) for direction in stencil])[links["dir"]]
        both = (
            values[links["x"], links["y"], links["dir"]]
            + values[links["x"] + along[:, 0], links["y"] + along[:, 1], back]
        )
        return float(2 * both @ along[:, 0] / (speed**2 * across))

    config = CreateKernelConfig(target=Target.auto_cpu())
    config.cpu.vectorize.enable = config.cpu.vectorize.assume_inner_stride_one = True
    method = LBMConfig(stencil=stencil, method=Method.TRT, relaxation_rate=rate)
    run = LatticeBoltzmannStep(domain_size=cells, lbm_config=method, config=config)
    run.data_handling.cpu_arrays[run.velocity_data_name][:, 1:-1, 0] = profile(np.arange(cells[1]) + 0.5)
    run.set_pdf_fields_from_macroscopic_values()

    sides, cylinder = run.boundary_handling, QuadraticBounceBack(rate, init_wall_distance=set_distances)
    sides.set_boundary(UBB(set_inflow, dim=2), make_slice[0, :])
    sides.set_boundary(ExtrapolationOutflow((1, 0), run.method), make_slice[-1, :])
    for wall in (make_slice[:, 0], make_slice[:, -1]):
        sides.set_boundary(NoSlip(), wall)
    sides.set_boundary(cylinder, mask_callback=lambda x, y: np.hypot(x - centre, y - centre) < radius)

    loop, seconds, drags = run.get_time_loop(), 0.0, []
    steps = 2 * round(0.02 * across / speed)
    for done in range(0, round(END * across / speed), steps):
        seconds += steps * loop.benchmark_run(steps)
        if done * speed / across > SETTLED:
            drags.append(drag())
    return {"seconds": seconds, "drag": max(drags)}


if __name__ == "__main__":
    print(json.dumps(solve(int(sys.argv[1]), float(sys.argv[2]))))
