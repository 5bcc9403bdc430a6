"""Cross-validate a reluctant GAM, say what each feature does, and plot the terms.

Without arguments it uses the diabetes data of Efron et al. (2004), which scikit-learn ships.
"""

import argparse
import csv
import gzip
import io
import re
import sys
import unicodedata
import warnings
from pathlib import Path

import pandas as pd

import relgam

TITLE_ROWS = 50  # the header is looked for this far down
MOST_CLASSES = 30


def plain(name):
    """A column's name without its case, spacing and invisible characters."""
    return (
        re.sub(r"[\s_\u200b\ufeff]+", " ", unicodedata.normalize("NFKC", name)).strip().casefold()
    )


def read_text(path, encoding):
    data = Path(path).read_bytes()
    data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is a workbook or a zip archive; save the table as CSV")
    if not encoding and data[:1000].count(0) > len(data[:1000]) / 10:
        marked = data.startswith((b"\xff\xfe", b"\xfe\xff"))
        encoding = "utf-16" if marked else "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8-sig")
    except UnicodeError as error:
        if encoding:
            raise ValueError(f"{path} is not {encoding} ({error}); pass --encoding") from None
    print(f"{path} is not UTF-8, so it is read as Windows-1252; --encoding names another.")
    return data.decode("cp1252", errors="replace")


def find_rows(text, outcome):
    """The separator, and the rows from the header on. The header is the row with the outcome."""
    for separator in ",;\t|":
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
        for _, header in zip(range(TITLE_ROWS), rows, strict=False):
            names = set(map(plain, header)) - {""}
            if names > set(map(plain, outcome)):
                return separator, [header, *rows]
    raise ValueError(
        f"no row near the top names {' and '.join(map(repr, outcome))} beside other columns; "
        f"check the spelling and the separator. The file starts {text[:200]!r}"
    )


def read_table(path, outcome, encoding=None, decimal=None):
    """x and y, from a file as a spreadsheet or a person saved it."""
    separator, (header, *rows) = find_rows(read_text(path, encoding).rstrip("\x1a"), outcome)
    header = [" ".join(name.split()) for name in header]
    rows = [[cell.strip() for cell in row] for row in rows]
    rows = [row for row in rows if any(row) and row != header]
    named = max(place for place, name in enumerate(header) if name) + 1
    if wrong := [row for row in rows if any(row[named:]) or len(row) < named]:
        raise ValueError(
            f"the header has {named} columns, but one row is {separator.join(wrong[0])!r}; "
            "remove notes and totals, and quote any value that holds the separator"
        )
    if not decimal:
        # 1,234 alone could be a thousand and more, unless the separator says otherwise.
        commas = [cell for row in rows for cell in row if re.fullmatch(r"[-+]?\d*,\d+", cell)]
        certain = separator == ";" or any(
            not re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", c) for c in commas
        )
        decimal = "," if commas and certain else "."
    clean = io.StringIO()
    csv.writer(clean).writerows(row[:named] for row in [header, *rows])
    table = pd.read_csv(io.StringIO(clean.getvalue()), decimal=decimal, low_memory=False)
    # Columns without a name hold nothing, or the row numbers that were saved with the file.
    table = table.loc[:, [bool(name) for name in header[:named]]]
    columns = [next(name for name in table if plain(name) == plain(own)) for own in outcome]
    return table.drop(columns=columns), table[columns]


def guess_family(y):
    last = y.iloc[:, -1]
    if y.shape[1] > 1 and set(last.dropna()) in [set(range(count)) for count in range(3, 9)]:
        return "competing_risks", "a time and several causes"
    if y.shape[1] > 1:
        return "cox", "a time and a status"
    if last.nunique() == 2:
        return "binomial", "two values"
    if last.nunique() <= MOST_CLASSES and not last.astype(str).str.contains(r"^\W*\d").any():
        return "multinomial", "several labels"
    return "gaussian", "more than two values"


def report(x, y, family, plot):
    cvfit = relgam.cv_rgam(x, y, family=family, nl_maker="auto", pairs="auto", random_state=0)
    if family != "competing_risks":
        return describe(cvfit, plot)
    for place, cause in enumerate(cvfit.causes.tolist(), 1):
        print(f"Cause {cause}")
        describe(cvfit.cause(cause), Path(plot).with_stem(f"{Path(plot).stem}_{place}"))


def describe(cvfit, plot):
    print(cvfit, end="\n\n")
    s = "lambda_1se" if (cvfit.effects().kind != "zero").any() else "lambda_min"
    effects = cvfit.effects(s).sort_values("importance", ascending=False)
    print(f"At {s}:")
    for kind, title in (
        ("linear", "Linear"),
        ("nonlinear", "Non-linear"),
        ("interaction", "Pairs"),
    ):
        print(f"{title}:", ", ".join(effects.index[effects.kind == kind]) or "none")
    fit = cvfit.glmfit
    kept = fit.feat[list(fit.lambda_).index(getattr(cvfit, s))]
    left_out = [name for j, name in enumerate(fit.feature_names) if j not in kept]
    print("Left out:", ", ".join(left_out) or "none")
    print(f"\n{cvfit.contrasts(s)}")
    cvfit.plot_effects(s)[0].figure.savefig(plot, dpi=150)
    print(f"\nThe terms are drawn in {plot}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("csv", nargs="?", help="a table of your own")
    parser.add_argument("outcome", nargs="*", help="its outcome column; for cox, time and status")
    parser.add_argument("--family", help="by default, one that suits the outcome")
    parser.add_argument("--encoding", help="such as cp1251, if the file does not mark its own")
    parser.add_argument("--decimal", choices=[".", ","], help="if the file leaves it in doubt")
    parser.add_argument("--plot", default="quickstart.png", help="where to write the plot")
    options = parser.parse_args()
    if options.csv and not options.outcome:
        parser.error("name the outcome column after the file")
    sys.stdout.reconfigure(errors="replace")
    warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)

    try:
        if options.csv:
            x, y = read_table(options.csv, options.outcome, options.encoding, options.decimal)
        else:
            from sklearn.datasets import load_diabetes

            x, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
            y = y.to_frame()
        family, reason = guess_family(y)
        if not options.family:
            print(f"The outcome has {reason}, so the family is {family}; --family names another.\n")
        report(x, y, options.family or family, options.plot)
    except (OSError, EOFError, LookupError, TypeError, ValueError, csv.Error) as error:
        raise SystemExit(f"error: {error}") from None


if __name__ == "__main__":
    main()
