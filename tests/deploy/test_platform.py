"""The binary under what real machines impose: limited file systems, `ulimit`, and certificates and tokens as made."""

import errno
import json
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
from harness import (
    DEPLOY,
    SETTINGS,
    TOKEN,
    Site,
    attempt,
    daemon,
    environment,
    job_arguments,
    local_result,
    run,
    survey,
    until,
)

import steinray
from steinray import Client


@pytest.fixture(scope="module")
def job(tmp_path_factory: pytest.TempPathFactory) -> list[str]:
    return job_arguments(tmp_path_factory.mktemp("job"), survey(), SETTINGS)


@pytest.fixture(scope="module")
def expected(binary: Path, job: list[str], tmp_path_factory: pytest.TempPathFactory) -> bytes:
    return local_result(binary, tmp_path_factory.mktemp("expected"), job).read_bytes()


@pytest.fixture(scope="module")
def disk(tmp_path_factory: pytest.TempPathFactory) -> Path:
    library = tmp_path_factory.mktemp("disk") / "limited_disk.so"
    run("cc", "-shared", "-fPIC", "-o", library, Path(__file__).with_name("limited_disk.c"))
    return library


def under(limit: str, *command: object) -> list[object]:
    return ["bash", "-c", f'ulimit {limit} && exec "$@"', "bash", *command]


@pytest.mark.parametrize(
    ("fail", "error", "warnings"),
    [
        ("flock", errno.ENOSYS, ["cannot lock"]),
        ("flock", errno.ENOLCK, ["cannot lock"]),
        ("file", errno.ENOTSUP, ["cannot sync files"]),
        ("folder", errno.EINVAL, ["cannot sync folders"]),
        ("flock file folder", errno.ENOTSUP, ["cannot lock", "cannot sync files", "cannot sync folders"]),
    ],
)
def test_invert_goes_on_without_locks_or_syncs_and_says_so_once(
    binary: Path,
    job: list[str],
    expected: bytes,
    disk: Path,
    tmp_path: Path,
    fail: str,
    error: int,
    warnings: list[str],
) -> None:
    done = attempt(binary, "invert", *job, "--out", tmp_path, LD_PRELOAD=disk, FAIL=fail, ERRNO=error)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "result.nc").read_bytes() == expected
    assert [done.stderr.count(words) for words in warnings] == [1] * len(warnings)
    assert done.stderr.count("this file system") == len(warnings)


@pytest.mark.parametrize("fail", ["flock", "file", "folder"])
def test_a_disk_that_fails_is_still_an_error(
    binary: Path, job: list[str], disk: Path, tmp_path: Path, fail: str
) -> None:
    done = attempt(binary, "invert", *job, "--out", tmp_path, LD_PRELOAD=disk, FAIL=fail, ERRNO=errno.EIO)
    assert done.returncode == 1 and "Input/output error" in done.stderr


def test_a_master_runs_without_a_lock_only_if_told_to(binary: Path, disk: Path, tmp_path: Path) -> None:
    master = [binary, "master", "--listen=127.0.0.1:0", "--state", tmp_path]
    noflock = {"LD_PRELOAD": disk, "FAIL": "flock", "ERRNO": errno.ENOSYS}
    assert "--allow-unlocked" in attempt(*master, **noflock).stderr
    with daemon(*master, "--allow-unlocked", **noflock) as unlocked:
        assert unlocked.stdout and run(binary, "health", "--master", unlocked.stdout.readline().strip())
    with daemon(*master) as locked:
        assert locked.stdout and locked.stdout.readline()
        assert "in use by another master" in attempt(*master, "--allow-unlocked").stderr


def test_the_memory_guard_knows_ulimit_and_slurm(binary: Path, job: list[str], tmp_path: Path) -> None:
    large = [binary, "invert", job[0], "--set=grid.spacing=0.02", "--out", tmp_path]
    for flag in "vd":
        assert f"`ulimit -{flag}` allows 1" in attempt(*under(f"-{flag} 1000000", *large)).stderr
    assert "this Slurm job may use 1" in attempt(*large, SLURM_MEM_PER_NODE=1000).stderr


def test_a_job_runs_under_a_modest_ulimit(binary: Path, job: list[str], expected: bytes, tmp_path: Path) -> None:
    run(*under("-v 1000000", binary, "invert", *job, "--out", tmp_path, "--threads=2"))
    assert (tmp_path / "result.nc").read_bytes() == expected


@pytest.mark.parametrize(("limit", "admitted"), [("-Sn 48", 50), ("-n 48", 18)])
def test_more_workers_than_open_files_harm_no_job(
    binary: Path, job: list[str], expected: bytes, tmp_path: Path, limit: str, admitted: int
) -> None:
    log = tmp_path / "workers.log"
    with ExitStack() as running:
        command = under(limit, binary, "master", "--listen=127.0.0.1:0", "--state", tmp_path / "state", "--log=error")
        master = running.enter_context(daemon(*command))
        assert master.stdout
        url = master.stdout.readline().strip()
        output = running.enter_context(log.open("a"))
        for _ in range(50):
            arguments = [binary, "worker", "--threads=1", "--log=warn", "--master", url]
            worker = running.enter_context(subprocess.Popen(arguments, env=environment(), stderr=output))
            running.callback(worker.kill)

        def workers() -> int:
            return len(json.loads(run(binary, "jobs", "--json", "--master", url))["workers"])

        until("the workers", lambda: workers() == admitted)
        until("the refusals", lambda: log.read_text().count("ulimit -n") >= 50 - admitted)
        run(binary, "invert", *job, "--out", tmp_path / "out", "--master", url)
        assert run(binary, "health", "--master", url) == "serving\n" and workers() == admitted
    assert (tmp_path / "out/result.nc").read_bytes() == expected


