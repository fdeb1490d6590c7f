# shellcheck shell=bash
# Everything that differs from cluster to cluster. Edit this file, or set the variables.

: "${MACHLESS_ACCOUNT:=}"       # empty: your default account
: "${MACHLESS_PARTITION:=}"     # empty: the default partition
: "${MACHLESS_MODULES:=}"       # the modules machless was built with, as in "gcc openmpi hdf5"
: "${MACHLESS_LAUNCHER:=srun --mpi=pmix}"   # or "mpirun"; `srun --mpi=list` shows what srun has
: "${MACHLESS:=$MACHLESS_JOBS/../target/release/machless}"
: "${MACHLESS_PYTHON:=$MACHLESS_JOBS/../.venv/bin/python}"   # for the scaling studies

export MACHLESS
[ -z "$MACHLESS_ACCOUNT" ] || export {SBATCH,SALLOC}_ACCOUNT="$MACHLESS_ACCOUNT"
[ -z "$MACHLESS_PARTITION" ] || export {SBATCH,SALLOC}_PARTITION="$MACHLESS_PARTITION"
for name in $MACHLESS_MODULES; do
    set +u  # module systems read unset variables
    module load "$name"
    set -u
done
