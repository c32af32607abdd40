import json
import statistics

import pytest

import antray


def test_searches_are_grouped_over_seeds_and_a_miss_counts_as_infinite(project):
    project.write(limit=-18)
    counts = [
        len(project.search(60, f"all/r{seed}", seed=seed).stored.simulated) for seed in range(3)
    ]
    project.search(2, "all/short", searcher="pso")
    project.write(limit=-5).search(9, "all/other-goals")
    out, _ = project.antray("compare", "all", "all/r0", "--json", "--plot", "plot.svg")
    rows = json.loads(out)
    assert [(row["study"], row["searcher"], row["goals_met"], row["searches"]) for row in rows] == [
        ("resonator", "response", 1, 1),
        ("resonator (variant 2)", "response", 3, 3),
        ("resonator (variant 2)", "pso", 0, 1),
    ]
    assert (rows[1]["median"], rows[1]["least"]) == (statistics.median(counts), min(counts))
    assert rows[2]["median"] is None
    assert "response (3)" in (project.folder / "plot.svg").read_text()
    with pytest.raises(antray.InputError, match="no search here"):
        antray.compare([project.folder / "all", project.folder / "absent"])
