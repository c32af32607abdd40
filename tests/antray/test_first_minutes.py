"""What a new user is told before a search starts."""

import pytest
from typer.testing import CliRunner

import antray
from antray.api.simulate import search_cost
from antray.cli.commands import app


@pytest.mark.slow
def test_simulate_says_what_a_search_would_cost(project):
    result = antray.simulate(project.write(more="budget: 40").study)
    cost, pace = result["search_cost"], result["seconds"]
    assert cost["simulations"] == [13, 40]
    assert [*cost["seconds"], cost["budget_seconds"]] == [13 * pace, 40 * pace, 40 * pace]


def test_the_cost_of_a_search_includes_its_checks():
    study = antray.load_study("demo")
    cost = search_cost(study, 600)
    assert cost["check_seconds"] == 600 * study.finer_costs["check"] > 600
    assert cost["finest_seconds"] > cost["check_seconds"]
    assert search_cost(antray.load_study("yagi6"), 600)["check_seconds"] is None


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("run beam.nec", "a model, and not a study. Give beam.yaml."),
        ("simulate slot.py", "Write one with `antray new slot.py`"),
        ("run beam", "Did you mean beam.yaml?"),
        ("status beam.yaml", "Give the folder of its search, here `beam`"),
        ("simulate yagi6 --check --low-fidelity", "Give one of them"),
        ("simulate yagi6 --set l2", "the bundled antenna. For yours, write yagi6.yaml"),
    ],
)
def test_a_slip_in_a_command_is_named(tmp_path, monkeypatch, words, said):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "beam").mkdir()
    for name in ("beam.nec", "beam.yaml", "slot.py", "yagi6.yaml"):
        (tmp_path / name).touch()
    result = CliRunner().invoke(app, words.split())
    assert isinstance(result.exception, antray.InputError)
    assert said in f"{result.output}{result.exception}"


def test_a_ray_client_address_is_refused_before_anything_is_written(project, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "ray://127.0.0.1:10001")
    with pytest.raises(antray.InputError, match="ray job submit"):
        antray.run(project.study, out=project.out)
    assert not project.out.exists()
