import subprocess
import sys

import pandas as pd
import pytest

from streamgaps.recipe.ring import Recipe, load_recipe
from tests.conftest import FILTERED, ROOT

RECIPE = """population = "*.hdf5"
rotations = 30

[[streams]]
name = "=1+1 [/bold]"
radius = 13
length = "9000 pc"
age = "680 Myr"
"""


def test_a_recipe_runs_end_to_end_and_flags_override_it(galacticus, tmp_path):
    (tmp_path / "mine.toml").write_text(RECIPE)
    command = [
        sys.executable,
        "-m",
        "streamgaps",
        "run",
        tmp_path / "mine.toml",
        "--profile",
        "nfw",
        "point",
    ]
    done = subprocess.run(
        [*command, "--out", tmp_path / "out"], capture_output=True, text=True, check=True
    )
    assert "Dashboard: http://127.0.0.1:" in done.stderr
    assert "100%" in done.stderr
    assert "Traceback" not in done.stderr
    assert "=1+1 [/bold]: expected gaps above 1°" in done.stdout
    table = pd.read_csv(tmp_path / "out/counts.csv")
    assert set(table["profile"]) == {"nfw", "point"}
    assert set(table["stream"]) == {"'=1+1 [/bold]"}
    assert table["count"].max() > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--population absent.hdf5", "absent.hdf5: no such file"),
        ("--population erkal", "Did you mean 'erkal16'"),
        ("--population notes.dat", "notes.dat: there is no column time"),
        ("--population cut.hdf5", "cut.hdf5: this HDF5 file is truncated"),
        ("--population .", "no readable streamgaps population store"),
        ("--stream Pal6", "Did you mean 'Pal 5'"),
        ("--profile nfv", "Did you mean 'nfw'"),
        ("--rotations 0", "rotations is '0'. It should be greater than or equal to 1"),
        ("--threshold 50", "thresholds[1] is '50'"),
        ("--rotation 5", "Did you mean '--rotations'"),
        ("--set model.kickcut=1", "Did you mean 'kick_cut'"),
        ("pal6", "Did you mean 'pal5'"),
        ("--out notes.dat", "cannot make this folder"),
    ],
)
def test_bad_flags_get_advice_and_write_nothing(cli, tmp_path, arguments, message):
    (tmp_path / "notes.dat").write_text("not HDF5")
    (tmp_path / "cut.hdf5").write_bytes(FILTERED.read_bytes()[:100_000])
    outcome = cli("run", *arguments.split())
    assert outcome.code == 2
    assert message in outcome.err
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        ("rotatons = 5", "unknown key 'rotatons'. Did you mean 'rotations'"),
        ("kick_cut = 5", "unknown key 'kick_cut'. It belongs under [model]"),
        ("[model]\nseed = 5", "unknown key 'model.seed'. It belongs at the top"),
        (
            '[stream]\nname = "Pal 5"\nradius = -13',
            "streams[1].radius: it is -13. Give a positive number",
        ),
        ('[stream]\nname = "Pal 5"\nage = nan', "streams[1].age is nan"),
        ('[stream]\nname = "Mine"\nradius = 3\nage = 1', "streams[1].length is missing"),
        ("profiles = []", "profiles: it is empty. Add some"),
        ("measures = []", "measures has too few entries"),
        ("", "the file is empty"),
        ("seed = true", "seed: True is not a number"),
        ("stream = “Pal 5”", "not valid TOML"),
    ],
)
def test_bad_recipes_name_the_file_the_key_and_the_remedy(cli, tmp_path, recipe, message):
    (tmp_path / "mine.toml").write_text(recipe, encoding="utf-8")
    outcome = cli("run", "mine.toml")
    assert outcome.code == 2
    assert f"mine.toml: {message}" in outcome.err


def test_results_are_not_overwritten_unless_told(cli, tmp_path):
    (tmp_path / "results").mkdir()
    (tmp_path / "results/counts.csv").write_text("precious")
    assert "--overwrite" in cli("run").err
    assert (tmp_path / "results/counts.csv").read_text() == "precious"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_recipe_as_windows_saves_it(tmp_path, encoding):
    text = (ROOT / "workflow/pal5.toml").read_text()
    (tmp_path / "mine.toml").write_text(text, encoding=encoding, newline="\r\n")
    assert load_recipe(tmp_path / "mine.toml", {}) == load_recipe("pal5", {})


def test_the_pal5_recipe_describes_the_default_stream_and_model():
    (described,), (default,) = load_recipe("pal5", {}).streams, Recipe().streams
    assert (described.ring, described.length) == (default.ring, default.length)
    assert load_recipe("pal5", {}).model == Recipe().model


def test_help_imports_nothing_heavy():
    code = "import sys, streamgaps.cli; assert not {'numpy', 'dask', 'numba'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
