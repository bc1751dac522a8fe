from unittest import mock

from streamgaps.counting.graph import Planner
from streamgaps.jobs.ring import prepare


def test_a_run_to_a_precision_starts_with_few_rotations_unless_they_are_given():
    def rotations(**settings):
        return prepare(None, settings)[0].recipe.rotations

    plain = {"semi_analytic": {"roulette": False}}
    usual = rotations(**plain)
    assert rotations(**plain, precision=0.05) < usual == rotations(precision=0.05, rotations=400)
    assert rotations(precision=0.05, population="erkal16") == usual
    assert rotations(precision=0.05, streams=["Pal 5", "GD-1"]) < rotations() < usual


def test_workers_hold_no_rows_for_streams_that_each_have_their_own():
    def held(streams):
        settings = {"population": "erkal16", "trees": 2, "chunks": {"rotations": 100}}
        job, population = prepare(None, settings | {"streams": streams})
        client = mock.Mock(persist=mock.Mock(side_effect=lambda loads, **_: loads))
        assert len(list(Planner(job, population).tallies(client, job.block))) >= 4
        return client.persist.call_count

    assert held(["Pal 5"]) > 0
    assert held(["Pal 5", "GD-1"]) == 0
