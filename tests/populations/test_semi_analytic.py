import numpy as np
import pytest
from scipy.integrate import quad
from scipy.interpolate import CubicSpline

import streamgaps
from streamgaps.physics.assembly import evolution, heating
from streamgaps.physics.assembly.snapshots import Wanted
from streamgaps.physics.assembly.trees import Forest, grow_forest
from streamgaps.physics.halos import tracks
from streamgaps.physics.ring.filters import Cuts, rings_of
from streamgaps.populations.semi_analytic.physics import physics
from streamgaps.populations.semi_analytic.settings import Cosmology, SemiAnalytic
from tests.flybys import PAL5
from tests.processes import command
from tests.reference import KPC, G
from tests.reference.halos import nfw_mass


def model(roulette=False, **settings):
    return physics(SemiAnalytic(roulette=roulette, **settings), Cosmology())


def trees(one, count):
    return (grow_forest(0, [tree], one.growth) for tree in range(count))


def evolver(one, lookback):
    rings, cuts = rings_of([PAL5]), Cuts(0.0, 1e20, 0.0)
    ones = np.ones(len(lookback))
    wanted = Wanted(lookback, 0.01 * ones, ones, rings, cuts, whole_within=np.inf)
    return evolution.Evolver(one.orbit_rules, one.today, wanted)


def every_row(tree, one, lookback):
    return evolver(one, lookback).rows(tree)


def test_weighted_mass_functions_agree_with_and_without_subsampling():
    edges, per_tree = 10.0 ** np.arange(7, 11), []
    for exponent in (0.0, 1.0):
        one = model(
            host_mass=1e11, resolution=1e7, subsampling_exponent=exponent, subsampling_mass=1e9
        )
        per_tree.append(
            [
                np.histogram(t.branches["mass"], edges, weights=t.branches["weight"])[0]
                for t in trees(one, 300)
            ]
        )
    whole, thinned = np.array(per_tree)
    difference = thinned - whole
    assert (
        np.abs(difference.mean(axis=0))
        <= 4 * difference.std(axis=0) / 300**0.5 + 0.002 * whole.mean(axis=0)
    ).all()
    np.testing.assert_allclose(thinned.mean(axis=0), whole.mean(axis=0), rtol=0.05)


def test_progenitors_follow_the_branching_rate_along_the_main_branch():
    one = model(resolution=1e8, subsampling_exponent=0.0)
    rules, axis = one.growth.rules, one.growth.background.masses
    log_sigma = CubicSpline(
        axis.log_start + axis.log_step * np.arange(axis.size), np.log(one.growth.background.sigma)
    )

    def rate(log_m, parent, barrier):
        child, own = np.exp(log_sigma(log_m)), np.exp(log_sigma(np.log(parent)))
        modifier = (
            rules.g0
            * (child / own) ** rules.gamma1
            * (barrier / own) ** rules.gamma2
            * (1 - own**2 / child**2) ** rules.gamma3
        )
        return (
            np.sqrt(2 / np.pi)
            * parent
            / np.exp(log_m)
            * child**2
            * -log_sigma(log_m, 1)
            / (child**2 - own**2) ** 1.5
            * modifier
        )

    edges = np.log([1e8, 1e9, 1e10, 1e11])
    found, expected = np.zeros(3), np.zeros(3)
    for tree in trees(one, 200):
        stages = tree.stages[: tree.branches[0]["last_stage"] + 1]
        stages = stages[stages["mass"] > 2e11]
        children = tree.branches[
            (tree.branches["depth"] == 1) & (tree.branches["barrier"] <= stages["barrier"][-1])
        ]
        found += np.histogram(np.log(children["mass"]), edges)[0]
        parents, barriers = (
            0.5 * (stages[name][1:] + stages[name][:-1]) for name in ("mass", "barrier")
        )
        log_m = np.linspace(edges[:-1], edges[1:], 33)
        expected += np.trapezoid(
            rate(log_m[..., None], parents, barriers) @ np.diff(stages["barrier"]), log_m, axis=0
        )
    assert (np.abs(found - expected) < 4 * np.sqrt(expected) + 0.01 * expected).all()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("disc", [False, True])
def test_without_friction_and_tides_orbits_in_a_static_host_conserve_energy(disc):
    one = model(
        coulomb_logarithm=0, stripping_efficiency=0, heating_efficiency=0, time_step=0.1, disc=disc
    )
    tree = next(trees(one, 1))
    light = (tree.branches["depth"] == 1) & (tree.branches["mass"] < 1e7)
    light &= tree.stages[tree.branches["first_stage"]]["time"] < 8
    host = tree.stages[0].copy()
    for name in ("mass", "amplitude", "virial_radius", "scale_radius", "disc_mass", "disc_radius"):
        tree.stages[name][: tree.branches[0]["last_stage"] + 1] = host[name]
    lookback = np.linspace(5.5, 0, 56)
    rows = every_row(
        Forest(tree.branches[np.r_[0, np.flatnonzero(light)[:8]]], tree.stages), one, lookback
    )
    paths = [path for k in range(1, 9) if len(path := rows[rows["branch"] == k]) == 56]
    assert len(paths) > 4
    for path in paths:
        x, v = path["position"], path["velocity"]
        r = np.linalg.norm(x, axis=1)
        potential = (
            -G
            * (
                host["amplitude"] * np.log1p(r / host["scale_radius"])
                + disc * 5e10 * -np.expm1(-r / 2.6)
            )
            / r
        )
        energy = 0.5 * (v**2).sum(axis=1) + potential
        assert np.ptp(energy) < 3e-4 * np.abs(potential).max()
        if not disc:
            np.testing.assert_allclose(
                x, galpy_path(x[0], v[0], host, lookback[0] - lookback), atol=0.2
            )


def galpy_path(x, v, host, times):
    from galpy.orbit import Orbit
    from galpy.potential import NFWPotential

    radius = np.hypot(x[0], x[1])
    orbit = Orbit(
        [
            radius,
            x[:2] @ v[:2] / radius,
            (x[0] * v[1] - x[1] * v[0]) / radius,
            x[2],
            v[2],
            np.arctan2(x[1], x[0]),
        ]
    )
    orbit.integrate(
        times * KPC,
        NFWPotential(amp=G * host["amplitude"], a=host["scale_radius"]),
        method="dop853",
    )
    return np.stack([getattr(orbit, axis)(times * KPC) for axis in "xyz"], axis=1)


def test_mass_never_grows_after_infall_and_sub_subhalos_are_released():
    one = model()
    tree = next(trees(one, 1))
    rows = every_row(tree, one, np.linspace(13, 0, 131))
    same = rows["branch"][1:] == rows["branch"][:-1]
    assert (np.diff(rows["mass"])[same] <= 1e-9 * rows["mass"][1:][same]).all()
    assert (rows["mass"] <= tree.branches["mass"][rows["branch"]] * (1 + 1e-9)).all()
    assert all(np.isfinite(rows[name]).all() for name in rows.dtype.names)
    today = rows[rows["snapshot"] == 130]
    family, parent = today["branch"], tree.branches["parent"]
    while parent[family].any():
        family = np.where(parent[family] > 0, parent[family], family)
    largest = today[family == np.bincount(family).argmax()]
    assert np.ptp(largest["position"][:, 0]) > 100


def test_the_heated_profile_is_galacticuss():
    import h5py

    from tests.conftest import FILTERED

    one = model()
    with h5py.File(FILTERED) as file:
        data = {name: column[:] for name, column in file["Outputs/Output90/nodeData"].items()}
    for row in np.flatnonzero(
        (data["nodeIsIsolated"] == 0)
        & (data["massProfileRadius"][:, -1] < data["darkMatterOnlyRadiusVirial"])
    )[:30]:
        scale = 1e3 * data["darkMatterProfileScale"][row]
        amplitude = data["basicMass"][row] / nfw_mass(
            1e3 * data["darkMatterOnlyRadiusVirial"][row] / scale
        )
        heat = 1e-6 * data["satelliteTidalHeatingNormalized"][row] * scale**3 / (G * amplitude)
        mass = data["massProfile"][row, 13] / amplitude
        ours = scale / heating.shell_holding(one.orbit_rules.shells, np.sqrt(heat), mass)[0]
        assert ours == pytest.approx(1e3 * data["massProfileRadius"][row, 13], rel=0.003)


@pytest.mark.parametrize(
    ("fraction", "extent"), [(1e-3, 0.2), (0.02, 0.8), (0.3, 6.0), (1.0, 10.0)]
)
def test_the_stripped_table_is_on_the_tidal_track(fraction, extent):
    radii, masses = tracks.stripped_tables(*np.array([[fraction], [1.0], [10.0], [1.0], [extent]]))
    central = 1.75827 * fraction**0.23376 / (1 + 0.75827 * fraction**0.46752)
    assert masses[0, -1] == pytest.approx(fraction)
    assert masses[0, 0] == pytest.approx(central * nfw_mass(radii[0, 0]) / nfw_mass(10.0), rel=1e-3)
    assert tracks.tapered_mass(extent, 0.7) == pytest.approx(
        quad(lambda x: x / (1 + x) ** 2 / (1 + (x / 0.7) ** 2), 0, extent)[0]
    )


