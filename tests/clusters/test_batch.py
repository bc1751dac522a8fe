import re
import signal
import stat
import subprocess

import psutil
import pytest
from distributed import Client, Security

from streamgaps.clusters.pool import batch_cluster
from streamgaps.clusters.site import load_site
from tests.clusters.conftest import output, queued
from tests.processes import assert_as_unbroken, command, start, status, wait_until, write_recipe

ENDLESS = 10**8  # rotations
AWKWARD = "my runs 'a' \"b\" $(touch pwned) `touch pwned`"


def write_site(folder, scheduler="slurm", driver="", **settings):
    settings = {
        "cores": 1,
        "memory": "2GiB",
        "walltime": "00:10:00",
        "jobs": 1,
        "interface": "lo",
    } | settings
    lines = [f"{key} = {value!r}" for key, value in {"scheduler": scheduler, **settings}.items()]
    (folder / "site.toml").write_text("\n".join([*lines, "[driver]", driver]))
    return folder / "site.toml"


def finished(folder):
    wait_until(lambda: status(folder).phase in ("finished", "failed"), seconds=240)
    assert status(folder).phase == "finished", status(folder).message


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


def test_slurm_replaces_a_cancelled_worker(slurm, tmp_path):
    recipe, out = write_recipe(tmp_path, 30_000), tmp_path / "out"
    driver = start("run", recipe, "--cluster", write_site(tmp_path), "--out", out)
    wait_until(lambda: status(out).done)
    (first,) = queued("streamgaps-worker")
    subprocess.run(["scancel", "--signal=KILL", "--full", first], check=True)
    subprocess.run(["scancel", first])
    wait_until(lambda: set(queued("streamgaps-worker")) - {first})
    assert driver.wait(150) == 0, driver.stderr.read()
    assert_as_unbroken(out, recipe)


def test_slurm_workers_retire_and_the_driver_resumes_before_their_walltimes(slurm, tmp_path):
    site = write_site(tmp_path, walltime="00:00:15", driver='walltime = "00:00:50"')
    out = tmp_path / "out"
    command("submit", write_recipe(tmp_path, ENDLESS), "--cluster", site, "--out", out)
    first = status(out).driver_job
    wait_until(lambda: status(out).driver_job != first)
    saved = status(out).done
    assert any("worker-lifetime-reached" in log.read_text() for log in out.glob("logs/worker*.log"))
    wait_until(lambda: status(out).done > saved > 0)

    shown = command("status", out).stdout
    assert re.search(r"running as job \d+(?s:.*)ssh -L 8787:127\.0\.0\.1:\d+(?s:.*)so far", shown)
    assert "Cancelled" in command("cancel", out).stdout
    assert "cancelled" in command("status", out).stdout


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
