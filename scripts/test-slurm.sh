#!/usr/bin/env bash
# Submit every job script to a private two-node SLURM: 'make test-slurm', as root, on two cores or more.
#
#     scripts/test-slurm.sh [CASE...]       default: every function test_CASE below
#
# The daemons have their own key, ports, configuration and state, and a network that leads nowhere else.
# Both nodes (scripts/two-nodes.sh) have all of this machine's cores.
# To test another job script, add a function. It starts in an empty folder and fails with its first command.
set -euo pipefail
SELF=$(realpath "${BASH_SOURCE[0]}")
readonly SELF ROOT=${SELF%/*/*}
readonly JOBS=$ROOT/jobscripts PYTHON_HERE=$ROOT/.venv/bin/python
readonly TWO_NODES=(--nodes=2 --ntasks-per-node=1 --cpus-per-task=1)
# shellcheck source=scripts/two-nodes.sh
source "$ROOT/scripts/two-nodes.sh"

# ---- The cases

test_one_node() {
    submit --ntasks-per-node=2 "$JOBS/one-node.sbatch" "$INPUT" -o "my result.h5" --progress lines
    is_right "my result.h5" ranks=2 writer=parallel
    grep -q -e "--hint cb_buffer_size" "my result.h5"  # it records its command line
}

test_many_nodes() {
    submit --nodes=2 --ntasks-per-node=2 --cpus-per-task=1 "$JOBS/many-nodes.sbatch" "$INPUT" -o ranks.h5
    is_right ranks.h5 ranks=4 nodes=2 threads=1
    OMP_NUM_THREADS=1 submit --nodes=2 --ntasks-per-node=1 --cpus-per-task=2 "$JOBS/many-nodes.sbatch" \
        "$INPUT" -o threads.h5
    is_right threads.h5 ranks=2 nodes=2 threads=2
}

test_geometries() {
    cp "$INPUT" geom1.h5
    write_ukrmol_run geom2
    echo finished >geom3-moments.h5
    submit --array=1-3 --ntasks-per-node=2 "$JOBS/geometries.sbatch" .
    is_right geom1-moments.h5 ranks=2
    cdenprop-mpi run geom2.h5 -o alone.h5
    EXPECTED=alone.h5 is_right geom2-moments.h5 ranks=2
    [[ $(<geom3-moments.h5) == finished ]]
}

test_geometry_resumes() {
    local job array=(--array=1 --ntasks-per-node=2 --output=slurm-all.out "$JOBS/geometries.sbatch" .)
    long_run
    ln -s "$LONG_INPUT" geom1.h5
    job=$(sbatch --parsable "${array[@]}" "${LONG_FLAGS[@]}")
    await test -s geom1-moments.h5.partial/journal
    scancel "$job"
    ends_as CANCELLED "$job"
    submit "${array[@]}" "${LONG_FLAGS[@]}"
    grep "resuming after" slurm-all.out
    is_right geom1-moments.h5 ranks=2
}

test_requeue() {
    local job
    long_run
    job=$(start_requeue_job)
    scancel --batch --signal=USR1 "$job"
    ends_as COMPLETED "$job"
    scontrol show job "$job" | grep -w Restarts=1
    grep "stopped by SIGUSR1" "slurm-$job.out"  # the log of the first start is still there
    grep "resuming after" "slurm-$job.out"
    is_right result.h5 ranks=2 nodes=2 writer=parallel
    [[ ! -e result.h5.partial ]]
}

test_requeue_with_mpirun() {
    use_launcher mpirun --allow-run-as-root
    test_requeue
}

# Intel's mpirun is a script like this one.
test_requeue_with_a_script_as_mpirun() {
    mkdir bin
    printf '#!/bin/sh\n%s "$@"\nexit $?\n' "$PWD/bin/mpiexec.hydra" >bin/mpirun
    printf '#!/bin/sh\nexec srun --mpi=pmix "$@"\n' >bin/mpiexec.hydra
    chmod +x bin/*
    use_launcher bin/mpirun
    test_requeue
}

# As after preemption: a script that does not requeue itself.
test_requeued_by_slurm() {
    local job
    long_run
    job=$(start_requeue_job one-node)
    scontrol requeue "$job"
    ends_as COMPLETED "$job"
    grep "resuming after" "slurm-$job.out"
    is_right result.h5 ranks=2 nodes=2
}

test_requeued_when_finished() {
    local jobs=() job
    write_ukrmol_run geom1
    cp "$INPUT" geom2.h5
    cdenprop-mpi scaling run --strong "$INPUT" --ranks 1 -o study --sbatch --site "$CDENPROP_SITE" \
        --ranks-per-node 2
    local one=(sbatch --parsable --nodes=1 --ntasks-per-node=1 --cpus-per-task=1)
    jobs+=("$("${one[@]}" "$JOBS/one-node.sbatch" "$INPUT" -o one.h5)")
    jobs+=("$("${one[@]}" "$JOBS/many-nodes.sbatch" "$INPUT" -o many.h5)")
    jobs+=("$("${one[@]}" "$JOBS/requeue.sbatch" "$INPUT" -o requeue.h5)")
    jobs+=("$("${one[@]}" "$JOBS/ukrmol.sbatch" geom1 inputs/cdenprop_all.inp --hdf5 moments.h5)")
    jobs+=("$("${one[@]}" --array=2 "$JOBS/geometries.sbatch" .)")
    jobs+=("$(sbatch --parsable study/ranks-0001.sbatch)")
    for job in "${jobs[@]}"; do ends_as COMPLETED "$job"; done
    scontrol requeue "${jobs[@]}"
    for job in "${jobs[@]}"; do
        ends_as COMPLETED "$job"
        scontrol show job "$job" | grep -w Restarts=1
    done
    is_right one.h5
    with_ukrmol_run 'assert_same_properties(read_property_file(folder / "fort.667"), expected)' geom1
}

test_requeue_not_if_cancelled_or_failed() {
    local job
    long_run
    job=$(start_requeue_job)
    scancel "$job"
    ends_as CANCELLED "$job"
    scontrol show job "$job" | grep -w Restarts=0
    STATE=FAILED submit --ntasks-per-node=2 --output=failed.out "$JOBS/requeue.sbatch" missing.h5 -o other.h5
    [[ $(grep -c "cdenprop-mpi: error: .*missing.h5" failed.out) == 1 ]]
}

# SLURM's own warning, which is due at once with this limit, to a stand-in for a run that never ends.
test_requeue_at_the_time_limit() {
    use_launcher srun sh -c "'exec sleep 600'"
    CDENPROP_MAX_RESTARTS=1 STATE=FAILED submit --ntasks-per-node=1 --time=5 "$JOBS/requeue.sbatch"
    grep "restart 1 of at most 1" slurm-*.out
    grep "unfinished, and CDENPROP_MAX_RESTARTS is 1" slurm-*.out
}

test_doctor() {
    mkdir results
    cdenprop-mpi doctor results | grep "pmix should suit"
    timeout 300 srun --mpi=pmix "${TWO_NODES[@]}" cdenprop-mpi doctor results | grep -E "^ok +collective write"
    rmdir results
}

test_ukrmol() {
    write_ukrmol_run geom1
    submit --nodes=2 --ntasks-per-node=2 "$JOBS/ukrmol.sbatch" geom1 inputs/cdenprop_all.inp
    grep "on 4 ranks" slurm-*.out
    with_ukrmol_run 'assert_same_properties(read_property_file(folder / "fort.667"), expected)' geom1
}

test_scaling() {
    "$JOBS/scaling.sh" study --strong tiny --ranks 1 2 | tee submitted
    local job
    while read -r job; do
        ends_as COMPLETED "$job"
    done < <(grep -Eo 'jobs?( [0-9]+)+' submitted | grep -Eo '[0-9]+')
    EXPECTED=study/ranks-0001.h5 is_right study/ranks-0002.h5 ranks=2
    grep efficiency study/report.log
    [[ $(wc -l <study/scaling.csv) == 3 ]]
}

test_bad_input() {
    STATE=FAILED submit --ntasks-per-node=2 "$JOBS/one-node.sbatch" missing.h5 -o result.h5
    [[ $(grep -c "cdenprop-mpi: error: .*missing.h5" slurm-*.out) == 1 && ! -e result.h5 ]]
}

test_srun() {
    timeout 300 srun --mpi=pmix "${TWO_NODES[@]}" cdenprop-mpi run "$INPUT" -o result.h5
    is_right result.h5 ranks=2
}

test_mpirun_as_launcher() {
    use_launcher mpirun --allow-run-as-root
    submit --nodes=2 --ntasks-per-node=2 "$JOBS/one-node.sbatch" "$INPUT" -o result.h5
    is_right result.h5 ranks=4 nodes=2
    # The daemon of the second node must have all of the job's CPUs there.
    submit --nodes=2 --ntasks-per-node=2 --output=cpus.out \
        --wrap="exec bash -c 'source $CDENPROP_SITE; launch printenv SLURM_CPUS_ON_NODE'"
    [[ $(sort -u cpus.out) == 2 ]]
}

test_task_farm() {
    local status=0 farm=(timeout 300 srun --mpi=pmix "${TWO_NODES[@]}")
    local each="cdenprop-mpi run $INPUT -o result\$SLURM_PROCID.h5"
    "${farm[@]}" sh -c "$each" >srun.out 2>&1 || status=$?
    [[ $status == 2 && $(grep -c CDENPROP_SERIAL srun.out) == 1 && ! -e result0.h5 ]]
    CDENPROP_SERIAL=1 "${farm[@]}" sh -c "$each"
    is_right result1.h5 ranks=1
}

# What is typed into the shell of 'srun --pty' is one process, unless it is given to a launcher there.
test_interactive_shell() {
    printf '%s\n' "cdenprop-mpi run $INPUT -o typed.h5" \
        "srun --overlap --mpi=pmix cdenprop-mpi run $INPUT -o launched.h5; exit" >typed
    timeout 100 script -qec "srun --mpi=pmix --nodes=1 --ntasks=2 --pty bash --norc" shell.out <typed
    is_right typed.h5 ranks=1
    is_right launched.h5 ranks=2
}

# Open MPI 4 notices by itself, and aborts inside MPI_Init.
test_launcher_mismatch() {
    if timeout 300 srun --mpi=none --ntasks=2 cdenprop-mpi run "$INPUT" -o result.h5 >srun.out 2>&1; then
        return 1
    fi
    grep -E "the launcher does not match the MPI library|not built with SLURM's PMI support" srun.out
    [[ ! -e result.h5 ]]
}

# MPICH does not: each copy would take itself for the whole job.
test_mpich() {
    outside "$ROOT/scripts/test-mpich.sh" --install-only
    local status=0 run=(--ntasks=2 "$ROOT/.venv-mpich/bin/python" -m cdenprop_mpi run "$INPUT" -o result.h5)
    PYTHONPATH=$ROOT timeout 300 srun --mpi=none "${run[@]}" >srun.out 2>&1 || status=$?
    [[ $status == 2 && $(grep -c "the launcher does not match the MPI library" srun.out) == 1 ]]
    PYTHONPATH=$ROOT timeout 300 srun --mpi=pmi2 "${run[@]}"
    is_right result.h5 ranks=2 writer=single
}

test_memory_limit() {
    local flag limit='from cdenprop_mpi.parallel.resources import *; print(int(memory_per_rank(2)) >> 20)'
    for flag in --mem=600M --mem-per-cpu=300M; do
        submit --ntasks=2 "$flag" --output=limits --wrap="srun python -c '$limit'"
        [[ $(<limits) == $'300\n300' ]]
    done
}

# The other two settings cannot run here. This shows only what they would load and start.
test_cray_and_intel_settings() {
    # shellcheck disable=SC2317,SC2329
    srun() { echo "srun $*"; }
    # shellcheck source=jobscripts/site.sh
    plan() { (source "$CDENPROP_SITE" && echo "$LOADEDMODULES" && launch program); }
    [[ $(CDENPROP_MPI=cray plan) == *cray-hdf5-parallel*"srun program" ]]
    [[ $(CDENPROP_MPI=intel plan) == *intel-oneapi-mpi*"srun --mpi=pmi2 program" ]]
}

# In a copy, with that copy's own site.sh. The first time this compiles mpi4py and h5py, for some minutes.
test_install() {
    mkdir clone
    git -C "$ROOT" ls-files -z --cached --others --exclude-standard |
        tar -C "$ROOT" --null --ignore-failed-read -cT - | tar -C clone -x
    PATH=$ORIGINAL_PATH
    # shellcheck source=jobscripts/site.sh
    source clone/jobscripts/site.sh
    # The nodes cannot reach a package index, so it builds as on a login node, and the job finds all built.
    outside bash clone/jobscripts/install.sbatch
    SECONDS_ALLOWED=1800 submit --mem=1G clone/jobscripts/install.sbatch
    grep "installed with Open MPI" slurm-*.out
    [[ $(command -v cdenprop-mpi) -ef clone/.venv/bin/cdenprop-mpi ]]
    submit --ntasks-per-node=2 clone/jobscripts/one-node.sbatch "$INPUT" -o result.h5
    is_right result.h5 ranks=2 writer=parallel
}

# ---- What the cases use

# submit ARGUMENT...: call sbatch, and wait until the job has ended in $STATE.
submit() {
    local job
    job=$(sbatch --parsable "$@")
    ends_as "${STATE:-COMPLETED}" "$job"
}

# ends_as STATE JOB: for an array, all of its tasks.
ends_as() {
    local deadline=$((SECONDS + ${SECONDS_ALLOWED:-300}))
    while [[ -n $(squeue --noheader --jobs="$2") ]] && ((SECONDS < deadline)); do
        sleep 0.5
    done
    [[ $(squeue --noheader --jobs="$2" --states=all --format=%T | sort -u) == "$1" ]]
}

# outside COMMAND...: with the network and the /etc/hosts of the shell that started this script.
outside() { nsenter --target "$PPID" --net --mount --wd="$PWD" "$@"; }

# use_launcher WORD...: for the rest of the case.
use_launcher() {
    sed "s|LAUNCHER=(srun --mpi=pmix)|LAUNCHER=($*)|" "$CDENPROP_SITE" >site.sh
    export CDENPROP_SITE=$PWD/site.sh
}

# A run with many units of work, which lasts long enough to be interrupted. EXPECTED is its uninterrupted result.
long_run() {
    LONG_INPUT=$WORK/long.h5 LONG_FLAGS=(--memory 250MB --no-dyson) EXPECTED=$WORK/long-alone.h5
    [[ ! -e $EXPECTED ]] || return 0
    cdenprop-mpi synth 4000 -o "$LONG_INPUT" --overwrite --progress none
    OMP_NUM_THREADS=1 cdenprop-mpi run "$LONG_INPUT" -o "$EXPECTED" --no-dyson --progress none
}

# start_requeue_job [SCRIPT]: prints the job's id once it has finished a unit of the long run.
start_requeue_job() {
    sbatch --parsable "${TWO_NODES[@]}" "$JOBS/${1:-requeue}.sbatch" "$LONG_INPUT" -o result.h5 "${LONG_FLAGS[@]}"
    await test -s result.h5.partial/journal >&2
}

python_with_tests() { PYTHONPATH=$ROOT MPI4PY_RC_INITIALIZE=0 "$PYTHON_HERE" - "$@"; }

# is_right RESULT [ATTRIBUTE=VALUE...]: it has the numbers of $EXPECTED, and those attributes.
is_right() {
    python_with_tests "$EXPECTED" "$@" <<'PYTHON'
import sys
import cdenprop_mpi as cd
from tests.support.compare import assert_result, read

with cd.Result(sys.argv[1]) as expected, cd.Result(sys.argv[2]) as found:
    assert expected.paths()
    assert_result(sys.argv[2], {path: read(expected, path) for path in expected.paths()})
    for name, value in (each.split("=") for each in sys.argv[3:]):
        assert str(found.provenance[name]) == value, found.provenance
PYTHON
}

# with_ukrmol_run STATEMENT FOLDER
with_ukrmol_run() {
    python_with_tests "$2" <<PYTHON
import pathlib, sys
from tests.support.ukrmol_commands import assert_same_properties, read_property_file
from tests.support.ukrmol_models import RECIPES
from tests.support.ukrmol_runs import Run

folder, run, blocks = pathlib.Path(sys.argv[1]), Run(RECIPES["neutral"]), ["doublet.A1", "doublet.B1"]
run.files["inputs/cdenprop_all.inp"], expected = run.all_deck(blocks), run.model.expected_all(blocks)
$1
PYTHON
}

write_ukrmol_run() { with_ukrmol_run 'run.write(folder)' "$1"; }

# ---- The private cluster

say() { printf 'test-slurm: %s\n' "$*"; }
die() { say "error: $*" >&2 && exit 1; }

install_slurm() {
    [[ $(dpkg-query -W -f '${db:Status-Status}' slurm-wlm 2>/dev/null) == installed ]] && return
    say "installing slurm-wlm with apt-get. It brings munge, which the system may start as a service"
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends slurm-wlm
}

configure() {
    local hardware
    hardware=$(slurmd -C | head -1 | cut -d ' ' -f 2-)
    mkdir "$WORK"/{state,{spool,tmp}-node-{a,b}}
    touch "$WORK/plugstack.conf"
    (umask 077 && head -c 128 /dev/urandom >"$WORK/munge.key")
    # A requeued job waits for cred_expire seconds, by default 120.
    cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=node-a
AuthInfo=socket=$WORK/munge.socket,cred_expire=10
SlurmUser=root
StateSaveLocation=$WORK/state
SlurmdSpoolDir=$WORK/spool-%n
TmpFS=$WORK/tmp-%n
SlurmctldPidFile=$WORK/slurmctld.pid
SlurmdPidFile=$WORK/slurmd-%n.pid
PlugStackConfig=$WORK/plugstack.conf
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/affinity
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=500
SchedulerParameters=batch_sched_delay=0,sched_interval=1
MinJobAge=3600
NodeName=node-a,node-b $hardware
PartitionName=unused Nodes=ALL Default=YES State=INACTIVE
PartitionName=test Nodes=ALL
CONF
    # A user's edits. Jobs are refused unless this partition reaches sbatch.
    sed -e "s|^CHECKOUT=.*|CHECKOUT=\$TESTED_CHECKOUT|" \
        -e 's|^# export SBATCH_ACCOUNT.*|export SBATCH_PARTITION=test|' \
        -e 's|^HINTS=()|HINTS=(--hint cb_buffer_size=1048576 --hint striping_factor=2)|' \
        "$JOBS/site.sh" >"$WORK/site.sh"
}

# Stands in for a site's module system: Debian's MPI is always there, and this is where its HDF5 is.
# shellcheck disable=SC2317,SC2329
module() { export LOADEDMODULES="${*:2}" HDF5_PKGCONFIG_NAME=hdf5-openmpi; }

# daemon COMMAND...: newest first, which is the order in which they stop.
daemon() {
    setsid "$@" </dev/null >"$WORK/${1##*/}.log" 2>&1 &
    daemons=("$!" "${daemons[@]}")
}

