"""Real `streamgaps` processes, and waiting for them."""

import subprocess
import sys
import time

import numpy as np

import streamgaps
from streamgaps.running.status import Status
from tests.conftest import FILTERED, YOUNG

COMMAND = [sys.executable, "-m", "streamgaps"]


def wait_until(condition, seconds=150):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)
    return value


def command(*arguments, check=True, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=240, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == 0 or not check, done.stderr
    return done


def start(*arguments):
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )


def status(folder):
    return Status.read(folder) or Status("absent")


def write_recipe(folder, rotations, chunk=2000):
    path = folder / "recipe.toml"
    path.write_text(
        f"population = '{FILTERED}'\nrotations = {rotations}\nchunks.rotations = {chunk}\n"
        "report = false\n"
        f"stream = {{name = 'Pal 5', age = {YOUNG['age']}}}\n"
    )
    return path


def assert_as_unbroken(folder, recipe, **settings):
    ours, expected = (
        streamgaps.open_results(folder),
        streamgaps.predict(recipe, **settings).compute(),
    )
    assert expected["count"].max() > 0
    for name in ("count", "histogram", "error", "unusable_tables"):
        np.testing.assert_array_equal(ours[name], expected[name])
