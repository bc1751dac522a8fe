import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from astropy.table import Table

import streamgaps
from streamgaps.recipe.ring import load_recipe
from streamgaps.streams import Stream
from streamgaps.streams.catalogue import catalogue, real_streams

CLEAN = "name,radius,length,age,dispersion\nGjöll,12.5,9,0.4,\nMine,20,4.25,0.3,0.5\n"
ROWS = [["Gjöll", 12.5, 9000, 400, None], ["Mine", 20, 4250, 300, 0.5]]
HEADER = ["Name", "RADIUS", "Length [pc]", "Age (Myr)", "Dispersion [km/s]"]


def streams_in(path):
    return load_recipe(None, {"stream_table": path}).streams


def save(form, path):
    if form == "xlsx":
        book = openpyxl.Workbook()
        book.active.append(["Notes on these streams"])
        sheet = book.create_sheet("streams")
        for row in [["My streams"], [], HEADER, ROWS[0], [], ROWS[1]]:
            sheet.append(row)
        book.save(path)
    elif form in ("fits", "ecsv"):
        table = Table.read(
            CLEAN.replace("ö", "o" if form == "fits" else "ö").splitlines(), format="csv"
        )
        table["length"] = (table["length"] * 1000).astype("f4")
        table["length"].unit = "pc"
        table.write(path, format={"fits": "fits", "ecsv": "ascii.ecsv"}[form])
    else:
        frame = pd.DataFrame(ROWS, columns=HEADER)
        options = {"csv": (";", ",", "cp1252"), "tsv": ("\t", ".", "utf-16")}[form]
        path.write_text(
            "My streams\n\n" + frame.to_csv(sep=options[0], decimal=options[1], index=False),
            options[2],
            newline="\r\n",
        )


@pytest.mark.parametrize("form", ["csv", "tsv", "ecsv", "fits", "xlsx"])
def test_a_table_as_it_is_saved_gives_the_clean_ones_counts(tmp_path, form):
    (tmp_path / "clean.csv").write_text(CLEAN, "utf-8")
    save(form, tmp_path / f"mine.{form}")
    settings = {"population": "erkal16", "trees": 2, "rotations": 200, "profile": "point"}
    ours, clean = (
        streamgaps.predict(stream_table=tmp_path / name, **settings).compute()
        for name in (f"mine.{form}", "clean.csv")
    )
    assert clean["count"].max() > 0
    np.testing.assert_array_equal(ours["count"], clean["count"])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("MINE,3,3,3,", "row 4, column name: 'MINE' repeats row 3"),
        ("Total,32.5,13.25,0.7,", "row 4, column name: 'Total' looks like a summary"),
        ("c,-3,3,3,", "row 4, column radius: it is -3"),
        ("c,3,3,3400,", "row 4, column age: 3400 Gyr is above the limit"),
        ("".join(f"s{k},3,3,3,\n" for k in range(100_000)), "more than 100,000 rows"),
    ],
    ids=["duplicated", "a total", "negative", "wrong unit", "too long"],
)
def test_a_bad_table_is_refused_by_row_and_column(tmp_path, row, message):
    (tmp_path / "mine.csv").write_text(CLEAN + row, "utf-8")
    with pytest.raises(streamgaps.InputError, match=message):
        streams_in(tmp_path / "mine.csv")


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("pal5", "Pal 5"),
        ("Palomar 5", "Pal 5"),
        ("GD1", "GD-1"),
        ("orphan", "Orphan-Chenab"),
        ("Fjörm", "M68-Fjorm"),
        ("Cetus", "Cetus"),
        ("NGC 5466", "NGC5466"),
        ("Synthetic 7", "synthetic-007"),
    ],
)
def test_names_as_people_type_them(typed, name):
    assert Stream.model_validate(typed).name == name


def test_every_stream_is_found_by_its_own_name_and_is_physical():
    entries = catalogue(250)
    assert [Stream.model_validate(entry.name) for entry in entries] == [
        Stream(**entry.settings | {"counted": True}) for entry in entries
    ]
    values = pd.DataFrame([entry.values for entry in entries])
    assert values["gamma"].between(1, 2).all()
    assert values["speed"].between(140, 240).all()
    assert catalogue(300)[:250] == entries


def test_synthetic_streams_are_marked_and_follow_the_real_ones():
    real = [entry for entry in real_streams() if entry.confirmed]
    made = catalogue(3000)[len(real_streams()) :]
    assert all(
        entry.name.startswith("synthetic-") and entry.settings["synthetic"] for entry in made
    )
    for key in ("radius", "length", "age"):
        ours, theirs = (np.log10([entry.values[key] for entry in some]) for some in (made, real))
        assert (ours.mean(), ours.std()) == pytest.approx((theirs.mean(), theirs.std()), abs=0.04)


def test_the_listing_filters_and_its_csv_reads_back(cli, tmp_path):
    assert len(cli("streams").out.splitlines()) == len(real_streams()) + 1
    assert cli("streams", "Palomar", "5").out.splitlines()[1].startswith("Pal 5")
    text = cli("streams", "--csv", "--catalogue", 200, "--min-radius", 20, "--unflagged").out
    table = pd.read_csv(io.StringIO(text))
    assert table["radius"].min() >= 20
    assert table["flags"].isna().all()
    (tmp_path / "some.csv").write_text(text)
    assert [one.synthetic for one in streams_in(tmp_path / "some.csv")] == list(
        table["age_basis"] == "synthetic"
    )


def test_sums_take_their_errors_from_each_trees_sum(monkeypatch):
    monkeypatch.setattr("streamgaps.counting.graph._BATCH_COST", 0.6)
    twins = [
        {"name": name, "radius": 13, "length": 9, "age": 0.5, "synthetic": name == "c"}
        for name in "abc"
    ]
    results, alone = (
        streamgaps.predict(streams=some, trees=3, rotations=100, profile="point").compute()
        for some in (twins, twins[:1])
    )
    assert alone["error"].max() > 0
    np.testing.assert_allclose(results["total_error"], 3 * alone["error"][0], atol=1e-9)
    np.testing.assert_allclose(results["total_real_error"], 2 * alone["error"][0], atol=1e-9)
    np.testing.assert_array_equal(results["mass_function"], alone["mass_function"])
