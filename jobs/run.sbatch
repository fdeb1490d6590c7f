#!/usr/bin/env bash
# One run. Near the time limit it stops with a checkpoint; submit it again to continue.
# Usage: jobs/submit [-n RANKS] [-t TIME] jobs/run.sbatch CASE.toml [machless options]
#SBATCH --job-name=machless
#SBATCH --ntasks=4
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
set -euo pipefail
# `exec` puts the launcher where the signal arrives, and it passes the signal on to the ranks.
exec "${MACHLESS_JOBS:-jobs}/launch" "$SLURM_NTASKS" run --resume "$@"
