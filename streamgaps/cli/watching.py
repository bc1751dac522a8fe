"""`streamgaps status` and `streamgaps cancel`."""

import argparse
import contextlib
import getpass
import shlex
import time
from pathlib import Path
from urllib.parse import urlsplit

import xarray as xr

from streamgaps.cli.display import console, counts_table
from streamgaps.clusters.pool import tail
from streamgaps.clusters.queues import QueueUnreachableError
from streamgaps.clusters.scripts import LOGS
from streamgaps.errors import InputError
from streamgaps.phrases import duration, progress_in_words
from streamgaps.running import batch
from streamgaps.running.status import STATUS, Status


def status(options: argparse.Namespace) -> None:
    folder, state = options.folder, _read(options.folder)
    active = state.is_active()
    if not active:  # it may have finished in the moment since
        state = _read(folder)
    running = active and state.phase == "running"
    print(f"State:     {_state_in_words(state, folder, active=active)}")
    workers, left = (state.workers, state.seconds_left) if running else (0, None)
    print(f"Progress:  {progress_in_words(state.done, state.total, workers, left)}")
    if running and state.dashboard:
        print(f"Dashboard: {state.dashboard} on {state.host}")
        print(f"Tunnel:    {_tunnel(state)}")
    if counts := state.counts:
        axes = {name: counts[f"{name}s"] for name in ("profile", "measure", "threshold")}
        count, error = (xr.DataArray(counts[name], axes, list(axes)) for name in ("count", "error"))
        screen = console()
        screen.print(
            f"\n{counts['title']}{'' if state.phase == 'finished' else ', so far'}", style="bold"
        )
        screen.print(counts_table(count, error, screen.width))


def cancel(options: argparse.Namespace) -> None:
    if batch.cancel(options.folder, _read(options.folder)):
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


def _state_in_words(state: Status, folder: Path, *, active: bool) -> str:
    resume = "Repeat the command to resume."
    if active and state.phase == "queued":
        words = f"queued as {state.driver}"
        with contextlib.suppress(QueueUnreachableError):
            if (queued := state.queued_driver()) and queued.running:
                return f"starting as {state.driver}"
            if queued and queued.reason:
                words += f"; the scheduler's reason is {queued.reason}"
                words += (
                    ". It cannot start: cancel it, and correct [driver] in the site profile"
                    * queued.hopeless
                )
        return words
    if active:
        heard = duration(time.time() - state.updated)
        return f"running as {state.driver}, last heard {heard} ago. {state.message}".strip()
    if state.phase == "finished":
        return f"finished. Results are in {folder}"
    if state.phase in ("queued", "running"):
        log = folder / LOGS / f"{batch.DRIVER}.log"
        ending = f"\nThe end of {log}:\n{tail(log)}" if state.driver_job else ""
        return f"died: the driver ({state.driver}) is gone. {resume}{ending}"
    return f"{state.phase}. {state.message or resume}"


def _tunnel(state: Status) -> str:
    """The dashboard listens on its node's loopback, so the tunnel must end on that node."""
    address, user = urlsplit(state.dashboard or ""), getpass.getuser()
    jump = ["-J", f"{user}@{state.login_host}"] if state.login_host else []
    command = [
        "ssh",
        "-L",
        f"8787:{address.hostname}:{address.port}",
        "-N",
        *jump,
        f"{user}@{state.host}",
    ]
    return f"{shlex.join(command)}\n           and then open http://localhost:8787{address.path}"
