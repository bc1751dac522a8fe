"""A real SLURM, private to the tests and on loopback, and a stand-in that misbehaves."""

import contextlib
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import dask
import psutil
import pytest

from streamgaps.clusters import scripts
from streamgaps.clusters.queues import QUEUES
from streamgaps.running import batch
from tests.clusters.stand_in import LIGHT, Scheduler
from tests.processes import wait_until

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.sock,cred_expire=30
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd-%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
DefMemPerCPU=500
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=2
ReturnToService=2
KillWait=30
MessageTimeout=5
NodeName=n1 NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[1]} CPUs=8 RealMemory=16000
NodeName=n2 NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[2]} CPUs=8 RealMemory=16000
PartitionName=debug Nodes=ALL Default=YES MaxTime=INFINITE State=UP
"""
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
PROGRAMS = ("slurmctld", "slurmd", "munged", "mungekey", "sbatch", "qsub")


def output(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def queued():
    return output("squeue", "-h", "-o", "%i").split()


def free_ports(count):
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [one.getsockname()[1] for one in sockets]
    for one in sockets:
        one.close()
    return ports


def start_slurm(folder):
    """Returns the daemons, in the order in which to stop them. SLURM_CONF must name the file."""
    folder.chmod(0o755)
    for name in ("state", "spool-n1", "spool-n2"):
        (folder / name).mkdir()
    host = socket.gethostname().split(".")[0]
    (folder / "slurm.conf").write_text(
        CONFIGURATION.format(host=host, folder=folder, ports=free_ports(3))
    )
    subprocess.run(["mungekey", "--create", f"--keyfile={folder}/munge.key"], check=True)
    files = {
        "socket": "munge.sock",
        "key-file": "munge.key",
        "pid-file": "munged.pid",
        "seed-file": "seed",
    }
    munge = [
        "munged",
        "--foreground",
        "--origin=127.0.0.1",
        *(f"--{k}={folder / v}" for k, v in files.items()),
    ]
    daemons = [subprocess.Popen(munge, **QUIET)]
    wait_until((folder / "munge.sock").exists)
    for command in (["slurmctld", "-c"], ["slurmd", "-N", "n1"], ["slurmd", "-N", "n2"]):
        daemons.insert(0, subprocess.Popen([*command, "-D"], **QUIET))
    return daemons


@pytest.fixture(scope="session")
def slurm_daemons():
    absent = [name for name in PROGRAMS if not shutil.which(name)]
    if absent or os.geteuid() != 0:
        reason = (
            f"SLURM is not installed (no {absent[0]})" if absent else "starting SLURM needs root"
        )
        (pytest.fail if os.environ.get("STREAMGAPS_NO_SKIPS") else pytest.skip)(reason)
    if not socket.gethostbyname(socket.gethostname()).startswith("127."):
        pytest.skip(
            "this host's name is not on loopback, so SLURM's daemons would listen on a network"
        )
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
        daemons = start_slurm(Path(folder))
        try:
            wait_until(lambda: output("sinfo", "-h", "-o", "%T") == "idle")
            yield daemons
        finally:
            for daemon in daemons:
                daemon.terminate()
            psutil.wait_procs([psutil.Process(daemon.pid) for daemon in daemons], timeout=10)


@pytest.fixture
def slurm(slurm_daemons):
    """Every test must leave the queue empty by itself."""
    yield
    try:
        wait_until(lambda: not queued(), seconds=120)
    finally:
        if left := queued():
            subprocess.run(["scancel", *left])


@contextlib.contextmanager
def controller_stopped(daemons):
    place = next(k for k, daemon in enumerate(daemons) if daemon.args[0] == "slurmctld")
    daemons[place].terminate()
    daemons[place].wait()
    try:
        yield
    finally:
        daemons[place] = subprocess.Popen(["slurmctld", "-D"], **QUIET)


@pytest.fixture
def stand_in(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("bin")
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    scripts._jobqueue()  # or the defaults that it loads would be undone with our settings
    plain = {f"jobqueue.{name}.scheduler-options": {"dashboard": False} for name in QUEUES}
    with dask.config.set({"streamgaps.pace": 0.02, **plain, **LIGHT}):
        scheduler = Scheduler(folder)
        yield scheduler
        scheduler.close()
    assert scheduler.crashes == []


@pytest.fixture
def no_locks(monkeypatch):
    """As on a shared disk whose locks hold only within a node."""
    monkeypatch.setattr("streamgaps.running.folder._lock", lambda file: True)


@pytest.fixture
def drivers_at_once(monkeypatch):
    """How many drivers were at work, each time that one began."""
    working, counts, execute = [], [], batch.execute

    def counted(*arguments, **options):
        working.append(None)
        counts.append(len(working))
        try:
            return execute(*arguments, **options)
        finally:
            working.pop()

    monkeypatch.setattr(batch, "execute", counted)
    return counts