def test_a_certificate_with_a_plain_url_is_refused(binary: Path, tmp_path: Path) -> None:
    site = Site(binary, tmp_path)
    for command in ("jobs", "worker", "health"):
        done = attempt(binary, command, "--master", f"http://{site.address}", "--tls-ca", site.certificate)
        assert done.returncode == 1 and "in the clear" in done.stderr
    with pytest.raises(steinray.InputError, match="in the clear"):
        Client(f"http://{site.address}", tls_ca=site.certificate)


def test_the_systems_authorities_follow_ssl_cert_file(binary: Path, tmp_path: Path) -> None:
    site = Site(binary, tmp_path)
    with site.master():
        assert run(binary, "health", "--master", site.url, SSL_CERT_FILE=site.certificate) == "serving\n"
        assert "certificate" in attempt(binary, "health", "--master", site.url).stderr


def test_openssls_default_certificate_gets_a_remedy_that_works(binary: Path, tmp_path: Path) -> None:
    site = Site(binary, tmp_path)
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=master -addext subjectAltName=IP:127.0.0.1".split()  # noqa: SIM905
    request += ["-keyout", str(site.key), "-out", str(site.certificate)]
    run("openssl", *request)
    with site.master():
        message = attempt(binary, "jobs", **site.variables).stderr
    remedy = "-addext basicConstraints=critical,CA:FALSE"
    assert remedy in message
    run("openssl", *request, *remedy.split())
    with site.master():
        run(binary, "jobs", **site.variables)


def test_make_tokens_certifies_the_names_that_it_is_given(tmp_path: Path) -> None:
    folder = tmp_path / "secrets"
    run(DEPLOY / "make-tokens.sh", folder, "pool.example", "192.0.2.7")
    names = run("openssl", "x509", "-in", folder / "master.pem", "-noout", "-ext", "subjectAltName")
    assert all(name in names for name in ("DNS:master,", "DNS:steinray-master,", "DNS:pool.example", ":192.0.2.7"))
    assert "remove master.pem" in attempt(DEPLOY / "make-tokens.sh", folder, "other.example").stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_tokens_and_certificates_are_read_as_windows_saves_them(
    binary: Path, tmp_path: Path, monkeypatch: pytest.MonkeyPatch, encoding: str
) -> None:
    site = Site(binary, tmp_path)
    (tmp_path / "token").write_text(f"{TOKEN}\n", encoding, newline="\r\n")
    for file in (site.certificate, site.key):
        file.write_text(file.read_text(), encoding, newline="\r\n")
    monkeypatch.setenv("STEINRAY_TOKEN_FILE", str(tmp_path / "token"))
    with site.master(), site.client(token=None) as client:
        run(binary, "jobs", "--master", site.url, "--tls-ca", site.certificate, "--token-file", tmp_path / "token")
        assert client.jobs() == []


def test_a_refusal_names_a_variable_that_works(binary: Path, tmp_path: Path) -> None:
    site = Site(binary, tmp_path)
    (tmp_path / "token").write_text("wrong")
    variables = site.variables | {"STEINRAY_TOKEN_FILE": tmp_path / "token"}
    with site.master(), site.client() as client:
        assert "or STEINRAY_TOKEN_FILE" in attempt(binary, "jobs", **variables).stderr
        assert "STEINRAY_WORKER_TOKEN" in attempt(binary, "worker", **variables).stderr
        with daemon(binary, "worker", "--health=127.0.0.1:0", STEINRAY_WORKER_TOKEN=TOKEN, **variables) as worker:
            assert worker.stdout
            health = worker.stdout.readline().strip()
            until("the worker", client.workers)
            until("its health", lambda: attempt(binary, "health", "--worker", health, **variables).returncode == 0)


def test_no_escape_code_reaches_the_terminal(binary: Path, tmp_path: Path) -> None:
    site, title = Site(binary, tmp_path), "\x1b[2J\x9b31m\rred"
    picks = steinray.Picks.from_table(survey().assign(**{title: 0}))
    assert picks.notes[0].isprintable()
    # As a client other than ours may send it.
    picks.notes.append(title)
    with site.master(), site.worker(), site.client() as client:
        id = client.submit(picks, SETTINGS).id
        for command in (["watch", id], ["inspect", id], ["inspect", id, "--json"]):
            done = attempt(binary, *command, **site.variables)
            shown = done.stdout + done.stderr
            assert "\\u001b[2J\\u009b31m" in shown and shown.replace("\n", "").isprintable()
        assert title in json.loads(done.stdout)["notes"]
