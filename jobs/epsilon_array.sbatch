#!/usr/bin/env bash
# One run for each epsilon, in FOLDER/eps_<epsilon>. Submit it again to continue unfinished runs.
# Usage: jobs/submit -n RANKS --array=0-3 jobs/epsilon_array.sbatch CASE.toml FOLDER "0.1 1e-2 1e-4 0" [machless options]
#SBATCH --job-name=machless-eps
#SBATCH --array=0-3
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
set -euo pipefail
read -ra epsilons <<<"${3:?give a case, a folder and a list of epsilons}"
if [ "$SLURM_ARRAY_TASK_MAX" -ne $((${#epsilons[@]} - 1)) ] && [ "$SLURM_ARRAY_TASK_COUNT" -gt 1 ]; then
    echo "error: ${#epsilons[@]} epsilons need --array=0-$((${#epsilons[@]} - 1))" >&2
    exit 2
fi
eps=${epsilons[SLURM_ARRAY_TASK_ID]:?there is no epsilon for this task of the array}
exec "${MACHLESS_JOBS:-jobs}/launch" all run --resume --output="$2/eps_$eps" \
    --set=physics.sound_speed= --set="physics.epsilon=$eps" "${@:4}" -- "$1"
