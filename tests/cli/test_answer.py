import pytest

import streamgaps
from streamgaps import InputError
from streamgaps.cli.answer import show_answer
from streamgaps.cli.parser import build_parser
from streamgaps.phrases import with_error
from streamgaps.recipe.ring import load_recipe

LONG = {"name": "A stream with a very long name " * 4, "radius": 15, "length": 8, "age": 1}


@pytest.fixture(scope="module")
def results():
    return streamgaps.predict(
        population="erkal16",
        streams=["Pal 5", LONG],
        dark_matter=["cold", "fuzzy:1e-21"],
        profiles=["plummer", "point"],
        trees=3,
        rotations=10,
    ).compute()


def shown(results, name="count", error="error", **case):
    return with_error(float(results[name].sel(case)), float(results[error].sel(case)))


def test_the_answer_comes_first_with_the_observers_count_in_80_columns(results, capsys):
    one = results.sel(stream=["Pal 5"], dark_matter=["cold"])
    show_answer(one)
    first = " ".join(capsys.readouterr().out.split("\n\n")[0].split())
    case = {"stream": "Pal 5", "dark_matter": "cold", "profile": "plummer", "threshold": 0.5}
    assert first.startswith(f"Pal 5 should have {shown(one, measure='initial', **case)} gaps wider")
    assert f"An observer would count {shown(one, measure='refilled', **case)}" in first
    show_answer(results)
    assert max(map(len, capsys.readouterr().out.splitlines())) <= 80


def test_a_flag_prints_every_count(results, capsys):
    assert build_parser().parse_args(["run", "--all"]).all
    show_answer(results, everything=True)
    out = capsys.readouterr().out
    for pair in zip(results["count"].values.flat, results["error"].values.flat, strict=True):
        assert with_error(*pair) in out


@pytest.mark.parametrize("key", ["trees", "rotations", "seed", "tree_groups"])
def test_whole_numbers_as_people_type_them(key):
    for given in ("1e3", "1E+3", "1000.0", "1_000", 1e3):
        assert getattr(load_recipe(None, {key: given}), key) == 1000
    for given in ("100000000000000000000", 10**20, 1e20, "1e999999999", "1.5", "nan", "many"):
        with pytest.raises(InputError, match=f"{key}.*(too large|not a whole number)"):
            load_recipe(None, {key: given})


def test_whole_numbers_in_flags(cli):
    assert build_parser().parse_args(["run", "--workers", "1e1"]).workers == 10
    assert load_recipe(None, {"seed": str(2**63 - 1)}).seed == 2**63 - 1
    for flags in ("run --trees", "run --workers", "run --catalogue", "flyby x.csv --row"):
        outcome = cli(*flags.split(), "100000000000000000000")
        assert outcome.code == 2
        assert "too large" in outcome.err
