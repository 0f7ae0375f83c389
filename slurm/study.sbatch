#!/bin/bash
# Runs a study on a Slurm allocation, and queues itself again until the study has finished.
#
#   source .venv/bin/activate
#   sbatch --nodes=4 --time=8:00:00 slurm/study.sbatch study.yaml runs/big [FLAG...]
#
# The environment and both paths must be on a disk that all nodes share. Each FLAG goes to both
# `grsm run` and `grsm resume`. See docs/clusters.md.
#
#SBATCH --job-name=grsm --ntasks-per-node=1 --exclusive --mem=0
#SBATCH --requeue --no-kill --open-mode=append
#SBATCH --signal=B:USR1@600
# shellcheck disable=SC2317  # traps call some of the functions
set -u

# Slurm warns 10 minutes before the end. This leaves two of them for the report and MLflow.
grace=${GRSM_GRACE:-8m}
join_seconds=${GRSM_JOIN_SECONDS:-300}

say() { echo "study.sbatch: $*" >&2; }
fail() { say "$*"; exit 1; }
refuse() { say "$*"; exit 2; }
is_alive() { kill -0 "$1" 2> /dev/null; }

free_port() {
    python -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])'
}

# Should this script be killed, not every Slurm finds the processes that it leaves.
end_with_script() {
    local signal=$1 process=$2
    (
        while is_alive $$ && is_alive "$process"; do sleep 1; done
        is_alive $$ || { kill -s "$signal" "$process" 2> /dev/null; rm -rf "$scratch"; }
    ) &
}

start_head() {
    # With --block it stays a child of this script. Free ports let it share a node with another Ray.
    ray start --head --block --port=0 --temp-dir="$scratch" --include-dashboard=false \
        --ray-client-server-port="$(free_port)" --num-cpus="$SLURM_CPUS_ON_NODE" \
        "${any_ports[@]}" > "$scratch/head.log" 2>&1 &
    head=$!
    end_with_script TERM "$head"
    until [ -s "$scratch/ray_current_cluster" ]; do
        is_alive "$head" || fail "Ray's head did not start: $(tail "$scratch/head.log")"
        pause_within_limit "Ray's head did not start"
    done
    address=$(< "$scratch/ray_current_cluster")
}

start_workers() {
    local others=$((SLURM_JOB_NUM_NODES - 1))
    # shellcheck disable=SC2016  # each node counts its own CPUs
    srun --nodes="$others" --ntasks="$others" --exclude="$SLURMD_NODENAME" --cpu-bind=none \
        --no-kill --kill-on-bad-exit=0 --wait=0 --label \
        sh -c 'exec ray start --block --num-cpus="$SLURM_CPUS_ON_NODE" "$@"' sh \
        --address="$address" "${any_ports[@]}" 2> >(tee "$scratch/srun.log" >&2) &
    workers=$!
    end_with_script TERM "$workers"
    local joined
    until joined=$(live_nodes); ((joined >= SLURM_JOB_NUM_NODES)); do
        local shortfall="only $joined of $SLURM_JOB_NUM_NODES nodes joined Ray at $address"
        is_alive "$workers" || fail "$shortfall, and srun has ended. Its messages are above."
        local exited
        exited=$(grep -sm 1 '^srun: error: .*: tasks\? ' "$scratch/srun.log") &&
            fail "$shortfall, and a worker has exited. ${exited#srun: error: }"
        pause_within_limit "$shortfall"
    done
}

pause_within_limit() {
    ((SECONDS < join_seconds)) || fail "$1 in $join_seconds s. GRSM_JOIN_SECONDS sets that limit."
    sleep 1
}

live_nodes() {
    timeout 60 python -c '
import sys, ray
ray.init(address=sys.argv[1], logging_level="ERROR", log_to_driver=False)
print(sum(node["Alive"] for node in ray.nodes()))' "$address" | grep -x '[0-9]\+' || echo 0
}

# Only what this script started: `ray stop` would end every Ray of the user's on the node.
stop_ray() {
    for process in $workers $head; do
        kill "$process" 2> /dev/null
        wait "$process"
    done
    workers='' head=''
    rm -rf "$scratch"
}

stored_outcomes() { grep -sc '^{"event":"outcomes"' "$folder/journal.jsonl" || true; }

on_warning() {
    [ "$driver" ] || fail "Slurm's warning came before the study started. Ask for more --time."
    warned=true
    kill "$driver" 2> /dev/null
}

# Slurm has sent the driver a SIGTERM as well, and Ray. With Ray going, a second ends the grace.
on_cancel() {
    [ "$driver" ] || exit 143
    warned=false
    sleep 1
    kill "$driver" 2> /dev/null
    rm -rf "$scratch"  # SIGKILL may come before the report is written
}

run_study() {
    local command=(run "$study" --out "$folder")
    [ -f "$folder/journal.jsonl" ] && command=(resume "$folder")
    grsm "${command[@]}" --address "$address" --grace "$grace" "$@" &
    driver=$!
    end_with_script KILL "$driver"
    while is_alive "$driver"; do wait "$driver"; done  # a signal cuts a wait short
    wait "$driver"
}

[ $# -ge 2 ] || refuse "usage: sbatch [OPTION...] study.sbatch STUDY DIR [FLAG...]"
[ "${SLURM_JOB_ID-}" ] || refuse "this is a batch script: start it with sbatch."
study=$1 folder=$2
shift 2
for program in grsm ray python; do
    command -v "$program" > /dev/null ||
        refuse "$program is not on the PATH. Activate grsm's environment before sbatch."
done
[ -f "$study" ] || [ -f "$folder/journal.jsonl" ] || refuse "there is no study file $study"
[[ $join_seconds =~ ^[1-9][0-9]*$ ]] || refuse "GRSM_JOIN_SECONDS is not a whole number of seconds"

unset RAY_ADDRESS RAY_AUTH_TOKEN_PATH
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN
any_ports=(--min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0)
scratch=$(mktemp -d /tmp/grsm-XXXXXX) || exit 1  # short, as Ray puts sockets in it
head='' workers='' driver='' warned=false
trap stop_ray EXIT
trap on_warning USR1
trap on_cancel TERM

start_head
((SLURM_JOB_NUM_NODES == 1)) || start_workers
before=$(stored_outcomes)
run_study "$@"
status=$?
trap '' USR1 TERM
stop_ray

if $warned && ((status == 143)); then
    (($(stored_outcomes) > ${before:-0})) ||
        fail "no run finished in this allocation, so it is not queued again. Ask for more --time."
    say "time is nearly up, so job $SLURM_JOB_ID is queued again."
    scontrol requeue "$SLURM_JOB_ID" || fail "Slurm refused. The same sbatch continues the study."
fi
exit "$status"
