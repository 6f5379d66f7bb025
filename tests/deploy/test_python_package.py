"""The Python package: its stubs against proto/, and installs from a wheel and from a git URL."""

import os
import re
import sys
import venv
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path

import pytest
from google.protobuf.descriptor_pb2 import DescriptorProto, FileDescriptorProto, FileDescriptorSet
from harness import ROOT, daemon, run

from steinray import Diagnostics, ParticleDiagnostics, Worker
from steinray.v1 import jobs_pb2

PACKAGE = ROOT / "python"


def test_the_stubs_are_those_of_the_proto_file(tmp_path: Path) -> None:
    compiled = tmp_path / "descriptors"
    run(sys.executable, "-m", "grpc_tools.protoc", f"-I{ROOT}/proto", f"-o{compiled}", "steinray/v1/jobs.proto")
    [expected] = FileDescriptorSet.FromString(compiled.read_bytes()).file

    def as_in_stubs(message: DescriptorProto) -> None:
        for field in message.field:
            field.ClearField("json_name")
        for nested in message.nested_type:
            as_in_stubs(nested)

    for message in expected.message_type:
        as_in_stubs(message)
    assert FileDescriptorProto.FromString(jobs_pb2.DESCRIPTOR.serialized_pb) == expected, "run python/generate-stubs.sh"


@pytest.mark.parametrize("kind", [Diagnostics, ParticleDiagnostics, Worker])
def test_records_have_every_field_of_their_message(kind: type) -> None:
    assert {field.name for field in fields(kind)} == set(getattr(jobs_pb2, kind.__name__).DESCRIPTOR.fields_by_name)


@pytest.fixture(scope="module")
def master(binary: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[str]:
    with daemon(binary, "master", "--listen=127.0.0.1:0", "--state", tmp_path_factory.mktemp("state")) as process:
        assert process.stdout
        url = process.stdout.readline().strip()
        with daemon(binary, "worker", "--master", url):
            yield url


# A release build takes minutes. These have pip use the checkout's own dev build, which `cargo test` has made.
DEV_BUILD = {
    "MATURIN_PEP517_ARGS": "--profile dev --locked",
    "CARGO_TARGET_DIR": os.environ.get("CARGO_TARGET_DIR", ROOT / "target"),
}
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("wheel")
    run(*PIP, "wheel", "--no-deps", "--wheel-dir", folder, PACKAGE, **DEV_BUILD)
    [built] = folder.glob("*.whl")
    return built


def test_the_wheel_alone_inverts_a_field_file(wheel: Path, master: str, tmp_path: Path) -> None:
    """In a new environment, with only the dependencies that the wheel declares, and no Rust on the PATH."""
    venv.create(tmp_path / "venv")
    commands, picks = tmp_path / "venv/bin", ROOT.parent / "shared/data/field/koenigsee.sgt"
    python, bare = commands / "python", {"PATH": tmp_path, "STEINRAY": "", "MPLBACKEND": "Agg"}
    run(*PIP, "--python", python, "install", "--no-compile", "--only-binary=:all:", wheel, **bare)
    assert wheel.name.split("-")[2:4] == ["py3", "none"]

    quick = {"noise.sigma": 0.001, "prior.std": 0.4, "prior.length": [15, 4], "solver.particles": 4}
    settings = [f"--set={key}={value}" for key, value in quick.items()]
    run("steinray", "invert", picks, *settings, "--out", tmp_path / "shell", **bare | {"PATH": commands})
    script = f"""
import steinray
result = steinray.invert({str(picks)!r}, {quick}, out={str(tmp_path / "python")!r})
steinray.plot.model(result)[0].figure.savefig({str(tmp_path / "model.png")!r})
print(result.attrs["picks"], result.attrs["rms"])
"""
    count, rms = run(python, "-c", script, **bare).split()
    assert int(count) == 714 and float(rms) < 0.0015
    assert (tmp_path / "python/result.nc").read_bytes() == (tmp_path / "shell/result.nc").read_bytes()
    assert run(python, "-m", "steinray", "--version", **bare) == run(commands / "steinray", "--version")

    output = run(python, PACKAGE / "example.py", STEINRAY_MASTER=master, **bare)
    found = re.search(r"(\d+) \+/- (\d+) m/s \(truly (\d+)\)", output)
    assert found and "iteration 6:" in output
    velocity, spread, truth = map(int, found.groups())
    assert 0 < spread < 0.2 * truth and abs(velocity - truth) < 0.2 * truth


def test_it_installs_from_a_git_url(tmp_path: Path) -> None:
    repository, hooks, packages = tmp_path / "repository", tmp_path / "hooks", tmp_path / "packages"
    # The checkout as it is now, committed or not.
    git = ["git", "--git-dir", repository, "--work-tree", ROOT, "-c", "user.name=test", "-c", "user.email="]
    run("git", "init", "--bare", repository)
    run(*git, "add", "--all")
    run(*git, "commit", "-m", "Test")
    # Cargo would compile pip's clone again only because its files are newer than the build.
    hooks.mkdir()
    (hooks / "post-checkout").write_text("#!/bin/sh\nfind . -exec touch -h -t 200001010000 {} +\n")
    (hooks / "post-checkout").chmod(0o755)
    backdate = {"GIT_CONFIG_COUNT": 1, "GIT_CONFIG_KEY_0": "core.hooksPath", "GIT_CONFIG_VALUE_0": hooks}

    url = f"git+{repository.as_uri()}#subdirectory=python"
    run(*PIP, "install", "--no-deps", "--target", packages, url, **DEV_BUILD, **backdate)
    assert (packages / "steinray/py.typed").exists() and (packages / "steinray/v1/jobs_pb2.pyi").exists()
    script = "import steinray; print(steinray.program.binary(), steinray.check(steinray.example('vsp') / 'job.toml'))"
    found = run(sys.executable, "-c", script, PYTHONPATH=packages, STEINRAY="")
    assert found.startswith(f"{packages}/bin/steinray ") and "'picks': 24" in found
