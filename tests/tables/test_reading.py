import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamgaps import InputError
from streamgaps.files.tables.numbers import parse_number
from streamgaps.files.tables.reading import Column, read_table
from streamgaps.files.tables.writing import as_csv

COLUMNS = {"name": Column(None), "length": Column("kpc"), "age": Column("Gyr", required=False)}
CLEAN = "name,length,age\nGjöll,9.5,3.25\nPal 5,1200,\n"


def read(tmp_path, content):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return [record.values for record in read_table(path, COLUMNS, most_rows=3)]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        "sep=;\nName;LENGTH;Age\nGjöll;9,5;3,25\nPal 5;1.200;\n",
        "My streams, by length\n\n name , length , age ,\n,,\n"
        'Gjöll, 9.5 ,3.25,\n"Pal 5","1,200",n/a\n\n',
        "Age (Myr),Length [PC],name\n3250,9500,Gjöll\n,1.2e6,Pal 5\n",
        "name,length,Age （Myr）\nGjöll,９．５,3250\nPal 5,1200,\n",
        '# name length age\nGjöll   9.5  3.25\n"Pal 5"  1200\n',
    ],
)
def test_every_form_reads_as_the_clean_one(tmp_path, content):
    expected = [{"name": "Gjöll", "length": 9.5, "age": 3.25}, {"name": "Pal 5", "length": 1200}]
    assert read(tmp_path, content) == [pytest.approx(row) for row in expected]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name;length\na;1,500\n", "row 2, column length: '1,500' could mean 1.500 or 1500"),
        ("name,length\n\na,nan\n", "row 3, column length: it is empty, or not a number"),
        ("name,length\na,\n", "row 2, column length: it is empty"),
        ("name,length\na,9,5\n", "row 2: it has more cells"),
        ("name,lenght\na,1\n", "no column length. Is it 'lenght'"),
        ("name,length,Length [pc]\na,1,2\n", "both give length"),
        ("name,length [Gyr]\na,1\n", "cannot use the unit 'Gyr'"),
        ("name,length\nö,1\n".encode() + b"\xff,2\n", "line 3: this is not valid UTF-8"),
        ("name,length\na,10²\n", "'10²' is not a number"),
        ("name,length\nPal\0 5,1\n", "not a text file"),
        ("name,length\n", "no rows"),
        ("", "the file is empty"),
        ("name,length\n" + "a,1\n" * 4, "more than 3 rows"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_located(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@given(st.floats(-1e9, 1e9), st.sampled_from([",.4f", ".6e", ".2f"]), st.booleans())
def test_numbers_round_trip_in_either_convention(value, form, european):
    text = format(value, form)
    written = text.translate(str.maketrans(".,", ",.")) if european else text
    assert parse_number(written, {"," if european else "."}) == float(text.replace(",", ""))


def test_a_formula_is_written_as_text_and_read_back(tmp_path):
    text = as_csv(["name", "length"], [["=1+1", 2.0]])
    assert "\n'=1+1," in text
    assert read(tmp_path, text) == [{"name": "=1+1", "length": 2.0}]
