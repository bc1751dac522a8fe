import contextlib
import os
import re
import signal
import stat
import subprocess

import psutil
import pytest
from distributed import Client, Security

from streamgaps.clusters.pool import batch_cluster
from streamgaps.clusters.site import load_site
from tests.clusters.conftest import controller_stopped, output, queued
from tests.clusters.sites import AWKWARD, finished, write_site
from tests.processes import assert_as_unbroken, command, start, status, wait_until, write_recipe

ENDLESS = 10**8  # rotations


@pytest.mark.parametrize("scheduler", ["slurm", "pbs"])
def test_submit_gives_the_local_counts_from_an_awkward_folder(slurm, tmp_path, scheduler):
    home = tmp_path / AWKWARD
    home.mkdir()
    recipe, out = write_recipe(tmp_path, 4000), home / AWKWARD
    site = write_site(
        home, scheduler, queue="debug", account="ours", scratch=f"{tmp_path}/a $(touch pwned)"
    )
    assert (
        "Submitted"
        in command("submit", recipe, "--cluster", site, "--out", AWKWARD, cwd=home).stdout
    )
    assert "another driver (job" in command("run", recipe, "--out", out, check=False).stderr
    finished(out)
    assert_as_unbroken(out, recipe)
    assert not list(tmp_path.rglob("pwned"))
    assert (tmp_path / "a $(touch pwned)").is_dir()
    assert not (out / ".credentials").exists()
    assert re.search(
        r"State: +finished(?s:.*)100% done(?s:.*)truncated", command("status", out).stdout
    )


def test_slurm_run_outlives_its_controller_and_a_requeue(slurm, slurm_daemons, cli, tmp_path):
    """Its worker's process is held still meanwhile, so the run cannot end too soon."""
    recipe, out = write_recipe(tmp_path, 16_000, chunk=500), tmp_path / "out"
    command("submit", recipe, "--cluster", write_site(tmp_path), "--out", out)
    wait_until(lambda: status(out).done, seconds=400)
    before = status(out)
    workers = processes_of(before.worker_jobs[0])
    for process in workers:
        process.suspend()
    shown = cli("status", out).out
    assert re.search(r"running as job \d+(?s:.*)ssh -L 8787:127\.0\.0\.1:\d+", shown)
    with controller_stopped(slurm_daemons):
        for process in workers:  # and now it cannot be replaced
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        wait_until(lambda: "Unable to contact slurm controller" in status(out).message)
        assert status(out).find().active is None
    # By default a batch job may be requeued, and then waits a while before it starts again.
    wait_until(lambda: subprocess.run(["scontrol", "requeue", before.driver_job]).returncode == 0)
    wait_until(lambda: output("squeue", "-h", "-j", before.driver_job, "-o", "%T") == "PENDING")
    assert status(out).is_active()
    assert 0 < status(out).done < status(out).total
    subprocess.run(["scontrol", "update", f"JobId={before.driver_job}", "StartTime=now"])
    finished(out)
    assert status(out).driver_job == before.driver_job
    assert status(out).pid != before.pid
    assert_as_unbroken(out, recipe)


def processes_of(job):
    """The Python processes of a job in our own SLURM."""
    ours = {"SLURM_JOB_ID": job, "SLURM_CONF": os.environ["SLURM_CONF"]}
    return [
        process
        for process in psutil.process_iter(["environ", "name"])
        if ours.items() <= (process.info["environ"] or {}).items()
        and "python" in process.info["name"]
    ]


def test_slurm_run_in_one_allocation_gives_the_local_counts(slurm, tmp_path):
    recipe, out = write_recipe(tmp_path, 4000, chunk=250), tmp_path / "out"
    (tmp_path / "sbatch").write_text("#!/bin/sh\necho 'Access/permission denied' >&2; exit 1")
    (tmp_path / "sbatch").chmod(0o755)
    setup = [f"PATH={tmp_path}:$PATH", 'echo "on $SLURMD_NODENAME"']
    site = write_site(tmp_path, setup=setup, allocations=2)
    command("submit", recipe, "--cluster", site, "--nodes", 2, "--out", out)
    assert len(queued()) == 2
    finished(out)
    assert_as_unbroken(out, recipe)
    logs = [log.read_text() for log in out.glob("logs/worker*.log")]
    assert {"n1", "n2"} == {node for log in logs for node in re.findall(r"(?m)^on (\w+)", log)}
    assert any(re.search("Registered to: +tls://", log) for log in logs)


def test_slurm_check_finds_a_sound_site_sound(slurm, cli, tmp_path):
    outcome = cli("check", "--cluster", write_site(tmp_path, queue="debug"))
    assert outcome.code == 0, outcome.out
    assert len(re.findall("(?m)^ok ", outcome.out)) == 8
    assert "no network was crossed" in " ".join(outcome.out.split())
    assert [path.name for path in tmp_path.iterdir()] == ["site.toml"]


@pytest.mark.parametrize(
    ("settings", "verdict"),
    [
        ({"partition": "absent"}, "CHANGE +queue: (?s:.*)invalid partition"),
        ({"setup": ["echo no such module; exit 1"]}, "CHANGE +environment: (?s:.*)no such module"),
    ],
    ids=["queue", "environment"],
)
def test_slurm_check_says_what_to_change(slurm, cli, tmp_path, settings, verdict):
    outcome = cli("check", "--cluster", write_site(tmp_path, **settings))
    assert outcome.code == 2
    assert re.search(verdict, outcome.out)
    assert "not known network" in outcome.out


