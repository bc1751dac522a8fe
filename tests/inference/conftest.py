import pytest

import streamgaps

STREAMS = ["Pal 5", "GD-1", "Tri/Psc", "ATLAS", "Phoenix", "Styx"]


@pytest.fixture(scope="package")
def folder(tmp_path_factory):
    """Real trees under a grid of warm models, in streams long enough to have many gaps."""
    out = tmp_path_factory.mktemp("models")
    streamgaps.run(
        streams=[{"name": name, "length": 60, "age": 2} for name in STREAMS],
        dark_matter=[
            "cold",
            {"model": "warm", "mass": [0.5, 1, 1.5, 2, 3, 5, 10], "structure": False},
        ],
        profile="plummer",
        measure="initial",
        thresholds=[0.5, 0.9],
        headline={"threshold": 0.9},
        trees=32,
        rotations=30,
        semi_analytic={"snapshot_interval": 0.04, "roulette": False},
        encounter_table=True,
        out=out,
    )
    return out


@pytest.fixture(scope="package")
def results(folder):
    return streamgaps.open_results(folder)
