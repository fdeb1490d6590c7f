# shellcheck shell=bash
# Everything that differs from cluster to cluster. Edit this file, or set the variables.

: "${MACHLESS_ACCOUNT:=}"       # empty: your default account
: "${MACHLESS_PARTITION:=}"     # empty: the default partition
: "${MACHLESS_MODULES:=}"       # the modules machless was built with, as in "gcc openmpi hdf5"
: "${MACHLESS_LAUNCHER:=}"      # as in "srun --mpi=pmi2" or "mpirun"; empty: the one that suits the program's MPI
: "${MACHLESS:=}"               # the program; empty: the checkout's build, or else the one on the PATH
: "${MACHLESS_PYTHON:=}"        # with the Python tools, for scaling studies; empty: the checkout's .venv, or else python3

[ -z "$MACHLESS_ACCOUNT" ] || export {SBATCH,SALLOC}_ACCOUNT="$MACHLESS_ACCOUNT"
[ -z "$MACHLESS_PARTITION" ] || export {SBATCH,SALLOC}_PARTITION="$MACHLESS_PARTITION"
for name in $MACHLESS_MODULES; do
    set +u  # module systems read unset variables
    module load "$name"
    set -u
done
: "${MACHLESS:=$(command -v "$MACHLESS_JOBS/../target/release/machless" || echo machless)}"
: "${MACHLESS_PYTHON:=$(command -v "$MACHLESS_JOBS/../.venv/bin/python" || echo python3)}"
export MACHLESS
