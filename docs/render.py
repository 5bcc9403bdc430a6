"""Write the generated pages: api.md, a page for each vignette, and the README's picture."""

import contextlib
import inspect
import io
import re
from pathlib import Path
from unittest import mock

import matplotlib
import matplotlib.pyplot as plt

import relgam
from relgam.estimators.base import RGAMEstimator
from relgam.families.base import Family
from relgam.results.shipping_methods import ShippingMethods
from relgam.results.survival_methods import SurvivalMethods

DOCS = Path(__file__).parent
VIGNETTES = sorted(p for p in (DOCS.parent / "vignettes").glob("*.py") if p.stem != "quickstart")
DOCUMENTED = (
    *(relgam.rgam, relgam.cv_rgam, relgam.bayes_rgam, relgam.RGAMFit, relgam.CVRGAMFit),
    *(relgam.BayesRGAMFit, relgam.CompetingRisksFit, ShippingMethods, SurvivalMethods),
    *(relgam.CompetingRisks, relgam.Cox, relgam.Tweedie, relgam.NegativeBinomial, relgam.Cyclic),
    *(relgam.getf, relgam.load),
    *(relgam.effective_df, RGAMEstimator, relgam.RGAMRegressor, relgam.RGAMClassifier),
    *(relgam.RGAMSurvival, relgam.datasets.simulate, relgam.datasets.Simulation),
    *(relgam.show_versions, relgam.RGAMWarning),
)

SHARED = {
    RGAMEstimator: "All estimators",
    ShippingMethods: "All fits",
    SurvivalMethods: "All survival fits",
}


def render_vignette(script, folder):
    """Run the script's cells, and write them with their output and pictures."""
    page, pictures, namespace = [], [], {"__name__": "__main__"}

    def save_picture():
        pictures.append(f"{script.stem}_{len(pictures) + 1}.png")
        plt.savefig(folder / pictures[-1], dpi=90)
        plt.close("all")

    _, *cells = re.split(r"^# %%(.*)\n", script.read_text(encoding="utf-8"), flags=re.M)
    for marker, cell in zip(cells[::2], cells[1::2], strict=True):
        if "markdown" in marker:
            page.append(re.sub(r"^# ?", "", cell, flags=re.M).strip())
            continue
        drawn, output = len(pictures), io.StringIO()
        with contextlib.redirect_stdout(output), mock.patch.object(plt, "show", save_picture):
            exec(compile(cell, str(script), "exec"), namespace)
        page.append(f"```python\n{cell.strip()}\n```")
        page += [f"```text\n{output.getvalue().rstrip()}\n```"] if output.getvalue() else []
        page += [f"![The picture that this code draws]({name})" for name in pictures[drawn:]]
    source = f"vignettes/{script.name}"
    page.append(f"Rendered from [{source}](../../{source}) by `python docs/render.py`.")
    (folder / f"{script.stem}.md").write_text("\n\n".join(page) + "\n", encoding="utf-8")


def render_readme_picture():
    readme = (DOCS.parent / "README.md").read_text(encoding="utf-8")
    with contextlib.redirect_stdout(io.StringIO()):
        exec(re.search(r"```python\n(.*?)```", readme, flags=re.S)[1], {})
    plt.savefig(DOCS / "img" / "readme.png", dpi=100)
    plt.close("all")


def api_page():
    parts = ["# API reference", "Written from the docstrings by `python docs/render.py`."]
    for item in DOCUMENTED:
        title = SHARED.get(item, item.__name__)
        prefix = "datasets." if item.__module__.endswith("datasets") else ""
        parts.append(f"## {prefix}{title}")
        if item is RGAMEstimator:
            parts.append(_call("Estimator", item.__init__))
        elif inspect.isfunction(item):
            parts.append(_call(f"relgam.{prefix}{title}", item))
        parts.append(_markdown(item))
        has_methods = inspect.isclass(item) and not issubclass(item, Family)
        for name, method in vars(item).items() if has_methods else ():
            if inspect.isfunction(method) and not name.startswith(("_", "get_meta")):
                parts += [f"### {title}: {name}", _call(name, method), _markdown(method)]
    return "\n\n".join(parts) + "\n"


def _call(name, function):
    signature = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    call = name + str(inspect.Signature([p for p in parameters if p.name != "self"]))
    wrapped = re.sub(r"(.{60,90},) (?=.{20})", "\\1\n    ", call)
    return f"```text\n{wrapped}\n```"


def _markdown(item):
    """A NumPy-style docstring as Markdown."""
    summary, *sections = re.split(r"\n\n(\w+)\n-+\n", inspect.getdoc(item))
    parts = [summary]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            parts.append(f"```pycon\n{body}\n```")
        elif title == "Returns":
            parts.append(f"Returns: {body}.")
        else:
            rows = [f"| {title[:-1]} | Type | Meaning |", "|---|---|---|"]
            for head, text in re.findall(r"^(\S.*)((?:\n .*)*)", body, flags=re.M):
                name, _, kind = head.partition(" : ")
                rows.append(f"| `{name}` | {kind} | {' '.join(text.split())} |")
            parts.append("\n".join(rows))
    return "\n\n".join(parts)


if __name__ == "__main__":
    matplotlib.use("agg")
    (DOCS / "api.md").write_text(api_page(), encoding="utf-8")
    render_readme_picture()
    for script in VIGNETTES:
        render_vignette(script, DOCS / "vignettes")
