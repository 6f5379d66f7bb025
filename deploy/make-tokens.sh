#!/usr/bin/env bash
# Writes a pool's secrets, and keeps any that are there already: a random client.token and worker.token, and the
# master's TLS certificate master.pem with its key master.key.
#
#   deploy/make-tokens.sh [FOLDER [NAME]...]
#
# The default is deploy/secrets, where compose.yaml looks for them. The certificate holds for the names that Compose and
# Kubernetes use, for loopback, and for each further host name or address NAME.
set -euo pipefail

fail() {
    echo "make-tokens.sh: $*" >&2
    exit 1
}

folder=${1:-$(dirname "$0")/secrets}
names=DNS:master,DNS:steinray-master,DNS:localhost,IP:127.0.0.1,IP:::1
for name in "${@:2}"; do
    [[ $name =~ ^[A-Za-z0-9.:_-]+$ ]] || fail "\`$name\` is not a host name or an address"
    [[ $name =~ ^[0-9.]+$ || $name == *:* ]] && names+=,IP:$name || names+=,DNS:$name
done
command -v openssl >/dev/null || fail "openssl is needed to make the certificate; install it"

# Compose mounts each file as it is, and the image's user must read it. So it is the folder that keeps others out.
(umask 077 && mkdir -p "$folder")
[[ -z $(find -H "$folder" -maxdepth 0 ! -perm 700) ]] ||
    fail "other users may open $folder; name a new folder, or chmod 700 this one"
umask 022
for token in "$folder"/{client,worker}.token; do
    [[ -s $token ]] || od -An -N24 -tx1 /dev/urandom | tr -d ' \n' >"$token"
done

if [[ -s $folder/master.pem && -s $folder/master.key ]]; then
    (($# < 2)) || fail "$folder has a certificate already; to make one with these names, remove master.pem"
    exit 0
fi
# By default openssl marks a self-signed certificate as an authority's, which a server may not present as its own.
settings="[req]
distinguished_name = subject
x509_extensions = extensions
[subject]
[extensions]
basicConstraints = critical,CA:FALSE
subjectAltName = $names"
log=$(openssl req -x509 -newkey rsa:3072 -nodes -days 3650 -subj /CN=steinray -config /dev/stdin \
    -keyout "$folder/master.key" -out "$folder/master.pem" <<<"$settings" 2>&1) || fail "openssl failed: $log"
chmod 644 "$folder/master.key"
