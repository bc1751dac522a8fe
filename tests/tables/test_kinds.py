"""Each kind of table that was once misread or refused, as a saved file and as another like it."""

import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table

from streamgaps import InputError, InputWarning
from streamgaps.files.tables import bulk
from streamgaps.files.tables.reading import Column, read_columns
from streamgaps.files.tables.units import Scale, scale_of
from streamgaps.inference.selection import Observation, read_rules
from streamgaps.jobs.flybys import read_flybys
from streamgaps.streams.table import read_streams
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("error::streamgaps.InputWarning")
INPUTS = ROOT / "tests/data/inputs"
HERON, MINK = ("Heron", 15, 8, 2.5, 220, 1.2), ("Mink", 30, 6, 6, 220, 1.2)
PAL5 = "Pal 5", 13, 9, 3.4, 220, 1.2
TWO = [("Heron", 15.5, 8, 2.5, 220, 1.2), ("Otter", 22, 9.5, 4.75, 220, 1.2)]
HEADER = "name,radius,length,age"
MACHINE_READABLE = """Title: Streams
Table: Our streams
================================================================================
Byte-by-byte Description of file: streams.dat
--------------------------------------------------------------------------------
   Bytes Format Units  Label     Explanations
--------------------------------------------------------------------------------
   1-  5 A5     ---    Name      Stream
   7-  8 I2     kpc    Radius    Radius
  10- 13 F4.2   [pc]   Length    Log of the length
  15- 18 I4     10+6yr Age       Age
  20- 22 I3     km.s-1 Speed     ? Speed
--------------------------------------------------------------------------------
"""


def streams(source):
    return [
        (s.name, s.radius, s.length, s.age, s.speed, s.dispersion) for s in read_streams(source)
    ]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="mine.txt"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("name", "expected"),
    {
        "ignored-column.csv": [("Heron", 15, 8, 2.5, 170, 4.5)],
        "comment-row.csv": [HERON, MINK],
        "units-comment.csv": [("Heron", 15, 0.08, 0.5, 220, 1.2)],
        "spaces-shift.dat": [HERON],
        "spaces-blank.dat": [(*HERON[:5], 1.9), ("Otter", 22, 11, 4, 200, 0.8)],
        "hash-comment.dat": [HERON, MINK],
        "title-as-header.dat": [HERON],
        "units-row.tsv": [HERON],
        "gzip.csv.gz": [HERON],
        "nan-optional.csv": [HERON, (*MINK[:5], 2.5)],
        **dict.fromkeys(("astro-format.vot", "astro-format.parquet", "astro-format.tex"), TWO),
    }.items(),
)
def test_the_saved_files(name, expected):
    assert streams(INPUTS / name) == expected


