#!/usr/bin/env bash
# Build an input from a large model. Five minutes before the time limit it requeues itself, and then resumes.
# A block that is being diagonalised is lost then, so the limit must exceed the time of one: see --dry-run.
#
#     sbatch jobscripts/prepare.sbatch MODEL -o INPUT [FLAG of 'prepare'...]
#
#SBATCH --job-name=cdenprop-prepare
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=32
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

warned=''
trap 'warned=yes' USR1

# shellcheck source=jobscripts/site.sh
source "${CDENPROP_SITE:?source jobscripts/site.sh before you submit}"
restarts=${SLURM_RESTART_COUNT:-0} most=${CDENPROP_MAX_RESTARTS:-20}

# In the background, because a trap waits for a foreground command; with exec, so that $! is the launcher.
LAUNCHER=(exec "${LAUNCHER[@]}")
launch cdenprop-mpi prepare --resume "${HINTS[@]}" "$@" &
launcher=$!
is_running() { kill -0 "$launcher" 2>/dev/null; }
while is_running && [[ -z $warned ]]; do
    sleep 1
done

# The program stops only between two blocks, and a kill does no harm. So it gets two minutes, and no more.
if is_running; then
    kill -USR1 "$launcher" 2>/dev/null || true
    deadline=$((SECONDS + 120))
    while is_running && ((SECONDS < deadline)); do
        sleep 1
    done
fi
status=75
if ! is_running; then
    status=0
    wait "$launcher" || status=$?
fi

if [[ -n $warned ]] && ((status != 0)); then
    if ((restarts < most)); then
        echo "prepare.sbatch: unfinished; restart $((restarts + 1)) of at most $most"
        scontrol requeue "$SLURM_JOB_ID"
    else
        echo "prepare.sbatch: unfinished, and CDENPROP_MAX_RESTARTS is $most; submit it again to go on" >&2
    fi
fi
exit "$status"
