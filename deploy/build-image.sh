#!/usr/bin/env bash
# Builds the container image from a Linux binary, and pulls nothing.
#
#   deploy/build-image.sh [BINARY]
#
# Without BINARY it builds one with cargo. The image is tagged $STEINRAY_IMAGE, or else steinray:VERSION, which is what
# compose.yaml and the kustomization ask for, and steinray:latest.
set -euo pipefail
umask 022

fail() {
    echo "build-image.sh: $*" >&2
    exit 1
}

deploy=$(cd "$(dirname "$0")" && pwd)
[[ $(uname) == Linux ]] || fail "the image takes its binary and libraries from this machine, so build it on Linux"

if (($# == 0)); then
    target=${CARGO_TARGET_DIR:-$deploy/../target}
    cargo build --release --locked --manifest-path "$deploy/../Cargo.toml" --target-dir "$target" --bin steinray
    set -- "$target/release/steinray"
fi
[[ $# == 1 && -f $1 && -x $1 ]] || fail "\`$*\` is not a program; name the steinray binary, or nothing to build one"
version=$("$(realpath "$1")" --version) || fail "$1 does not start"
image=${STEINRAY_IMAGE:-steinray:${version##* }}

context=$(mktemp -d)
trap 'rm -rf "$context"' EXIT
root=$context/root
mkdir -p "$context/state" "$root/etc"
install -d -m 1777 "$root/tmp"
install -D "$1" "$root/usr/bin/steinray"
if command -v strip >/dev/null; then
    strip "$root/usr/bin/steinray"
fi

# A static binary has no libraries, and ldd fails on it.
for library in $(ldd "$root/usr/bin/steinray" 2>/dev/null | grep -o '/[^ ]*' || true); do
    install -D "$library" "$root$library"
    # Before 2.34, glibc loads these to look up a host name, so ldd does not list them.
    if [[ $library == */libc.so.6 ]]; then
        for plugin in "${library%/*}"/lib{nss_files,nss_dns,resolv}.so.2; do
            [[ ! -e $plugin ]] || install -D "$plugin" "$root$plugin"
        done
    fi
done
echo "hosts: files dns" >"$root/etc/nsswitch.conf"

docker build --quiet --tag "$image" --file "$deploy/Dockerfile" "$context" >/dev/null
docker run --rm --network none "$image" --version >/dev/null || fail "$1 does not start in the image $image"
[[ -n ${STEINRAY_IMAGE:-} ]] || docker tag "$image" steinray:latest
echo "Built $image, with $version." >&2
