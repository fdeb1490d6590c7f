#!/usr/bin/env bash
# Weak scaling: the case's grid on the first rank count, and as many cells a rank on the others.
# Usage: jobs/submit -n 64 --exclusive jobs/weak_scaling.sbatch CASE.toml --ranks 8 16 32 64 [scaling.py options]
#SBATCH --job-name=machless-weak
#SBATCH --time=00:30:00
set -euo pipefail
: "${MACHLESS_JOBS:=jobs}"
# shellcheck source=jobs/site.sh
. "$MACHLESS_JOBS/site.sh"
exec "$MACHLESS_PYTHON" "$MACHLESS_JOBS/../scripts/scaling.py" --slurm --weak --output "output/weak_$SLURM_JOB_ID" "$@"
