"""Scoring given curves against goals that are written as in a study file."""

from pathlib import Path

import pytest
import yaml

from antray.core import Problem, Proposal, Response
from antray.core.ports import parse_reference
from antray.store.export import goal_results
from antray.study.document import Document
from antray.study.load import build_targets
from antray.study.schema import StudyEntry
from antray.study.targets import check_targets


@pytest.fixture
def problem_of():
    def build(*goals, impedance=50, **keys):
        data = {
            "variables": {"x": [0, 10]},
            "simulator": {"kind": "python"},
            "goals": [yaml.safe_load(f"{{{goal}}}") for goal in goals],
            **{key: yaml.safe_load(text) for key, text in keys.items()},
        }
        entry, document = StudyEntry.parse(data), Document(Path("study.yaml"), data, {})
        check_targets(entry, entry.space.symbols)
        return Problem(*build_targets(entry, document, parse_reference(impedance))[:3])

    return build


@pytest.fixture
def score(problem_of):
    """The evaluation of some curves. Each goal is the text between its braces."""

    def evaluate(goal, hertz, curves, design=None, **keys):
        problem = problem_of(*([goal] if isinstance(goal, str) else goal), **keys)
        return problem.evaluate(Proposal(design or {"x": 2.0}), Response.of(hertz, curves))

    return evaluate


@pytest.fixture
def judge(problem_of):
    """The first goal's row of result.json."""

    def row(goal, hertz, curves, **keys):
        problem = problem_of(goal, **keys)
        result = problem.evaluate(Proposal({"x": 2.0}), Response.of(hertz, curves))
        found = goal_results(problem.goals, result.values, result.levels)[0]
        return found | {"warnings": " ".join(result.warnings)}

    return row