@pytest.mark.parametrize(
    "content",
    [
        "name,radiusKpc,length_pc,age in Myr,speed/km s-1\nHeron,15,8000,2500,220\n",
        "name,radius,length,age\nHeron,15,8000 pc,2500 Myr\n",
        f"{HEADER}\n  # Otter,22,11,4\n% Mink,30,6,6\nHeron,15,8,2.5 # revised, in May\n",
        f'{HEADER}\n"#Otter",22,11,4\n# it\'s 5" long\nHeron,15,8,2.5,# new\n',
        f"# -,kpc,pc,Myr\n{HEADER}\nHeron,15,8000,2500\n",
        f"{HEADER}\n# kpc pc Myr\nHeron,15,8000,2500\n",
        f"{HEADER}\n,(kpc),[pc],Myr\n(1),(2),(3),(4)\nHeron,15,8000,2500\n",
        f"# Units: kpc, Myr\n{HEADER}\nHeron,15,8,2500\n",
        f"# radius and length are in pc. Ages in Myr\n{HEADER}\nHeron,15000,8000,2500\n",
        f"{HEADER},width\nHeron,15,8,2500,90\n# age: Myr; width in pc; seen to 50 pc\n",
        f"{HEADER}\n# -,,pc,Myr\nHeron,15,8000,2500\n",
        f"# radius,length,age: kpc\n# oldest age = 1e10 yr\n{HEADER}\nHeron,15,8,2.5\n",
        "name radius length age source\nHeron 15 8 2.5 Smith et al. 2020\n",
        f"# radius: from the centre in pc\n# age -- of it (Myr)\n{HEADER}\nHeron,15000,8,2500\n",
        f"# VizieR\n{HEADER}\n,kpc,[pc],Gyr\n--,--,--,--\nHeron,15,3.903089986991944,2.5\n",
        "name radius length age\n kpc pc Myr\nHeron 15 8000 2500\n",
        "#name radius (kpc) length (pc) age (Myr) rank\nHeron 15 8000 2500 3 # new\n",
        "Stream name radius kpc length pc age\nHeron 15 8000 2.5\n",
        "# Stream radius length age speed\n\n# name radius length age\nHeron 15 8 2.5\n",
        "Stream radius, length and age\nname\tradius\tlength\tage\nHeron\t15\t8\t2.5\n",
        "#\tname\tradius\tlength\tage\n1\tHeron\t15\t8\t2.5\n",
        "    name  radius  length  age\n0  Heron      15       8  2.5\n",
        f"{HEADER},speed,dispersion\nHeron,15,8,2.5,NaN,...\n",
        f"{HEADER},speed_err,e_dispersion,ra,mass,distance\nHeron,15,8,2.5,9,9,15:16:05,4.2,far\n",
        "name,radius,log10(length) [pc],age\nHeron,15,3.903089986991944,2.5\n",
        "\\begin{deluxetable}{lccc}\\tablehead{\\colhead{Stream} & \\colhead{Radius} & "
        "\\colhead{Length\\tablenotemark{a}} & \\colhead{Age}\\\\ \\colhead{} & \\colhead{(kpc)} & "
        "\\colhead{(pc)} & \\colhead{($10^{9}$\\,yr)}}\n\\startdata\n"
        "Heron$^a$ & $15^{+1}_{-2}$ & $8\\times10^{3}$ & 2.5 $\\pm$ 0.1\n"
        "\\enddata\n\\end{deluxetable}",
        gzip.compress(f"{HEADER}\r\nHeron,15,8,2.5\r\n".encode("utf-16"), mtime=0),
    ],
)
def test_other_ways_to_write_heron(saved, content):
    assert streams(saved(content)) == [HERON]


@pytest.mark.parametrize(
    ("rows", "name"),
    [
        ("Pal 5 13 9 3.4", "Pal 5"),
        ("Grey Heron 13 9 3.4", "Grey Heron"),
        ("Heron 2  13  9  3.4", "Heron 2"),
        ("'Heron 2' 13 9 3.4", "Heron 2"),
    ],
)
def test_a_name_with_a_space_shifts_nothing(saved, rows, name):
    assert streams(saved(f"name radius length age\n{rows}\n")) == [(name, *PAL5[1:])]


def test_a_known_name_does_not_fill_a_short_row(saved):
    assert streams(saved("name radius length age speed\nPal 5 13 9 3.4\n")) == [PAL5]


def test_a_journals_table_is_read_whole_or_beside_its_readme(saved):
    row, expected = "Heron 15 4.00 2500    \n", [("Heron", 15, 10, *HERON[3:])]
    assert streams(saved(MACHINE_READABLE + row)) == expected
    saved(MACHINE_READABLE, "ReadMe")
    assert streams(saved(row, "streams.dat")) == expected


def test_the_fitting_table_is_found_among_a_files_extensions(saved):
    table = Table(rows=[HERON[:4]], names=HEADER.split(","), dtype=["S", "f4", "i2", "f4"])
    parts, file = [Table({"seeing": [0.8]}), table], io.BytesIO()
    fits.HDUList([fits.PrimaryHDU(), *map(fits.table_to_hdu, parts)]).writeto(file)
    assert streams(saved(file.getvalue())) == [HERON]
    with pytest.raises(InputError, match="no table can be read"):
        streams(saved(file.getvalue()[:-2875]))


