import numpy as np
import pytest

from streamgaps.files.tables import bulk
from streamgaps.files.tables.reading import Column, read_columns, read_table
from tests.tables.formats import FORMATS, TEXT, saved

pytestmark = pytest.mark.filterwarnings("error::streamgaps.InputWarning")
COLUMNS = {
    "name": Column(None),
    "length": Column("kpc"),
    "age": Column("Gyr"),
    "speed": Column("km/s", required=False),
    "mass": Column("Msun"),
}
UNITS = {
    "length": {"kpc": 1, "pc": 1e-3, "Mpc": 1e3},
    "age": {"Gyr": 1, "Myr": 1e-3, "yr": 1e-9},
    "speed": {"km/s": 1, "m/s": 1e-3},
    "mass": {"Msun": 1, "kg": 1 / 1.988409870698051e30},
}
NAMES = ["Heron", "Pal 5", "GD-1", "Aliqa Uma", "NGC 3201", "300S", "Tri/Psc"]


def made_up(seed, rows):
    """A table as it is written, in units and an order of its own, and its values in ours."""
    rng = np.random.default_rng(seed)
    names = ["name", *rng.permutation(list(UNITS)).tolist()]
    units = ["", *(str(rng.choice(list(UNITS[name]))) for name in names[1:])]
    cells = {"name": rng.choice(NAMES, rows).tolist()}
    expected = dict(cells)
    for name, unit in zip(names[1:], units[1:], strict=True):
        cells[name] = (rng.choice([-1, 1], rows) * rng.uniform(1, 5000, rows)).round(4).tolist()
        if name == "speed":
            cells[name][rng.integers(rows)] = None
        expected[name] = np.array(cells[name], float) * UNITS[name][unit]
    return (names, units, [list(row) for row in zip(*cells.values(), strict=True)]), expected


def assert_same(table, expected):
    assert list(table["name"]) == expected["name"]
    for name in UNITS:
        np.testing.assert_allclose(table[name], expected[name], rtol=1e-9, err_msg=name)


@pytest.mark.parametrize("form", FORMATS)
def test_a_table_reads_back_the_same_from_every_format(tmp_path, form):
    for seed in range(4):
        table, expected = made_up([seed, *form.encode()], rows=2 + 3 * seed)
        source = saved(form, table, tmp_path / "table", zipped=seed % 2)
        assert_same(read_columns(source, COLUMNS), expected)
        rows = [record.values for record in read_table(source, COLUMNS, 100)]
        assert_same({name: [row.get(name, np.nan) for row in rows] for name in COLUMNS}, expected)


@pytest.mark.parametrize("form", [form for form in TEXT if "," in form or "aligned" in form])
def test_a_large_file_reads_as_a_small_one_does(tmp_path, monkeypatch, form):
    monkeypatch.setattr(bulk, "LEAST_BYTES", 0)
    table, expected = made_up([*form.encode()], rows=30)
    assert_same(read_columns(saved(form, table, tmp_path / "table"), COLUMNS), expected)
