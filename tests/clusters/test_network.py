"""Runs in which the network is the point: across a link that fails, and with many workers."""

import asyncio
import os
import re
import secrets
import shutil
import subprocess
import sys

import dask
import pytest
from distributed import Security

from streamgaps.clusters.limits import raise_file_limit
from tests.clusters.stand_in import LIGHT, light_worker
from tests.clusters.trivial import Trivial
from tests.conftest import ROOT
from tests.processes import status, wait_until

CROSSING = """
import pathlib, sys
from tests.clusters.sites import run
from tests.clusters.trivial import Trivial
out = pathlib.Path(sys.argv[1])
run(Trivial(gate=out.parent / "gate"), out, nodes=1, interface="far", scheduler_interface="near")
"""
CROWDED = """
import pathlib, resource, sys
from streamgaps.clusters.pool import batch_cluster
from streamgaps.clusters.site import load_site
from tests.clusters.sites import write_site
resource.setrlimit(resource.RLIMIT_NOFILE, (256, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
folder = pathlib.Path(sys.argv[1])
with batch_cluster(load_site(write_site(folder, nodes=1)), folder) as pool:
    print(pool.client.scheduler.address, flush=True)
    sys.stdin.readline()
    print(len(pool.client.run(lambda: None)), flush=True)
    sys.stdin.readline()
"""
LOCAL = """
import resource, sys
from streamgaps.clusters.local import local_client
resource.setrlimit(resource.RLIMIT_NOFILE, (64, int(sys.argv[1])))
with local_client(4, processes=True) as client:
    print(list(client.nthreads().values()))
"""


def ip(*words):
    subprocess.run(["ip", *words], check=True, capture_output=True, text=True)


def in_a_job(folder, launch="", **variables):
    """The environment of an allocation whose `srun` puts `launch` before the command."""
    (folder / "srun").write_text(
        f'#!/bin/bash\nwhile [[ $1 == --* ]]; do shift; done\nexec {launch} "$@"\n'
    )
    (folder / "srun").chmod(0o755)
    return os.environ | {"PATH": f"{folder}:{os.environ['PATH']}", "SLURM_JOB_ID": "1"} | variables


@pytest.fixture
def namespaces():
    """Two of our own, joined to each other by the link near-far, and to nothing else."""
    if not shutil.which("ip"):
        pytest.skip("network namespaces cannot be made: iproute2 is not installed")
    names = {end: f"streamgaps-{secrets.token_hex(4)}-{end}" for end in ("near", "far")}
    try:
        try:
            for name in names.values():
                ip("netns", "add", name)
            link = f"link add name near type veth peer name far netns {names['far']}"
            ip("-n", names["near"], *link.split())
        except subprocess.CalledProcessError as error:
            pytest.skip(f"network namespaces cannot be made: {error.stderr.strip()}")
        for host, (end, name) in enumerate(names.items(), 1):
            ip("-n", name, "address", "add", f"192.0.2.{host}/24", "dev", end)
            for device in ("lo", end):
                ip("-n", name, "link", "set", device, "up")
        yield names
    finally:
        for name in names.values():
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


def test_a_run_crosses_a_link_that_is_cut_and_restored(namespaces, tmp_path):
    out, near, far = tmp_path / "out", namespaces["near"], namespaces["far"]
    quick = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "11s", "DASK_STREAMGAPS__PACE": "0.3"}
    driver = subprocess.Popen(
        ["ip", "netns", "exec", near, sys.executable, "-c", CROSSING, out],
        env=in_a_job(tmp_path, f"ip netns exec {far}", **quick),
        cwd=ROOT,
    )
    try:
        wait_until(lambda: driver.poll() or (status(out).done and status(out).workers), 400)
        (log,) = out.glob("logs/worker*.log")
        for ends in ("Start worker at: +tls://192.0.2.2:", "Registered to: +tls://192.0.2.1:"):
            assert re.search(ends, log.read_text())
        ip("-n", far, "link", "set", "far", "down")
        wait_until(lambda: status(out).workers == 0)
        (tmp_path / "gate").touch()
        assert status(out).done < status(out).total
        ip("-n", far, "link", "set", "far", "up")
        assert driver.wait(400) == 0
    finally:
        driver.terminate()
        driver.wait(120)
    Trivial().assert_whole(out)


def test_300_workers_reach_a_driver_that_began_with_256_open_files(tmp_path):
    if raise_file_limit() < 4000:
        pytest.skip("the hard limit on open files is too low")

    async def crowd(address):
        certificate, key = (str(path) for path in sorted((tmp_path / ".credentials").iterdir()))
        security = Security(
            tls_ca_file=certificate, tls_worker_cert=certificate, tls_worker_key=key
        )
        workers = []
        try:
            for name in range(300):
                workers.append(await light_worker(address, name, security, tmp_path))
                workers[-1].periodic_callbacks["heartbeat"].stop()
            print(file=driver.stdin, flush=True)
            return await asyncio.to_thread(driver.stdout.readline)
        finally:
            await asyncio.gather(*(worker.close() for worker in workers))

    plain = {
        "DASK_JOBQUEUE__SLURM__SCHEDULER_OPTIONS": "{'dashboard': False}",
        "DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "1h",
        "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "300s",
    }
    with (
        subprocess.Popen(
            [sys.executable, "-c", CROWDED, tmp_path],
            env=in_a_job(tmp_path, **plain),
            cwd=ROOT,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as driver,
        dask.config.set(LIGHT),
    ):
        assert asyncio.run(crowd(driver.stdout.readline().strip())) == "300\n"
    assert driver.returncode == 0


@pytest.mark.parametrize(("hard", "said"), [(4096, "[1, 1, 1, 1]\n"), (64, "[4]\n")])
def test_four_local_workers_under_a_soft_limit_of_64_files(hard, said):
    done = subprocess.run([sys.executable, "-c", LOCAL, str(hard)], capture_output=True, text=True)
    assert done.stdout == said, done.stderr
