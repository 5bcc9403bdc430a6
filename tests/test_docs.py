"""The vignettes and the docs' examples run, and the generated pages are current."""

import re
import runpy
from pathlib import Path

import pytest

import relgam

ROOT = Path(__file__).parent.parent
RENDER = runpy.run_path(str(ROOT / "docs" / "render.py"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def read(path):
    return path.read_text(encoding="utf-8")


def without_output(page):
    return re.sub(r"```text.*?```", "", read(page), flags=re.S)


@pytest.mark.vignette
@pytest.mark.parametrize("script", RENDER["VIGNETTES"], ids=lambda script: script.stem)
def test_vignette_runs_and_its_page_is_current(script, tmp_path):
    RENDER["render_vignette"](script, tmp_path)
    name = f"{script.stem}.md"
    assert without_output(tmp_path / name) == without_output(ROOT / "docs" / "vignettes" / name)
    assert list(tmp_path.glob("*.png"))


def test_api_reference_is_current_and_complete():
    page = RENDER["api_page"]()
    assert page == read(ROOT / "docs" / "api.md")
    for name in set(relgam.__all__) - {"__version__", "datasets"}:
        assert f"\n## {name}\n" in page


def test_readme_example():
    namespace = {}
    exec(re.search(r"```python\n(.*?)```", read(ROOT / "README.md"), flags=re.S)[1], namespace)
    assert namespace["fit"].effects().kind["creatinine"] == "nonlinear"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", read(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []
