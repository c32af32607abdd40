"""Grids and samples, on the engine of a search."""

import base64
import json
import re

import numpy as np
import pytest

import antray
from antray.backends.inline import run_inline
from antray.core import Expression, InputError, Space, Variable
from antray.engine.dispatch import Dispatcher
from antray.engine.listed import Listed, ListedSearch
from antray.engine.plan import Plan
from antray.results.report.sweep_plots import series
from antray.study.sweep import plan_sweep

SPACE = Space(
    [
        Variable("length", 0, 40, 30, step=0.5, unit="mm"),
        Variable("gap", -1, 1),
        Variable("coil", 1e-9, 1e-6, log=True),
        Variable("turns", 3, 9, integer=True),
        Variable.listed("cap", [1, 1.5, 2.2, 3.3]),
        Variable.choice("board", {"fr4": {"er": 4.4}, "ptfe": {"er": 2.1}}),
        Variable("h", 1.6, 1.6),
    ],
    [Expression("length + turns <= 47", ["length", "turns"], condition=True)],
)


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("gap", "-0.3:0.3:7", [-0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3]),
        ("gap", "0,5 : 0 : 2", [0.5, 0.0]),
        ("gap", "0,25;0,5", [0.25, 0.5]),
        ("gap", np.array([0.25, 1]), [0.25, 1.0]),
        ("length", "2cm:21:4", [20.0, 20.5, 21.0]),
        ("coil", "1e-9:1e-6:4", [1e-9, 1e-8, 1e-7, 1e-6]),
        ("turns", "3:5", [3, 4, 5]),
        ("turns", "3:9:3", [3, 6, 9]),
        ("cap", "1.2:3", [1.5, 2.2]),
        ("board", "PTFE, fr4", ["ptfe", "fr4"]),
        ("board", None, ["fr4", "ptfe"]),
    ],
)
def test_the_values_of_a_variable(name, given, expected):
    designs = plan_sweep(SPACE, {name: given}, {}).designs
    assert repr([design[name] for design in designs]) == repr(expected)


def test_a_grid_is_every_combination_that_keeps_the_rules():
    plan = plan_sweep(SPACE, {"length": "38,40", "turns": "7,8"}, {"gap": "0.5"})
    assert [(d["length"], d["turns"]) for d in plan.designs] == [(38, 7), (38, 8), (40, 7)]
    assert {(d["gap"], d["board"], d["h"]) for d in plan.designs} == {(0.5, "fr4", 1.6)}
    assert "1 of 4 designs are left out" in plan.notices[0]


@pytest.mark.parametrize(
    ("vary", "values", "said"),
    [
        ({}, {}, "nothing is varied"),
        ({"lenght": "1,2"}, {}, "Did you mean 'length'"),
        ({"gap": "0:1:0.1"}, {}, "not a step"),
        ({"gap": "0:1:1"}, {}, "Give 2 to"),
        ({"gap": "0:1"}, {}, "how many values"),
        ({"gap": "0:2:3"}, {}, "outside its range"),
        ({"gap": "0,5,0,7"}, {}, "decimal commas"),
        ({"gap": "0,1"}, {"gap": 0}, "given twice"),
        ({"gap": "0,1"}, {"length": 30.2}, "multiple of its step"),
        ({"cap": "1,2"}, {}, "not one of its values"),
        ({"er": "2,4"}, {}, "comes with the choice"),
        ({"turns": "8,9"}, {"length": 40}, "no design is allowed"),
        ({"gap": "0:1:99999", "coil": "1e-9:1e-6:999"}, {}, "the limit is 100,000"),
    ],
)
def test_a_bad_sweep_is_refused(vary, values, said):
    with pytest.raises(InputError, match=said):
        plan_sweep(SPACE, vary, values)


