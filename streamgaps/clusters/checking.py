"""Try a site profile with one tiny job, before a long run depends on it."""

import json
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from streamgaps.clusters import scripts
from streamgaps.clusters.answers import NoAnswerError, NotNowError, Outlook, RefusedError
from streamgaps.clusters.jobs import Jobs
from streamgaps.clusters.logs import tail
from streamgaps.clusters.probe import ORDERS, REPORT, Verdict, versions
from streamgaps.clusters.queues import QUEUES, Queue
from streamgaps.clusters.site import Site, seconds
from streamgaps.clusters.waiting import Backoff, pause
from streamgaps.errors import InputError, warn
from streamgaps.files.disk import make_folder

TOPICS = (
    "queue", "shared folder", "environment", "open files", "submitting", "network", "memory",
    "scratch",
)  # fmt: skip
_PROBE, _WALLTIME = "probe", "00:10:00"

Tell = Callable[[str], None]


def check_site(site: Site, parent: Path, tell: Tell) -> list[Verdict]:
    """A verdict on every topic. Its own folder, in `parent`, stays only if its logs may help."""
    QUEUES[site.scheduler].require()
    queue = scripts.queue_of(site)
    make_folder(parent)
    folder = Path(tempfile.mkdtemp(prefix="streamgaps-check-", dir=parent)).absolute()
    (folder / scripts.LOGS).mkdir()
    jobs = Jobs(queue, folder)
    verdicts = {topic: Verdict(topic, None, "The check did not get this far.") for topic in TOPICS}
    try:
        verdicts["queue"] = _full_size(site, folder, queue, jobs)
        if verdicts["queue"].good is not False:
            verdicts |= {one.topic: one for one in _tiny_job(site, folder, jobs, tell)}
    finally:
        try:
            jobs.end()
        except NoAnswerError as error:
            warn(f"Jobs called {jobs.name('*')} may be left: {error}. Cancel them by hand.")
        if all(one.good for one in verdicts.values()) or not any(folder.rglob("*.log")):
            shutil.rmtree(folder, ignore_errors=True)
        else:
            tell(f"The logs are in {folder / scripts.LOGS}.")
    return list(verdicts.values())


def _full_size(site: Site, folder: Path, queue: Queue, jobs: Jobs) -> Verdict:
    """The tiny job asks for little time, so the scheduler is also shown what a run asks for."""
    headers = {"driver": scripts.driver_script(site, folder, "driver", [])}
    if not site.nodes:
        headers["workers"] = scripts.worker_script(site, folder, "", "workers")
    for stem, text in headers.items():
        script = folder / scripts.LOGS / f"{stem}.sh"
        lines = [line for line in text.splitlines() if line.startswith("#")]
        script.write_text("\n".join([*lines, "true", ""]), encoding="utf-8")
        backoff, deadline = Backoff(), time.monotonic() + 30
        while True:
            try:
                queue.try_out(script, jobs.name(f"trial-{stem}"))
                jobs.end()
                break
            except RefusedError as error:
                return Verdict(
                    "queue", False, str(error).replace(str(script), f"the job of the {stem}")
                )
            except (NoAnswerError, NotNowError) as error:
                if not backoff.sleep(deadline):
                    return Verdict("queue", None, f"The scheduler gave no verdict ({error}).")
    return Verdict("queue", True, f"The scheduler accepts {scripts.request(site)}")


def _tiny_job(site: Site, folder: Path, jobs: Jobs, tell: Tell) -> list[Verdict]:
    options = scripts.job_options(site)
    tiny = site.model_copy(
        update={
            "walltime": _WALLTIME,
            "jobs": (1, 1),
            "processes": 1,
            "nodes": site.nodes and min(site.nodes, 2),
            "driver": site.driver.model_copy(update={"walltime": _WALLTIME}),
        }
    )
    orders = {
        "site": tiny.model_dump(mode="json"),
        "versions": versions(),
        "workers": (site.nodes or site.jobs[1]) * options["processes"],
    }
    (folder / ORDERS).write_text(json.dumps(orders), encoding="utf-8")
    script = folder / scripts.LOGS / f"{_PROBE}.sh"
    arguments = ["-m", "streamgaps.clusters.probe", str(folder)]
    script.write_text(scripts.driver_script(tiny, folder, _PROBE, arguments), encoding="utf-8")
    tell = _without_repeats(tell)
    try:
        job = jobs.send(script, _PROBE, seconds(site.start_timeout), tell)
        tell(f"Sent job {job}. Ctrl-C cancels it.")
        _await_end(site, jobs, tell)
    except InputError as error:
        return [Verdict("queue", False, str(error))]
    log = script.with_suffix(".log")
    for _ in range(30):  # NFS can be slow to show another host's new file
        if log.name in (path.name for path in log.parent.iterdir()):
            break
        pause(1.0)
    else:
        words = f"The job could not write to {folder.parent}. Give --out a folder that nodes share."
        return [Verdict("shared folder", False, words)]
    if not (folder / REPORT).exists():
        words = f"The job could not start streamgaps. Correct `setup`. Its log ends:\n{tail(log)}"
        return [
            Verdict("shared folder", True, f"The job wrote to {folder.parent}."),
            Verdict("environment", False, words),
        ]
    return [Verdict(*one) for one in json.loads((folder / REPORT).read_text(encoding="utf-8"))]


def _await_end(site: Site, jobs: Jobs, tell: Tell) -> None:
    start, blocked = time.monotonic(), 0
    while True:
        try:
            job = next((job for job in jobs.look() if job.name == _PROBE), None)
        except NoAnswerError as error:
            words = f"The scheduler does not answer ({error})."
        else:
            if job is None or job.outlook is Outlook.ENDING:
                return
            blocked = blocked + 1 if job.obstacle else 0
            if blocked >= 3:
                raise InputError(job.obstacle)
            words = job.words
        tell(words)
        waited = time.monotonic() - start
        if waited > seconds(site.start_timeout) + seconds(_WALLTIME):
            raise InputError(f"{words} That has lasted for the site profile's start_timeout.")
        pause(min(1.0 + waited / 30.0, 30.0))


def _without_repeats(tell: Tell) -> Tell:
    said: set[str] = set()

    def tell_once(words: str) -> None:
        if words not in said:
            said.add(words)
            tell(words)

    return tell_once