# await COMMAND...
await() {
    local deadline=$((SECONDS + 60))
    until "$@" 2>/dev/null; do
        ((SECONDS < deadline)) || { tail "$WORK"/*.log && die "gave up waiting for: $*"; }
        sleep 0.2
    done
}

nodes_are_idle() { [[ $(sinfo --noheader --partition=test --format=%T) == idle ]]; }
queue_is_empty() { [[ -z $(squeue --noheader) ]]; }

start() {
    daemon munged --foreground --force --socket="$WORK/munge.socket" --key-file="$WORK/munge.key" \
        --pid-file="$WORK/munged.pid" --seed-file="$WORK/munge.seed"
    await test -S "$WORK/munge.socket"
    daemon slurmctld -D -f "$SLURM_CONF"
    daemon slurmd -D -f "$SLURM_CONF"
    daemon "${ON_NODE_B[@]}" slurmd -D -f "$SLURM_CONF"
    await nodes_are_idle
}

cancel_jobs() { scancel --partition=test && (await queue_is_empty); }

stop() {
    local id
    ((${#daemons[@]} < 4)) || cancel_jobs || true
    for id in "${daemons[@]}"; do
        kill "$id" && wait "$id" || true
    done
    [[ -z ${NODE_B:-} ]] || kill "$NODE_B"
    rm -rf "$WORK"
}

# check CASE: show its commands and its jobs' output only if it fails.
check() {
    local folder=$WORK/case-$1 status
    mkdir "$folder"
    set +e
    (set -ex && cd "$folder" && "test_$1") </dev/null >"$folder.trace" 2>&1
    status=$?
    set -e
    if ((status == 0)); then
        echo "ok      $1"
        ((++passed))
    else
        echo "FAILED  $1"
        (shopt -s nullglob && tail -n 40 "$WORK"/{slurmd,nsenter}.log "$folder.trace" "$folder"/*.out "$folder"/*/*.log) | sed 's/^/    /'
        ((++failed))
        cancel_jobs
    fi
}

