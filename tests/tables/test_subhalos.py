"""The same subhalos, as different simulations would write them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from astropy.cosmology import FlatLambdaCDM, z_at_value
from astropy.table import Table
from scipy.integrate import solve_ivp

import streamgaps
from streamgaps import InputError, InputWarning
from streamgaps.files.disk import fingerprint
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, G
from streamgaps.populations import find_population, population_in_memory
from streamgaps.populations.dataset import tracks_of
from streamgaps.populations.settings import Subhalos
from streamgaps.populations.tables import orbits
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("error::streamgaps.InputWarning")
INPUTS = ROOT / "tests/data/inputs"
PLACE, MOTION = ["x", "y", "z"], ["vx", "vy", "vz"]
H, BOX = 0.7, 25.0
UNIVERSE = FlatLambdaCDM(100 * H, 0.3)
SETTINGS = {"cosmology": {"hubble": 100 * H, "omega_matter": 0.3}}


@pytest.fixture(scope="module")
def table():
    return pd.read_csv(INPUTS / "subhalos-reference.csv")


@pytest.fixture(scope="module")
def redshift(table):
    lookbacks = np.unique(13.8 - table["time"])[1:]
    found = z_at_value(UNIVERSE.lookback_time, lookbacks * UNIVERSE.age(0).unit, ztol=1e-12)
    return np.interp(13.8 - table["time"], [0, *lookbacks], [0, *found.value])


def population(source, **settings):
    recipe = {**SETTINGS, "subhalo_table": settings}
    if isinstance(source, pd.DataFrame | Table):
        return population_in_memory(source, Subhalos.checked(recipe))
    return find_population(Subhalos.checked(recipe | {"population": source}))


def whole(source, **settings):
    one = population(source, **settings)
    return one.reader(range(one.header.trees), range(len(one.header.lookback)))()


def rows(dataset):
    t = tracks_of(dataset)
    columns = np.column_stack([t.tree, t.lookback, t.position, t.velocity, t.mass / 1e7, t.weight])
    return columns[t.weight > 0]


def assert_same(dataset, expected, tolerance=1e-5):
    np.testing.assert_allclose(rows(dataset), rows(expected), atol=tolerance)


def in_a_box(table, redshift):
    """Comoving Mpc/h, peculiar velocities and Msun/h, about hosts that cross the box's edge."""
    a = 1 / (1 + redshift[:, None])
    host = np.outer(table["time"] - 13.3, [0.1, 0.2, 0.0]) + np.outer(table["tree"] - 1, [0, 0, 7])
    flow = UNIVERSE.H(redshift).value[:, None] * table[PLACE] / 1e3
    boxed = table.assign(mass=table["mass"] * H, scale=a[:, 0]).drop(columns="time")
    boxed[PLACE] = (table[PLACE] / a * H / 1e3 + host) % BOX
    boxed[MOTION] = table[MOTION] - flow.to_numpy() + [140, 280, 0]
    hosts = boxed.assign(mass=1e12 * H, vx=140.0, vy=280.0, vz=0.0)
    hosts[PLACE] = host % BOX
    return boxed, hosts


@pytest.mark.parametrize(
    "name", ["times-differ.csv", "hosts-merged.csv", "parquet-units.parquet", "subhalo-suffix.dat"]
)
def test_the_saved_files(table, name):
    assert_same(whole(INPUTS / name), whole(table))


