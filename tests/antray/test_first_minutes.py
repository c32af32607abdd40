"""What a new user is told before a search starts."""

import pytest

import antray


@pytest.mark.slow
def test_simulate_says_what_a_search_would_cost(project):
    result = antray.simulate(project.write(more="budget: 40").study)
    cost, pace = result["search_cost"], result["seconds"]
    assert cost["simulations"] == [13, 40]
    assert [*cost["seconds"], cost["budget_seconds"]] == [13 * pace, 40 * pace, 40 * pace]


def test_a_ray_client_address_is_refused_before_anything_is_written(project, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "ray://127.0.0.1:10001")
    with pytest.raises(antray.InputError, match="ray job submit"):
        antray.run(project.study, out=project.out)
    assert not project.out.exists()
