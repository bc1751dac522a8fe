"""What real schedulers do, case by case, against stand-in commands."""

import json
import os
import socket
import time

import pytest

from streamgaps.clusters import queues
from streamgaps.clusters.answers import (
    NoAnswerError,
    NotFromHereError,
    NotNowError,
    Outlook,
    RefusedError,
    failed_submission,
    outlook_of_waiting,
)
from streamgaps.clusters.site import load_site
from streamgaps.errors import InputError, InputWarning
from streamgaps.running import submission
from streamgaps.running.execution import Watcher
from tests.clusters.sites import finished, run, submit, write_site
from tests.clusters.stand_in import HOLDS, NOT_FROM_HERE, Job
from tests.clusters.trivial import Trivial
from tests.processes import status, wait_until

both = pytest.mark.parametrize("scheduler", ["slurm", "pbs"])
OUT_OF_TIME = 12 * 3600.0  # all of a driver's usual walltime


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


class Notes(Watcher):
    def __init__(self, on_note=lambda note: None):
        self.heard, self._on_note = "", on_note

    def progressed(self, status):
        self.heard += status.message
        self._on_note(status.message)


def waiting(stand_in, reason="Priority"):
    stand_in.reason_for = lambda job: reason


def release(stand_in):
    with stand_in.lock:
        waiting(stand_in, "")
        for job in stand_in.all():
            job.reason = ""


def ends_whole(stand_in, work, out):
    finished(out)
    wait_until(lambda: not stand_in.all())
    work.assert_whole(out)


@both
@pytest.mark.parametrize("fault", ["silent", "unheard"])
def test_a_submission_that_times_out_gives_one_job(stand_in, out, scheduler, fault):
    waiting(stand_in)
    stand_in.faults.update(submit=[fault], list=["silent"])
    sent = submit(Trivial(), out, scheduler=scheduler)
    (job,) = stand_in.all()
    assert sent.driver_job.split(".")[0] == str(job.id)


def test_a_worker_whose_submission_timed_out_is_found_by_name(stand_in, out):
    stand_in.faults["submit"] = ["silent", "unheard"]
    run(work := Trivial(), out)
    assert len(stand_in.submitted) == 1
    ends_whole(stand_in, work, out)


def test_of_twin_drivers_one_works(stand_in, out, no_locks, drivers_at_once):
    stand_in.faults["submit"] = ["late"]
    submit(work := Trivial(gate=out.parent / "gate"), out)
    assert len({job.name for job in stand_in.submitted[:2]}) == 1
    wait_until(lambda: any("does nothing" in words for words in stand_in.said))
    (out.parent / "gate").touch()
    ends_whole(stand_in, work, out)
    assert drivers_at_once == [1]


def test_a_hand_over_survives_time_outs(stand_in, out):
    def head_start():
        stand_in.head_start = lambda: 0.0
        stand_in.faults["submit"] = ["silent", "full", "silent", "unheard"]
        return OUT_OF_TIME

    stand_in.head_start = head_start
    submit(work := Trivial(), out)
    ends_whole(stand_in, work, out)
    assert sum(job.is_driver for job in stand_in.submitted) == 2


@both
def test_a_refusal_for_now_is_shown_and_waited_out(stand_in, out, scheduler):
    reason, told = {"slurm": "QOSMaxSubmitJobPerUserLimit", "pbs": "per-user limit"}[scheduler], []
    stand_in.faults["submit"] = ["full"] * 3
    submit(work := Trivial(), out, told.append, scheduler=scheduler)
    assert len(told) == 1
    assert reason in told[0]
    ends_whole(stand_in, work, out)

    def relent(note):
        assert len(list(out.glob("logs/worker*.sh"))) <= 1
        if reason in note:
            stand_in.fault = lambda verb: None

    stand_in.fault = lambda verb: "full" if verb == "submit" else None
    run(work := Trivial(trees=8), out, Notes(relent), scheduler=scheduler)
    ends_whole(stand_in, work, out)
    assert not list(out.glob("logs/worker*.sh"))


def test_retrying_ends_at_the_start_timeout(stand_in, out):
    stand_in.fault = lambda verb: "full" if verb == "submit" else None
    with pytest.raises(InputError, match=r"QOSMaxSubmitJobPerUserLimit.*start_timeout"):
        submit(Trivial(), out, start_timeout="00:00:01")
    assert not status(out).is_active()


def test_jobs_on_another_cluster_are_seen_and_cancelled(stand_in, out, cli):
    stand_in.faults["submit"] = ["unheard"]
    work = Trivial(gate=out.parent / "gate")
    assert submit(work, out, directives=["--clusters=north"]).driver_job == "100;north"
    wait_until(lambda: status(out).done and status(out).worker_jobs == ["101;north"])
    assert "running as job 100;north" in cli("status", out).out
    assert "Cancelled" in cli("cancel", out).out
    assert all(job.state == "COMPLETING" for job in stand_in.all())
    assert status(out).phase == "cancelled"


