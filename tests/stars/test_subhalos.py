import numpy as np
import pytest
from scipy.integrate import quad

import streamgaps
from streamgaps import InputError
from streamgaps.dark_matter.parsing import parse_models
from streamgaps.physics.halos.profiles import PROFILES
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, G
from streamgaps.physics.stars.leapfrog import orbit_until_today
from streamgaps.physics.stars.spine import distances
from streamgaps.populations.erkal16 import number_density
from streamgaps.populations.settings import Subhalos
from streamgaps.simulating.realisation import Draw, StreamModel
from streamgaps.simulating.settings import Simulation
from streamgaps.simulating.subhalos import Supply
from streamgaps.streams import Stream
from tests.conftest import FILTERED, UNFILTERED

CIRCLE = {"position": [13, 0, 0], "velocity": [0, 220, 0], "mass": 3e4, "age": 2.0}
ECCENTRIC = CIRCLE | {"velocity": [60, 130, 90]}
FLAT = [{"kind": "logarithmic", "speed": 220}]


def setting(progenitor, population="erkal16", pool_trees=8, **recipe):
    model = StreamModel(
        Stream(name="Wren", progenitor=progenitor), Simulation(galaxy=FLAT, pool_trees=pool_trees)
    )
    supply = Supply(Subhalos(population=population, **recipe), [model])
    return model, supply.reader(supply.pool_of(0))()


def lengths(model):
    nodes = model.outline.spine(*model.alone).nodes[..., :3]
    return np.linalg.norm(np.diff(nodes, axis=1), axis=2).sum(axis=1), nodes


def side_on(model, pool, draws):
    every = np.concatenate(
        [model.with_subhalos(Draw(0, k % 2, k), pool, "plummer")[1] for k in range(draws)]
    )
    return every[np.abs(every["along"]) < 1]


def test_the_rate_of_encounters_is_erkals():
    """√(π/2) l b n σ T is for a length that grows linearly, and so is twice that per kpc Gyr."""
    masses, draws = {"minimum_mass": 1e5, "maximum_mass": 1e6}, 80
    model, pool = setting(CIRCLE, model=masses)
    constants = Subhalos().erkal16
    density = quad(lambda mass: number_density(mass, 13.0, constants), 1e5, 1e6)[0]
    exposure = np.trapezoid(lengths(model)[0], dx=0.01) * KPC_PER_KMS_GYR
    expected = draws * np.sqrt(2 * np.pi) * 0.4 * density * constants.dispersion * exposure
    found = side_on(model, pool, draws)
    assert expected > 1000
    assert (found["b"] < 0.4).sum() == pytest.approx(expected, abs=3.5 * np.sqrt(expected))


def test_the_rate_on_a_circle_is_the_rings():
    """The ring keeps a flyby if G M w⊥/(w² b) is over the cut, which here keeps b within reach."""
    masses, draws = {"minimum_mass": 1e6, "maximum_mass": 1e7, "kick_cut": 0.2}, 600
    model, pool = setting(CIRCLE, model=masses)
    length = 2 * np.trapezoid(lengths(model)[0], dx=0.01) / 2.0
    ring = streamgaps.predict(
        population="erkal16",
        stream={"name": "ring", "radius": 13, "length": length, "age": 2.0},
        model=masses,
        profile="point",
        measure="initial",
        trees=32,
        rotations=200,
    )["encounters"].compute(scheduler="synchronous")
    found = side_on(model, pool, draws)
    along = np.cross([0, 0, 1.0], found["position"])
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    across = np.linalg.norm(np.cross(found["velocity"], along), axis=1)
    kicked = (G * found["mass"] * across / (found["speed"] ** 2 * found["b"]) > 0.2).sum()
    assert kicked > 300
    assert kicked == pytest.approx(draws * ring.item(), abs=3.5 * np.sqrt(kicked))


