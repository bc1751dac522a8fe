"""Whole runs on a scheduler that times out, refuses, holds and requeues at random."""

import os
import random
import time

import pytest

from streamgaps.errors import InputError
from tests.clusters.sites import submit
from tests.clusters.stand_in import HOLDS
from tests.clusters.trivial import Trivial
from tests.processes import status, wait_until

FAULTS = {
    "submit": ["silent", "unheard", "late", "full"],
    "list": ["silent"],
    "cancel": ["silent", "unheard"],
}


@pytest.mark.parametrize("seed", range(int(os.environ.get("STREAMGAPS_CHAOS_SEEDS", 4))))
def test_a_run_survives_a_scheduler_that_fails_at_random(
    stand_in, tmp_path, request, drivers_at_once, seed
):
    scheduler, out = ("slurm", "pbs")[seed % 2], tmp_path / "out"
    if seed % 4 >= 2:
        request.getfixturevalue("no_locks")
    dice = {name: random.Random(f"{seed} {name}") for name in (*FAULTS, "hold", "clock", "user")}
    suffered, held_drivers = [], []

    def fault(verb):
        # Never three in a row, so that how often a call is repeated does not hang on the load.
        recent = [what for asked, what in suffered if asked == verb][-2:]
        unlucky = dice[verb].random() < 0.3 and None in [*recent, None][:2]
        suffered.append((verb, dice[verb].choice(FAULTS[verb]) if unlucky else None))
        return suffered[-1][1]

    def hold(job):
        held = dice["hold"].random() < 0.25
        held_drivers.extend([job] * (held and job.is_driver))
        return dice["hold"].choice(HOLDS[scheduler]) if held else ""

    stand_in.fault, stand_in.reason_for = fault, hold
    stand_in.head_start = lambda: 12 * 3600 - 600 - dice["clock"].choice([0.5, 3600])
    work, user = Trivial(trees=120, seconds=0.03), dice["user"]
    settings = {"scheduler": scheduler, "jobs": 2, "start_timeout": "9999:00:00"}
    if seed % 3 == 2 and scheduler == "slurm":
        settings["directives"] = ["--clusters=north"]
    submit(work, out, **settings)
    requeues, let_in, deadline = 5, 0, time.monotonic() + 400
    while (phase := status(out).phase) != "finished":
        assert phase != "failed", status(out).message
        assert time.monotonic() < deadline
        time.sleep(user.uniform(0.1, 0.5))
        running = [job for job in stand_in.all() if job.state == "RUNNING"]
        if running and requeues and status(out).workers:
            stand_in.signal(user.choice(running), requeue_as="")
            requeues -= 1
        try:  # an impatient user, who is let in only to replace a driver that is held
            if status(out).done < work.block.area:
                let_in += submit(work, out, **settings).done < work.block.area
        except InputError as error:
            assert "in use" in str(error)
        assert let_in <= len(held_drivers)
    wait_until(lambda: status(out).phase == "finished" and not stand_in.all())
    work.assert_whole(out)
    assert max(drivers_at_once) == 1
    assert requeues < 5
    assert sum(bool(what) for _, what in suffered) >= 5
