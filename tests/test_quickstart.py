"""The quickstart, and its reading of files as spreadsheets save them."""

import gzip
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import make_table

SCRIPT = Path(__file__).parent.parent / "vignettes" / "quickstart.py"
QUICKSTART = runpy.run_path(str(SCRIPT))
read_table = QUICKSTART["read_table"]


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
    "code page": lambda: text().encode("cp1252"),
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


@pytest.mark.parametrize(("family", "pictures"), [("multinomial", 1), ("competing_risks", 2)])
def test_several_outcomes_are_recognised(family, pictures, tmp_path, capsys):
    case = make_table(family)
    assert QUICKSTART["guess_family"](pd.DataFrame(case.y))[0] == family
    assert QUICKSTART["guess_family"](pd.DataFrame(["1,5", "2", "n/a"]))[0] == "gaussian"
    QUICKSTART["report"](case.x, case.y, family, tmp_path / "terms.png")
    assert capsys.readouterr().out.count("Non-linear:") == len(list(tmp_path.iterdir())) == pictures
