"""One turn of the Gresho vortex in PyClaw. Usage: pyclaw_gresho.py CELLS MACH. Prints JSON.

With gamma = 2 the equations are those of shallow water with g = 2 / eps^2. The time covers the
stepping alone.
"""

import json
import logging.config
import sys
import time
from unittest import mock

import numpy as np


def main() -> None:
    cells, mach = int(sys.argv[1]), float(sys.argv[2])
    # PyClaw's own logging set-up opens a syslog socket and a file in the working folder.
    with mock.patch.object(logging.config, "fileConfig"):
        from clawpack import pyclaw, riemann

    solver = pyclaw.ClawSolver2D(riemann.shallow_roe_with_efix_2D)
    solver.limiters = pyclaw.limiters.tvd.MC
    solver.dimensional_split = True
    solver.cfl_desired, solver.cfl_max, solver.max_steps = 0.9, 1.0, 10**9
    solver.all_bcs = pyclaw.BC.periodic

    domain = pyclaw.Domain([-0.5, -0.5], [0.5, 0.5], [cells, cells])
    state = pyclaw.State(domain, 3)
    gravity = state.problem_data["grav"] = 1 / mach**2
    x, y = state.grid.p_centers
    r = np.hypot(x, y)
    ring = np.clip(r, 0.2, 0.4)
    spin = 2 / ring - 5
    pressure = 12.5 * np.minimum(r, 0.4) ** 2 + 4 * (1 - 5 * ring + np.log(5 * ring))
    depth = 1 + (pressure - (4 * np.log(2) - 2)) / gravity
    u, v = -spin * y, spin * x
    state.q[:] = depth, depth * u, depth * v

    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    solver.dt = 0.8 * mach / (1 + mach) / cells
    start = time.perf_counter()
    status = solver.evolve_to_time(solution, 0.4 * np.pi)
    seconds = time.perf_counter() - start
    depth, q_x, q_y = solution.state.q
    error = np.hypot(q_x / depth - u, q_y / depth - v).mean()
    print(json.dumps({"seconds": seconds, "error": error, "steps": status["numsteps"]}))


if __name__ == "__main__":
    main()
