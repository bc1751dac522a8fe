"""Clouds, clusters, dwarfs and a user's own, against brute force and against their tables."""

import functools

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from streamgaps.physics.galaxy.field import accelerations
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, G
from streamgaps.physics.stars import nearby
from streamgaps.physics.stars.bodies import along_paths, plummer_spheres
from streamgaps.physics.stars.clouds import Clouds, circling
from streamgaps.physics.stars.leapfrog import orbit_until_today, rewind
from streamgaps.physics.stars.pulls import BEFORE, STRENGTH
from streamgaps.populations.baryons.bodies import known
from streamgaps.populations.baryons.clouds import annuli, drawn_stock
from streamgaps.populations.baryons.tables import read_clouds
from streamgaps.simulating.perturbers.causes import Causes
from streamgaps.simulating.perturbers.own import Perturber
from streamgaps.simulating.perturbers.settings import SECTIONS, Perturbing
from streamgaps.simulating.realisation import Draw, StreamModel, Surroundings
from streamgaps.simulating.settings import Simulation
from streamgaps.streams import Stream

DRAW = Draw(0, 0, 0)
LOW = {"position": [7, 0, 0.5], "velocity": [30, -190, 110], "mass": 3e4, "age": 1.0}


def model_of(progenitor=LOW, reach=None, **simulation):
    """A `reach` may pass a recipe's limit, so as to take in the whole Galaxy."""
    rules = Simulation(**simulation).model_copy(update={"reach": reach} if reach else {})
    return StreamModel(Stream(name="Wren", progenitor=progenitor), rules)


def around(model, draw=DRAW, **recipe):
    causes = Causes(Perturbing.checked(recipe))
    return causes.scene(model, draw, causes.names, causes.drawn(draw)).around


def error_of_shifts(model, ours, exact):
    """Over the rms shift. Each stream is taken relative to its progenitor."""
    smooth, ours, exact = (model.smooth(256, DRAW, one).state for one in (None, ours, exact))
    shift = np.linalg.norm((exact - smooth)[:, :3], axis=1)
    assert np.median(shift) > 1e-3
    return np.sqrt(((ours - exact)[:, :3] ** 2).sum(axis=1).mean() / (shift**2).mean())


@pytest.mark.parametrize("name", SECTIONS)
def test_with_no_mass_a_perturber_does_nothing(name):
    key = {"bar": "mass", "lmc": "mass", "spirals": "strength"}.get(name, "mass_factor")
    model = model_of()
    smooth = model.smooth(64)
    massless = model.smooth(64, DRAW, around(model, perturbers=name, **{name: {key: 0}}))
    assert np.array_equal(massless.state, smooth.state)
    usual = model.smooth(64, DRAW, around(model, perturbers=name))
    assert np.abs(usual.state - smooth.state)[:, :3].max() > 1e-4
    assert usual.progenitor == pytest.approx(smooth.progenitor)


@pytest.mark.parametrize("name", ["dwarfs", "clusters"])
def test_satellites_pull_as_if_all_acted_in_every_step(name):
    model, bodies = model_of(reach=4000, step=5e-4), known(name)
    paths = rewind(model.galaxy, model.clock, bodies.state, 1)[..., :3]
    every = along_paths(model.clock, paths, plummer_spheres(bodies.mass, bodies.radius))
    ours = around(model, perturbers=name, **{name: {"errors": False}})
    assert error_of_shifts(model, ours, Surroundings(model.galaxy, every)) < 0.03
    assert len(ours.pulls.rows) < 0.2 * len(every.rows)


@pytest.fixture
def cloud_table(tmp_path):
    random = np.random.default_rng(3)
    radius, azimuth = random.uniform(5, 9, 150), random.uniform(0, 2 * np.pi, 150)
    columns = radius * np.cos(azimuth), radius * np.sin(azimuth), random.normal(0, 0.1, 150)
    rows = np.column_stack([*columns, 10 ** random.uniform(5.5, 6.7, 150)])
    np.savetxt(tmp_path / "clouds.csv", rows, delimiter=",", header="x,y,z,mass", comments="")
    return tmp_path / "clouds.csv"


def test_lasting_clouds_pull_as_if_all_acted_in_every_step(cloud_table):
    model, stock = model_of(reach=4000), read_clouds(cloud_table)
    time = (np.arange(model.clock.steps + 1) - model.clock.steps) * model.clock.step
    azimuth = stock.azimuth - np.outer(time, stock.speeds(model.galaxy) / stock.distance)
    flat = stock.distance * np.exp(1j * azimuth)
    paths = np.stack([flat.real, flat.imag, stock.height + 0 * azimuth], axis=2)
    every = along_paths(model.clock, paths, plummer_spheres(stock.mass, stock.radius))
    clouds = {"table": cloud_table, "lifetime": 1000, "mass_factor": 1}
    ours = around(model, perturbers="clouds", clouds=clouds)
    assert error_of_shifts(model, ours, Surroundings(model.galaxy, every)) < 0.1


