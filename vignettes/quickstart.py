"""Cross-validate a reluctant GAM, say what each feature does, and plot the terms.

Without arguments it uses the diabetes data of Efron et al. (2004), which scikit-learn ships.
"""

import argparse
import csv
import sys
import warnings
from pathlib import Path

import relgam
from relgam.inputs.table_files import read_table

MOST_CLASSES = 30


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