@both
def test_cancel_says_only_what_it_has_seen(stand_in, out, cli, scheduler):
    waiting(stand_in)
    submit(Trivial(), out, scheduler=scheduler)
    for verb, words in (("cancel", "still in the queue: 100"), ("list", "does not answer")):
        stand_in.fault = lambda asked: "silent" if asked == verb else None  # noqa: B023
        outcome = cli("cancel", out)
        assert (outcome.code, outcome.out) == (2, "")
        assert words in outcome.err
    stand_in.fault = lambda verb: None
    assert "Cancelled" in cli("cancel", out).out
    assert not stand_in.all()


def test_workers_that_could_not_be_cancelled_are_remembered(stand_in, out, cli):
    def interrupt(note):
        if "Priority" in note:
            raise KeyboardInterrupt

    waiting(stand_in)
    stand_in.fault = lambda verb: "silent" if verb == "cancel" else None
    with pytest.raises(KeyboardInterrupt), pytest.warns(InputWarning, match="may be left"):
        run(Trivial(), out, Notes(interrupt))
    assert "Left over: 100" in cli("status", out).out
    stand_in.fault = lambda verb: None
    assert "Cancelled" in cli("cancel", out).out
    assert not stand_in.all()


@both
def test_a_silent_queue_is_unknown_and_lets_no_second_driver_in(stand_in, out, cli, scheduler):
    waiting(stand_in)
    submit(Trivial(), out, scheduler=scheduler)
    saved = json.loads((out / "status.json").read_text())
    (out / "status.json").write_text(json.dumps(saved | {"updated": time.time() - 3600}))
    stand_in.fault = lambda verb: "silent" if verb == "list" else None
    assert "State:     unknown" in cli("status", out).out
    with pytest.raises(InputError, match="in use by another driver"):
        submit(Trivial(), out, scheduler=scheduler)
    assert len(stand_in.submitted) == 1


@pytest.mark.parametrize("then", ["goes on", "is cancelled"])
def test_a_preempted_driver_is_requeued(stand_in, out, cli, then):
    submit(work := Trivial(gate=out.parent / "gate"), out)
    wait_until(lambda: status(out).done)
    (driver,) = stand_in.all(driver=True)
    stand_in.signal(driver, requeue_as="BeginTime")
    wait_until(lambda: driver.state == "PENDING")
    assert "requeued as job 100; the scheduler's reason is BeginTime" in cli("status", out).out
    with pytest.raises(InputError, match="in use"):
        submit(work, out)
    (out.parent / "gate").touch()
    if then == "goes on":
        release(stand_in)
        ends_whole(stand_in, work, out)
    else:
        assert "Cancelled" in cli("cancel", out).out
        assert not stand_in.all(driver=True)


@pytest.mark.parametrize("scheduler", HOLDS)
def test_held_workers_are_replaced(stand_in, out, scheduler):
    holds = list(HOLDS[scheduler])
    stand_in.reason_for = lambda job: holds.pop() if holds else ""
    run(work := Trivial(), out, scheduler=scheduler)
    ends_whole(stand_in, work, out)
    assert len(stand_in.submitted) == len(HOLDS[scheduler]) + 1


def test_a_held_driver_is_replaced_by_repeating_the_command(stand_in, out, cli):
    waiting(stand_in, HOLDS["slurm"][0])
    submit(Trivial(), out)
    assert "Repeat the command, which replaces it" in cli("status", out).out
    waiting(stand_in, "")
    submit(work := Trivial(), out)
    ends_whole(stand_in, work, out)


@pytest.mark.parametrize(
    ("reason", "advice"), [("QOSMinCpuNotSatisfied", "Correct the"), ("JobHeldAdmin", "ask them")]
)
def test_a_job_that_cannot_start_stops_the_run(stand_in, out, reason, advice):
    waiting(stand_in, reason)
    with pytest.raises(InputError, match=f"reason is {reason}.*{advice}"):
        run(Trivial(), out)
    assert (len(stand_in.submitted), stand_in.all()) == (1, [])


def test_drained_nodes_are_waited_for(stand_in, out):
    looks = []

    def count_looks(verb):
        looks.append(verb)
        if looks.count("list") == 8:
            release(stand_in)

    waiting(stand_in, "PartitionNodeLimit")
    stand_in.fault = count_looks
    run(work := Trivial(), out)
    ends_whole(stand_in, work, out)


@pytest.mark.parametrize(
    ("outlook", "reasons"),
    [
        (Outlook.HOPELESS, "QOSMinMemory MaxMemPerLimit ReservationDeleted PartitionTimeLimit"),
        (Outlook.HOPELESS, "AssocMaxWallDurationPerJobLimit InvalidAccount BadConstraints"),
        (Outlook.WAITING, "Priority PartitionNodeLimit PartitionDown JobHeldUser QOSGrpCpuLimit"),
        (Outlook.WAITING, "QOSMaxJobsPerUserLimit AssocMaxJobsLimit ReqNodeNotAvail Reservation"),
        (Outlook.STUCK, "launch_failed_requeued_held JobHoldMaxRequeue"),
    ],
)
def test_reasons_are_judged_as_the_manual_describes_them(outlook, reasons):
    assert {outlook_of_waiting(reason) for reason in reasons.split()} == {outlook}