def test_a_sample_fills_the_space_evenly_and_grows_at_its_end():
    designs = plan_sweep(SPACE, {}, {"length": 20}, 32).designs
    assert sorted(int(16 * (d["gap"] + 1)) for d in designs) == list(range(32))
    assert sum(d["coil"] < 10**-7.5 for d in designs) == 16
    assert sum(d["cap"] == 3.3 for d in designs) == 8
    assert not any(map(SPACE.fault, designs)) and {d["length"] for d in designs} == {20}
    assert plan_sweep(SPACE, {}, {"length": 20}, 9).designs == designs[:9]
    assert plan_sweep(SPACE, {}, {"length": 20}, 9, seed=1).designs != designs[:9]


@pytest.mark.slow
def test_a_sample_finds_room_between_tight_rules_and_ends_with_a_small_grid():
    names = [f"x{i}" for i in range(9)]
    rule = Expression(" < ".join(names), names, condition=True)
    tight = Space([Variable(name, 0, 1) for name in names], [rule])
    assert len(plan_sweep(tight, {}, {}, 3).designs) == 3
    few = plan_sweep(SPACE, {"turns": "3:5", "board": None}, {}, 10)
    assert len(few.designs) == 6 and "Only 6" in few.notices[0]


def swept(project, vary, count=None, sample=None):
    """The sweep's engine alone. With a `count`, it is cut off after that many proposals."""
    study = antray.load_study(project.study)
    designs = plan_sweep(study.space, vary, {}, sample).designs
    kind = Listed.of("sweep", "sample" if sample else "grid", designs)
    with ListedSearch(Plan(study, project.out, kind)) as search:
        if count:
            return [search.propose() for _ in range(count)]
        run_inline(Dispatcher(search))
        search.end()
    return search.stored


@pytest.mark.slow
def test_a_sweep_goes_past_its_goals_resumes_grows_and_starts_a_search(project):
    project.write(limit=-3, more="budget: 2")
    swept(project, {"a": "1:1.2:3", "b": "0.5,1"}, count=2)
    stored = swept(project, {"a": "1:1.2:3", "b": "0.5,1"})
    assert stored.goals_met and (len(stored.simulated), stored.stop_reason) == (6, "exhausted")
    stored = swept(project, {"a": "1:1.2:5", "b": "0.5,1"})
    assert (
        len({json.dumps(design) for design in project.finished()}) == len(project.finished()) == 10
    )
    lines = [
        (one.variable.name, one.values, one.entries[0].evaluation.design) for one in series(stored)
    ]
    assert lines == [
        ("a", [1, 1.05, 1.1, 1.15, 1.2], {"a": 1, "b": 0.5}),
        ("b", [0.5, 1], {"a": 1.1, "b": 0.5}),
    ]
    with pytest.raises(InputError, match="--from"):
        project.search()
    assert len(project.search(out="next", sources=(project.out,)).stored.reused) == 10


@pytest.mark.slow
def test_the_command_sweeps_and_overlays_the_curves(project):
    project.write(a={"range": [0.8, 1.3], "unit": "m"}, fault="assert a < 1.25, 'no mesh'")
    words = ["sweep", "study.yaml", "--vary", "a=100cm:1.3:4", "--set", "b=0.6", "--inline"]
    out, err = project.antray(*words, "--workers", 2, "--json")
    result = json.loads(out)
    assert [row["design"] for row in result["designs"]] == [
        {"a": a, "b": 0.6} for a in (1, 1.1, 1.2, 1.3)
    ]
    assert (result["simulations"], result["failed"], result["design"]["a"]) == (4, 1, 1.1)
    assert "0 of 4 designs meet the goals" in err and "no mesh" in result["designs"][3]["error"]
    page = (project.folder / "resonator-sweep" / "report.html").read_text()
    figure = base64.b64decode(re.search(r'alt="s11 by a" src="[^,]*,([^"]*)', page)[1]).decode()
    assert all(f"{a} m<" in figure for a in (1, 1.1, 1.2))
    assert len(project.mlflow()[2]) == 4
