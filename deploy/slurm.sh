#!/usr/bin/env bash
# Runs one inversion in one Slurm allocation: the master on the first node, and a worker for each task.
#
#   sbatch --nodes=8 --cpus-per-task=32 --time=4:00:00 deploy/slurm.sh INPUT OUT [--set key=value]...
#
# If the allocation ends first, the same command goes on from the checkpoints in OUT.state. See docs/deployment.md.
#
#SBATCH --job-name=steinray
#SBATCH --ntasks-per-node=1
#SBATCH --no-kill
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

fail() {
    echo "slurm.sh: $*" >&2
    exit 1
}

token() {
    od -An -N24 -tx1 /dev/urandom | tr -d ' \n'
}

stop() {
    jobs -p | xargs -r kill 2>/dev/null || true
    wait
}

[[ $# -ge 2 && -n ${SLURM_JOB_ID:-} ]] || fail "usage: sbatch [OPTIONS] slurm.sh INPUT OUT [--set key=value]..."
input=$1
out=$(realpath -m "$2")
state=$out.state
shift 2
steinray=$(command -v "${STEINRAY:-steinray}") || fail "steinray is not on the PATH; set STEINRAY to the binary"
[[ ! -e $out/result.nc ]] || fail "$out already holds a result; name another folder, or remove it"
mkdir -p "$out"

# Other users share the network. These tokens last as long as the allocation, and are in no file or command line.
unset STEINRAY_TOKEN_FILE STEINRAY_TLS_CA
STEINRAY_TOKEN=$(token)
STEINRAY_WORKER_TOKEN=$(token)
export STEINRAY_TOKEN STEINRAY_WORKER_TOKEN

# Any free port, since the node may be running another master. The master prints which it took.
trap stop EXIT
coproc master { exec "$steinray" master --listen "${STEINRAY_HOST:-0.0.0.0}:0" --state "$state"; }
read -r listening <&"${master[0]}" || fail "the master did not start"
export STEINRAY_MASTER=http://${STEINRAY_HOST:-$(hostname)}:${listening##*:}

# Under one key, a second allocation finds the job of the first.
id=$("$steinray" submit "$input" --key slurm "$@") || fail "refused; to run another job, first remove $state"
if [[ $("$steinray" inspect "$id" --json) == *'"state":"failed"'* ]]; then
    "$steinray" continue "$id"
fi

# The job outlives any one worker.
step=workers-$$
env -u STEINRAY_TOKEN srun --job-name="$step" --export=ALL --overlap --no-kill --kill-on-bad-exit=0 --wait=0 \
    ${SLURM_CPUS_PER_TASK:+"--cpus-per-task=$SLURM_CPUS_PER_TASK"} \
    "$steinray" worker ${SLURM_CPUS_PER_TASK:+"--threads=$SLURM_CPUS_PER_TASK"} &
"$steinray" watch "$id" &
watcher=$!

# A job with no master or no workers would wait until the time limit.
wait -n || true
! kill -0 "$watcher" 2>/dev/null || fail "the master or the last worker has stopped; submit this again to go on"
[[ $("$steinray" inspect "$id" --json) == *'"state":"succeeded"'* ]] || fail "the job has failed; $state is kept"

# Told to leave, workers exit with 0. Ending srun instead would fill the log of a good run with errors.
squeue --noheader --steps --jobs="$SLURM_JOB_ID" --format="%i %j" | sed -n "s/ $step\$//p" |
    xargs -r scancel --signal=TERM 2>/dev/null || true
"$steinray" fetch "$id" --out "$out"
stop
rm -r "$state"
