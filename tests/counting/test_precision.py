import numpy as np
import pytest

import streamgaps
from tests.conftest import FILTERED, YOUNG

ONE = {"profile": "plummer", "measure": "initial", "threshold": 0.75}


def test_a_run_goes_on_to_its_precision_and_a_tighter_one_extends_it(client, tmp_path):
    settings = ONE | {"population": "erkal16", "trees": 16, "rotations": 10, "client": client}
    loose = streamgaps.run(**settings, precision=0.06, out=tmp_path).squeeze()
    assert 0.03 < loose["error"] / loose["count"] <= 0.06
    again = streamgaps.run(**settings, precision=0.06, chunks={"trees": 3}).squeeze()
    assert again["count"] == loose["count"]
    tight = streamgaps.run(**settings, precision=0.03, out=tmp_path).squeeze()
    assert tight["error"] / tight["count"] <= 0.03
    assert tight.attrs["rotations"] > 10  # these trees differ so little that rotations buy more


def test_it_says_when_the_trees_on_hand_cannot_get_there(client):
    with pytest.warns(
        streamgaps.InputWarning, match=r"cannot give a precision of 0\.001.*takes about"
    ):
        results = streamgaps.run(
            population=FILTERED, stream=YOUNG, **ONE, precision=0.001, client=client
        )
    assert results["sampling_error"] < 0.31 * results["population_error"]


def test_weighted_sampling_agrees_with_plain_rotations_in_every_cell():
    settings = {"population": FILTERED, "stream": YOUNG, "rotations": 4000}
    weighted, plain = (
        streamgaps.predict(**settings, sampling=how).compute() for how in ("weighted", "plain")
    )
    # Where one method has drawn no gap, it has no error of its own to offer.
    drawn = (weighted["count"] > 3 * weighted["sampling_error"]) & (
        plain["count"] > 3 * plain["sampling_error"]
    )
    deviation = np.abs(weighted["count"] - plain["count"]) / np.hypot(
        weighted["sampling_error"], plain["sampling_error"]
    )
    assert drawn.sum() > 50
    assert deviation.where(drawn).max() < 4
