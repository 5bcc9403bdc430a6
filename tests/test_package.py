"""What importing and installing the package involve."""

import ast
import itertools
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from support import needs_core

import relgam
from relgam.lasso.glmnet import binding, core

ROOT = Path(__file__).parent.parent
LAYERS = [
    *(
        "loading",
        "estimators",
        "degrees_of_freedom",
        "bayes",
        "posterior",
        "cv",
        "fit",
        "tuning",
        "results",
        "plots",
        "checks",
        "sql",
        "storage",
    ),
    *("assembly", "advice", "steps", "model", "datasets"),
    *("versions", "inputs", "smoothers", "additive", "features", "lasso", "families", "runtime"),
]


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def test_heavy_imports_wait_until_needed():
    heavy = "{'numba', 'pandas', 'sklearn', 'sksurv', 'matplotlib', 'glmnet', 'tqdm'}"
    report = f"print(*sorted({heavy} & set(sys.modules)));"
    fit = "d = relgam.datasets.simulate('linear'); relgam.rgam(d.x, d.y).predict(d.x);"
    assert python("import sys, relgam;" + report + fit + report).stdout.splitlines() == [
        "",
        "numba",
    ]


def test_imports_point_down():
    package = Path(relgam.__file__).parent
    for file in set(package.rglob("*.py")) - {package / "__init__.py"}:
        layer = LAYERS.index(file.relative_to(package).parts[0].removesuffix(".py"))
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("relgam."):
                assert LAYERS.index(node.module.split(".")[1]) >= layer, (file, node.module)


def test_a_platform_gets_one_core_where_there_is_a_wheel():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    markers = {r.name: r.marker for r in map(Requirement, project["dependencies"])}
    systems = [("linux", "x86_64", 0), ("linux", "aarch64", 0), ("win32", "AMD64", 0)]
    systems += [("darwin", "x86_64", 24), ("darwin", "arm64", 22), ("darwin", "arm64", 23)]
    for system, version in itertools.product(systems, ["3.11", "3.13", "3.14"]):
        machine = {
            "sys_platform": system[0],
            "platform_machine": system[1],
            "python_version": version,
        }
        machine["platform_version"] = (
            f"Darwin Kernel Version {system[2]}.1.0" if system[2] else "#1"
        )
        has_wheel = version != "3.14" and system in (systems[0], systems[-1])
        assert markers["python-glmnet"].evaluate(machine) == has_wheel
        has_no_core = system in (systems[1], systems[3])
        assert markers["glmstar"].evaluate(machine) == (not has_wheel and not has_no_core)


def test_show_versions_names_the_core(capsys):
    relgam.show_versions()
    expected = "C++" if binding.find_extension("_gaussnet") else "Newton route"
    expected = "Fortran" if binding.find_extension("_glmnet") else expected
    assert expected in capsys.readouterr().out


@needs_core
def test_another_package_named_glmnet_does_no_harm(tmp_path):
    (tmp_path / "glmnet").mkdir()
    (tmp_path / "glmnet" / "__init__.py").write_text("raise ImportError('overwritten')")
    code = "import relgam; relgam.show_versions()"
    assert core.binding().description in python(code, PYTHONPATH=str(tmp_path)).stdout


def test_a_missing_core_says_what_to_install(monkeypatch):
    monkeypatch.setattr(binding.importlib.machinery, "EXTENSION_SUFFIXES", [])
    with pytest.raises(ImportError, match="install python-glmnet"):
        core.binding.__wrapped__()


def test_kernels_compile_where_no_cache_can_be_written(monkeypatch):
    from numba.core import caching

    from relgam.runtime.jit import compiled

    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    assert compiled(lambda value: value + 1)(1) == 2