def test_real_subhalos_and_pooled_ones_are_met_equally_often():
    model, pool = setting(ECCENTRIC, "semi-analytic", pool_trees=1)
    own = pool.own[0]
    none = own._replace(rows=own.rows._replace(weight=0 * own.rows.weight))
    rigid, loose = pool._replace(shared=none), pool._replace(shared=own, own={})
    counts = [
        [len(model.with_subhalos(Draw(0, 0, k), one, "point", abundance=4)[1]) for k in range(30)]
        for one in (rigid, loose)
    ]
    error = np.sqrt(np.var(counts, axis=1).sum() / 30)
    assert np.mean(counts[0]) > 10 * error
    assert np.mean(counts[0]) == pytest.approx(np.mean(counts[1]), abs=3.5 * error)


@pytest.fixture(scope="module")
def eccentric():
    return setting(ECCENTRIC)


def test_the_progenitor_feels_them_and_still_ends_where_it_is_seen(eccentric):
    model, pool = eccentric
    around, _ = model.with_subhalos(Draw(0, 0, 0), pool)
    today = model.stream.progenitor.state
    moved, alone = (orbit_until_today(*one, model.clock, today) for one in (around, model.alone))
    assert np.linalg.norm(moved[0, :3] - alone[0, :3]) > 0.1
    stream = model.smooth(2000, Draw(0, 0, 0), around)
    assert (stream.progenitor == today).all()
    assert np.linalg.norm(stream.state[stream.released < 0.02, :3] - today[:3], axis=1).max() < 0.3


def test_the_stars_of_a_perturbed_stream_lie_near_the_line_that_subhalos_are_drawn_about(eccentric):
    model, pool = eccentric
    for k in range(3):
        around, _ = model.with_subhalos(Draw(0, 0, k), pool)
        spine, stars = model.outline.spine(*around), model.smooth(500, Draw(0, 0, k), around).state
        away = distances(spine.nodes[-1:], stars[None])
        assert (away < spine.margin[-1] + 0.4).mean() > 0.95


def test_a_model_with_fewer_subhalos_has_some_of_the_same_ones():
    model, pool = setting(ECCENTRIC, model={"minimum_mass": 1e7, "maximum_mass": 1e8})

    def met(**options):
        return [
            mass
            for k in range(12)
            for mass in model.with_subhalos(Draw(0, 0, k), pool, **options)[1]["mass"]
        ]

    cold, more, warm = met(), met(abundance=2.5), met(dark_matter=parse_models("warm:3")[0])
    assert set(warm) < set(cold) < set(more)
    assert len(more) == pytest.approx(2.5 * len(cold), abs=3.5 * np.sqrt(3.75 * len(cold)))
    bare = model.perturbed(200, Draw(0, 0, 0), pool, abundance=0)
    assert (bare.state == model.smooth(200).state).all()


def test_a_profile_kicks_less_the_more_its_mass_is_spread_out():
    """One decade of mass, so that every profile has the very same subhalos."""
    model, pool = setting(ECCENTRIC, model={"minimum_mass": 1e7, "maximum_mass": 1e8})
    draws = [Draw(0, 0, k) for k in range(6)]

    def heating(profile, dark_matter=None):
        states = [model.perturbed(100, one, pool, profile, dark_matter).state for one in draws]
        return np.array([np.cross(one[:, :3], one[:, 3:]).var(axis=0).sum() for one in states])

    spread = {profile: heating(profile) for profile in PROFILES}
    assert len({one.sum() for one in spread.values()}) == len(PROFILES)
    assert spread["point"].sum() > spread["nfw"].sum() > spread["shell"].sum()
    assert heating("truncated", parse_models("sidm:10")[0]).sum() != spread["truncated"].sum()


def test_a_population_must_cover_the_orbit_and_the_age():
    young = ECCENTRIC | {"age": 0.5}
    with pytest.raises(InputError, match="whole_within"):
        setting(young, FILTERED)
    with pytest.raises(InputError, match="reach back"):
        setting(ECCENTRIC | {"age": 9}, UNFILTERED)
    model, pool = setting(young, UNFILTERED)
    assert len(model.perturbed(50, Draw(0, 0, 0), pool, abundance=30).encounters)