@pytest.mark.parametrize(
    "change",
    [
        lambda t, z: t.assign(time=t.time + 0.037 * t.tree),
        lambda t, z: t.assign(time=t.time - 13.8),
        lambda t, z: t.assign(time=(t.time + 1e-6 * t.tree).astype("f4")),
        lambda t, z: t.assign(lookback_Myr=13800 - 1e3 * t.time).drop(columns="time"),
        lambda t, z: t.assign(Redshift=z).drop(columns="time"),
        lambda t, z: t.assign(scale_factor=1 / (1 + z), time=(10 * t.time).round()),
        lambda t, z: t.rename(columns={"tree": "HostID"}),
        lambda t, z: t.assign(tree=t.tree.map({1: "m12b", 2: "m12f", 3: "m12i"})),
        lambda t, z: t.assign(tree=t.tree + 2**60).set_index(["tree", "time"]),
        lambda t, z: Table(
            {
                "pos": t[PLACE].to_numpy() / 1e3,
                "vel": t[MOTION].to_numpy(),
                **t[["tree", "time", "mass"]],
            },
            units={"pos": "Mpc"},
        ),
    ],
)
def test_other_clocks_labels_and_shapes(table, redshift, change):
    assert_same(whole(change(table, redshift)), whole(table))


def test_units_in_a_comment_above_the_rows(table, redshift, tmp_path):
    boxed, hosts = in_a_box(table, redshift)
    about = "# host mass 1e12 Msun\n# Positions in Mpc / h (comoving), masses in 1e10 Msun/h\n"
    boxed = pd.concat([boxed, hosts.drop_duplicates()]).assign(mass=lambda t: t.mass / 1e10)
    (tmp_path / "box.txt").write_text(f"{about}# {boxed.to_csv(sep=' ', index=False)}")
    assert_same(whole(tmp_path / "box.txt", centre="heaviest", box_size=BOX), whole(table), 1e-4)


@pytest.mark.parametrize("by", ["tree", "time"])
def test_a_file_for_each_host_or_each_snapshot(table, tmp_path, by):
    for label, part in table.groupby(by):
        part = part.drop(columns="tree") if by == "tree" else part
        part.to_csv(tmp_path / f"{label}.dat.gz", sep=" ", index=False)
    assert_same(whole(str(tmp_path / "*.gz")), whole(table))


def test_a_recipe_names_columns_and_states_units_and_centres(table, redshift):
    boxed, hosts = in_a_box(table, redshift)
    settings = {
        "columns": {"mass": "Mvir", "tree": "Box"},
        "units": {"position": "Mpc/h", "masses": "Msun/h"},
        "comoving": True,
        "h": H,
        "box_size": BOX,
    }
    names = {"mass": "Mvir", "tree": "Box"}
    with_hosts = pd.concat([boxed, hosts.drop_duplicates()], ignore_index=True).rename(
        columns=names
    )
    assert_same(whole(with_hosts, centre="heaviest", **settings), whole(table), 1e-4)
    beside = boxed.join(hosts[PLACE + MOTION].add_prefix("host_")).rename(columns=names)
    assert_same(whole(beside, **settings), whole(table), 1e-4)
    shifted = table.assign(x=table.x + 1800, vz=table.vz - 300, time=table.time - 10)
    centre = {"centre": [1800, 0, 0], "centre_velocity": [0, 0, -300]}
    assert_same(whole(shifted, today=3.8, **centre), whole(table))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: INPUTS / "time-not-gyr.csv", "column time: it runs from 0 to 1.1.*lookback"),
        (lambda t: t.assign(time=(13.8 - t.time) * 12), "column time: .*as a lookback time would"),
        (lambda t: t.assign(time=(10 * t.time - 125).round()), "column time: .*whole numbers"),
        (lambda t: t.assign(time=t.time / 13.8), "column time: .*scale_factor"),
        (lambda t: t.assign(lookback=t.time).drop(columns="time"), "12.7 Gyr before today"),
        (lambda t: t.assign(time=t.time - np.random.default_rng(0).random(len(t))), "its own"),
        (
            lambda t: t[(t.tree < 3) | (t.time < 13.2)],
            "host 3: the last snapshot is 0.7 Gyr before",
        ),
        (lambda t: INPUTS / "off-centre.csv", "x, y, z: .*Measure from the host's centre"),
        (lambda t: t.assign(y=t.y + 120 * (t.tree == 2)), "host 2 lie about.*host's centre"),
        (lambda t: t.assign(vx=t.vx + 600), "vx, vy, vz: .*centre_velocity"),
        (lambda t: t.assign(mass=np.log10(t.mass) + 4), "cannot be in Msun"),
        (lambda t: t.rename(columns={"x": "x [ckpc]"}), "factors of h or a"),
        (lambda t: t.assign(wieght=2), "misspelling of weight"),
    ],
)
def test_what_would_give_a_wrong_count_is_refused(table, change, message):
    with pytest.raises(InputError, match=message):
        whole(change(table))