def test_a_formula_that_was_never_computed_is_not_an_empty_cell(saved):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append([*HEADER.split(","), "speed"])
    book.active.append([*HERON[:4], "=100+70"])
    book.save(file)
    with pytest.raises(InputError, match="row 2, column speed: '=100"):
        streams(saved(file.getvalue()))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{HEADER},dispresion,Speeed [km/s]\nHeron,15,8,2.5,4,170\n", "'dispresion'.*'Speeed"),
        ("name radius length age\nHeron 2 15 8 2.5\n", "row 2: its 5 words cannot be matched"),
        ("name radius length age speed dispersion\nHeron 15 8 2.5 1.9\n", "row 2: its 5 words"),
        ("name,radius,length [pc],age\n,kpc,kpc,Gyr\nHeron,15,8,2.5\n", "both pc and kpc"),
        (f"# units: kpc, pc\n{HEADER}\nHeron,15,8,2.5\n", "either could be the unit of radius"),
        (f"{HEADER}\n# pc Myr\nHeron,15,8,2.5\n", "'pc Myr' cannot be matched to the columns"),
        (f"{HEADER}\nHeron,15,8,2.5\nTotal,,8,\n", "row 3, column name: 'Total' looks like"),
        ("name,radius,length_deg,age\nHeron,15,8,2.5\n", "no column length. Is it 'length_deg'"),
        ("name,radius [kpc/h],length,age\nHeron,15,8,2.5\n", "cannot use the unit 'kpc/h'"),
        (f'{HEADER},note\nHeron,15,8,2.5,"new\nMink,30,6,6,\n', "row 2: a quote is opened"),
        (f"{HEADER},speed\nHeron,15,8,2.5,inf\n", "row 2, column speed: it is infinite"),
        (f"{HEADER},speed\nHeron,15,8,2.5,#DIV/0!\n", "row 2, column speed: '#DIV/0!' is not"),
        ("speed,name,radius,length,age\n#REF!,Heron,15,8,2.5\n", "row 2, column speed: '#REF!'"),
        (f"{HEADER},gamma\nHeron,15,8,2.5,3\n", "row 2, column gamma: 3 is above the limit"),
        (f"{HEADER}\nMink,30,6,6\nHeron,5,32,3\n", "row 3: the length of Heron.*whole ring"),
        (
            gzip.compress(f"{HEADER}\nHeron,15,8,2.5\n".encode(), mtime=0)[:-9],
            "damaged or cut short",
        ),
    ],
)
def test_what_cannot_be_known_is_refused_for_the_right_reason(saved, content, message):
    with pytest.raises(InputError, match=message):
        streams(saved(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{HEADER},circular_speed\nHeron,15,8,2.5,170\n", "'circular_speed' is not read.*speed"),
        (f"{HEADER},sigma_v\nHeron,15,8,2.5,4\n", "'sigma_v' is not read.*dispersion"),
        (f"{HEADER},disp (km/s)\nHeron,15,8,2.5,4\n", "'disp .km/s.' is not read"),
        (f"{HEADER},length_pc\nHeron,15,8,2.5,9000\n", "Only 'length' is read"),
        (f"# half-light radius in pc\n{HEADER}\nHeron,15,8,2.5\n", "speaks of pc"),
        (f"# age = 1e8 yr\n{HEADER}\nHeron,15,8,2.5\n", "speaks of 1e8 yr"),
        (f"# times are all Myr\n{HEADER}\nHeron,15,8,2.5\n", "speaks of Myr, and age is read in"),
    ],
)
def test_a_near_name_or_a_loose_unit_is_not_passed_over_in_silence(saved, content, message):
    with pytest.warns(InputWarning, match=message):
        assert streams(saved(content)) == [HERON]


def test_a_misspelt_background_is_named():
    with pytest.raises(InputError, match="'backgrond' looks like a misspelling of background"):
        read_rules(INPUTS / "ignored-column-observed.csv", Observation)


