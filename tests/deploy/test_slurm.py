"""slurm.sh on a private Slurm cluster of two nodes, whose daemons all run on this machine."""

import os
import re
import shutil
import signal
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import pytest
from harness import (
    DEPLOY,
    SETTINGS,
    attempt,
    daemon,
    free_port,
    job_arguments,
    local_result,
    long_job,
    run,
    survey,
    until,
)

NODES = ("one", "two")
SIZE = "CPUs=2 RealMemory=4000"


class Cluster:
    def __init__(self, folder: Path, binary: Path) -> None:
        self.folder = folder
        self.variables = {"SLURM_CONF": folder / "slurm.conf", "STEINRAY": binary, "STEINRAY_HOST": "127.0.0.1"}

    def run(self, *command: object) -> str:
        return run(*command, **self.variables)

    def submit(self, job: list[str], out: Path, *further: str) -> str:
        options = ["--parsable", "--nodes=2", "--cpus-per-task=1", f"--output={self.folder}/%j.out", *further]
        return self.run("sbatch", *options, DEPLOY / "slurm.sh", job[0], out, *job[1:]).strip()

    def log(self, id: str) -> str:
        file = self.folder / f"{id}.out"
        return file.read_text() if file.exists() else ""

    def workers(self, id: str) -> list[int]:
        """The process ids of an allocation's workers, once all have joined."""

        def joined() -> list[int]:
            processes = re.findall(r'worker joined worker="\S+/(\d+)" threads=1', self.log(id))
            return list(map(int, processes)) if len(processes) == len(NODES) else []

        return until("a worker on each node", joined)

    def ending(self, id: str) -> str:
        def final_state() -> re.Match[str] | None:
            return re.search("JobState=(COMPLETED|FAILED|CANCELLED)", self.run("scontrol", "show", "job", id))

        state = until(f"the end of allocation {id}", final_state)[1]
        print(self.log(id))
        return state


@pytest.fixture(scope="module")
def cluster(binary: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Cluster]:
    assert shutil.which("slurmctld") and os.geteuid() == 0, "needs root, and Debian's slurm-wlm"
    folder = tmp_path_factory.mktemp("slurm")
    cluster = Cluster(folder, binary)
    nodes = [f"NodeName={node} NodeHostname={node} NodeAddr=127.0.0.1 Port={free_port()} {SIZE}" for node in NODES]
    settings = [
        "ClusterName=steinray",
        f"SlurmctldHost={os.uname().nodename.split('.')[0]}(127.0.0.1)",
        f"SlurmctldPort={free_port()}",
        f"AuthInfo=socket={folder}/munge",
        f"StateSaveLocation={folder}/saved",
        f"SlurmdSpoolDir={folder}/spool-%n",
        f"SlurmctldPidFile={folder}/controller.pid",
        f"SlurmdPidFile={folder}/%n.pid",
        "CommunicationParameters=NoCtldInAddrAny,NoInAddrAny",
        "ProctrackType=proctrack/linuxproc",
        "SchedulerParameters=batch_sched_delay=0",
        "SlurmdParameters=config_overrides",
        "MailProg=/bin/true",
        "PartitionName=all Nodes=ALL Default=YES",
    ]
    (folder / "slurm.conf").write_text("\n".join([*nodes, *settings, ""]))
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)
    files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
    with ExitStack() as daemons:
        daemons.enter_context(daemon("munged", "--foreground", "--force", f"--socket={folder}/munge", *files))
        until("munged", (folder / "munge").exists)
        for command in (["slurmctld"], *(["slurmd", "-N", node] for node in NODES)):
            daemons.enter_context(daemon(*command, "-D", **cluster.variables))
        until("idle nodes", lambda: attempt("sinfo", "-ho", "%D %t", **cluster.variables).stdout == "2 idle\n", 60)
        yield cluster
        cluster.run("scancel", "--partition=all")
        until("an empty queue", lambda: not cluster.run("squeue", "--noheader"))


def test_a_job_outlives_its_allocations(cluster: Cluster, binary: Path, tmp_path: Path) -> None:
    job, out, state = long_job(binary, tmp_path, 4), tmp_path / "the result", tmp_path / "the result.state"

    def is_unfinished() -> bool:
        [stored] = (state / "jobs").iterdir()
        return (stored / "checkpoint.bin").exists() and not (stored / "result.bin").exists()

    cancelled = cluster.submit(job, out)
    until("a checkpoint", lambda: any(state.glob("jobs/*/checkpoint.bin")))
    cluster.run("scancel", cancelled)
    assert cluster.ending(cancelled) == "CANCELLED" and is_unfinished()

    deserted = cluster.submit(job, out)
    for worker in cluster.workers(deserted):
        os.kill(worker, signal.SIGKILL)
    assert cluster.ending(deserted) == "FAILED" and is_unfinished()
    assert "the last worker has stopped" in cluster.log(deserted)

    last = cluster.submit(job, out)
    os.kill(cluster.workers(last)[0], signal.SIGKILL)
    assert is_unfinished()
    assert cluster.ending(last) == "COMPLETED"
    assert "job submitted" not in cluster.log(last)
    assert (out / "result.nc").read_bytes() == local_result(binary, tmp_path, job).read_bytes()
    assert not state.exists()


def test_a_nodes_workers_share_the_jobs_memory_and_use_tls(cluster: Cluster, tmp_path: Path) -> None:
    job = job_arguments(tmp_path, survey(), SETTINGS)
    id = cluster.submit(job, tmp_path / "out", "--ntasks-per-node=2", "--mem=1000M")
    assert cluster.ending(id) == "COMPLETED"
    assert set(re.findall(r"cache_bytes=(\d+)", cluster.log(id))) == {str(250 << 20)}
    assert "https://127.0.0.1" in cluster.log(id) and "http://" not in cluster.log(id)


def test_a_refused_job_frees_its_allocation(cluster: Cluster, tmp_path: Path) -> None:
    id = cluster.submit(job_arguments(tmp_path, survey(), SETTINGS | {"solver.particels": 3}), tmp_path / "out")
    assert cluster.ending(id) == "FAILED"
    assert "the nearest is `solver.particles`" in cluster.log(id)


def test_it_keeps_a_result_and_needs_an_allocation(binary: Path, tmp_path: Path) -> None:
    (tmp_path / "result.nc").touch()
    command = (DEPLOY / "slurm.sh", "picks.csv", tmp_path)
    assert "usage: sbatch" in attempt(*command, STEINRAY=binary).stderr
    assert "already holds a result" in attempt(*command, STEINRAY=binary, SLURM_JOB_ID=1).stderr
