import numpy as np
import pytest

from streamgaps.jobs.ring import prepare
from streamgaps.physics.assembly.roulette import FAIR
from streamgaps.physics.assembly.trees import grow_forest
from tests.populations.test_semi_analytic import every_row, model, trees

SMALL = {"host_mass": 1e11, "resolution": 1e7}
TREES = 300


def within_errors(difference):
    return np.all(np.abs(difference.mean(axis=0)) < 4 * difference.std(axis=0) / TREES**0.5)


def test_the_roulette_keeps_few_branches_and_their_weights_make_up_the_rest():
    def sums(branches):
        momentum = np.linalg.norm(np.cross(*np.hsplit(branches["orbit"], 2)), axis=1)
        kinds = branches["depth"] == 1, branches["depth"] > 1, momentum > 3000, branches["time"] < 2
        return [branches["weight"] @ kind for kind in (*kinds, branches["mass"] > 1e8)]

    plain, fast = (list(trees(model(roulette, **SMALL), TREES)) for roulette in (False, True))
    sizes = [sum(len(tree.branches) for tree in kind) for kind in (plain, fast)]
    assert sizes[1] < 0.5 * sizes[0]
    whole, part = (np.array([sums(tree.branches) for tree in kind]) for kind in (plain, fast))
    assert within_errors(part - whole)
    np.testing.assert_allclose(part.mean(axis=0), whole.mean(axis=0), rtol=0.1)


def test_pairs_from_different_lots_give_the_square_of_an_unsampled_family():
    """Σ over families of (their members)², where sampling would otherwise count a pair w times."""

    def squares(branches, by_lot):
        family, parent = np.arange(len(branches)), branches["parent"]
        while parent[family].any():
            family = np.where(parent[family] > 0, parent[family], family)
        weight = branches["weight"] * (branches["mass"][family] < 1e9)
        shared = weight * (branches["lot"] != FAIR) * by_lot
        lots = np.unique(branches["lot"], return_inverse=True)[1]
        return (np.bincount(family, weight) ** 2).sum() - (np.bincount(lots, shared) ** 2).sum()

    settings = SMALL | {"subsampling_mass": 2e8}
    real = [squares(t.branches, True) for t in trees(model(subsampling_exponent=0, **SMALL), TREES)]
    sampled = list(trees(model(True, **settings), TREES))
    by_lot, naive = ([squares(t.branches, lots) for t in sampled] for lots in (True, False))
    assert within_errors(np.subtract(by_lot, real))
    assert np.mean(naive) > 3 * np.mean(real)


@pytest.mark.parametrize("settings", [{}, {"concentration_scatter": 0.16, "disc": True}])
def test_a_subhalo_is_the_same_whichever_of_its_siblings_are_followed(settings):
    def today(**sampling):
        one = model(**SMALL, **settings, **sampling)
        forest = grow_forest(0, range(60), one.growth)
        rows = every_row(forest, one, np.zeros(1))
        return forest.branches[rows["branch"]], rows

    whole, all_rows = today(subsampling_exponent=0)
    for roulette in (False, True):
        part, rows = today(roulette=roulette)
        _, ours, theirs = np.intersect1d(part["key"], whole["key"], return_indices=True)
        # Minor progenitors are drawn anew at each rate of sampling, and may only share a key.
        same = (part["mass"][ours] == whole["mass"][theirs]) & (part["depth"][ours] > 1)
        assert same.sum() > 20
        for name in ("position", "velocity", "mass"):
            np.testing.assert_array_equal(rows[name][ours[same]], all_rows[name][theirs[same]])


@pytest.mark.parametrize(
    "settings", [{}, {"concentration_scatter": 0.16}, {"disc": True, "disc_shocks": True}]
)
def test_a_tree_is_the_same_in_any_forest(settings):
    _, population = prepare(None, {"semi_analytic": settings})
    every = range(len(population.header.lookback))
    together = population.reader(range(5), every)()
    alone = [population.reader(range(k, k + 1), every)() for k in range(5)]
    for name in ("row_count", *population.header.variables):
        np.testing.assert_array_equal(together[name], np.concatenate([one[name] for one in alone]))


def test_sparse_snapshots_keep_the_weight_of_rows_and_of_their_pairs():
    def sums(sparse_before):
        settings = {"sparse_before": sparse_before, "resolution": 1e8}
        _, population = prepare(None, {"semi_analytic": settings})
        rows = population.reader(range(100), range(len(population.header.lookback) - 1))()
        weight, lot = rows["weight"].values, rows["lot"].values
        heavy = weight * (rows["infall_mass"].values > 1e10)
        return len(weight), heavy.sum(), (heavy**2)[lot == FAIR].sum()

    (many, *whole), (few, *sparse) = sums(14.0), sums(0.5)
    assert few < 0.5 * many
    np.testing.assert_allclose(sparse, whole, rtol=0.15)
