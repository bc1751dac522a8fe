import shutil
import signal
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from streamgaps.cli import main
from streamgaps.clusters.local import local_client

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=100, database=None)
settings.load_profile("quick")

# A shell's background job ignores SIGINT, and the runs that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

ROOT = Path(__file__).parent.parent
FILTERED, UNFILTERED = ROOT / "tests/data/filtered.hdf5", ROOT / "tests/data/unfiltered.hdf5"
# The fixtures reach back 0.68 Gyr.
YOUNG = {"name": "Pal 5", "age": 0.68}


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not (folder / "reference").is_dir():
        pytest.skip("the full Galacticus outputs and reference tables are not beside this clone")
    return folder


@pytest.fixture(scope="module")
def client():
    with local_client(2, processes=False) as client:
        yield client


@pytest.fixture
def galacticus(tmp_path):
    """A copy of the filtered fixture, to damage."""
    return Path(shutil.copy(FILTERED, tmp_path / "run.hdf5"))


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Call the command line in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        return Outcome(code, *capsys.readouterr())

    return call