def test_a_column_that_may_tell_hosts_apart_is_questioned(table):
    with pytest.warns(InputWarning, match="'halo_id' is not read. If it gives tree"):
        whole(table.rename(columns={"tree": "halo_id"}))


def test_only_a_file_that_says_it_all_is_its_own_identity(table, tmp_path):
    table.set_index("tree").to_parquet(tmp_path / "indexed.parquet")
    names = [
        "subhalos-reference.csv",
        "times-differ.csv",
        "hosts-merged.csv",
        "parquet-units.parquet",
    ]
    paths = [*(INPUTS / name for name in names), tmp_path / "indexed.parquet"]
    literal = [population(path).header.identity == fingerprint(path) for path in paths]
    assert literal == [True, False, False, False, False]


def gliding(times, tree, subhalos=8):
    """Subhalos on straight lines, so that any snapshots describe them exactly."""
    rng = np.random.default_rng(tree)
    position, velocity = rng.normal(0, 60, (2, 1, subhalos, 3))
    position = position + velocity * KPC_PER_KMS_GYR * (np.array(times)[:, None, None] - 13.3)
    state = np.concatenate(np.broadcast_arrays(position, velocity), axis=2).reshape(-1, 6)
    frame = pd.DataFrame(state, columns=PLACE + MOTION)
    return frame.assign(tree=tree, time=np.repeat(times, subhalos), mass=1e7)


@pytest.mark.parametrize("subhalos", [2, 8])
@pytest.mark.parametrize("steps", [(20, 10, 5), (20, 13, 7), (240, 239, 238, 237, 236)])
def test_hosts_with_snapshots_of_their_own_are_never_empty(steps, subhalos):
    cadences = [np.linspace(12.8, 13.8, n + 1) for n in steps]
    frame = pd.concat([gliding(times, k, subhalos) for k, times in enumerate(cadences)])
    one = population(frame, **({"snapshots": "own"} if subhalos < 5 and len(steps) > 3 else {}))
    every = range(len(one.header.lookback))
    halves = [one.reader(range(len(steps)), part)() for part in (every[:7], every[7:])]
    assert one.header.lookback[0] == pytest.approx(1.0)
    for piece in halves:
        t = tracks_of(piece)
        for k in range(len(steps)):
            for lookback in piece["lookback"].values[::9]:
                here, true = (
                    (t.tree == k) & (t.lookback == lookback),
                    gliding([13.8 - lookback], k, subhalos),
                )
                np.testing.assert_allclose(
                    t.weight[here] @ t.position[here], true[PLACE].sum(), atol=0.02
                )
                assert t.weight[here].sum() == pytest.approx(subhalos)


def test_a_host_with_few_rows_may_just_be_empty():
    times = np.linspace(12.8, 13.8, 11)
    frame = pd.concat([gliding(times, 0), gliding(times[[1, 2, 7]], 1, subhalos=1)])
    with pytest.warns(InputWarning, match="host 1 has no rows at 8 of the 11 times"):
        assert whole(frame)["row_count"][1].sum() == 3
    assert whole(frame, snapshots="shared")["row_count"][1].sum() == 3


