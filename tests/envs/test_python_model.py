"""The modules beside a study are part of its model, however they are named."""

import pytest

import antray
from antray.core import Proposal
from antray.study.model import model_files
from envs.python_imports import imported_files

STUDY = """
variables: {{a: [0, 1]}}
simulator: {{kind: python, function: "{}:f"}}
goals: [{{response: level, max: 0}}]
"""
F = "\ndef f(design):\n    return {'frequency_hz': [1e9], 'level': K}\n"
K = "K = 5\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "files"),
    [
        ("models.level", {"models/__init__.py": "", "models/level.py": K + F}),
        ("models", {"models/__init__.py": "from .a import f", "models/a.py": K + F}),
        ("ns.deep.level", {"ns/deep/level.py": "from ..k import K" + F, "ns/k.py": K}),
        ("models/level.py", {"models/level.py": "from .k import K" + F, "models/k.py": K}),
        ("sub/level.py", {"sub/level.py": "from k import K" + F, "k.py": K}),
        ("envs.level", {"envs/level.py": "from envs.k import K" + F, "envs/k.py": K}),
        ("json.level", {"json/level.py": K + F}),
    ],
)
def test_a_package_is_part_of_the_model_and_runs(write_study, function, files):
    study = antray.load_study(write_study(STUDY.format(function), other_py="", **files))
    assert model_files(study.simulator).keys() == files.keys()
    with antray.Solver(study) as solver:
        outcome = solver.run(Proposal({"a": 0.5}))
    assert outcome.error is None
    assert outcome.response.curves["level"].tolist() == [5]


@pytest.mark.parametrize(
    "code",
    [
        "import importlib; importlib.import_module('lib.k')",
        "from importlib import import_module; import_module('.k', package='lib')",
        "import importlib; importlib.import_module(f'lib.{name}')",
        "__import__('lib', fromlist=['k'])",
        "import sys; sys.path.insert(0, str(HERE / 'lib')); import k",
        "import runpy; runpy.run_path(HERE / 'lib' / 'k.py')",
        "def late():\n    from lib import k",
    ],
)
def test_imports_are_followed_in_every_form(write_study, tmp_path, code):
    write_study("", main_py=code, other_py="", **{"lib/k.py": "import numpy"})
    assert imported_files([tmp_path / "main.py"]) == [tmp_path / "main.py", tmp_path / "lib/k.py"]
