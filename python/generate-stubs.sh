#!/usr/bin/env bash
# Writes src/steinray/v1/ from proto/. Run it when jobs.proto changes; a test fails until you do.
set -euo pipefail
cd "$(dirname "$0")"

tools=$(mktemp -d)
trap 'rm -rf "$tools"' EXIT
"${PYTHON:-python3}" -m venv "$tools"
# Stubs need a runtime at least as new as their generator, so an old one lets the client into more environments.
# This release has wheels up to Python 3.12.
"$tools/bin/pip" install --quiet --disable-pip-version-check --only-binary :all: grpcio-tools==1.62.3 'setuptools<80'
"$tools/bin/python" -m grpc_tools.protoc -I ../proto --python_out=src --pyi_out=src --grpc_python_out=src \
    steinray/v1/jobs.proto
