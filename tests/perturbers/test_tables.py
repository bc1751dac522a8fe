"""Users' tables of clouds, clusters and dwarfs."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import Galactocentric, SkyCoord

from streamgaps import InputError, InputWarning
from streamgaps.populations.baryons.bodies import known
from streamgaps.populations.baryons.tables import read_clouds, satellites_of
from streamgaps.streams import sky

CLUSTER = {
    "name": "Wren", "ra": 30, "dec": -20, "distance": 12, "pmra": 1.5, "pmdec": -2,
    "radial_velocity": 80, "mass": 2e5, "half_mass_radius": 6.524,
}  # fmt: skip


@pytest.fixture
def saved(tmp_path):
    def save(*rows):
        keys = list(rows[0])
        lines = [keys, *([row.get(key, "") for key in keys] for row in rows)]
        (tmp_path / "table.csv").write_text("\n".join(",".join(map(str, line)) for line in lines))
        return tmp_path / "table.csv"

    return save


def test_a_cluster_is_drawn_within_its_errors(saved):
    errors = {"distance_error": 0.3, "pmdec_error": 0.05, "mass_error": 1e4}
    one = satellites_of("clusters", saved(CLUSTER | errors))
    assert one.radius == pytest.approx([0.005])
    many = one.only(np.zeros(4000, int)).drawn(np.random.default_rng(0))
    seen = np.array([*sky.to_sky(many.state), many.mass])
    assert seen.mean(axis=1) == pytest.approx([30, -20, 12, 1.5, -2, 80, 2e5], rel=5e-3)
    assert seen.std(axis=1) == pytest.approx([0, 0, 0.3, 0, 0.05, 0, 1e4], rel=0.05, abs=1e-9)


def test_clouds_in_galactic_coordinates_lie_where_astropy_puts_them(saved):
    stock = read_clouds(saved({"GLON": 40, "GLAT": 1, "distance [pc]": 5000, "mass": 1e6}))
    place = SkyCoord(40 * u.deg, 1 * u.deg, 5 * u.kpc, frame="galactic")
    x, y, z = place.transform_to(Galactocentric()).cartesian.xyz.value
    expected = [np.hypot(x, y), z, np.arctan2(y, x), 1e6, 0.023]
    assert np.ravel(stock[:5]) == pytest.approx(expected, abs=1e-4)


def test_dwarfs_take_a_mass_from_their_stars_and_need_an_orbit(saved):
    dwarf = {key: value for key, value in CLUSTER.items() if "mass" not in key}
    rows = [dwarf | {"stellar_mass": 3e6, "name": name} for name in ("Wren", "LMC", "Lost")]
    with pytest.warns(InputWarning, match="Lost"):
        found = satellites_of("dwarfs", saved(*rows[:2], rows[2] | {"pmra": ""}))
    assert (found.name.tolist(), found.mass.tolist()) == (["Wren"], [pytest.approx(1e9)])


@pytest.mark.parametrize(
    ("kind", "file"), [("clusters", "clusters_baumgardt2023.csv"), ("dwarfs", "dwarfs_lvdb.csv")]
)
def test_what_ships_follows_from_the_published_tables(shared, kind, file):
    theirs, ours = satellites_of(kind, shared / "observed" / file), known(kind)
    assert ours.state == pytest.approx(theirs.state, abs=0.006)
    assert ours.mass == pytest.approx(theirs.mass, rel=0.012)
    assert ours.scatter == pytest.approx(theirs.scatter, rel=0.05)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"pmra": None}, "lacks pmra"),
        ({"distance": 12000}, "row 2, column distance"),
        ({"pmra": 1500}, "km/s"),
        ({"mass": 5.3}, "logarithms"),
        ({"mass": -1}, "column mass"),
        ({"radius": 5}, "column radius.*state its unit"),
        ({"half_mass_radius": None}, "no radius or half_mass_radius"),
        ({"distance_error": 300}, "distance_error"),
    ],
)
def test_a_bad_table_is_named(saved, changes, words):
    row = {key: value for key, value in (CLUSTER | changes).items() if value is not None}
    with pytest.raises(InputError, match=words):
        satellites_of("clusters", saved(row))
