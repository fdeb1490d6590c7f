#!/usr/bin/env bash
# One run. Near the time limit it stops with a checkpoint; submit it again to continue.
# Usage: jobs/submit -n RANKS [-t TIME] jobs/run.sbatch CASE.toml [machless options]
#SBATCH --job-name=machless
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
set -euo pipefail
[ ! -f "./${1:-}" ] || [[ $1 != -* ]] || set -- "./$1" "${@:2}"
# `exec` puts jobs/launch where the signal arrives.
exec "${MACHLESS_JOBS:-jobs}/launch" all run --resume "$@"
