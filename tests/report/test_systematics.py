import json
import math

import pytest

import streamgaps
from streamgaps.headline import headline
from streamgaps.report.page import write_report
from streamgaps.report.systematics import TABLE, spread_of

SMALL = {"trees": 2, "rotations": 100, "profile": "truncated", "measure": "initial"}


def spread(**settings):
    results = streamgaps.predict(**SMALL | settings)
    return spread_of(results, headline(results))


def test_the_table_was_made_with_todays_defaults_and_the_report_shows_it(tmp_path):
    results = streamgaps.predict(**SMALL).compute()
    found = spread_of(results, headline(results))
    table = json.loads(TABLE.read_text())
    listed = {one["name"]: one["ratio"][0][3][1] for one in table["changes"]}  # at 0.5 and 13 kpc
    assert {one.name: one.ratio for one in found.changes} == pytest.approx(listed)
    assert len({one.choice for one in found.changes}) == 4
    assert math.prod(min(one, 1) for one in listed.values()) < found.low <= min(listed.values())
    assert found.high >= max(listed.values())
    write_report(results, tmp_path)
    assert (
        f"factor of {found.low:.2f} to {found.high:.2f}" in (tmp_path / "report.html").read_text()
    )


def test_the_sampling_does_not_matter_to_it():
    assert spread(semi_analytic={"roulette": False}).changes == spread().changes


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"population": "erkal16"}, "semi-analytic population"),
        ({"semi_analytic": {"disc": True}}, "semi_analytic.disc"),
        ({"model": {"minimum_size": 2}}, "model.minimum_size"),
        ({"profile": "point"}, "truncated subhalos"),
        ({"threshold": 0.4}, "thresholds are"),
        ({"stream": {"name": "far", "radius": 90, "length": 9, "age": 3}}, "between 8 and 50"),
    ],
)
def test_it_says_why_it_does_not_apply(settings, reason):
    assert reason in spread(**settings)