main() {
    local name cases=("$@") passed=0 failed=0
    (($#)) || mapfile -t cases < <(sed -n 's/^test_\([a-z_]*\)() {$/\1/p' "$SELF")
    unset "${!SLURM_@}" "${!SBATCH_@}" "${!SRUN_@}" "${!SQUEUE_@}" "${!SCANCEL_@}" "${!SINFO_@}" CDENPROP_MPI
    WORK=$(mktemp -d)
    daemons=()
    trap stop EXIT
    ORIGINAL_PATH=$PATH INPUT=$WORK/tiny.h5 EXPECTED=$WORK/alone.h5
    export SLURM_CONF=$WORK/slurm.conf SLURM_PARTITION=test TESTED_CHECKOUT=$ROOT
    export OMPI_MCA_btl=self,vader,tcp OMPI_MCA_mpi_yield_when_idle=1  # the nodes share their cores
    export -f module
    boot_two_nodes "$WORK"
    configure
    start
    say "$(sinfo --version) is up"

    # shellcheck source=jobscripts/site.sh
    source "$WORK/site.sh"
    cdenprop-mpi synth tiny -o "$INPUT" --progress none
    cdenprop-mpi run "$INPUT" -o "$EXPECTED" --progress none
    for name in "${cases[@]}"; do
        check "$name"
    done
    echo "$passed passed, $failed failed"
    ((failed == 0))
}

if [[ ${1:-} == --as-node-a ]]; then
    main "${@:2}"
else
    ((EUID == 0)) || die "slurmd needs root"
    (($(env -u OMP_NUM_THREADS nproc) > 1)) || die "the jobs need two cores"
    PATH=$PATH:/usr/sbin
    install_slurm
    require_ip
    exec unshare --net --uts --mount "$SELF" --as-node-a "$@"
fi
