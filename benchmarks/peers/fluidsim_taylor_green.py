"""The Taylor-Green vortex at Re 1600 to t = 10 in FluidSim's ns3d. Usage: fluidsim_taylor_green.py CELLS. Prints JSON.

It is pseudo-spectral, with FFTW, RK4 and its own default step. The time covers the stepping alone.
"""

import contextlib
import json
import os
import sys
import tempfile
import time

import numpy as np


def solve(cells: int) -> dict[str, object]:
    from fluidsim.solvers.ns3d.solver import Simul

    params = Simul.create_default_params()
    params.oper.nx = params.oper.ny = params.oper.nz = cells
    params.oper.Lx = params.oper.Ly = params.oper.Lz = 2 * np.pi
    params.oper.type_fft = "fft3d.with_pyfftw"
    params.nu_2 = 1 / 1600
    params.time_stepping.t_end = 10
    params.init_fields.type = "in_script"
    params.output.HAS_TO_SAVE = False
    params.output.periods_print.print_stdout = 0
    run = Simul(params)
    x, y, z = run.oper.get_XYZ_loc()
    run.state.init_statephys_from(vx=np.sin(x) * np.cos(y) * np.cos(z), vy=-np.cos(x) * np.sin(y) * np.cos(z), vz=0 * x)
    run.state.statespect_from_statephys()

    stepper, spent, times, energies = run.time_stepping, [], [0.0], [0.125]
    step = stepper.one_time_step_computation

    def timed_step() -> None:
        started = time.perf_counter()
        step()
        spent.append(time.perf_counter() - started)
        times.append(stepper.t + stepper.deltat)
        energies.append(float(sum(np.mean(run.state.get_var(name) ** 2) for name in ("vx", "vy", "vz")) / 2))

    stepper.one_time_step_computation = timed_step
    stepper.start()
    return {"seconds": sum(spent), "time": times, "energy": energies}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(sys.stderr):
        os.environ.update(FLUIDSIM_PATH=folder, FLUIDDYN_PATH_SCRATCH=folder, OMP_NUM_THREADS="1")
        result = solve(int(sys.argv[1]))
    print(json.dumps(result))
