#!/bin/bash
# Runs tbdist on the nodes of one Slurm job. Everything after the script's name goes to tbdist as it is:
#
#   sbatch --mem-per-cpu=2G launch/slurm.sbatch task=solve
#   sbatch --nodes=4 --mem=16G launch/slurm.sbatch -m cost.cu=1000,5000 hydra.sweep.dir=outputs/cu
#
# State the memory yourself, in either form. A default here would make sbatch refuse the other one.
#
# TBDIST_PYTHON         a Python with tbdist, at the same path on every node (default: python)
# TBDIST_HEAD_ADDRESS   the address of the node that runs this script, as the others reach it (default: its NodeAddr)
# TBDIST_START_SECONDS  how long the nodes may take to start (default: 300)
#
#SBATCH --job-name=tbdist
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --time=01:00:00
#SBATCH --no-kill

set -euo pipefail

python=${TBDIST_PYTHON:-python}

# This Ray belongs to this job alone. The token travels in the environment, which other users cannot read.
RAY_AUTH_TOKEN=$("$python" -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token
unset RAY_AUTH_TOKEN_PATH RAY_ADDRESS

node_list=$(scontrol show hostnames "${SLURM_JOB_NODELIST:?Submit this script with sbatch.}")
mapfile -t nodes <<<"$node_list"
# The command needs a local node of Ray, so the head is where this script runs. That is not always the first node.
head=${SLURMD_NODENAME:-${nodes[0]}}

# Each node's one task takes all that the job has there, which under --exclusive is more than it asked for.
unset SLURM_CPUS_PER_TASK SRUN_CPUS_PER_TASK SLURM_TRES_PER_TASK

cpus=${SLURM_CPUS_ON_NODE:-1}
megabytes=${SLURM_MEM_PER_NODE:-$((${SLURM_MEM_PER_CPU:-0} * cpus))}
if ((megabytes > 0 && megabytes < 1024 * (cpus + 1))); then
    echo "tbdist: This job has $megabytes MB of memory on $head, but may need $((cpus + 1)) GB." \
        "If it runs out, submit it again with --mem-per-cpu=2G." >&2
fi

if ((${#nodes[@]} == 1)); then
    # tbdist starts its own Ray, on loopback and with the CPUs that Slurm grants.
    exec "$python" -m tbdist.main "$@"
fi

command_id='' head_id='' worker_ids=()
announcements=$(mktemp -d)
# A line in this pipe lets one worker go.
mkfifo "$announcements/.dismissals"
exec 3<>"$announcements/.dismissals"
deadline=$((SECONDS + ${TBDIST_START_SECONDS:-300}))

is_running() {
    kill -0 "$1" 2>/dev/null
}

stop() {
    if is_running "$1"; then
        kill -TERM "$1" 2>/dev/null || true
        wait "$1" || true
    fi
}

# A worker's step. $1 is the head's node, and the rest is the command of its Ray, which ends when the head has gone.
# Slurm keeps a --no-kill job even when the node of this script is lost, so then a worker must end the job.
serve() {
    local head=$1 pause=1 remaining
    shift
    trap exit TERM # but only once Ray has tidied up
    "$@" </dev/null
    echo ended
    until read -r -t "$pause" _; do
        (($? > 128)) || sleep "$pause" # srun has gone, so there was nothing to wait on
        remaining=$(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%N) || continue
        if ! grep -qxF "$head" < <(scontrol show hostnames "$remaining"); then
            exec scancel "$SLURM_JOB_ID"
        fi
        pause=$((pause < 32 ? pause * 2 : pause))
    done
}

# Only by process id: other jobs may have their own Ray on these nodes.
stop_all() {
    trap '' INT TERM
    stop "$command_id"
    stop "$head_id"
    # A worker tidies up and ends once its head has gone. A signalled srun would kill it before it could.
    local id patience=$((SECONDS + 10))
    printf '\n%.0s' "${nodes[@]}" >&3
    for id in ${worker_ids[@]+"${worker_ids[@]}"}; do
        while is_running "$id" && ((SECONDS < patience)); do
            sleep 0.2
        done
        stop "$id"
    done
    rm -rf "$announcements"
}
trap stop_all EXIT
trap 'exit 1' INT TERM

# Waits for the node $1, which process $2 starts, and sets `address` to its head's.
wait_for_node() {
    until address=$(sed -n 's/^ready //p' "$announcements/$1" 2>/dev/null) && [[ -n $address ]]; do
        if ! is_running "$2" || grep -qsx ended "$announcements/$1" || ((SECONDS >= deadline)); then
            echo "tbdist: Ray did not start on $1. See TBDIST_HEAD_ADDRESS and TBDIST_START_SECONDS in this script." >&2
            exit 1
        fi
        sleep 0.2
    done
}

# A site with PrivateData=nodes does not tell a node's address. Its name then has to do.
description=$(scontrol show node "$head" 2>/dev/null) || true
head_address=${TBDIST_HEAD_ADDRESS:-$(sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p' <<<"$description")}
"$python" -m tbdist.parallel.node --head "${head_address:-$head}" --name "$head" >"$announcements/$head" &
head_id=$!
wait_for_node "$head" "$head_id"

# A step for each worker, so that losing one ends no other.
mapfile -t workers < <(grep -vxF "$head" <<<"$node_list")
for worker in "${workers[@]}"; do
    srun --nodes=1 --ntasks=1 --nodelist="$worker" --cpu-bind=none --export=ALL \
        bash -c "$(declare -f serve)"'; serve "$@"' tbdist "$head" \
        "$python" -m tbdist.parallel.node --join "$address" --name "$worker" \
        < <(read -r _ <&3 && echo) >"$announcements/$worker" &
    worker_ids+=($!)
done
for k in "${!workers[@]}"; do
    wait_for_node "${workers[k]}" "${worker_ids[k]}"
done

# In the background, since bash holds a signal back until a command in the foreground has ended.
"$python" -m tbdist.main "$@" "engine.address=$address" &
command_id=$!
wait "$command_id"
