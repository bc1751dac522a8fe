"""Site profiles for the tests, and the two ways to run trivial work on one."""

from streamgaps.clusters.pool import batch_cluster
from streamgaps.clusters.site import load_site
from streamgaps.running import submission
from streamgaps.running.execution import execute
from streamgaps.running.status import Status
from tests.processes import status, wait_until

AWKWARD = "my runs 'a' \"b\" $(touch pwned) `touch pwned`"


def write_site(folder, scheduler="slurm", driver="", **settings):
    usual = {"cores": 1, "memory": "2GiB", "walltime": "00:10:00", "jobs": 1, "interface": "lo"}
    settings = {"scheduler": scheduler} | usual | settings
    lines = [f"{key} = {value!r}" for key, value in settings.items() if value is not None]
    (folder / "site.toml").write_text("\n".join([*lines, "[driver]", driver]))
    return folder / "site.toml"


def submit(work, out, tell=lambda words: None, **settings):
    site = load_site(write_site(out.parent, **settings))
    return submission.submit(work, site, out, tell, overwrite=False)


def run(work, out, watcher=None, **settings):
    site = load_site(write_site(out.parent, **settings))
    state = Status(scheduler=site.scheduler)
    execute(work, out, lambda: batch_cluster(site, out), watcher=watcher, status=state)


def finished(folder):
    wait_until(lambda: status(folder).phase in ("finished", "failed"), seconds=400)
    assert status(folder).phase == "finished", status(folder).message