@pytest.mark.parametrize(
    ("kind", "said"),
    [
        (NoAnswerError, "Unable to contact slurm controller (connect failure)"),
        (NoAnswerError, "Zero Bytes were transmitted or received"),
        (
            NotNowError,
            "AssocMaxSubmitJobLimit\nJob violates accounting/QOS policy (job submit limit",
        ),
        (
            RefusedError,
            "QOSMaxCpuPerJobLimit\nJob violates accounting/QOS policy (job submit limit",
        ),
        (NotNowError, "qsub: Maximum number of jobs already in queue for user"),
        (RefusedError, "Invalid account or account/partition combination specified"),
        (NotFromHereError, "Batch job submission failed: Access/permission denied"),
    ],
)
def test_a_failed_submission_is_no_or_not_now_or_not_known(kind, said):
    assert type(failed_submission(said, "a.sh")) is kind


def test_drivers_hand_over_while_workers_wait_until_the_start_timeout(stand_in, out):
    stand_in.reason_for = lambda job: "" if job.is_driver else "Priority"
    stand_in.head_start = lambda: OUT_OF_TIME
    submit(Trivial(), out, start_timeout="30:00:00")
    wait_until(lambda: status(out).phase == "failed" and not stand_in.all())
    assert "No worker has run for 30:00:00" in status(out).message
    assert sum(job.is_driver for job in stand_in.submitted) == 4  # 36 h have passed at its start


def test_a_node_that_may_not_submit_is_told_of_one_allocation(stand_in, out):
    stand_in.faults["submit"] = [None, NOT_FROM_HERE]
    submit(Trivial(), out, scheduler="pbs")
    wait_until(lambda: status(out).phase == "failed")
    assert "ruserok" in status(out).message
    assert "one allocation: set `nodes`" in status(out).message


def test_a_node_without_the_schedulers_commands_is_told_so_at_once(stand_in, out, monkeypatch):
    monkeypatch.setenv("PATH", str(out))
    with pytest.raises(NotFromHereError, match="set `nodes`"):
        run(Trivial(), out)


def test_a_job_that_hangs_as_it_ends_loses_its_place(stand_in, out):
    def hang(job):
        waiting(stand_in, "")
        job.state = "COMPLETING"
        return "NodeDown"

    stand_in.reason_for = hang
    run(work := Trivial(), out)
    work.assert_whole(out)


@both
def test_spare_drivers_go_on_with_no_submission_from_a_node(stand_in, out, scheduler):
    starts = [0.0, OUT_OF_TIME]
    stand_in.head_start = starts.pop
    sent = submit(work := Trivial(), out, scheduler=scheduler, allocations=3)
    ends_whole(stand_in, work, out)
    assert [job.after for job in stand_in.submitted if job.is_driver] == [None, 100, 101]
    assert (status(out).driver_job, starts) == (sent.spare_jobs[0], [])


def test_qstat_is_read_though_it_wraps_within_letters(stand_in):
    reason = "Can Never Run: Insufficient amount of resource: ncpus (R: 64 A: 8 T: 8)"
    stand_in.jobs[5] = Job(5, "n" * 60, "", "", None, reason=reason)
    assert queues.Pbs().listing() == [("5.head", "n" * 60, Outlook.HOPELESS, reason)]


def test_a_users_own_squeue_defaults_hide_nothing(monkeypatch):
    monkeypatch.setenv("SQUEUE_STATES", "RUNNING")
    assert "SQUEUE_STATES" not in queues._call(["env"]).stdout


def test_a_copy_of_a_folder_leaves_the_originals_jobs_alone(stand_in, out):
    waiting(stand_in)
    submit(Trivial(), out)
    copy = out.with_name("copy")
    copy.mkdir()
    saved = json.loads((out / "status.json").read_text()) | {"driver_job": "1"}
    (copy / "status.json").write_text(json.dumps(saved))
    submit(Trivial(), copy)
    assert len(stand_in.all()) == 2


def test_a_submission_of_the_first_release_is_watched_and_carried_out(stand_in, out, cli):
    site, work = load_site(write_site(out.parent)), Trivial()
    then = {
        "phase": "queued", "message": "", "host": socket.gethostname(), "pid": os.getppid(),
        "process_start": 1.0, "updated": 1.0, "scheduler": "slurm", "login_host": "login",
        "submission": "0123456789abcdef", "driver_job": "5", "worker_jobs": [], "dashboard": None,
        "workers": 0, "done": 0, "total": 6, "seconds_left": None, "counts": None,
    }  # fmt: skip
    orders = {"status": then, "recipe": work.settings, "site": site.model_dump(exclude_unset=True)}
    (out / "logs").mkdir(parents=True)
    (out / "status.json").write_text(json.dumps(then))
    (out / "logs/submission.json").write_text(json.dumps(orders))
    script = submission.driver_script(site, out)
    stand_in.jobs[5] = Job(5, "streamgaps", script, "", None, reason="Priority")
    assert "queued as job 5; the scheduler's reason is Priority" in cli("status", out).out
    stand_in.head_start = [0.0, OUT_OF_TIME].pop
    release(stand_in)
    ends_whole(stand_in, work, out)
