"""The Python package: its stubs against proto/, and its example from a wheel and from a git URL."""

import re
import shutil
import site
import sys
import tomllib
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


def test_the_version_and_the_licence_are_the_projects() -> None:
    workspace = tomllib.loads((ROOT / "Cargo.toml").read_text())["workspace"]["package"]
    assert tomllib.loads((PACKAGE / "pyproject.toml").read_text())["project"]["version"] == workspace["version"]
    assert (PACKAGE / "LICENSE").read_text() == (ROOT / "LICENSE").read_text()


@pytest.fixture(scope="module")
def master(binary: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[str]:
    with daemon(binary, "master", "--listen=127.0.0.1:0", "--state", tmp_path_factory.mktemp("state")) as process:
        assert process.stdout
        url = process.stdout.readline().strip()
        with daemon(binary, "worker", "--master", url):
            yield url


def wheel(folder: Path) -> str:
    """Built by way of the source archive, so from nothing outside python/."""
    run(sys.executable, "-m", "build", "--outdir", folder, PACKAGE)
    [built] = folder.glob("*.whl")
    return str(built)


def git_url(folder: Path) -> str:
    """Of a repository that holds python/ as it is now, committed or not."""
    shutil.copytree(PACKAGE, folder / "python")
    shutil.copy(ROOT / ".gitignore", folder)
    for command in (["init"], ["add", "."], ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "Test"]):
        run("git", "-C", folder, *command)
    return f"git+{folder.as_uri()}#subdirectory=python"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_example_runs_after_an_install(source: str, master: str, tmp_path: Path) -> None:
    venv.create(tmp_path / "venv")
    python = tmp_path / "venv/bin/python"
    # NumPy and the rest are borrowed from this environment, which saves downloading them.
    [packages] = (tmp_path / "venv/lib").glob("*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    requirement = (wheel if source == "wheel" else git_url)(tmp_path / "source")
    run(python, "-m", "pip", "install", "--ignore-installed", "--no-deps", requirement)
    assert run(python, "-c", "import steinray; print(steinray.__path__[0])").strip() == str(packages / "steinray")
    assert (packages / "steinray/py.typed").exists() and (packages / "steinray/v1/jobs_pb2.pyi").exists()

    output = run(python, PACKAGE / "example.py", STEINRAY_MASTER=master)
    found = re.search(r"(\d+) \+/- (\d+) m/s \(truly (\d+)\)", output)
    assert found and "iteration 6:" in output
    velocity, spread, truth = map(int, found.groups())
    assert 0 < spread < 0.2 * truth and abs(velocity - truth) < 0.2 * truth
