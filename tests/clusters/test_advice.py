"""`check`, the dry run's sizes, and the ways to the dashboard."""

import json
import re
import threading
import time
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from dask import delayed

from streamgaps.clusters import dashboard
from streamgaps.clusters.scripts import SNAPSHOT
from streamgaps.errors import InputError, InputWarning
from streamgaps.running import sizing
from streamgaps.running.ledger import Block
from streamgaps.running.status import Status
from streamgaps.running.tally import Cells
from tests.clusters.sites import submit, write_site
from tests.clusters.stand_in import NOT_FROM_HERE
from tests.clusters.trivial import Trivial
from tests.processes import status, wait_until, write_recipe


def test_check_tells_a_site_whose_nodes_may_not_submit_to_use_one_allocation(
    stand_in, cli, tmp_path
):
    stand_in.faults["submit"] = [None, None, None, NOT_FROM_HERE]  # two trials, then the job
    outcome = cli("check", "--cluster", write_site(tmp_path, "pbs"))
    assert outcome.code == 2
    assert re.search(r"ok +queue(?s:.*)CHANGE +submitting(?s:.*)set `nodes`", outcome.out)
    assert not stand_in.all()


def test_check_finds_too_little_memory_and_too_few_files(stand_in, cli, tmp_path):
    site = write_site(tmp_path, cores=4, memory="1GiB", jobs=100_000)
    verdicts = " ".join(cli("check", "--cluster", site).out.split())
    assert re.search('CHANGE open files.*ok network.*CHANGE memory.*memory = "4GiB"', verdicts)


def test_check_finds_a_folder_that_nodes_do_not_share(stand_in, cli, tmp_path, monkeypatch):
    async def write_nothing(job):
        pass

    monkeypatch.setattr(stand_in, "_run", write_nothing)
    assert re.search("CHANGE +shared folder", cli("check", "--cluster", write_site(tmp_path)).out)


def test_sizes_follow_from_what_the_trial_took(monkeypatch):
    """On a clock that only the work moves: 7 s to load a tree, and 2 s for each chunk of it."""
    clock = [0.0]
    monkeypatch.setattr(time, "process_time", lambda: clock[0])

    class Known(Trivial):
        def chunks(self, client, block):
            for tree in block.trees:
                for start in block.rotations[::10]:
                    clock[0] += 2 + 7 * (start == 0)
                    tally = {"count": Cells.of(np.array([tree]), np.ones(1))}
                    yield (
                        delayed(dict)(tally),
                        Block(range(tree, tree + 1), range(start, start + 10)),
                    )

        def receive(self, block, outcome, folder):
            (folder / f"{block}").write_bytes(bytes(100_000))
            return outcome

    work = Known()
    work.block = Block(range(100), range(50))
    size = sizing.estimate(work)
    assert (size.cpu_seconds, size.chunks, size.trial_seconds) == (100 * (7 + 5 * 2), 500, 11)
    assert size.disk == pytest.approx((500 * 100_000,) * 2, rel=0.01)


def test_a_dry_run_advises_on_size_and_writes_nothing(cli, tmp_path):
    site = write_site(tmp_path, cores=8, memory="1GiB", jobs=50)
    outcome = cli("submit", write_recipe(tmp_path, 40, chunk=20), "--cluster", site, "--dry-run")
    assert re.search(r"# CPU: +about \S+ CPU-hours.*\n# Memory: about .*\n# Disk: ", outcome.out)
    assert "Set memory = " in outcome.out
    assert "ask for no more cores" in outcome.out
    assert sorted(path.name for path in tmp_path.iterdir()) == ["recipe.toml", "site.toml"]


def test_the_dashboard_is_reached_with_no_ssh_to_the_node(stand_in, cli, tmp_path):
    out, fetch = tmp_path / "out", build_opener(ProxyHandler({})).open
    submit(Trivial(gate=tmp_path / "gate"), out, login_host="public.example.org")
    wait_until(lambda: status(out).dashboard and (out / SNAPSHOT).exists())
    shown = cli("status", out).out
    assert re.search(r"-J \w+@public\.example\.org (?s:.*)streamgaps status .* --serve", shown)
    with dashboard.relay(out / SNAPSHOT, 0) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        address = "http://{}:{}".format(*server.server_address)
        assert address.startswith("http://127.0.0.1:")
        assert b"the counts so far" in fetch(f"{address}/gaps").read()
        assert json.load(fetch(f"{address}/gaps.json"))["total"] == 6
        with pytest.raises(HTTPError):
            fetch(f"{address}/status.json")
        server.shutdown()


def test_a_dashboard_on_the_nodes_network_needs_a_tunnel_to_the_login_node_alone(cli, tmp_path):
    Status(login_host="public.example.org", dashboard="http://node7:4000/gaps").save(tmp_path)
    assert re.search(r"ssh -L 8787:node7:4000 -N \w+@public.example.org\n", cli("status", ".").out)


def test_a_status_that_cannot_be_read_or_saved_is_never_taken_for_none(tmp_path, monkeypatch):
    def fail(*_, **__):
        raise PermissionError(13, "Permission denied")

    Status().save(tmp_path)
    monkeypatch.setattr(type(tmp_path), "open", fail)
    with pytest.raises(InputError, match="not known whether a driver has this folder"):
        Status.read(tmp_path)
    with pytest.warns(InputWarning, match="out of date"):
        Status().write(tmp_path)
