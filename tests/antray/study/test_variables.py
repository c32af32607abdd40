"""Logarithms, counts, lists, choices and units, from the study file to the solver and back."""

import csv
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import antray
from antray.core import InputError, Space, Variable
from antray.results.report import write_report
from antray.store.export import write_best, write_tables

SUBSTRATES = "{fr4: {er: 4.4, h: 1.6}, ro4003: {er: 3.55, h: 0.813}, ptfe: {er: 2.1, h: 1}}"
MODEL = """
import numpy as np

def simulate(d):
    assert list(d) == ["length", "turns", "cap", "er", "h"] and type(d["turns"]) is int, d
    f = np.linspace(2.39e9, 2.41e9, 3)
    tuned = 1.5e11 / (d["length"] * d["er"] ** 0.5)
    z = 10 * d["turns"] + 200j * d["h"] * (f / tuned - tuned / f) + 20j * (d["cap"] - 1.5)
    return {"frequency_hz": f, "s11": (z - 50) / (z + 50)}
"""
STUDY = f"""
variables:
  length: {{range: [25, 45], unit: mm, step: 0.05}}
  turns: {{range: [3, 9], integer: true}}
  cap: {{values: [1, 1.2, 1.5, 1.8, 2.2], unit: pF}}
  substrate: {{choices: {SUBSTRATES}}}
rules: ["h < 1.5 or turns > 7"]
simulator: {{kind: python, function: "model.py:simulate"}}
goals: [{{response: s11, max: -20}}]
minimize: length * sqrt(h)
"""
ONE = """
variables:
  a: [1, 2]
  x: {}
simulator: {{kind: python, function: "model.py:simulate"}}
goals: [{{response: s11, max: -20}}]
{}
"""


@pytest.fixture
def study(write_study):
    return write_study(STUDY, model_py=MODEL)


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        ("{range: [0, 1], log: true}", "above zero"),
        ("{range: [1.2, 1.8], integer: true}", "no whole number"),
        ("{range: [1, 8], integer: true, step: 0.5}", "0.5 is not a whole number"),
        ("{range: [1, 8], integer: true, start: 2.5}", "2.5 is not a whole number"),
        ("{values: [1,2, 1,5]}", "listed twice.*decimal mark"),
        ("{values: []}", "list of 1 to"),
        ("{values: [thin, thick]}", "Names go under 'choices'"),
        ("{values: [1, 2], range: [1, 2]}", "'values' does not go with 'range'"),
        ("{values: [1, 2], step: 1}", "'step' does not go with 'values'"),
        ("{values: [1, 2], start: 1.5}", "not among the values"),
        ("{choices: {p: {er: 1}, q: {er: 2, h: 1}}}", "'p' gives no 'h'"),
        ("{choices: {p: {er: 1}, q: {er: 1.0}}}", "'p' and 'q' give the model the same"),
        ("{choices: {p: {er: 4,4}, q: {er: 2}}}", "decimal mark"),
        ("{choices: {p: {h: 1.6 mm}, q: {h: 2}}}", "Write plain numbers"),
        ("{choices: {p: {a: 1}, q: {a: 2}}}", "'a' from both 'a' and 'x'"),
        ("{choices: [fr4, ptfe], start: fr5}", "Did you mean 'fr4'"),
        ("{choices: [p, q], log: true}", "'log' does not go with 'choices'"),
        ("{unit: mm}", "'range' is missing"),
        ("[0, a / 2]", r'add: rules: \["x <= a / 2"\]'),
        ("{Range: [a, 2 * a]}", r'rules: \["x >= a", "x <= 2 \* a"\]'),
        ("2 * a", "work it out in the model"),
    ],
)
def test_a_bad_variable_is_refused_at_its_line(write_study, entry, said):
    with pytest.raises(InputError, match=f"line 3: .*{said}"):
        antray.load_study(write_study(ONE.format(entry, ""), model_py=MODEL))


def test_a_rule_that_names_a_choice_is_shown_its_values(write_study):
    text = ONE.format(f"{{choices: {SUBSTRATES}}}", "rules: [x > 1]")
    with pytest.raises(InputError, match=r"not a number\. Use er, h"):
        antray.load_study(write_study(text, model_py=MODEL))


def test_an_error_in_millimetres_is_not_laid_on_a_coil(write_study):
    text = ONE.format("{range: [1e-9, 1e-6], log: true}", "tolerance: {error: 0.1, yield: 90%}")
    with pytest.raises(InputError, match=r"line 6: .*larger than any x"):
        antray.load_study(write_study(text, model_py=MODEL))


def test_a_searcher_refuses_a_choice_before_anything_is_written(study, tmp_path):
    with pytest.raises(InputError, match="line 5: the searcher 'pso' cannot vary 'substrate'"):
        antray.drive(study, tmp_path / "out", searcher="pso")
    assert not (tmp_path / "out").exists()


