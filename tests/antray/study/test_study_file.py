import json
import shutil
from pathlib import Path

import jsonschema
import pytest

import antray
from antray import plugins
from antray.study.document import Document

ROOT = Path(__file__).parents[3]
DECK = """\
SY width=1, feed=3
GW 1 9 0 -width/2 feed 0 width/2 feed 0.001
GE 0
EX 0 1 5 0 1 0
"""
STUDY = """\
name: dipole
variables:
  width: [0.8, 1.2]
  feed: {range: [0, 8], start: 3, step: 0.05}
rules: ["feed + 1 <= 9 * width"]
simulator:
  kind: nec
  deck: dipole.nec
  frequencies:
    - {band: [144 MHz, 148MHz], points: 5}
goals:
  - {response: s11, band: [1.44e8, 0.146 GHz], max: -10}
  - {response: realized_gain, min: 1, max: 5 dBi, weight: 50}
minimize: {expression: "width * feed"}
searcher: {name: sb-sadea, omega: 14}
budget: 1000
"""
BOMB = "a: &a [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"{b}: &{b} [{', '.join(['*' + a] * 9)}]\n"
    for a, b in zip("abcdefghijk", "bcdefghijkl", strict=True)
)


def meaning(study):
    space = study.space
    rules = [rule.text for rule in space.rules]
    return (space.all_variables, rules, study.goals, study.searcher_settings, study.budget)


def test_every_key_is_read(write_study):
    study = antray.load_study(write_study(STUDY, dipole_nec=DECK))
    assert study.space.start_design() == {"width": 1.0, "feed": 3.0}
    assert [goal.label for goal in study.goals] == [
        "s11, 144-146 MHz <= -10 dB",
        "realized_gain >= 1 dBi",
        "realized_gain <= 5 dBi",
    ]
    assert study.objective.label == "minimize width * feed"
    assert (study.searcher, study.searcher_settings, study.budget) == (
        "sb-sadea",
        {"omega": 14},
        1000,
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_encoding_line_ends_and_letter_case_do_not_matter(write_study, encoding):
    path = write_study(STUDY, dipole_nec=DECK)
    clean = meaning(antray.load_study(path))
    typed = STUDY.replace("\n", "\r\n").replace("-10", "\u221210")
    for word in ("goals", "response", "s11", "kind: nec", "MHz", "range", "sb-sadea"):
        typed = typed.replace(word, word.upper())
    path.write_bytes(typed.encode(encoding))
    assert meaning(antray.load_study(path)) == clean


@pytest.mark.parametrize(
    ("old", "new", "line", "fix"),
    [
        ("budget:", "budgett:", 16, "Did you mean 'budget'"),
        ("start: 3", "strat: 3", 4, "Did you mean 'start'"),
        ("  deck:", "  dekc:", 8, "Did you mean 'deck'"),
        ("omega", "omgea", 15, "Did you mean 'omega'"),
        ("name: sb-sadea", "name: sbsadea", 15, "Did you mean 'sb-sadea'"),
        ("kind: nec", "kind: necc", 7, "Did you mean 'nec'"),
        ("[0.8, 1.2]", "[1.2, 0.8]", 3, r"Write \[0.8, 1.2\]"),
        ("[0.8, 1.2]", "[0,8, 1,2]", 3, "decimal mark"),
        ("[0.8, 1.2]", "[0.8, .nan]", 3, "not a number"),
        ("[0.8, 1.2]", "[0.8 mm, 1.2 mm]", 3, "plain number"),
        ("start: 3", "start: 9", 4, "outside"),
        ("step: 0.05", "step: 0", 4, "greater than 0"),
        ("  feed:", "  width: [1, 2]\n  feed:", 4, "twice"),
        ("  feed:", "  spare: [1, 2]\n  feed:", 4, "spare"),
        ("  feed:", "\tfeed:", 4, "spaces, not tabs"),
        ("<= 9 * width", "<= width / 2", 5, "Loosen the rule"),
        ("<= 9 * width", "<= 9 * widht", 5, "Did you mean 'width'"),
        ("feed + 1 <= 9 * width", "feed <= 2", 5, "start values break"),
        ("0.146 GHz", "0.15 GHz", 12, "outside the simulated"),
        ("[1.44e8, 0.146 GHz]", "[144, 146]", 12, "144-146 Hz"),
        ("[1.44e8, 0.146 GHz]", "[144, 146 MHz]", 12, "each end its unit"),
        ("max: -10", "max: 10", 12, "max: -10"),
        ("max: -10", "max: -10,5", 12, "decimal mark"),
        (", max: -10", "", 12, "'min' or 'max'"),
        ("max: -10", "max: -10, plane: azimuth", 12, "does not apply"),
        ("response: s11", "response: s21", 12, "no 's21'"),
        ("realized_gain", "realized_gian", 13, "Did you mean 'realized_gain'"),
        ("min: 1,", "min: 6,", 13, "Swap"),
        ("budget: 1000", "budget: 0", 16, "greater than or equal to 1"),
        ("budget: 1000", "maximize: [{response: gain}, {response: gain}]", 16, "twice"),
        ("budget: 1000", "budget: !!python/object/apply:os.getpid []", 16, "tag"),
        ("budget: 1000", "budget: [1000", 16, "brackets"),
        ("budget: 1000", "licences: {solver: [{seats: 2}]}", 16, "needs: {solver: 1}"),
        ("  kind: nec", "  needs: {solver: 1}\n  kind: nec", 7, "no licence pool 'solver'"),
    ],
)
def test_a_fault_is_named_with_its_file_line_and_fix(write_study, old, new, line, fix):
    assert old in STUDY
    path = write_study(STUDY.replace(old, new, 1), dipole_nec=DECK)
    with pytest.raises(antray.InputError, match=fix) as raised:
        antray.load_study(path)
    assert str(raised.value).startswith(f"{path}, line {line}: ")


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (BOMB, "aliases expand"),
        ("a: &a [*a]", "aliases expand"),
        ("a: " + "[" * 5000, "nested"),
        ("# " + "x" * 2**19, "limit"),
        ("variables:\n" + "".join(f"  x{i}: [0, 1]\n" for i in range(201)), "at most 200"),
        ("", "empty"),
        ("- 1", "keys with values"),
    ],
    ids=lambda value: value[:12],
)
def test_input_past_the_limits_is_refused(write_study, text, problem):
    with pytest.raises(antray.InputError, match=problem):
        antray.load_study(write_study(text))


