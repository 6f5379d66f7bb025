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

# A certificate for the master at the host name or address $1, and its key, in the folder $2.
certify() {
    local name=DNS:$1
    [[ ! $1 =~ ^[0-9.]+$ && $1 != *:* ]] || name=IP:${1//[][]/}
    printf '%s\n' '[req]' distinguished_name=subject x509_extensions=server '[subject]' \
        '[server]' basicConstraints=critical,CA:FALSE "subjectAltName=$name" >"$2/openssl.cnf"
    openssl req -x509 -newkey rsa:3072 -nodes -days 3650 -subj /CN=steinray -config "$2/openssl.cnf" \
        -keyout "$2/master.key" -out "$2/master.pem" 2>"$2/openssl.log" || fail "openssl failed: $(<"$2/openssl.log")"
}

# The most tasks on any one node, from a list such as 4(x2),3.
most_tasks_per_node() {
    tr , '\n' <<<"${SLURM_TASKS_PER_NODE:-1}" | cut -d '(' -f 1 | sort -n | tail -n 1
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
command -v openssl >/dev/null || fail "openssl is needed to make the master's certificate; put it on the PATH"
mkdir -p "$out" "$state"

# Other users share the network. These tokens last as long as the allocation, and are in no file or command line.
unset STEINRAY_TOKEN_FILE
STEINRAY_TOKEN=$(token)
STEINRAY_WORKER_TOKEN=$(token)
export STEINRAY_TOKEN STEINRAY_WORKER_TOKEN

# So does the certificate. Workers read it from the state folder, which is on a file system that every node shares.
tls=$(mktemp -d "$state/tls.XXXXXX")
trap 'stop; rm -rf "$tls"' EXIT
host=${STEINRAY_HOST:-$(hostname)}
certify "$host" "$tls"
export STEINRAY_TLS_CA=$tls/master.pem

# Any free port, since the node may be running another master. The master prints which it took.
# Lustre is often mounted without flock, and the state folder is this job's own.
coproc master {
    exec "$steinray" master --listen "${STEINRAY_HOST:-0.0.0.0}:0" --state "$state" --allow-unlocked \
        --tls-cert "$tls/master.pem" --tls-key "$tls/master.key"
}
read -r listening <&"${master[0]}" || fail "the master did not start"
export STEINRAY_MASTER=https://$host:${listening##*:}

# Under one key, a second allocation finds the job of the first.
id=$("$steinray" submit "$input" --key slurm "$@") || fail "refused; to run another job, first remove $state"
if [[ $("$steinray" inspect "$id" --json) == *'"state":"failed"'* ]]; then
    "$steinray" continue "$id"
fi

# The workers on a node share half of the job's memory there for their caches. The job outlives any one of them.
share=$((50000 / $(most_tasks_per_node)))e-3%
step=workers-$$
env -u STEINRAY_TOKEN srun --job-name="$step" --export=ALL --overlap --no-kill --kill-on-bad-exit=0 --wait=0 \
    ${SLURM_CPUS_PER_TASK:+"--cpus-per-task=$SLURM_CPUS_PER_TASK"} \
    "$steinray" worker --memory="$share" ${SLURM_CPUS_PER_TASK:+"--threads=$SLURM_CPUS_PER_TASK"} &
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