SPACE = Space([
    Variable.choice("metal", ["copper", "steel", "gold"]),
    Variable("coil", 1e-10, 1e-6, log=True),
    Variable.choice("board", {"a": {"er": 2.1}, "b": {"er": 9.8}, "c": {"er": 4.4}}),
    Variable("turns", 1, 200, log=True, integer=True),
    Variable.listed("cap", [1, 10, 2.2, 4.7]),
])  # fmt: skip


@given(st.lists(st.floats(-0.5, 1.5), min_size=SPACE.dimension, max_size=SPACE.dimension))
def test_any_point_gives_a_design_that_survives_json_and_the_model(point):
    design = SPACE.design(np.array(point))
    assert SPACE.fault(design) is None
    assert SPACE.point(design) == pytest.approx(SPACE.snap(np.array(point)))
    assert repr(SPACE.from_inputs(json.loads(json.dumps(SPACE.inputs(design))))) == repr(design)


def test_a_sample_is_even_in_decades_and_options():
    designs = [SPACE.design(point) for point in SPACE.sample(60, np.random.default_rng(0))]
    assert sum(design["coil"] < 1e-9 for design in designs) == 15
    assert sum(design["metal"] == "gold" for design in designs) == 20
    assert sum(design["board"] == "c" for design in designs) == 20


@pytest.mark.slow
def test_simulate_reads_options_and_units_as_people_type_them(study):
    result = antray.simulate(study, {"Substrate": "RO4003", "length": "3,3 cm", "turns": "5"})
    assert repr(result["design"]) == repr(
        {"length": 33.0, "turns": 5, "cap": 1.5, "substrate": "ro4003"}
    )
    assert result["objective"] == pytest.approx(33 * 0.813**0.5)
    assert result["units"] == {"length": "mm", "cap": "pF"}
    for values, said in [
        ({"turns": 4.5}, "not a whole number"),
        ({"er": 3}, "comes with the choice 'substrate'"),
        ({"length": "3 pF"}, "a number in mm"),
        ({"substrate": "fr4", "turns": 4}, "is broken"),
    ]:
        with pytest.raises(InputError, match=said):
            antray.simulate(study, values)


def predicted_match(search, design):
    """By the surrogate as MLflow stores it."""
    from antray.results.tracking.surrogate import SurrogateModel

    variables = [variable.to_json() for variable in search.problem.space.all_variables]
    about = {"searcher": "response", "variables": variables}
    (search.folder / "about.json").write_text(json.dumps(about))
    (search.folder / "surrogate.npz").rename(search.folder / "arrays.npz")
    return SurrogateModel(search.folder).predict(design)["s11"].max()


@pytest.mark.slow
def test_a_search_finds_the_best_option_resumes_and_exports_it(study, tmp_path):
    antray.drive(study, tmp_path / "out", budget=10)
    search = antray.drive(study, tmp_path / "out", budget=40)
    design = search.best.evaluation.design
    assert search.goals_met and not search.failed
    assert (design["substrate"], design["turns"]) == ("ro4003", 5)
    write_tables(search)
    write_best(search)
    row = next(csv.DictReader((search.folder / "designs.csv").read_text().splitlines()))
    assert row["variable.turns"].isdigit() and row["unit.length"] == "mm"
    assert "substrate.er,3.55," in (search.folder / "best" / "design.csv").read_text()
    assert predicted_match(search, design) == pytest.approx(search.best.evaluation.values[0], abs=3)
    page = write_report(search).read_text()
    assert f"{design['length']:g} mm" in page and "one of fr4, ro4003, ptfe" in page


@pytest.mark.slow
def test_tolerance_leaves_counts_and_choices_alone(study, tmp_path):
    antray.drive(study, tmp_path / "out", budget=4)
    result = antray.tolerance(tmp_path / "out", "1%", samples=8, study=study, inline=True)
    assert list(result["errors"]) == ["length", "cap"] and not result["failed"]
    with pytest.raises(InputError, match="count or a choice"):
        antray.tolerance(tmp_path / "out", {"turns": 1})


@pytest.mark.slow
def test_earlier_designs_are_reused_by_what_the_model_got(project):
    def write(a, b="b: [0, 2]"):
        text = project.write().study.read_text()
        project.study.write_text(text.replace("a: [0.8, 1.3]", a).replace("b: [0, 2]", b))

    write("part: {choices: {short: {a: 1}, long: {a: 1.2}}}")
    first = project.search(6).stored
    short = [e for e in first.entries if e.evaluation.design["part"] == "short"]
    assert 0 < len(short) < 6
    write("part: {choices: {renamed: {a: 1}, long: {a: 1.25}}}")
    with pytest.raises(InputError, match="the variable part was one of"):
        project.search(7)
    second = project.search(1, "second", sources=(project.out,)).stored
    assert [e.evaluation.design["part"] for e in second.reused] == ["renamed"] * len(short)
    write("a: [0.8, 1.3]")
    third = project.search(1, "third", sources=(project.out,)).stored
    assert {e.evaluation.design["a"] for e in third.reused} == {1.0, 1.2}