def test_orbits_are_filled_in_as_an_integrator_has_them(table):
    settings = {"host_mass": 1e12, "host_concentration": 8, "host_speed": 120}
    filled = whole(table, **settings)
    assert not filled.attrs["faults"]
    np.testing.assert_allclose(filled["duration"][:-1], 0.01)
    r200 = (1e12 / (200 * UNIVERSE.critical_density0.to_value("Msun/kpc3") * 4 * np.pi / 3)) ** (
        1 / 3
    )

    def motion(_, state):
        r = np.linalg.norm(state[:3])
        inside, all_of_it = (np.log(1 + x) - x / (1 + x) for x in (8 * r / r200, 8))
        pull = (G * 1e12 * inside / all_of_it / r + 120**2) / r**2
        return KPC_PER_KMS_GYR * np.append(state[3:], -pull * state[:3])

    ours = rows(filled)
    ours = ours[(ours[:, 0] == 0) & np.isclose(ours[:, 1], 1.01)]
    for state, row in zip(table[PLACE + MOTION].to_numpy(), ours, strict=False):
        true = solve_ivp(motion, (0, 0.09), state, rtol=1e-9).y[:, -1]
        assert np.linalg.norm(row[2:5] - true[:3]) < 0.02 * np.linalg.norm(true[:3])
    assert len(ours) == 20


def test_far_snapshots_carry_the_size_of_their_error(table):
    (fault,) = whole(table).attrs["faults"]
    assert "100 Myr apart" in fault
    assert "% ± " in fault
    assert not whole(table.assign(time=13.8 + (table.time - 13.8) / 10)).attrs["faults"]


def test_the_error_of_lines_is_that_of_a_circular_orbit():
    """On a line, a subhalo leaves its circle as r = √(r0² + v² t²)."""
    circling = {
        "position": [13.0, 0, 0],
        "velocity": [0, 220.0, 0],
        "start": 0.2,
        "stop": 0.0,
        "weight": 1.0,
    }
    ratio, _ = orbits.passes_on_lines({k: np.array([v] * 10) for k, v in circling.items()}, 13, 220)
    radius = np.hypot(1, 220 * KPC_PER_KMS_GYR * np.linspace(0, 0.2, 10_001) / 13)
    assert ratio == pytest.approx(np.exp(-8 * np.log(radius) ** 2).mean(), rel=0.01)


ROCKSTAR = "#ID DescID Mvir Vmax Vrms Rvir Rs Np X Y Z VX VY VZ A[x] b_to_a(500c) T/|U|\n"
ASCII = (
    "#id num_p m200c mbound_200c r200c vmax rvmax vrms x y z vx vy vz E Rs Rs_Klypin mbound_200c\n"
)
TREES = (
    "#scale(0) id(1) desc_scale(2) desc_id(3) num_prog(4) pid(5) upid(6) desc_pid(7) phantom(8) "
    "sam_mvir(9) mvir(10) rvir(11) rs(12) vrms(13) mmp?(14) scale_of_last_MM(15) vmax(16) x(17) "
    "y(18) z(19) vx(20) vy(21) vz(22) Rs_Klypin Mvir_all\n"
    "#Omega_M = 0.300000; Omega_L = 0.700000; h0 = 0.700000\n#Full box size = 25.000000 Mpc/h\n"
    "#Scale: Scale factor of halo.\n#Mvir: Halo mass (Msun/h).\n"
    "#Rvir: Halo radius (kpc/h comoving).\n"
    "#Rs: Scale radius (kpc/h comoving).\n#X/Y/Z: Halo position (Mpc/h comoving).\n"
    "#VX/VY/VZ: Halo velocity (km/s physical).\n"
)
ABOUT = (
    "#a = {:.9f}\n#Om = 0.300000; Ol = 0.700000; h = 0.700000\n#Particle mass: 1.0e+04 Msun/h\n"
    "#Box size: 25.000000 Mpc/h\n#Units: Masses in Msun / h\n"
    "#Units: Positions in Mpc / h (comoving)\n"
    "#Units: Halo Distances, Lengths, and Radii in kpc / h (comoving)\n"
)


