"""A real one-node SLURM, private to the tests and on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psutil
import pytest

from tests.processes import wait_until

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.sock
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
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
KillWait=10
NodeName={host} NodeAddr=127.0.0.1 CPUs=8 RealMemory=16000
PartitionName=debug Nodes=ALL Default=YES MaxTime=INFINITE State=UP
"""
PROGRAMS = ("slurmctld", "slurmd", "munged", "mungekey", "sbatch", "qsub")


def output(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def queued(name=None):
    return output("squeue", "-h", "-o", "%i", *(["-n", name] if name else [])).split()


def free_ports(count):
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [one.getsockname()[1] for one in sockets]
    for one in sockets:
        one.close()
    return ports


def start_slurm(folder):
    """Returns the daemons, in the order in which to stop them. SLURM_CONF must name the file."""
    folder.chmod(0o755)
    for name in ("state", "spool"):
        (folder / name).mkdir()
    host = socket.gethostname().split(".")[0]
    (folder / "slurm.conf").write_text(
        CONFIGURATION.format(host=host, folder=folder, ports=free_ports(2))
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
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    daemons = [subprocess.Popen(munge, **quiet)]
    wait_until((folder / "munge.sock").exists)
    for command in (["slurmctld", "-D", "-c"], ["slurmd", "-D"]):
        daemons.insert(0, subprocess.Popen(command, **quiet))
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
            yield
        finally:
            for daemon in daemons:
                daemon.terminate()
            psutil.wait_procs([psutil.Process(daemon.pid) for daemon in daemons], timeout=10)


@pytest.fixture
def slurm(slurm_daemons):
    """Every test must leave the queue empty by itself."""
    yield
    try:
        wait_until(lambda: not queued(), seconds=30)
    finally:
        if left := queued():
            subprocess.run(["scancel", *left])
