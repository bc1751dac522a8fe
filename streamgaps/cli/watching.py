"""`streamgaps status` and `streamgaps cancel`."""

import argparse
import getpass
import shlex
import socket
import time
from pathlib import Path
from urllib.parse import urlsplit

import xarray as xr

from streamgaps.cli.display import console, counts_table
from streamgaps.clusters import dashboard
from streamgaps.clusters.answers import Outlook
from streamgaps.clusters.logs import tail
from streamgaps.clusters.scripts import LOGS, SNAPSHOT
from streamgaps.errors import InputError
from streamgaps.phrases import duration, progress_in_words
from streamgaps.running import cancelling
from streamgaps.running.status import DRIVER, STATUS, Finding, Status

_RESUME = "Repeat the command to resume."
_INDENT = "\n" + " " * 11


def status(options: argparse.Namespace) -> None:
    folder, state = options.folder, _read(options.folder)
    found = state.find()
    if not found.active and (latest := _read(folder)) != state:  # it has ended in this moment
        state, found = latest, latest.find()
    print(f"State:     {_state_in_words(state, found, folder)}")
    left = [
        job.id for job in (found.job, *found.others) if job and job.outlook is not Outlook.ENDING
    ]
    if left and found.active is False and not (found.job and found.job.outlook is Outlook.RUNNING):
        print(f"Left over: {', '.join(left)}, in the queue. `streamgaps cancel` ends them.")
    waiting = found.job and found.job.outlook is not Outlook.RUNNING
    running = found.active is not False and state.phase == "running" and not waiting
    workers, seconds_left = (state.workers, state.seconds_left) if running else (0, None)
    print(f"Progress:  {progress_in_words(state.done, state.total, workers, seconds_left)}")
    if running and state.dashboard:
        print(f"Dashboard: {state.dashboard} on {state.host}")
        print(f"Tunnel:    {_tunnel(state, folder)}")
    if counts := state.counts:
        axes = {name: counts[f"{name}s"] for name in ("profile", "measure", "threshold")}
        count, error = (xr.DataArray(counts[name], axes, list(axes)) for name in ("count", "error"))
        screen = console()
        screen.print(
            f"\n{counts['title']}{'' if state.phase == 'finished' else ', so far'}", style="bold"
        )
        table = counts_table(count, error, screen.width)
        for column, heading in zip(table.columns, counts.get("headings", ()), strict=False):
            column.header = heading
        screen.print(table)
    if options.serve is not None:
        _serve(state, folder, options.serve)


def cancel(options: argparse.Namespace) -> None:
    if cancelling.cancel(options.folder, _read(options.folder)):
        print("Cancelled. The checkpoint is kept: repeat the command to resume.")
    else:
        print(f"Nothing is running in {options.folder}.")


def _read(folder: Path) -> Status:
    state = Status.read(folder)
    if state is None:
        raise InputError(
            f"{folder}: there is no readable {STATUS} here. Give the --out folder of a run."
        )
    return state


def _state_in_words(state: Status, found: Finding, folder: Path) -> str:
    heard, job = f"last heard {duration(time.time() - state.updated)} ago", found.job
    if found.active is None:
        return (
            f"unknown: the scheduler does not answer ({found.doubt}).{_INDENT}"
            f"The driver ({state.driver}) was {state.phase} when {heard}. Ask again later."
        )
    if state.phase == "finished":
        return f"finished. Results are in {folder}"
    if job and job.obstacle and state.phase not in ("cancelled", "failed"):
        first = " Run `streamgaps cancel` first." * bool(found.active)
        return f"{'queued' if found.active else 'held'} as job {job.id}. {job.obstacle}{first}"
    if found.active and job and job.outlook is Outlook.WAITING:
        again = "requeued" if state.phase != "queued" and state.is_driver_job(job) else "queued"
        return f"{again} as job {job.id}" + f"; the scheduler's reason is {job.reason}" * bool(
            job.reason
        )
    if found.active and job and job.outlook is Outlook.ENDING:
        return f"ending as job {job.id}, unless the scheduler requeues it. {state.message}".strip()
    if found.active and state.phase == "running":
        return f"running as {state.driver}, {heard}. {state.message}".strip()
    if found.active and job:
        doing = "stopping or starting again" if state.phase == "stopped" else "starting"
        return f"{doing} as job {job.id}. {state.message}".strip()
    if found.active:
        doing = "queued as" if state.driver_job else "being submitted by"
        return f"{doing} {state.driver}. {state.message}".strip()
    if state.phase in ("queued", "running"):
        if state.driver_job and found.doubt:
            return f"unknown: {found.doubt}. The driver ({state.driver}) was {heard}."
        log = folder / LOGS / f"{DRIVER}.log"
        ending = f"\nThe end of {log}:\n{tail(log)}" if state.driver_job else ""
        return f"died: the driver ({state.driver}) is gone. {_RESUME}{ending}"
    return f"{state.phase}. {state.message or _RESUME}"


def _tunnel(state: Status, folder: Path) -> str:
    address = urlsplit(state.dashboard or "")
    on_loopback = (address.hostname or "").startswith(("127.", "localhost", "::1"))
    # A dashboard on its node's loopback can be reached only by a tunnel that ends on that node.
    last_hop = state.host if on_loopback or not state.login_host else None
    words = _ssh(f"{address.hostname}:{address.port}", state.login_host, last_hop)
    if state.driver_job and last_hop:
        serve = shlex.join(["streamgaps", "status", str(folder), "--serve"])
        words += f"{_INDENT}Where ssh to the nodes is closed, use: {serve}"
    return words


def _ssh(target: str, *hosts: str | None) -> str:
    *jumps, last = (f"{getpass.getuser()}@{host}" for host in dict.fromkeys(hosts) if host)
    command = ["ssh", "-L", f"8787:{target}", "-N", *(["-J", *jumps] if jumps else []), last]
    return f"{shlex.join(command)}{_INDENT}and then open http://localhost:8787/{dashboard.PAGE}"


def _serve(state: Status, folder: Path, port: int) -> None:
    if not state.scheduler:
        raise InputError(f"--serve: {folder} is not a run on SLURM or PBS. Open its own dashboard.")
    try:
        server = dashboard.relay(folder / SNAPSHOT, port)
    except (OSError, OverflowError) as error:  # taken, or above 65535
        raise InputError(f"--serve: port {port}: {error}. Leave it out for a free one.") from None
    with server:
        target = f"127.0.0.1:{server.server_port}"
        print(f"\nServing:   http://{target}/{dashboard.PAGE}, until Ctrl-C")
        # One public name can stand for several login nodes, so the tunnel goes on to this one.
        here = None if state.login_host == socket.getfqdn() else socket.gethostname()
        print(f"Tunnel:    {_ssh(target, state.login_host, here)}", flush=True)
        server.serve_forever()