def test_words_that_old_yaml_reads_as_booleans_are_names(project):
    project.study.write_text(project.study.read_text().replace("  b:", "  no: [010, 12]\n  b:"))
    variable = antray.load_study(project.study).space.variables[1]
    assert (variable.name, variable.low) == ("no", 10)


def test_an_unknown_bundled_name_gets_the_nearest():
    with pytest.raises(antray.InputError, match="Did you mean 'dualband'"):
        antray.load_study("dual-band")


@pytest.mark.slow
def test_the_published_schema_is_current_and_accepts_every_study_that_ships():
    schema = antray.schema()
    assert json.loads((ROOT / "docs" / "study.schema.json").read_text()) == schema
    validator = jsonschema.Draft202012Validator(schema)
    validator.check_schema(schema)
    shipped = [*plugins.bundled_studies().values(), *ROOT.glob("e[nx]*/**/study.yaml")]
    for path in shipped:
        validator.validate(Document.read(path).data)
    wrong = Document.read(plugins.bundled_studies()["yagi6"]).data
    wrong["simulator"]["dekc"] = "x"
    assert not validator.is_valid(wrong)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["python", "command", "dualband", "dipole.nec"])
def test_new_writes_a_study_that_simulates_and_overwrites_nothing(tmp_path, monkeypatch, source):
    monkeypatch.chdir(tmp_path)
    shutil.copy(plugins.bundled_studies()["dualband"].with_suffix(".nec"), "dipole.nec")
    study, *_ = antray.new(source, "fresh")
    assert antray.simulate(study)["responses"]["s11"][0] < 0
    study.write_text("edited")
    with pytest.raises(antray.InputError, match="exists already"):
        antray.new(source, "fresh")
    assert study.read_text() == "edited"