def write_lists(kind, table, redshift, folder):
    boxed, hosts = in_a_box(table, redshift)
    parts = [hosts.drop_duplicates().assign(rvir=200.0, rs=20.0), boxed.assign(rvir=3.0, rs=0.3)]
    snapshots = [part for _, part in pd.concat(parts).groupby("scale")]

    def lines(header, halos, k):
        offset = 1000 * k if kind in ("hlist", "tree") else 0
        number = np.arange(len(halos)) + offset
        heir = number + (1000 if kind in ("hlist", "tree") else 0)
        known = {"id": number, "descid": heir, "desc_id": heir, "mvir": halos["mass"]}
        known |= {"mbound_200c": halos["mass"], "r200c": halos["rvir"], **halos}
        names = [name.split("(")[0].lower() for name in header.split("\n")[0][1:].split()]
        cells = pd.DataFrame(
            {k: np.broadcast_to(known.get(name, 1), len(halos)) for k, name in enumerate(names)}
        )
        return " " + cells.to_csv(sep=" ", header=False, index=False).replace("\n", "\n ")

    if kind == "tree":
        trees = "".join(f"#tree {k}\n{lines(TREES, halos, k)}" for k, halos in enumerate(snapshots))
        (folder / "tree_0_0_0.dat").write_text(f"{TREES}12\n{trees}")
    for k, halos in enumerate(snapshots if kind != "tree" else ()):
        header = {"out": ROCKSTAR, "halos": ASCII, "hlist": TREES}[kind]
        about = "" if kind == "hlist" else ABOUT.format(halos["scale"].iloc[0])
        (folder / f"{kind}_{k}.list").write_text(header + about + lines(header, halos, k))
    return 11_000 if kind in ("hlist", "tree") else 0


@pytest.mark.parametrize("kind", ["out", "halos", "hlist", "tree"])
def test_a_halo_finders_lists_give_the_subhalos_of_each_host(
    table, redshift, tmp_path, monkeypatch, kind
):
    monkeypatch.setattr("streamgaps.files.tables.bulk.LEAST_BYTES", 0 if "t" in kind else 10**9)
    table = table.assign(mass=(1 + table.index % 20) * 1e7 * np.exp(12.7 - table.time))
    first = write_lists(kind, table, redshift, tmp_path)
    pattern, hosts = str(tmp_path / "*"), [first, first + 1, first + 2]
    dataset = whole(pattern, hosts=hosts, orbit_interval=0.1)
    assert_same(dataset, whole(table), 1e-4)
    if kind != "halos":  # which has no descendants
        assert dataset["infall_mass"].values[11 * 21 + 1] == pytest.approx(1e7)
    with pytest.warns(InputWarning, match=f"heaviest halo, ID {first} of 1e.12 Msun"):
        assert len(population(pattern).header.lookback) == 111
    with pytest.raises(InputError, match="no halo 777"):
        population(pattern, hosts=777)


def test_the_counts_of_a_file_a_frame_and_a_halo_finders_list_agree(table, redshift, tmp_path):
    write_lists("out", table, redshift, tmp_path)
    usual = {"stream_table": INPUTS / "wren.csv", "measure": "initial", "threshold": 0.9}
    warnings.simplefilter("ignore", InputWarning)  # of the profiles that a bare table cannot give
    warnings.simplefilter("error", RuntimeWarning)
    file, frame, listed = (
        streamgaps.predict(population=source, **usual, **more).compute()
        for source, more in [
            (INPUTS / "times-differ.csv", {}),
            (table, {}),
            (tmp_path / "out_*", {"subhalo_table": {"hosts": [0, 1, 2], "orbit_interval": 0.1}}),
        ]
    )
    for results in (file, frame):
        assert results["count"].sel(profile="plummer").item() == pytest.approx(0.34748, abs=1e-5)
    assert (listed["count"] > 0).sum() == 6
    plummer = listed.sel(profile="plummer")
    assert plummer["count"].item() == pytest.approx(
        0.34748, abs=4 * plummer["sampling_error"].item()
    )
