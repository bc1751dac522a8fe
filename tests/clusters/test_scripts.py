import shlex
import subprocess

import dask
import pytest

from streamgaps.clusters import queues
from tests.clusters.test_batch import AWKWARD, write_site


@pytest.mark.parametrize(
    ("name", "directive"),
    [("slurm", "#SBATCH --mem=4G"), ("pbs", "#PBS -l select=1:ncpus=4:mem=4096MB")],
)
def test_a_dry_run_prints_two_valid_scripts_and_writes_nothing(cli, tmp_path, name, directive):
    outcome = cli("submit", "pal5", "--cluster", name, "--dry-run", "--out", AWKWARD)
    assert outcome.out.count("#!/usr/bin/env bash") == 2
    assert directive in outcome.out
    subprocess.run(["bash", "-n"], input=outcome.out, text=True, check=True)
    (driver,) = [line for line in outcome.out.splitlines() if "batch_driver" in line]
    assert shlex.split(driver)[-1] == str(tmp_path / AWKWARD)
    assert not list(tmp_path.iterdir())


def test_slurm_request_is_shown_as_the_scheduler_will_get_it(cli, tmp_path):
    site = write_site(
        tmp_path, memory="24GB", walltime="1-00:00:00", interface="ib0", scheduler_interface="eth0"
    )
    outcome = cli("submit", "--cluster", site, "--dry-run")
    assert "--mem=23G -t 24:00:00" in outcome.err
    assert "--lifetime 85800s --lifetime-stagger 150s" in outcome.out
    assert "--interface ib0" in outcome.out
    assert '--local-directory "${TMPDIR:-/tmp}"' in outcome.out


def test_slurm_settings_in_jobqueue_yaml_still_count(cli, tmp_path):
    (tmp_path / "site.toml").write_text(
        'scheduler = "slurm"\nqueue = "mine"\nsetup = "echo second"'
    )
    theirs = {
        "cores": 6,
        "memory": "3GiB",
        "queue": "theirs",
        "account": "lab",
        "job-script-prologue": ["echo first"],
    }
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in theirs.items()}):
        scripts = cli("submit", "--cluster", "site.toml", "--dry-run").out
    for text in ("#SBATCH -p mine", "#SBATCH -A lab", "echo first\necho second"):
        assert scripts.count(text) == 2
    assert "--cpus-per-task=6" in scripts


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"queue": "a; rm -r b"}, "site.toml: queue: 'a; rm -r b' cannot go in a directive"),
        ({"walltime": "2h"}, 'Write it as "HH:MM:SS"'),
        ({"memory": 8}, "not a usable size"),
        ({"jobs": [5, 2]}, "the range falls"),
        ({"acount": "x"}, "Did you mean 'account'"),
        ({"cores": 4, "processes": 3}, "does not divide"),
    ],
)
def test_bad_site_profiles_get_advice(cli, tmp_path, settings, message):
    outcome = cli("submit", "--cluster", write_site(tmp_path, **settings), "--dry-run")
    assert outcome.code == 2
    assert message in outcome.err


def test_submit_checks_its_inputs_first(cli, tmp_path):
    assert "no such file" in cli("submit", "--cluster", "slurm", "--population", "absent.hdf5").err
    assert not list(tmp_path.iterdir())


def test_pbs_pro_listing_is_understood(monkeypatch):
    listing = (
        "Job Id: 7.head.example\n    job_state = Q\n    comment = Can Never Run: Insufficient "
        "amount of resource\n\nJob Id: 8.head.example\n    job_state = R\n\nJob Id: "
        "9.head.example\n    job_state = F\n"
    )
    done = subprocess.CompletedProcess([], 153, listing, "qstat: Unknown Job Id 6.head")
    monkeypatch.setattr(queues, "_call", lambda command: done)
    found = queues.Pbs().look_up(["6.head", "7.head", "8.head", "9.head"])
    assert {job: (state.running, state.hopeless) for job, state in found.items()} == {
        "7.head": (False, True),
        "8.head": (True, False),
    }