def test_slurm_replaces_a_cancelled_worker(slurm, tmp_path):
    recipe, out = write_recipe(tmp_path, 30_000), tmp_path / "out"
    driver = start("run", recipe, "--cluster", write_site(tmp_path), "--out", out)
    wait_until(lambda: status(out).done)
    (first,) = queued()
    subprocess.run(["scancel", "--signal=KILL", "--full", first], check=True)
    subprocess.run(["scancel", first])
    wait_until(lambda: set(queued()) - {first})
    assert driver.wait(150) == 0, driver.stderr.read()
    assert_as_unbroken(out, recipe)


def test_slurm_workers_retire_before_their_walltime_and_are_replaced(slurm, tmp_path):
    with batch_cluster(load_site(write_site(tmp_path, walltime="00:00:04")), tmp_path) as pool:
        logs = wait_until(lambda: pool.tend(1) or sorted(tmp_path.glob("logs/worker*-1.log")))
        wait_until(lambda: pool.tend(1) or "worker-lifetime-reached" in logs[0].read_text())
        wait_until(lambda: pool.tend(1) or any(tmp_path.glob("logs/worker*-2.log")))


@pytest.mark.parametrize("scheduler", ["slurm", "pbs"])
def test_a_driver_that_is_out_of_time_hands_over_until_it_is_cancelled(
    slurm, cli, tmp_path, scheduler
):
    site, out = write_site(tmp_path, scheduler, driver='walltime = "00:00:01"'), tmp_path / "out"
    assert cli("submit", write_recipe(tmp_path, ENDLESS), "--cluster", site, "--out", out).code == 0
    wait_until(lambda: (out / f"logs/{status(out).driver_stem(2)}.job").exists(), seconds=400)
    assert "Cancelled" in cli("cancel", out).out
    assert "State:     cancelled" in cli("status", out).out


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_slurm_queue_is_emptied_by_a_signal(slurm, tmp_path, number):
    site, out = write_site(tmp_path, jobs=3, directives=["--hold"]), tmp_path / "out"
    driver = start("run", write_recipe(tmp_path, ENDLESS), "--cluster", site, "--out", out)
    wait_until(lambda: len(queued()) == 3)
    driver.send_signal(number)
    assert driver.wait(60) == 130
    assert "Traceback" not in driver.stderr.read()
    assert status(out).phase == "stopped"


def test_pbs_jobs_of_a_killed_driver_are_cancelled(slurm, tmp_path):
    site, out = write_site(tmp_path, "pbs", setup=["sleep 600"]), tmp_path / "out"
    driver = start("run", write_recipe(tmp_path, ENDLESS), "--cluster", site, "--out", out)
    wait_until(lambda: status(out).worker_jobs)
    driver.kill()
    driver.wait()
    assert queued()
    assert "died" in command("status", out).stdout
    command("cancel", out)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cores": 64}, "The scheduler's reason is PartitionConfig"),
        ({"setup": ["echo no module named python; exit 3"]}, "    no module named python"),
        ({"queue": "absent"}, "invalid partition"),
        ({"interface": "absent0"}, "scheduler_interface"),
    ],
    ids=["never starts", "dies at start-up", "refused", "no interface"],
)
def test_slurm_failures_say_why(slurm, tmp_path, settings, message):
    site = write_site(tmp_path, **settings)
    done = command(
        "run", write_recipe(tmp_path, 10), "--cluster", site, "--out", tmp_path / "out", check=False
    )
    assert done.returncode == 2
    assert message in done.stderr


def test_slurm_cluster_is_private_and_follows_the_work_left(slurm, tmp_path):
    site = load_site(write_site(tmp_path, jobs=[1, 2], scheduler_interface="lo"))
    with batch_cluster(site, tmp_path) as pool:
        wait_until(lambda: pool.tend(10_000) or len(pool.client.nthreads()) == 2)
        address = pool.client.scheduler.address
        assert address.startswith("tls://")
        for stranger in (
            {"address": address.replace("tls", "tcp")},
            {"address": address, "security": Security.temporary()},
        ):
            with pytest.raises((OSError, RuntimeError)):
                Client(**stranger, timeout="1s", set_as_default=False)
        # One that trusts our certificate, as anyone may, and lacks our key.
        other = Security.temporary()
        other.tls_ca_file = str(tmp_path / ".credentials/certificate.pem")
        with pytest.raises((OSError, RuntimeError)):
            Client(address, security=other, timeout="1s", set_as_default=False)

        for path in [tmp_path / ".credentials", *(tmp_path / ".credentials").iterdir()]:
            assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0
        workers = [
            psutil.Process(pid)
            for pid in pool.client.run(lambda: __import__("os").getpid()).values()
        ]
        for process in [psutil.Process(), *workers, *(worker.parent() for worker in workers)]:
            listening = {
                one.laddr.ip for one in process.net_connections() if one.status == "LISTEN"
            }
            assert listening == {"127.0.0.1"}
        wait_until(
            lambda: (
                pool.tend(1)
                or output("squeue", "-h", "-t", "R,PD", "-o", "%i").split() == pool.jobs[:1]
            )
        )