def test_tables_in_memory_give_what_their_files_do():
    path = ROOT / "docs/flybys.csv"
    frame = pd.read_csv(path)
    table = Table.from_pandas(frame.assign(x=frame["x"] * 1e3), units={"x": "pc"})
    expected = [one.record.values for one in read_flybys(path)]
    for source in (frame, table):
        for one, values in zip(read_flybys(source), expected, strict=True):
            assert one.record.values == pytest.approx(values)
    seen = Table({"stream": ["Pal 5"], "depth": [0.1], "count": [9]})
    seen["size"] = MaskedColumn([90], unit="arcmin")
    ((_, rule),) = read_rules(seen, Observation)
    assert (rule.count, rule.least_size) == (9, pytest.approx(1.5))
    assert read_rules(pd.DataFrame({"threshold": [0.5]}))[0][1].stream is None


@pytest.mark.parametrize(
    ("given", "wanted", "expected"),
    [
        ("Mpc / h (comoving)", "kpc", Scale(1e3, False, -1, 1)),
        ("ckpc/h", "kpc", Scale(1, False, -1, 1)),
        ("pkpc", "kpc", Scale(1, False, 0, 0)),
        ("Mpc / littleh", "kpc", Scale(1e3, False, -1)),
        (r"10^{10} h^{-1} M_\odot", "Msun", Scale(1e10, False, -1)),
        ("10⁶ M☉", "Msun", Scale(1e6)),
        ("1e+06 solMass", "Msun", Scale(1e6)),
        ("2.5 x 10^3 Msun", "Msun", Scale(2.5e3)),
        ("dex(solMass)", "Msun", Scale(1, True)),
        (r"\mathrm{km\,s^{-1}}", "km/s", Scale()),
        ("km.s**-1", "km/s", Scale()),
        ("km s⁻¹", "km/s", Scale()),
        ("km/h", "km/s", None),
        ("km sqrt(a)/s", "km/s", Scale(1, False, 0, 0.5)),
        ("mas.yr-1", "mas/yr", Scale()),
        ("Gyr", "kpc", None),
    ],
)
def test_units_in_the_fields_spellings(given, wanted, expected):
    scale = scale_of(given, wanted)
    assert scale == (expected and (pytest.approx(expected.factor), *expected[1:]))


@pytest.mark.parametrize("tolerated", [0, 10**9])
@pytest.mark.parametrize("cell", ["", "oops"])
def test_a_bad_cell_of_a_large_file_is_located(saved, monkeypatch, cell, tolerated):
    monkeypatch.setattr(bulk, "LEAST_BYTES", 0)
    monkeypatch.setattr(bulk, "_MOST_TOLERATED", tolerated)
    lines = [
        "# a title",
        "x,y",
        *(f"{k},{k}" for k in range(600)),
        "",
        "# more",
        f"1,{cell}",
        "2,2",
    ]
    with pytest.raises(InputError, match="row 605, column y"):
        read_columns(saved("\r\n".join(lines)), dict.fromkeys("xy", Column("kpc")))


def test_published_tables_read_as_pandas_reads_them(shared):
    paths = sorted((shared / "observed").glob("*.csv"))
    assert paths
    for path in paths:
        frame = (
            pd.read_csv(path, low_memory=False).select_dtypes("number").dropna(axis=1, how="all")
        )
        for name in frame.columns[-1:]:
            table = read_columns(path, {name: Column("", blanks=True)})
            np.testing.assert_allclose(table[name], frame[name], rtol=1e-12, err_msg=path.name)


def test_a_table_of_streams_may_give_orbits(saved):
    sky = "229.02,-0.11,21900,-2.73,-2.65,-58.6"
    header = "name,age,RA,Dec,distance [pc],pmra,pmdec,RV,mass [1e3 Msun],radius,length"
    (stream,) = read_streams(saved(f"{header}\nMine,4,{sky},20,,\n"))
    assert (stream.progenitor.distance, stream.progenitor.mass) == (21.9, 2e4)
    assert stream.radius == pytest.approx(np.linalg.norm(stream.progenitor.state[:3]))
    with pytest.raises(InputError, match=r"row 2: there is no radius or length.*lacks mass"):
        read_streams(saved(f"{header}\nMine,4,{sky},,,\n"))
    with pytest.warns(InputWarning, match="row 2: the orbit of Mine lacks mass"):
        assert read_streams(saved(f"{header}\nMine,4,{sky},,15,8\n"))[0].progenitor is None
