import shutil
import tarfile
from pathlib import Path

import pytest

from tests.conftest import FILTERED


@pytest.fixture
def written(tmp_path, monkeypatch):
    """A working folder with all that commit 05fda1d wrote: see make.py."""
    with tarfile.open(Path(__file__).with_name("written.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    shutil.copy(FILTERED, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path
