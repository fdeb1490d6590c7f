"""Periodic shallow water in PyClaw, from the start of a run of machless with gamma = 2, for which g = 2 / eps^2.

Usage: pyclaw_shallow_water.py FOLDER END RESULT.npy. Saves the depth and the velocity, and prints
JSON. The time covers the stepping alone.
"""

import json
import logging.config
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np

from machless import Output


def main() -> None:
    start, end = Output(Path(sys.argv[1])), float(sys.argv[2])
    # PyClaw's own logging set-up opens a syslog socket and a file in the working folder.
    with mock.patch.object(logging.config, "fileConfig"):
        from clawpack import pyclaw, riemann

    solver = pyclaw.ClawSolver2D(riemann.shallow_roe_with_efix_2D)
    solver.limiters = pyclaw.limiters.tvd.MC
    solver.dimensional_split = True
    solver.cfl_desired, solver.cfl_max, solver.max_steps = 0.9, 1.0, 10**9
    solver.all_bcs = pyclaw.BC.periodic

    grid, depth, velocity = start.case["grid"], start.fields(0)["density"].T, start.velocity(0).transpose(0, 2, 1)
    domain = pyclaw.Domain(*zip(grid["x"], grid["y"], strict=True), grid["cells"])
    state = pyclaw.State(domain, 3)
    gravity = state.problem_data["grav"] = 2 / start.case["physics"]["epsilon"] ** 2
    state.q[:] = depth, *(depth * velocity)

    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    solver.dt = 0.8 * min(state.grid.delta) / (np.sqrt(gravity * depth.max()) + abs(velocity).max())
    started = time.perf_counter()
    status = solver.evolve_to_time(solution, end)
    seconds = time.perf_counter() - started
    depth, q_x, q_y = solution.state.q
    np.save(sys.argv[3], [depth.T, (q_x / depth).T, (q_y / depth).T])
    print(json.dumps({"seconds": seconds, "steps": status["numsteps"]}))


if __name__ == "__main__":
    main()
