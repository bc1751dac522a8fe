import numpy as np

from streamgaps.physics.assembly.roulette import FAIR
from tests.populations.test_semi_analytic import model, trees

SMALL = {"host_mass": 1e11, "resolution": 1e7}
TREES = 300


def within_errors(difference):
    return np.all(np.abs(difference.mean(axis=0)) < 4 * difference.std(axis=0) / TREES**0.5)


def test_the_roulette_keeps_part_of_the_plain_tree_and_its_weights_make_up_the_rest():
    def sums(branches):
        momentum = np.linalg.norm(np.cross(*np.hsplit(branches["orbit"], 2)), axis=1)
        kinds = branches["depth"] == 1, branches["depth"] > 1, momentum > 3000, branches["time"] < 2
        return [branches["weight"] @ kind for kind in (*kinds, branches["mass"] > 1e8)]

    plain, fast = (list(trees(model(roulette, **SMALL), TREES)) for roulette in (False, True))
    for whole, part in zip(plain, fast, strict=True):
        assert np.isin(part.branches["key"], whole.branches["key"]).all()
    sizes = [sum(len(tree.branches) for tree in kind) for kind in (plain, fast)]
    assert sizes[1] < 0.7 * sizes[0]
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
