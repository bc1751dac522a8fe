"""Send the driver itself to the queue."""

import contextlib
import json
import secrets
import socket
from collections.abc import Callable
from pathlib import Path
from typing import Any

from streamgaps.clusters import scripts
from streamgaps.clusters.answers import NoAnswerError
from streamgaps.clusters.queues import QUEUES
from streamgaps.clusters.site import Site, seconds
from streamgaps.errors import warn
from streamgaps.files import ours
from streamgaps.files.disk import read_text
from streamgaps.interrupts import uninterrupted
from streamgaps.running.folder import check_folder, claimed, resume
from streamgaps.running.status import DRIVER, Status
from streamgaps.running.work import Work

Tell = Callable[[str], None]
_ORDERS = "submission.json"


def driver_script(site: Site, folder: Path) -> str:
    folder = folder.absolute()
    return scripts.driver_script(
        site, folder, DRIVER, ["-m", "streamgaps.cli.batch_driver", str(folder)]
    )


def check_inputs(work: Work, folder: Path) -> None:
    work.check(folder)
    names = (_ORDERS, f"{DRIVER}.sh", f"{DRIVER}.log", f"{DRIVER}.out")
    check_folder(folder, [*scripts.POOL_FILES, *(f"{scripts.LOGS}/{name}" for name in names)])


def submit(work: Work, site: Site, folder: Path, tell: Tell, *, overwrite: bool) -> Status:
    """Check all that can be checked here, and queue the driver and any that wait behind it."""
    QUEUES[site.scheduler].require()
    places = scripts.queue_of(site).places
    check_inputs(work, folder)
    with claimed(folder):
        checkpoint, sums = resume(folder, work, overwrite=overwrite)
        status = Status(
            "queued",
            scheduler=site.scheduler,
            login_host=site.login_host or socket.getfqdn(),
            submission=secrets.token_hex(8),
            done=sums.done.area,
            total=checkpoint.target.area,
        )
        status.note_queue(folder, places)
        # The driver works from this copy, so the user's files can change while it waits.
        orders = {
            "status": vars(status),
            "kind": work.kind,
            "recipe": work.settings,
            "site": site.model_dump(mode="json"),
            "script": driver_script(site, folder),
        }
        ours.write_text(folder / scripts.LOGS / _ORDERS, json.dumps(orders))
        status.save(folder)
        sent: list[str] = []
        try:
            for turn in range(1, site.allocations + 1):
                sent.append(send_driver(orders, status, folder, turn, sent[-1:], tell))
        except BaseException as error:
            _withdraw(status, folder, error)
            raise
        with uninterrupted():
            if overwrite:
                checkpoint.clear()
                checkpoint.save()
            # The driver does nothing until it reads this.
            status.driver_job, status.spare_jobs, status.message = sent[0], sent[1:], ""
            status.save(folder)
        return status


def read_orders(folder: Path) -> dict[str, Any]:
    orders: dict[str, Any] = json.loads(read_text(folder / scripts.LOGS / _ORDERS))
    return orders


def send_driver(
    orders: dict[str, Any], status: Status, folder: Path, turn: int, after: list[str], tell: Tell
) -> str:
    """Queue the driver of that `turn`, behind the job in `after` if any, and return its id."""
    site, stem = Site.checked(orders["site"]), status.driver_stem(turn)
    script = folder / scripts.LOGS / f"{DRIVER}.sh"
    text = orders.get("script") or driver_script(site, folder)  # the first release kept none
    ours.write_text(script, f"{text.rstrip()} {stem}\n")

    def show(reason: str) -> None:
        if reason != status.message:
            tell(reason)
        status.message = reason
        status.write(folder)

    # A job cannot depend on one in another cluster. There, the folder's lock must do.
    behind = after[0] if after and len(set(status.places) - {""}) < 2 else None
    return status.jobs().send(script, stem, seconds(site.start_timeout), show, after=behind)


def _withdraw(status: Status, folder: Path, error: BaseException) -> None:
    """A job that arrives in the queue all the same reads this status, and does nothing."""
    with uninterrupted():
        failed = isinstance(error, Exception)
        status.phase, status.message = ("failed", str(error)) if failed else ("cancelled", "")
        status.turn = 0
        status.write(folder)
    with contextlib.suppress(KeyboardInterrupt):
        try:
            status.jobs().end(lambda job: job.name.startswith(status.driver_stem()), patience=10)
        except NoAnswerError as doubt:
            warn(f"An idle driver may be left: {doubt}. `streamgaps cancel` ends it.")
