#!/usr/bin/env bash
# Strong scaling: the same grid on each rank count.
# Usage: jobs/submit -n 64 --exclusive jobs/strong_scaling.sbatch CASE.toml --ranks 8 16 32 64 [options of machless-tools scaling]
#SBATCH --job-name=machless-strong
#SBATCH --time=00:30:00
set -euo pipefail
: "${MACHLESS_JOBS:=jobs}"
# shellcheck source=jobs/site.sh
. "$MACHLESS_JOBS/site.sh"
export MACHLESS_JOBS PYTHONPATH=$MACHLESS_JOBS/../python${PYTHONPATH:+:$PYTHONPATH}
exec "$MACHLESS_PYTHON" -m machless scaling --slurm --output "output/strong_$SLURM_JOB_ID" "$@"