@pytest.mark.parametrize("velocity", [[30, -190, 110], [30, 190, 10], [60, -15, 220]])
def test_no_cloud_within_reach_is_passed_over(velocity):
    model, random = model_of(LOW | {"velocity": velocity}), np.random.default_rng(5)
    clock, spine = model.clock, model.outline.spine(*model.alone)
    radius, height = np.sort(random.uniform(3, 12, 2000)), random.normal(0, 0.3, 2000)
    azimuth, reach = random.uniform(0, 2 * np.pi, 2000), random.uniform(0.05, 1, 2000)
    speed, always = np.full(2000, 220.0), np.tile([-np.inf, np.inf], (2000, 1))
    ago = np.arange(clock.epochs, -1, -1) * clock.per_epoch * clock.step
    angle = azimuth + np.outer(ago, speed / radius)
    cos, sin, flat = np.cos(angle), np.sin(angle), np.zeros_like(angle)
    states = np.dstack([radius * cos, radius * sin, height + flat, speed * sin, -speed * cos, flat])
    lasting = Clouds(radius, height, azimuth, speed, 1, 1e9, DRAW.key())
    shapes = plummer_spheres(np.ones(2000), np.ones(2000))
    ours, every = (
        nearby.pulls_near(search, clock, spine, shapes, reach, 2.0)
        for search in (
            functools.partial(circling, lasting),
            functools.partial(nearby.orbiting, states, always),
        )
    )
    assert len(every.rows) > 1000
    np.testing.assert_array_equal(ours.starts, every.starts)
    np.testing.assert_allclose(ours.rows, every.rows, rtol=1e-5)


@pytest.mark.parametrize("lifetime", [0.003, 0.025])
def test_clouds_that_come_and_go_keep_their_mass(cloud_table, lifetime):
    model, stock = model_of(LOW | {"age": 0.3}, reach=4000), read_clouds(cloud_table)
    clouds = {"table": cloud_table, "lifetime": lifetime, "mass_factor": 10}
    heavy = stock.mass > 2e6
    pulls = around(model, perturbers="clouds", clouds=clouds).pulls
    theirs = np.isin(pulls.rows[:, BEFORE + 2], stock.height[heavy].astype(np.float32))
    mass = pulls.rows[theirs, STRENGTH].sum(dtype=float) / G / model.clock.steps
    assert mass == pytest.approx(10 * stock.mass[heavy].sum(), rel=1e-3)
    first = np.flatnonzero(heavy)[0]
    rows = np.flatnonzero(pulls.rows[:, BEFORE + 2] == np.float32(stock.height[first]))
    ago = (model.clock.steps + 1 - np.searchsorted(pulls.starts, rows, "right")) * model.clock.step
    rate = stock.speeds(model.galaxy)[first] / stock.distance[first]
    today = (pulls.rows[rows, BEFORE] + 1j * pulls.rows[rows, BEFORE + 1]) * np.exp(
        -1j * rate * ago
    )
    distinct = (np.abs(today - today[:, None]) < 2e-3).sum(axis=1)
    assert (1 / distinct).sum() == pytest.approx(0.3 / lifetime + 1, abs=2)


def test_drawn_clouds_are_like_the_catalogues(shared):
    seen = read_clouds(shared / "observed/clouds_mivilledeschenes2017.csv")
    assert ((seen.mass > 1e5).sum(), (seen.mass > 1e6).sum()) == (2755, 356)
    ours = drawn_stock(np.random.default_rng(0), 64)
    for inner, outer in ((2, 6), (6, 9), (9, 20)):
        for power in (0, 1, 2):
            first, second = (
                (one.mass[(one.mass > 1e5) & (inner < one.distance) & (one.distance < outer)])
                ** power
                for one in (ours, seen)
            )
            assert first.sum() / 64 == pytest.approx(second.sum(), rel=0.06)


def test_a_class_of_clouds_keeps_its_mass():
    stock = drawn_stock(np.random.default_rng(0))
    assert len(stock.mass) == stock.choices * annuli()["number"].sum()
    heavy = stock.between(1e7, np.inf)
    assert len(heavy.mass) % stock.choices == 0
    assert heavy.mass.sum() == pytest.approx(stock.mass[stock.mass > 1e7].sum())
    assert (np.diff(stock.distance) >= 0).all()


def test_a_cluster_does_not_perturb_its_own_stream():
    clusters, pal_5 = known("clusters"), Stream.model_validate("Pal 5").progenitor
    assert clusters.name[clusters.are(pal_5.state)].tolist() == ["Pal5"]
    assert not clusters.are(Stream.model_validate("GD-1").progenitor.state).any()


def test_a_planted_body_passes_as_an_ode_says():
    model = model_of(LOW | {"age": 0.5}, step=1e-4)
    ago, mass, radius = 0.2033, 3e7, 0.1

    def orbit(state, since, until, pull=lambda time, at: 0.0):
        def rate(time, state):
            at = state[:3]
            return [*state[3:], *accelerations(model.galaxy, at[None])[0] + pull(time, at)]

        span = -since * KPC_PER_KMS_GYR, -until * KPC_PER_KMS_GYR
        return solve_ivp(rate, span, state, rtol=1e-7, atol=1e-7, dense_output=True)

    today = model.stream.progenitor.state
    then = orbit(today, 0, ago).y[:, -1] + [0.2, 0, 0.2, 100, 200, -50]

    class Planted(Perturber):
        name = "planted"

        def bodies(self, random):
            state = dict(zip(["x", "y", "z", "vx", "vy", "vz"], then, strict=True))
            return state | {"mass": mass, "radius": radius, "lookback": ago, "lifetime": 0.02}

    body = orbit(orbit(then, ago, ago + 0.01).y[:, -1], ago + 0.01, ago - 0.01).sol

    def pull(time, at):
        offset = body(time)[:3] - at
        return G * mass * offset / (offset @ offset + radius**2) ** 1.5

    state = orbit(orbit(today, 0, ago - 0.01).y[:, -1], ago - 0.01, ago + 0.01, pull).y[:, -1]
    expected, alone = orbit(state, ago + 0.01, 0.5).y[:3, -1], orbit(today, 0, 0.5).y[:3, -1]
    found = orbit_until_today(*around(model, perturbers=Planted), model.clock, today)[0, :3]
    assert np.linalg.norm(found - expected) < 0.02 * np.linalg.norm(expected - alone)