def test_the_disc_strips_the_inner_subhalos():
    inner = []
    for disc in ({}, {"disc": True}, {"disc": True, "disc_shocks": True}):
        one, total = model(**disc), 0.0
        for tree in trees(one, 6):
            rows = every_row(tree, one, np.linspace(2, 0, 41))
            near = (np.linalg.norm(rows["position"], axis=1) < 20) & (
                tree.branches["weight"][rows["branch"]] < 10
            )
            total += np.log10(rows["mass"][near] / 1e5).sum()
        inner.append(total)
    assert inner[1] < 0.8 * inner[0]
    assert inner[2] < inner[1]


def test_a_saved_population_gives_the_same_counts_and_knows_its_limits(tmp_path):
    command(
        "populate",
        "--trees",
        3,
        "--stream",
        "ATLAS",
        "Phoenix",
        "--out",
        tmp_path / "store",
        "--workers",
        1,
    )
    settings = {"stream": "Phoenix", "rotations": 50}
    stored, fresh = (
        streamgaps.predict(**settings, **source).compute()
        for source in ({"population": tmp_path / "store"}, {"trees": 3})
    )
    assert stored["count"].max() > 0
    np.testing.assert_array_equal(stored["count"], fresh["count"])
    for wrong, message in [
        ({"stream": {"name": "Phoenix", "age": 2.0}}, "age of 1.8"),
        (settings | {"model": {"maximum_mass": 1e10}}, "holds masses"),
    ]:
        with pytest.raises(streamgaps.InputError, match=message):
            streamgaps.predict(population=tmp_path / "store", **wrong)


def test_an_unknown_concentration_model_gets_a_suggestion():
    with pytest.raises(streamgaps.InputError, match="Did you mean 'diemer19'"):
        streamgaps.predict(semi_analytic={"concentration": "diemer2019"})


def test_every_subhalo_inside_whole_within_is_kept():
    one, lookback = model(), np.array([2.0, 1.0, 0.5])
    everything = every_row(next(trees(one, 1)), one, lookback)
    inside = np.linalg.norm(everything["position"], axis=1) < 60
    kept = streamgaps.open_population(
        "semi-analytic",
        trees=1,
        stream="Phoenix",
        semi_analytic={"whole_within": 60, "snapshots": list(lookback)},
    )
    near = np.linalg.norm(kept["position"].values, axis=1) < 60
    assert inside.sum() > 100
    np.testing.assert_allclose(
        np.sort(kept["mass"].values[near]), np.sort(everything["mass"][inside])
    )
    assert kept.attrs["limits"][0]["whole_within"] == 60


def test_batches_and_lanes_do_not_change_a_row(monkeypatch):
    one, lookback = model(), np.array([3.0, 1.0, 0.0])
    tree = next(trees(one, 1))
    whole = every_row(tree, one, lookback)
    monkeypatch.setattr(evolution, "_BATCH", 37)
    pieces = every_row(tree, one, lookback)
    np.testing.assert_array_equal(pieces[np.argsort(pieces["branch"], kind="stable")], whole)


def test_the_filter_for_rings_drops_no_leg():
    settings = {"trees": 2, "stream": ["Pal 5", "Orphan"], "profile": "point", "rotations": 20}
    filtered, whole = (
        streamgaps.predict(semi_analytic=changes, **settings)["count"]
        for changes in ({"roulette": False}, {"whole_within": 2000})
    )
    assert filtered.max() > 0
    np.testing.assert_array_equal(filtered, whole)


def test_an_orbit_that_fails_is_counted_and_left_out():
    one = model()
    tree, counting = next(trees(one, 1)), evolver(one, np.array([5.0, 0.0]))
    leaf = np.setdiff1d(counting.rows(tree)["branch"], tree.branches["parent"])[0]
    assert not counting.faults
    tree.branches["orbit"][leaf, 3] = np.nan
    assert leaf not in counting.rows(tree)["branch"]
    assert counting.faults == {"Subhalos left out because their orbits were not finite": 1}
