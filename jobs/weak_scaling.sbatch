#!/usr/bin/env bash
# Weak scaling: the case's grid on the first rank count, and as many cells a rank on the others.
# Usage: jobs/submit -n 64 --exclusive jobs/weak_scaling.sbatch CASE.toml --ranks 8 16 32 64 [options of machless-tools scaling]
#SBATCH --job-name=machless-weak
#SBATCH --time=00:30:00
set -euo pipefail
: "${MACHLESS_JOBS:=jobs}"
# shellcheck source=jobs/site.sh
. "$MACHLESS_JOBS/site.sh"
export MACHLESS_JOBS PYTHONPATH=$MACHLESS_JOBS/../python${PYTHONPATH:+:$PYTHONPATH}
exec "$MACHLESS_PYTHON" -m machless scaling --slurm --weak --output "output/weak_$SLURM_JOB_ID" "$@"
