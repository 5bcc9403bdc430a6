"""The quickstart, and its reading of files as spreadsheets save them."""

import gzip
import re
import runpy
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import pandas as pd
import pytest
from support import make_table

import relgam
from relgam.inputs.table_files import read_table

SCRIPT = Path(__file__).parent.parent / "vignettes" / "quickstart.py"
QUICKSTART = runpy.run_path(str(SCRIPT))


def table():
    case = make_table("binomial", n=400)
    x = case.x.round(2).assign(site=case.x.site.astype(str).replace("east", "Zürich"))
    return x.assign(dose=x.dose.mask(x.index % 9 == 0), ill=case.y.astype(int))


@pytest.mark.parametrize("own_file", [False, True])
def test_quickstart(own_file, tmp_path):
    table().to_csv(tmp_path / "own.csv", index=False)
    command = [sys.executable, SCRIPT, *["own.csv", "ill"] * own_file]
    output = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, check=True
    ).stdout
    assert re.search(r"^Non-linear:.*\b(age|bmi)\b", output, flags=re.M)
    assert ("family is binomial" in output) == ("Odds ratios" in output) == own_file
    assert (tmp_path / "quickstart.png").read_bytes().startswith(b"\x89PNG")


def text(**options):
    return table().to_csv(**{"index": False, **options})


FORMS = {
    "semicolons": lambda: text(sep=";", decimal=",").encode(),
    "quoted decimal commas": lambda: text(decimal=",").encode(),
    "tabs in UTF-16": lambda: text(sep="\t", lineterminator="\r\n").encode("utf-16"),
    "byte-order mark": lambda: text().encode("utf-8-sig"),
    "title and empty rows": lambda: f"Who is ill,,\n\n{text()}\n,,,,,\n".encode(),
    "trailing separators": lambda: text().replace("\n", ",\n").encode(),
    "header": lambda: text().replace("dose,", " dose ,").replace("ill\n", " ILL \n").encode(),
    "row numbers": lambda: text(index=True).encode(),
    "gzip": lambda: gzip.compress(text().encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_files_as_spreadsheets_save_them(form, tmp_path):
    (tmp_path / "own.csv").write_bytes(FORMS[form]())
    x, y = read_table(tmp_path / "own.csv", ["ill"])
    pd.testing.assert_frame_equal(x, table().drop(columns="ill"))
    assert y.iloc[:, 0].tolist() == table().ill.tolist()


@pytest.mark.parametrize(
    ("data", "words"),
    [(b"a,b\n1,2\n", "no row near the top"), (b"a,ill\n1,5,0\n", "1,5,0"), (b"PK\3\4", "workbook")],
)
def test_other_files_get_their_cause(data, words, tmp_path):
    (tmp_path / "own.csv").write_bytes(data)
    with pytest.raises(ValueError, match=words):
        read_table(tmp_path / "own.csv", ["ill"])


def read(data, tmp_path, **options):
    (tmp_path / "own.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_table(tmp_path / "own.csv", ["ill"], **options)[0]


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("marks", [",.", ".,", " ,", "\xa0,", "\u202f,", " .", "'.", "’."])
def test_thousands_separators(marks, separator, tmp_path):
    x = pd.DataFrame({"pay": [1922.53, -12.5, None, 1e6], "town": [1234567.0, 1234, 5, 0]})
    written = pd.DataFrame(
        {
            name: x[name].map(f"{{:,.{k}f}}".format, "ignore")
            for name, k in (("pay", 2), ("town", 0))
        }
    )
    written = written.map(lambda cell: cell.translate(str.maketrans(",.", marks)), "ignore")
    found = read(written.assign(ill=1).to_csv(sep=separator, index=False), tmp_path)
    pd.testing.assert_frame_equal(found, x)


def test_each_column_has_its_own_form(tmp_path):
    found = read("a;b;c;d;ill\n12,34,567.5;1.922,5;0.125;1,2,3;0\n1,000;7;1.125;4,5;1", tmp_path)
    assert found.to_numpy().T.tolist() == [
        [1234567.5, 1000],
        [1922.5, 7],
        [0.125, 1.125],
        ["1,2,3", "4,5"],
    ]


@pytest.mark.parametrize(
    ("data", "value", "warns"),
    [
        ("a,b,ill\n1.922,3,0", 1.922, False),
        ("a;b;ill\n1,922;3,5;0", 1.922, False),
        ("a;b;ill\n1.922;3,5;0", 1922, True),
        ('a,b,ill\n"1,922",3.5,0', 1922, True),
        ("a;b;ill\n1.922;3;0", 1.922, True),
    ],
)
def test_a_doubt_is_settled_by_the_file_and_a_guess_is_told(data, value, warns, tmp_path):
    with pytest.warns(match="column 'a'.*--decimal") if warns else nullcontext():
        assert read(data, tmp_path).a[0] == value


def test_numbers_that_nothing_settles(tmp_path):
    data = 'a,ill\n"1,922",0\n15,1'
    with pytest.raises(ValueError, match=r"column 'a', '1,922' could be 1922 or 1.922.*--decimal"):
        read(data, tmp_path)
    assert [read(data, tmp_path, decimal=mark).a[0] for mark in ".,"] == [1922, 1.922]
    with pytest.raises(ValueError, match=r"column 'a'.*but also '1\.922,5'"):
        read("a;ill\n" + "".join(f"1,{k}00.5;0\n" for k in range(10)) + "1.922,5;1", tmp_path)


@pytest.mark.parametrize("city", ["Zürich", "Bern"])
@pytest.mark.parametrize("byte", [b"\xff", b"\x81", b"\xc3"])
def test_an_undecodable_byte_names_its_column_and_spoils_no_other_cell(byte, city, tmp_path):
    data = text().replace("Zürich", city).encode()
    with pytest.warns(relgam.RGAMWarning, match="column 'site' has 'no.rth' in 1 row"):
        found = read(data.replace(b"north", b"no" + byte + b"rth", 1), tmp_path)
    assert (found.site != read(data, tmp_path).site).sum() == 1


def test_a_code_page(tmp_path):
    with pytest.warns(relgam.RGAMWarning, match="Windows-1252, column 'site' has 'Zürich'"):
        found = read(text().encode("cp1252"), tmp_path)
    pd.testing.assert_frame_equal(found, read(text().encode("cp1252"), tmp_path, encoding="cp1252"))
    pd.testing.assert_frame_equal(found, table().drop(columns="ill"))


@pytest.mark.parametrize("level", ["no\ufffdrth", b"no\xffrth"])
def test_a_fit_names_a_level_that_was_damaged_earlier(level):
    x = table().astype({"site": object})
    x.loc[0, "site"] = level
    with pytest.warns(relgam.RGAMWarning, match="column 'site'.*could not be decoded"):
        relgam.rgam(x.drop(columns="ill"), x.ill, lambda_=[0.1], gamma=0)


@pytest.mark.parametrize(("family", "pictures"), [("multinomial", 1), ("competing_risks", 2)])
def test_several_outcomes_are_recognised(family, pictures, tmp_path, capsys):
    case = make_table(family)
    assert QUICKSTART["guess_family"](pd.DataFrame(case.y))[0] == family
    assert QUICKSTART["guess_family"](pd.DataFrame(["1,5", "2", "n/a"]))[0] == "gaussian"
    QUICKSTART["report"](case.x, case.y, family, tmp_path / "terms.png")
    assert capsys.readouterr().out.count("Non-linear:") == len(list(tmp_path.iterdir())) == pictures
