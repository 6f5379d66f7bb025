"""The image and compose.yaml, on a real Docker daemon."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest
from harness import DEPLOY, SETTINGS, attempt, free_port, job_arguments, local_result, long_job, run, survey, until

from steinray import AccessError, Client

COMPOSE = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]

# While faults strike, each worker gets this share of a core, so that a job of a few CPU seconds outlasts them all.
SLOW = 0.03
JOB_CPU_SECONDS = 8


def inspect(name: str) -> Any:
    return json.loads(run("docker", "inspect", name))[0]


@pytest.fixture(scope="module")
def image(binary: Path) -> Iterator[str]:
    tag = f"steinray-test:{uuid.uuid4().hex[:12]}"
    run(DEPLOY / "build-image.sh", binary, STEINRAY_IMAGE=tag)
    yield tag
    run("docker", "image", "rm", tag)


class Stack:
    """A Compose project with a name, a port and tokens of its own."""

    def __init__(self, image: str, folder: Path) -> None:
        self.project = f"steinray-test-{uuid.uuid4().hex[:12]}"
        self.secrets = folder / "secrets"
        run(DEPLOY / "make-tokens.sh", self.secrets)
        port = free_port()
        self.url = f"https://127.0.0.1:{port}"
        self.variables = {"STEINRAY_IMAGE": image, "STEINRAY_PORT": port, "STEINRAY_SECRETS": self.secrets}
        slow = folder / "slow.yaml"
        slow.write_text(json.dumps({"services": {"worker": {"cpus": SLOW}}}))
        self.options = ["-p", self.project, "-f", DEPLOY / "compose.yaml", "-f", slow]

    def compose(self, *arguments: str) -> str:
        return run(*COMPOSE, *self.options, *arguments, **self.variables)

    def containers(self, service: str) -> list[str]:
        return self.compose("ps", "-q", service).split()

    def token(self, role: str) -> str:
        return (self.secrets / f"{role}.token").read_text()

    def client(self, role: str) -> Client:
        return Client(self.url, token=self.token(role), tls_ca=self.secrets / "master.pem", patience=60)

    def steinray(self, binary: Path, *arguments: object) -> str:
        access = {"STEINRAY_TOKEN": self.token("client"), "STEINRAY_TLS_CA": self.secrets / "master.pem"}
        return run(binary, *arguments, STEINRAY_MASTER=self.url, **access)


@pytest.fixture
def stack(image: str, tmp_path: Path) -> Iterator[Stack]:
    stack = Stack(image, tmp_path)
    yield stack
    print(stack.compose("logs", "--no-color"))
    stack.compose("down", "--volumes", "--timeout", "1")


def test_the_image_is_small_and_unprivileged(image: str, binary: Path) -> None:
    details = inspect(image)
    assert details["Config"]["User"] == "65532:65532"
    assert details["Size"] < 50e6
    assert run("docker", "run", "--rm", "--network=none", image, "--version") == run(binary, "--version")


def in_folder(folder: Path) -> list[str]:
    """The options of `docker run` for a job in `folder`, which has the same path inside."""
    return ["--network=none", f"--user={os.getuid()}", f"--volume={folder}:{folder}", f"--workdir={folder}"]


@pytest.mark.parametrize("options", [["--workdir=/"], ["--read-only"]])
def test_checkerboard_finds_a_temporary_folder(image: str, tmp_path: Path, options: list[str]) -> None:
    tmp_path.chmod(0o777)
    job = job_arguments(tmp_path, survey(), SETTINGS | {"solver.method": "map", "solver.particles": 1})
    docker = ["docker", "run", "--rm", *in_folder(tmp_path), "--user=65532", *options, image]
    run(*docker, "checkerboard", *job, "--size=30,15", "--out", tmp_path / "out")
    assert (tmp_path / "out/checkerboard.nc").exists() and not list(tmp_path.glob(".*"))


@pytest.mark.parametrize(("signal", "status"), [("INT", 130), ("TERM", 143)])
def test_invert_obeys_signals_as_the_first_process(image: str, tmp_path: Path, signal: str, status: int) -> None:
    job = job_arguments(tmp_path, survey(), SETTINGS | {"solver.iterations": 100_000})
    container = run("docker", "run", "--detach", *in_folder(tmp_path), image, "invert", *job, "--out=out").strip()
    try:
        until("an iteration", lambda: "iteration" in attempt("docker", "logs", container).stderr)
        run("docker", "kill", "--signal", signal, container)
        until("the exit", lambda: not inspect(container)["State"]["Running"], 30)
        assert inspect(container)["State"]["ExitCode"] == status
    finally:
        run("docker", "rm", "--force", container)


def test_the_memory_guard_knows_a_containers_limit(image: str, tmp_path: Path) -> None:
    [picks] = job_arguments(tmp_path, survey(), {})
    docker = ["docker", "run", "--rm", "--memory=500000000", *in_folder(tmp_path), image]
    assert "batch job may use 500" in attempt(*docker, "check", picks, "--set=grid.spacing=0.02").stderr


def test_the_scripts_refuse_bad_arguments_and_keep_tokens(tmp_path: Path) -> None:
    assert "is not a program" in attempt(DEPLOY / "build-image.sh", tmp_path / "absent").stderr
    folder = tmp_path / "two words"
    run(DEPLOY / "make-tokens.sh", folder)
    secrets = {file.read_text() for file in folder.iterdir()}
    assert len(secrets) == 4 and [file.stat().st_size for file in folder.glob("*.token")] == [48, 48]
    run(DEPLOY / "make-tokens.sh", folder)
    assert {file.read_text() for file in folder.iterdir()} == secrets
    folder.chmod(0o755)
    assert "other users may open" in attempt(DEPLOY / "make-tokens.sh", folder).stderr


def test_scaling_a_partition_and_a_restart_change_no_bit(stack: Stack, binary: Path, tmp_path: Path) -> None:
    arguments = long_job(binary, tmp_path, JOB_CPU_SECONDS)
    stack.compose("up", "-d")
    [master], [first] = stack.containers("master"), stack.containers("worker")

    def is_healthy(container: str) -> bool:
        return bool(inspect(container)["State"]["Health"]["Status"] == "healthy")

    until("the health checks", lambda: is_healthy(master) and is_healthy(first))
    with stack.client("worker") as client, pytest.raises(AccessError):
        client.jobs()

    with stack.client("client") as client:
        job = client.job(stack.steinray(binary, "submit", *arguments).strip())

        def iteration() -> int:
            """Fails once the job is over: a fault after that would prove nothing."""
            status = job.status()
            assert status.state in ("queued", "running", "waiting"), status
            assert not status.progress or status.progress.iteration < status.progress.iterations
            return status.progress.iteration if status.progress else 0

        def goes_on(workers: int) -> None:
            """Waits until so many workers are connected, each has answered since, and an iteration has ended."""
            until(f"{workers} workers", lambda: len(client.workers()) == workers)
            before, answered = iteration(), {worker.id: worker.completed for worker in client.workers()}

            def has_moved() -> bool:
                return iteration() > before and all(each.completed > answered[each.id] for each in client.workers())

            until("progress on every worker", has_moved)
            print(f"{workers} workers at iteration {iteration()}")

        goes_on(1)
        for workers in (3, 2):
            stack.compose("up", "-d", "--scale", f"worker={workers}")
            goes_on(workers)

        network, victim = f"{stack.project}_pool", stack.containers("worker")[0]
        run("docker", "network", "disconnect", network, victim)
        goes_on(1)
        assert inspect(victim)["State"]["Running"]
        run("docker", "network", "connect", network, victim)
        goes_on(2)
        assert inspect(victim)["RestartCount"] == 0

        started = inspect(master)["State"]["StartedAt"]
        run("docker", "restart", "--time=0", master)
        assert inspect(master)["State"]["StartedAt"] != started
        goes_on(2)

        run("docker", "update", "--cpus=1", *stack.containers("worker"))
        expected = local_result(binary, tmp_path, arguments)
        steps = list(job.diagnostics(timeout=300))
        assert [step.iteration for step in steps] == list(range(1, steps[-1].iterations + 1))

    # The result is in the volume, not in the container.
    stack.compose("up", "-d", "--force-recreate", "--no-deps", "master")
    [replacement] = stack.containers("master")
    assert replacement != master
    until("the new master", lambda: is_healthy(replacement))
    stack.steinray(binary, "fetch", job.id, "--out", tmp_path / "pool")
    assert (tmp_path / "pool/result.nc").read_bytes() == expected.read_bytes()