@pytest.mark.parametrize(
    ("columns", "cells", "said"),
    [
        ("substrate", "PTFE", None),
        ("h,er", "1,2.1", None),
        ("substrate,er", "ptfe,2.2", "er is 2.2 here, and 2.1 for 'ptfe'"),
        ("h,er", "1,2.2", "no option has these er, h"),
        ("substrate", "pfte", "Did you mean 'ptfe'"),
    ],
)
def test_a_table_gives_an_option_by_its_name_or_its_values(study, columns, cells, said):
    from antray.store.design_table import read_design_table

    (study.parent / "a.s1p").write_text("# GHz S RI R 50\n2.4 0.1 0.2\n")
    table = study.parent / "designs.csv"
    table.write_text(f"length (cm),turns,cap (nF),{columns},file\n3,4.0,0.0012,{cells},a.s1p\n")
    if said:
        with pytest.raises(InputError, match=f"line 2: .*{said}"):
            read_design_table(table, antray.load_study(study))
    else:
        [(proposal, _)] = read_design_table(table, antray.load_study(study))
        assert repr(proposal.design) == repr(
            {"length": 30.0, "turns": 4, "cap": 1.2, "substrate": "ptfe"}
        )


COMMAND = """
variables:
  turns: {range: [3, 9], integer: true}
  wire: {choices: {thin: {metal: copper, d: 0.25}, thick: {metal: steel, d: 1}}}
simulator:
  kind: command
  run: [python, solve.py, "{params}", "{turns}", "{metal}", "{d:.2f}"]
  read: out.s1p
goals: [{response: s11, max: -20}]
"""
SOLVE = """
import json, sys
assert repr(json.load(open(sys.argv[1]))) == "{'turns': 4, 'metal': 'steel', 'd': 1.0}"
assert sys.argv[2:] == ["4", "steel", "1.00"]
open("out.s1p", "w").write("# GHz S RI R 50\\n1 0.01 0.01\\n")
"""


@pytest.mark.slow
def test_a_command_gets_whole_counts_and_an_options_values(write_study):
    study = write_study(COMMAND, solve_py=SOLVE)
    assert antray.simulate(study, {"turns": 4, "wire": "thick"})["goals_met"]
    with pytest.raises(InputError, match=r"line 3: .*0\.2 for d = 0\.25"):
        antray.load_study(write_study(COMMAND.replace(".2f", ".1f")))


DECK = "SY half=0.25\nSY r=0.001\nSY n=9\nGW 1 n 0 0 -half 0 0 half r\nGE 0\nEX 0 1 5 0 1 0\nEN\n"
NEC = """
variables:
  half: [0.2, 0.3]
  {}
simulator: {{kind: nec, deck: dipole.nec, frequencies: [300 MHz]}}
goals: [{{response: s11, max: -10}}]
"""


@pytest.mark.slow
def test_a_deck_gets_an_options_numbers_and_refuses_what_it_cannot_take(write_study):
    def study(variable):
        return write_study(NEC.format(variable), dipole_nec=DECK)

    tubes = study("tube: {choices: {thin: {r: 0.001}, thick: {r: 0.004}}}")
    chosen = antray.simulate(tubes, {"tube": "thick"})["responses"]
    assert chosen == antray.simulate(study("r: 0.004"))["responses"]
    for variable, said in [
        ("r: {choices: [thin, thick]}", "takes numbers only"),
        ("n: {values: [9, 10.5]}", "cannot take 10.5"),
        ("tube: {choices: {thin: {radius: 1}, thick: {radius: 2}}}", "radius"),
    ]:
        with pytest.raises(InputError, match=f"line 3: .*{said}"):
            antray.load_study(study(variable))


L_NETWORK = """
import numpy as np

def simulate(d):
    w = 2 * np.pi * (f := np.linspace(430e6, 436e6, 3))
    z = 1 / (1 / (8 - 35j + 1j * w * d["coil"]) + 1j * w * d["cap"])
    return {"frequency_hz": f, "s11": (z - 50) / (z + 50)}
"""


@pytest.mark.slow
def test_an_l_network_is_found_among_four_decades(write_study, tmp_path):
    text = ONE.format("{range: [1e-13, 1e-9], log: true}", "").replace(" x:", " cap:")
    text = text.replace("a: [1, 2]", "coil: {range: [1e-10, 1e-6], log: true}")
    search = antray.drive(write_study(text, model_py=L_NETWORK), tmp_path / "out", budget=60)
    w, q = 2 * np.pi * 433e6, (50 / 8 - 1) ** 0.5  # the textbook's solution
    expected = {"coil": (35 + 8 * q) / w, "cap": q / 50 / w}
    assert search.goals_met
    assert search.best.evaluation.design == pytest.approx(expected, rel=0.1, abs=0)


def test_a_round_value_on_a_logarithmic_scale_reaches_the_model_round():
    space = Space([Variable("coil", 1e-10, 1e-6, log=True)])
    assert [space.design(np.array([x]))["coil"] for x in (0, 0.5, 1)] == [1e-10, 1e-8, 1e-6]
