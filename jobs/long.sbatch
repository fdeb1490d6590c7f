#!/usr/bin/env bash
# A run longer than the time limit: it checkpoints five minutes before and requeues itself.
# Usage: jobs/submit -n RANKS [-t TIME] jobs/long.sbatch CASE.toml [machless options]
#SBATCH --job-name=machless
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -uo pipefail
[ ! -f "./${1:-}" ] || [[ $1 != -* ]] || set -- "./$1" "${@:2}"

warned='' cancelled='' launcher=''
trap 'warned=1; kill -USR1 "$launcher" 2>/dev/null' USR1
trap 'cancelled=1' TERM
"${MACHLESS_JOBS:-jobs}/launch" all run --resume "$@" &
launcher=$!

# A trapped signal ends `wait` early. The last `wait` has the launcher's own status.
while kill -0 "$launcher" 2>/dev/null; do wait "$launcher"; done
wait "$launcher"
status=$?

# A warning that kills the job as it starts is no reason to give up.
if [ -z "$cancelled" ] && { [ "$status" = 75 ] || { [ -n "$warned" ] && [ "$status" -gt 2 ]; }; }; then
    if [ "${SLURM_RESTART_COUNT:-0}" -lt "${MACHLESS_MOST_REQUEUES:-100}" ]; then
        echo "requeueing job $SLURM_JOB_ID"
        scontrol requeue "$SLURM_JOB_ID" || echo "error: the job was not requeued; submit it again to continue" >&2
    else
        echo "not requeued: the job has reached MACHLESS_MOST_REQUEUES" >&2
    fi
fi
exit "$status"
