#!/usr/bin/env bash
# Writes a random client.token and worker.token, and keeps any that are there already.
#
#   deploy/make-tokens.sh [FOLDER]
#
# The default is deploy/secrets, where compose.yaml looks for them.
set -euo pipefail

folder=${1:-$(dirname "$0")/secrets}
# Compose mounts each file as it is, and the image's user must read it. So it is the folder that keeps others out.
(umask 077 && mkdir -p "$folder")
if [[ -n $(find -H "$folder" -maxdepth 0 ! -perm 700) ]]; then
    echo "make-tokens.sh: other users may open $folder; name a new folder, or chmod 700 this one" >&2
    exit 1
fi
umask 022
for token in "$folder"/{client,worker}.token; do
    [[ -s $token ]] || od -An -N24 -tx1 /dev/urandom | tr -d ' \n' >"$token"
done
