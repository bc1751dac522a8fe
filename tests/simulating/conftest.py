import pytest

import streamgaps

# Few stars and a lenient finder, so that even a small run has gaps to count.
SMALL = {
    "population": "erkal16",
    "stream": [{"name": "Pal 5", "age": 1.5}, {"name": "GD-1", "age": 2.0}],
    "dark_matter": ["cold", "warm 1 keV"],
    "thresholds": [0.75, 0.95],
    "stars": 1500,
    "trees": 5,
    "rotations": 2,
    "twin_every": 2,
    "model": {"minimum_mass": 1e7},
    "simulation": {"pool_trees": 2},
    "observing": {"bins": 24, "significance": 0.5, "baseline": "line"},
    "priors": {"abundance": [1, 4], "age": [0.9, 1.1]},
    "report": False,
}
TINY = SMALL | {"stream": SMALL["stream"][0], "dark_matter": "cold", "priors": {}}


@pytest.fixture(scope="session")
def lazy():
    return streamgaps.simulate(**SMALL)


@pytest.fixture(scope="session")
def expected(lazy):
    return lazy.compute(scheduler="synchronous")
