import os
import re
import shlex
import subprocess

import dask
import pytest

from streamgaps.cli.parser import build_parser
from streamgaps.clusters.allocation import Steps
from tests.clusters.sites import AWKWARD, write_site
from tests.conftest import ROOT
from tests.processes import command, wait_until


@pytest.mark.parametrize(
    ("name", "directive"),
    [("slurm", "#SBATCH --mem=4G"), ("pbs", "#PBS -l select=1:ncpus=4:mem=4096MB")],
)
def test_a_dry_run_prints_two_valid_scripts_and_writes_nothing(cli, tmp_path, name, directive):
    outcome = cli("submit", "pal5", "--cluster", name, "--dry-run", "--no-trial", "--out", AWKWARD)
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
    outcome = cli("submit", "--cluster", site, "--dry-run", "--no-trial")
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
        scripts = cli("submit", "--cluster", "site.toml", "--dry-run", "--no-trial").out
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
        ({"queue": "a", "partition": "b"}, "partition and queue mean the same"),
        ({"resources": "ppn={cpus}"}, "{cpus} is not known"),
    ],
)
def test_bad_site_profiles_get_advice(cli, tmp_path, settings, message):
    outcome = cli(
        "submit", "--cluster", write_site(tmp_path, **settings), "--dry-run", "--no-trial"
    )
    assert outcome.code == 2
    assert message in outcome.err


def test_submit_checks_its_inputs_first(cli, tmp_path):
    assert "no such file" in cli("submit", "--cluster", "slurm", "--population", "absent.hdf5").err
    assert not list(tmp_path.iterdir())


def directives(outcome):
    """Those of the driver, and those of the workers."""
    scripts = outcome.out.split("#!")[1:]
    return [" ".join(re.findall(r"(?m)^#(?:SBATCH|PBS) (.*)", script)) for script in scripts]


@pytest.mark.parametrize(
    ("settings", "driver", "workers"),
    [
        ({"partition": "x", "driver": "partition = 'y'"}, "-p y", "-p x"),
        ({"resources": "#SBATCH -c {cores}"}, "streamgaps -t 12:00:00 -c 1", "-t 00:10:00 -c 4"),
        ({"nodes": 3}, "--nodes=3 --ntasks-per-node=1 --cpus-per-task=4 --mem=2G", ""),
        ({"scheduler": "pbs", "nodes": 3}, "walltime=00:10:00 -l select=3:ncpus=4:mem=2048MB", ""),
        (
            {"scheduler": "pbs", "resources": "nodes={nodes}:ppn={cores},mem={memory}"},
            "streamgaps -l walltime=12:00:00 -l nodes=1:ppn=1,mem=4096MB -V",
            "worker -l walltime=00:10:00 -l nodes=1:ppn=4,mem=2048MB -V",
        ),
        (
            {"scheduler": "pbs", "resources": "-l ncpus=4", "driver": "resources = ''"},
            "streamgaps -l walltime=12:00:00 -V",
            "worker -l walltime=00:10:00 -l ncpus=4 -V",
        ),
    ],
)
def test_a_job_is_asked_for_in_the_sites_own_words(cli, tmp_path, settings, driver, workers):
    site = write_site(tmp_path, cores=4, **settings)
    asked = directives(cli("submit", "--cluster", site, "--dry-run", "--no-trial"))
    assert driver in asked[0]
    assert workers in asked[1]


def test_a_profile_with_no_walltime_gets_dask_jobqueues(tmp_path):
    """In a new process, which has yet to load that library's defaults."""
    site = write_site(tmp_path, walltime=None)
    shown = command("submit", "--cluster", site, "--dry-run", "--no-trial", cwd=tmp_path).stdout
    assert "#SBATCH -t 00:30:00" in shown


@pytest.mark.parametrize(("lines", "index"), [("a b c", "1"), ("a a a a b b b b c c c c", "4")])
def test_pbs_workers_are_launched_on_each_node_and_again_where_they_end(
    tmp_path, monkeypatch, lines, index
):
    (tmp_path / "nodes").write_text(lines.replace(" ", "\n"))
    (tmp_path / "pbsdsh").write_text('#!/bin/bash\n[[ $1$3 == -n-- ]] && NODE=$2 exec "${@:4}"')
    (tmp_path / "pbsdsh").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setenv("PBS_NODEFILE", str(tmp_path / "nodes"))
    steps = Steps(nodes=3, cores=4)

    def launch(name):
        (tmp_path / f"{name}.sh").write_text('echo "${NODE:-here}"; sleep 600')
        job = steps.submit(tmp_path / f"{name}.sh", name)
        return job, wait_until((tmp_path / f"{name}.log").read_text).strip()

    try:
        (_, first), (job, second), _ = map(launch, "abc")
        steps.cancel([job])
        assert (first, second, launch("d")[1]) == ("here", index, index)
    finally:
        steps.cancel([job.id for job in steps.listing()])
    assert not steps.listing()


def test_each_array_script_speaks_to_one_scheduler_and_both_do_the_same():
    slurm, pbs = ((ROOT / f"cluster/galacticus-array.{end}").read_text() for end in ("sh", "pbs"))
    assert ("#SBATCH" in slurm, "#PBS" in slurm, "#SBATCH" in pbs) == (True, False, False)
    assert slurm.partition("mkdir")[2] == pbs.partition("mkdir")[2] != ""


@pytest.mark.parametrize(
    ("words", "kind", "recipe"),
    [
        ("submit pal5", "run", "pal5"),
        ("submit --out simulate", "run", None),
        ("submit simulate --stars 500", "simulate", None),
        ("submit simulate --stars 500 pal5", "simulate", "pal5"),
        ("submit pal5 --simulate --stars 500", "simulate", "pal5"),
    ],
)
def test_submit_sends_either_kind_of_work(words, kind, recipe):
    options = build_parser().parse_args([*words.split(), "--cluster", "slurm"])
    assert (options.handler, options.kind, options.recipe) == ("submitting:submit", kind, recipe)
