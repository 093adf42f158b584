#!/usr/bin/env bash
# A run longer than the time limit. Five minutes before the limit it stops, requeues itself, and then resumes.
# To make it do so now: scancel --batch --signal=USR1 JOB
#
#     sbatch jobscripts/requeue.sbatch INPUT -o OUTPUT [FLAG of 'run'...]
#
#SBATCH --job-name=cdenprop
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=32
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# B: signals this shell, which passes the signal on. Without B: only srun's tasks would get it, not mpirun's.
warned='' launcher=''
pass_on() { [[ -z $warned || -z $launcher ]] || kill -USR1 "$launcher" 2>/dev/null || true; }
trap 'warned=yes; pass_on' USR1

# shellcheck source=jobscripts/site.sh
source "${CDENPROP_SITE:?source jobscripts/site.sh before you submit}"
restarts=${SLURM_RESTART_COUNT:-0} most=${CDENPROP_MAX_RESTARTS:-20}

# Intel's mpirun is a shell script, which dies of the signal. The program that it calls passes it on.
first=$(command -v "${LAUNCHER[0]}" || true)
if [[ $first == */mpirun && $(head -c 2 "$first" | tr -d '\0') == '#!' && -x ${first%/*}/mpiexec.hydra ]]; then
    LAUNCHER[0]=${first%/*}/mpiexec.hydra
fi

# In the background, because a trap waits for a foreground command; with exec, so that $! is the launcher.
LAUNCHER=(exec "${LAUNCHER[@]}")
launch cdenprop-mpi run --resume "${HINTS[@]}" "$@" &
launcher=$!
pass_on
while kill -0 "$launcher" 2>/dev/null; do
    wait "$launcher" || true  # a signal ends the wait early
done
status=0
wait "$launcher" || status=$?

# Status 75 cannot decide this. A cancelled job gives it too, and a launcher that kills the slower ranks gives
# another. A real error comes again after the restart, without a warning, and ends the job then.
if [[ -n $warned ]] && ((status != 0)); then
    if ((restarts < most)); then
        echo "requeue.sbatch: the run stopped with status $status; restart $((restarts + 1)) of at most $most"
        scontrol requeue "$SLURM_JOB_ID"
    else
        echo "requeue.sbatch: unfinished, and CDENPROP_MAX_RESTARTS is $most; submit it again to go on" >&2
    fi
fi
exit "$status"
