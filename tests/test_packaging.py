"""What the project imports, and how it names things."""

import ast
import re
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PRODUCT = ("antray", "searchers", "envs")
#: These come with a solver, and are imported only in its own Python.
SOLVERS = {"CSXCAD", "openEMS", "ansys", "cst"}


def imports(package):
    for file in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((file, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield from ((file, f"{node.module}.{alias.name}") for alias in node.names)


def canonical(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


@pytest.mark.slow
@pytest.mark.parametrize("package", [*PRODUCT, "experiments"])
def test_every_imported_package_is_declared(package):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extra = project["optional-dependencies"]["benchmark"] if package == "experiments" else []
    declared = set(map(canonical, project["dependencies"] + extra))
    known = metadata.packages_distributions() | {"dfols": ["DFO-LS"], "mlflow": ["mlflow"]}
    found = ((file, name.partition(".")[0]) for file, name in imports(package))
    tops = {top for file, top in found if not (file.parent / f"{top}.py").exists()}  # a model's own
    tops -= {*sys.stdlib_module_names, *PRODUCT, *SOLVERS, "experiments"}
    assert not {top for top in tops if not declared & set(map(canonical, known.get(top, [top])))}


@pytest.mark.slow
def test_rays_private_names_are_in_one_file_and_nothing_is_mocked():
    private = re.compile(r"ray\.(_|experimental|tune\.execution)|unittest")
    found = {file.name for part in PRODUCT for file, name in imports(part) if private.match(name)}
    assert found == {"private.py"}
