import numpy as np
import pytest
from astropy import coordinates as co
from astropy import units as u

from streamgaps import InputError
from streamgaps.streams import Progenitor, Stream, sky

with co.galactocentric_frame_defaults.set("v4.0"):
    GALAXY = co.Galactocentric()
STATES = np.random.default_rng(1).normal(size=(50, 6)) * [15, 15, 15, 150, 150, 150]
ORBIT = {"position": [12, 0, 5], "velocity": [0, 200, 30], "mass": 2e4}
RING = {"name": "Otter", "radius": 13, "length": 9, "age": 3.4}


def by_astropy(states):
    motion = co.CartesianDifferential(states.T[3:] * u.km / u.s)
    points = co.CartesianRepresentation(states.T[:3] * u.kpc, differentials=motion)
    return co.SkyCoord(GALAXY.realize_frame(points))


def test_the_sky_is_astropys_both_ways():
    icrs = by_astropy(STATES).icrs
    names = ("ra", "dec", "distance", "pm_ra_cosdec", "pm_dec", "radial_velocity")
    theirs = [getattr(icrs, name).value for name in names]
    np.testing.assert_allclose(sky.to_sky(STATES), theirs, atol=1e-8)
    np.testing.assert_allclose(sky.from_sky(theirs), STATES, atol=1e-8)


def test_gd1s_frame_is_that_of_koposov():
    theirs = by_astropy(STATES).transform_to(pytest.importorskip("gala.coordinates").GD1Koposov10())
    rotation = Stream.model_validate("GD-1").progenitor.frame
    ours = sky.to_sky(STATES, rotation)
    np.testing.assert_allclose(ours.longitude, theirs.phi1.wrap_at("180d").deg, atol=2e-3)
    np.testing.assert_allclose(ours.latitude, theirs.phi2.deg, atol=2e-3)
    np.testing.assert_allclose(ours.pm_latitude, theirs.pm_phi2.value, atol=2e-3)
    np.testing.assert_allclose(sky.from_sky(ours, rotation), STATES, atol=1e-8)


def test_without_a_pole_the_orbit_runs_along_the_equator():
    progenitor = Progenitor(**ORBIT)
    ahead = progenitor.state + np.r_[progenitor.velocity, 0, 0, 0] * 1e-3
    seen = sky.to_sky([progenitor.state, ahead], progenitor.frame)
    np.testing.assert_allclose([*seen.latitude, seen.longitude[0]], 0, atol=1e-9)
    assert seen.longitude[1] > 0


def test_a_skycoord_places_a_progenitor():
    progenitor = Progenitor(position=by_astropy(STATES[0]), mass=1e4 * u.Msun)
    np.testing.assert_allclose(progenitor.state, STATES[0], atol=1e-8)
    with pytest.raises(InputError, match="a distance and a velocity"):
        Progenitor.checked({"position": co.SkyCoord(10 * u.deg, 5 * u.deg), "mass": 1e4})


def test_a_progenitor_alone_makes_a_stream_that_says_so():
    stream = Stream(name="Mine", progenitor=ORBIT | {"age": "3000 Myr"})
    assert (stream.radius, stream.age, stream.shedding_age) == (13, 3, 3)
    assert "estimated" in stream.flags
    assert Stream(**stream.model_dump(mode="json")) == stream


def test_a_known_progenitor_can_be_changed_in_part():
    known, mine = Stream(name="Pal 5"), Stream(name="pal5", age=2, progenitor={"mass": 5e4})
    assert (mine.shedding_age, mine.progenitor.mass) == (2, 5e4)
    np.testing.assert_array_equal(mine.progenitor.state, known.progenitor.state)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (RING | {"gamma": 3}, "gamma: 3 is above the limit of 2"),
        (RING | {"length": 9000}, "length: 9000 kpc is above the limit"),
        (RING | {"speed": 220000}, "speed: 220000 km/s is above the limit"),
        (RING | {"radius": 10, "length": 200}, "200 kpc, is more than its whole ring of 62.83"),
        ({"name": "Pal 5", "length": 90}, "more than its whole ring"),
        ({"name": "AAU"}, "'ATLAS' or 'AAU-AliqaUma'"),
        ({"name": "Mine", "progenitor": ORBIT}, "has no age"),
        ({"name": "Mine", "progenitor": ORBIT | {"mass": 4.3}}, "^progenitor.mass: 4.3 Msun.*$"),
        (RING | {"progenitor": ORBIT | {"ra": 3}}, "give either"),
        (RING | {"progenitor": {"ra": 3, "dec": 4, "mass": 1e4}}, "lacks distance, pmra"),
        (RING | {"progenitor": ORBIT | {"position": [12e3, 0, 0]}}, "kpc from the Galaxy's centre"),
        (RING | {"progenitor": ORBIT | {"dissolved": 4}}, "before it began to shed"),
    ],
)
def test_what_cannot_be_is_refused(values, message):
    with pytest.raises(InputError, match=message):
        Stream.checked(values)
