"""The solver gets the design that is recorded, whatever format a placeholder has."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import antray
from antray.core import InputError, Variable
from envs.command.placeholders import fill, formats_in, names_in, step_of, written

SOLVE = """
    import sys
    from parts.turns import gain
    level = gain(float(sys.argv[1]))
    open("gain.csv", "w").write(f"frequency_hz,gain\\n1.4e9,{level}\\n1.5e9,{level}\\n")
"""
FILES = {"solve.py": SOLVE, "parts/turns.py": "def gain(turns): return 6 + turns\n"}


@pytest.fixture
def helix(write_study):
    def write(turns="[2, 7]", spec="d", rule="turns <= 4.8"):
        text = f"""
            variables:
              turns: {turns}
            rules: ["{rule}"]
            simulator:
              {{kind: command, run: [python, solve.py, "{{turns:{spec}}}"], read: gain.csv}}
            goals: [{{response: gain, min: 11}}]
        """
        return write_study(text, **FILES)

    return write


@pytest.mark.slow
def test_a_whole_number_cannot_be_rounded_past_a_rule(helix):
    study = antray.load_study(helix())
    assert [design["turns"] for design in study.space.grid(100)] == [2, 3, 4]
    with pytest.raises(InputError, match="rule"):
        antray.simulate(study, {"turns": 4.6})
    result = antray.simulate(study, {"turns": 4.4})
    assert (result["design"], result["responses"]["gain"]) == ({"turns": 4}, [10, 10])


@pytest.mark.parametrize(
    ("turns", "spec"),
    [
        ("[1e-12, 1e-11]", "10.4f"),
        ("[1e-12, 1e-11]", "f"),
        ("[2.2, 2.8]", "d"),
        ("{range: [2, 4], step: 0.25}", ".1f"),
        ("[1e-9, 4]", ".2e"),
    ],
)
def test_a_format_that_loses_the_value_is_refused_at_its_variable(helix, turns, spec):
    with pytest.raises(InputError, match=r"line 2.*would give the solver.*Write \{turns\}"):
        antray.load_study(helix(turns, spec))


def test_a_fixed_value_must_fit_its_format():
    assert step_of(".2f", Variable("er", 3.55, 3.55)) is None
    with pytest.raises(InputError, match=r"3\.5 for er = 3\.55"):
        step_of(".1f", Variable("er", 3.55, 3.55))


def test_a_value_off_its_step_is_a_warning(helix, tmp_path_factory):
    simulator = antray.load_study(helix()).simulator
    response = simulator.simulate({"turns": 3.4}, tmp_path_factory.mktemp("work"))
    assert response.warnings == ("turns = 3.4 reached the solver as 3.",)


def test_what_a_script_imports_is_part_of_the_model(helix):
    assert {path.name for path in antray.load_study(helix()).simulator.files()} == {
        "solve.py",
        "turns.py",
    }


@given(
    st.sampled_from(["d", ".0f", "8.3f", "f", ".3g", "g", ".2e", "E"]),
    st.floats(-900, 900),
    st.floats(3, 100),
)
def test_every_multiple_of_the_step_is_written_exactly(spec, low, width):
    variable = Variable("x", low, low + width)
    try:
        step = step_of(spec, variable)
    except InputError:
        assert spec[-1] in "eg"
        return
    stepped = Variable("x", low, low + width, step=step)
    for value in stepped.snap(np.linspace(low, low + width, 17)).tolist():
        assert float(written(value, spec)) == (value if step else pytest.approx(value, rel=1e-5))


def test_a_look_alike_letter_finds_its_variable_and_keeps_its_format():
    micro, mu = "\u00b5", "\u03bc"
    assert names_in(f"{{{mu}:.1f}}", [micro]) == {micro}
    assert fill(f"{{{mu}:.1f}} {{l}} {{\u2113}}", {micro: 2, "l": 1, "\u2113": 5}) == "2.0 1 5"
    assert list(formats_in(f"{{{mu}:.1f}}", [micro])) == [(micro, ".1f")]


@pytest.mark.parametrize("spec", [".3", " .2f", "^8.2f", ".1%"])
def test_a_format_that_is_not_filled_in_does_not_reach_the_solver_as_text(spec):
    with pytest.raises(InputError, match="does not fill in"):
        names_in(f"{{x}} {{x:{spec}}}", ["x"])
    assert names_in(f"{{x}} {{{{x:.3}}}} {{x: 0.5}} {{y:{spec}}}", ["x"]) == {"x"}


@pytest.mark.parametrize("module", ["parts.solve", "parts", "solve"])
def test_a_module_that_is_run_with_m_belongs_to_the_model(write_study, module):
    text = f"""
        variables: {{turns: [2, 7]}}
        simulator: {{kind: command, run: [python, -m, {module}, "{{turns}}"], read: gain.csv}}
        goals: [{{response: gain, min: 11}}]
    """
    script = {"parts": "parts/__main__.py"}.get(module, f"{module.replace('.', '/')}.py")
    study = write_study(text, **{script: SOLVE, "parts/turns.py": FILES["parts/turns.py"]})
    files = antray.load_study(study).simulator.files()
    assert set(files) == {study.parent / script, study.parent / "parts/turns.py"}
