"""The job that `streamgaps check` sends. It does as a driver would, and reports what it finds."""

import json
import os
import socket
import sys
import time
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import psutil
from dask.utils import format_bytes, parse_bytes
from distributed import Worker
from distributed.system import memory_limit

from streamgaps.clusters import scripts
from streamgaps.clusters.answers import NotFromHereError, RefusedError
from streamgaps.clusters.limits import most_workers, raise_file_limit
from streamgaps.clusters.pool import Pool, batch_cluster
from streamgaps.clusters.site import Site, seconds
from streamgaps.clusters.waiting import pause
from streamgaps.errors import InputError
from streamgaps.files.disk import write_text

ORDERS, REPORT = "orders.json", "report.json"
_PACKAGES = ("streamgaps", "dask", "distributed", "numba", "numpy")
_LEAST_MEMORY = 2**30 * 0.9  # for each core of a worker
_PARCEL = 5_000_000  # bytes


class Verdict(NamedTuple):
    topic: str
    good: bool | None  # None if it is not known
    words: str


def versions() -> dict[str, str]:
    python = {"python": ".".join(map(str, sys.version_info[:2]))}
    return python | {name: metadata.version(name) for name in _PACKAGES}


def probe(folder: Path) -> None:
    """The report is saved as it grows, in case the job is cut short."""
    orders, found = json.loads((folder / ORDERS).read_text(encoding="utf-8")), []
    for verdict in _verdicts(folder, orders):
        found.append(verdict)
        write_text(folder / REPORT, json.dumps(found))


def _verdicts(folder: Path, orders: dict[str, Any]) -> Iterator[Verdict]:
    site, host = Site.checked(orders["site"]), socket.gethostname()
    yield Verdict(
        "shared folder", True, f"The driver, on {host}, reads and writes {folder.parent}."
    )
    yield _environment(versions(), orders["versions"], host)
    limit, wanted = raise_file_limit(), orders["workers"]
    words = f"A driver may open {limit:,} files, for about {most_workers(limit):,.0f} workers."
    enough = wanted <= most_workers(limit)
    remedy = f" The profile asks for {wanted:,}: lower `processes`, or have the hard limit raised."
    yield Verdict("open files", enough, words + remedy * (not enough))
    try:
        with batch_cluster(site, folder) as pool:
            yield from _with_workers(pool, site, orders)
    except InputError as error:
        yield Verdict("network", False, f"{error} {_interfaces()}")


def _with_workers(pool: Pool, site: Site, orders: dict[str, Any]) -> Iterator[Verdict]:
    pool.roster.most_false_starts = 1
    launched = "The job starts workers on its nodes." if site.nodes else "A node may submit jobs."
    submitting = Verdict("submitting", True, launched)
    walltime = scripts.driver_walltime(site)
    deadline = time.monotonic() + 0.6 * seconds(walltime)
    try:
        while len(pool.roster.connected) < (site.nodes or 1):
            if time.monotonic() > deadline:
                yield submitting if pool.roster.ids else Verdict("submitting", None, pool.note)
                yield Verdict("network", None, f"No worker started in time. {pool.note}")
                return
            pool.tend(1)
            pause(0.2)
    except RefusedError as error:
        yield Verdict(
            "submitting" if isinstance(error, NotFromHereError) else "workers", False, str(error)
        )
        return
    except InputError as error:
        yield submitting
        if pool.roster.ids:  # it is queued, and cannot start
            yield Verdict("workers", False, str(error))
        else:
            yield Verdict("network", False, f"{error} {_interfaces()}")
        return
    yield submitting
    try:
        seen = list(pool.client.run(_look_around).values())
        network = _network(pool, sorted({worker["host"] for worker in seen}))
    except OSError as error:
        words = f"Workers reach the driver, but it cannot reach them ({error}). Set `interface`."
        yield Verdict("network", False, f"{words} {_interfaces()}")
        return
    for worker in seen:
        if not (
            verdict := _environment(worker["versions"], orders["versions"], worker["host"])
        ).good:
            yield verdict
    yield network
    yield _memory(site, min(worker["memory"] for worker in seen))
    yield _scratch(min(seen, key=lambda worker: worker["free"]))


def _look_around(dask_worker: Worker) -> dict[str, Any]:
    scratch = Path(dask_worker.local_directory)
    return {
        "host": socket.gethostname(),
        "versions": versions(),
        "memory": memory_limit(),  # the least of the node's, the job's cgroup's and its ulimit
        "scratch": str(scratch.parent.parent),
        "free": psutil.disk_usage(str(scratch)).free,
    }


def _environment(theirs: dict[str, str], ours: dict[str, str], host: str) -> Verdict:
    if unlike := [
        f"{key} {theirs[key]}, not {ours[key]}" for key in ours if theirs[key] != ours[key]
    ]:
        words = f"{host} has {'; '.join(unlike)}. Load the same environment in `setup`."
        return Verdict("environment", False, words)
    return Verdict("environment", True, f"{host} runs the same Python and packages as this host.")


def _network(pool: Pool, hosts: list[str]) -> Verdict:
    """Results come back over connections that the driver opens, so both ways are tried."""
    start, workers = time.monotonic(), pool.client.nthreads()
    for address in workers:
        pool.client.submit(os.urandom, _PARCEL, workers=address, pure=False).result(timeout=60)
    speed = len(workers) * _PARCEL / (time.monotonic() - start)
    words = (
        f"Workers on {', '.join(hosts)} reach the driver with TLS, at {format_bytes(int(speed))}/s."
    )
    if hosts == [socket.gethostname()]:
        words += " They share its node, so no network was crossed: --nodes 2 tries that."
    return Verdict("network", True, words)


def _memory(site: Site, limit: int) -> Verdict:
    job = scripts.job_options(site)
    granted = min(parse_bytes(job["memory"]), limit)
    words = f"A job of workers has {format_bytes(granted // job['cores'])} a core."
    if granted < 0.9 * parse_bytes(job["memory"]):
        remedy = "That is less than was asked for: see `memory`, `resources` and `ulimit -m`."
        return Verdict("memory", False, f"{words} {remedy}")
    if granted < _LEAST_MEMORY * job["cores"]:
        return Verdict("memory", False, f'{words} Set memory = "{job["cores"]}GiB" or more.')
    return Verdict("memory", True, words)


def _scratch(worker: dict[str, Any]) -> Verdict:
    words = f"{worker['scratch']} has {format_bytes(worker['free'])} free."
    roomy = worker["free"] > 2**30
    remedy = " Set `scratch` to a larger disk on the node."
    return Verdict("scratch", roomy, words + remedy * (not roomy))


def _interfaces() -> str:
    return f"The driver's node has the interfaces {', '.join(psutil.net_if_addrs())}."


if __name__ == "__main__":
    probe(Path(sys.argv[1]))
