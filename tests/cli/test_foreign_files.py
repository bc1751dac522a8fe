"""We delete and replace only what we wrote."""

import os
import shutil
from pathlib import Path

import pytest

import streamgaps
from streamgaps import InputError, InputWarning
from streamgaps.files import disk, ours
from tests.conftest import FILTERED, ROOT
from tests.folders import contents
from tests.released.conftest import written  # noqa: F401

RUN = ["counts.csv", "results.zarr", "status.json", ours.RECORD]
REPORT = ["report.html", "counts.tex", "figures/speeds.pdf", "figures/forecast.csv"]
LOGS = ["logs/submission.json", "logs/driver.sh", "logs/driver.log", ".credentials/key.pem"]
# Each command, and the names that it writes in `mine`.
COMMANDS = {
    "run whole.toml --out mine": [*RUN, *REPORT, "encounters.parquet", "checkpoint", "figures"],
    "submit whole.toml --cluster slurm --out mine": [*RUN, *REPORT, *LOGS, "logs"],
    "simulate --population erkal16 --out mine": [*RUN, "realisations.zarr", "counts.tex"],
    "report mine": [*REPORT, "figures"],
    "forecast finished/whole --out mine": ["models.csv", "forecast.pdf", "count_distribution.csv"],
    "compare finished/whole observed.csv --out mine": [
        "models.csv",
        "limits.csv",
        "likelihood.pdf",
    ],
    f"flyby {ROOT / 'docs/flybys.csv'} --plot mine/flyby.png": ["flyby.png"],
    "measure observed.csv --out mine": ["measurement.html", "gaps.csv", "profile.csv"],
    "ingest filtered.hdf5 --out mine/a.zarr": ["a.zarr", "a.zarr/notes.txt"],
    "populate semi-analytic.toml --out mine/a.zarr": ["a.zarr", "a.zarr/zarr.json"],
    "galacticus-parameters --out mine/a.xml": ["a.xml"],
}
OVERWRITING = ("run", "simulate", "submit", "ingest", "populate", "galacticus-parameters")
SMALL = {"population": "erkal16", "trees": 2, "rotations": 5, "profile": "point", "report": False}


def plant(folder, *names):
    for name in names:
        path = Path(folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f'{{"my own": "{name}"}}')


@pytest.fixture
def no_queue(tmp_path, monkeypatch):
    """A scheduler that is installed, and refuses every job."""
    (tmp_path / "bin").mkdir()
    for name in ("sbatch", "squeue", "scancel"):
        (tmp_path / "bin" / name).write_text("#!/bin/sh\nexit 1\n")
        (tmp_path / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.usefixtures("written", "no_queue")
@pytest.mark.parametrize("line", COMMANDS, ids=lambda line: line.split()[0])
def test_a_foreign_file_under_any_of_our_names_is_named_and_nothing_is_touched(cli, line):
    command, *rest = line.split(" ", 1)
    arguments = [command, *rest[0].rsplit(" ", 2)] if command == "flyby" else line.split()
    mine = Path("mine")
    for name in COMMANDS[line]:
        shutil.rmtree(mine, ignore_errors=True)
        plant(mine, name)
        if command == "report":
            shutil.copytree("finished/erkal16/results.zarr", mine / "results.zarr")
        before = contents(mine)
        for flags in ([], ["--overwrite"])[: 1 + (command in OVERWRITING)]:
            outcome = cli(*arguments, *flags)
            assert outcome.code == 2, name
            assert f"mine/{name.split('/')[0]}" in outcome.err
            assert contents(mine) == before


def test_what_is_not_in_the_way_outlives_a_run_and_an_overwrite(tmp_path, client):
    plant(tmp_path, ".lock", ".x.partial", ".notes.0123abcd.partial", "counts.tex", "report.html")
    plant(tmp_path, "figures/speeds.pdf", "logs/driver.log", "encounters.parquet")
    plant(tmp_path / "checkpoint", "notes.txt", "part-0.npz", "part-1.damaged", ".a.partial")
    before = contents(tmp_path)
    plant(tmp_path, ".counts.csv.0123abcd.partial")  # as a killed run leaves it
    for settings in ({}, {"trees": 3}, {"seed": 1, "overwrite": True}, {"seed": 1}):
        with pytest.warns(InputWarning, match="part-0.npz is left alone"):
            streamgaps.run(**SMALL | settings, out=tmp_path, client=client)
        assert before.items() <= contents(tmp_path).items()
    assert streamgaps.open_results(tmp_path).attrs["seed"] == 1
    assert not (tmp_path / ".counts.csv.0123abcd.partial").exists()


def test_what_the_user_changed_or_added_is_theirs(tmp_path, client):
    out = tmp_path / "out"
    streamgaps.run(**SMALL, out=out, client=client)
    plant(out, "results.zarr/count/notes.txt")
    with (out / "counts.csv").open("a") as file:
        file.write("my own row\n")
    before = contents(out)
    with pytest.raises(InputError, match=r"(?s)count/notes\.txt.*counts\.csv"):
        streamgaps.run(**SMALL, out=out, client=client, overwrite=True)
    assert contents(out) == before


def test_a_link_is_the_users_even_if_it_leads_to_a_store_of_ours(tmp_path):
    streamgaps.ingest(FILTERED, tmp_path / "real.zarr")
    for name, target in (("link.zarr", "real.zarr"), ("dangling.zarr", "absent")):
        (tmp_path / name).symlink_to(target)
        with pytest.raises(InputError, match=f"{name} is in the way"):
            streamgaps.ingest(FILTERED, tmp_path / name, overwrite=True)
        assert (tmp_path / name).readlink() == Path(target)


def test_a_file_stays_ours_through_a_copy_and_a_failed_write(tmp_path, monkeypatch):
    target = tmp_path / "first/a b\n.txt"
    ours.write_text(target, "one")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        ours.write_text(target, "two")
    copy = Path(shutil.copytree(target.parent, tmp_path / "second"), target.name)
    assert copy.read_text() == "one"
    ours.remove(copy)
    assert not copy.exists()


def test_a_file_that_arrives_during_the_writing_is_kept(tmp_path):
    with pytest.raises(InputError, match="in the way"), ours.writing(tmp_path / "a.csv") as draft:
        draft.write_text("ours")
        disk.write_text(tmp_path / "a.csv", "theirs")
    assert contents(tmp_path) == {"a.csv": b"theirs"}
