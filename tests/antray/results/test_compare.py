import json
import re
import statistics

import pytest

import antray
from antray.results.contest import lineups

pytestmark = pytest.mark.slow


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


def test_winners_of_different_goals_are_overlaid_and_listed(project):
    a = {"range": [0.8, 1.3], "unit": "m"}
    searches = {
        name: project.write(limit=limit, a=a).search(8, name).stored
        for name, limit in (("_easy", -3), ("$hard$", -60))
    }
    project.write("1 / 0").search(2, "broken")
    rows = antray.compare([project.folder / name for name in (*searches, "broken")])
    assert [[w["design"] for w in row["winners"]] for row in rows] == [
        *([search.best.evaluation.design] for search in searches.values()),
        [],
    ]
    out, _ = project.antray("compare", *searches, "broken", "--plot", "plot.svg")
    plot = (project.folder / "plot.svg").read_text()
    cells = {row[0]: row[1:] for row in (re.split("  +", x.strip()) for x in out.splitlines())}
    assert (cells["best design of"], cells["goals"]) == (["$hard$", "_easy"], ["missed", "met"])
    for name, cell, worst in zip(
        cells["best design of"], cells["a"], cells["highest s11"], strict=True
    ):
        best = searches[name].best.evaluation
        assert float(cell.removesuffix(" m")) == pytest.approx(best.design["a"], rel=1e-4)
        assert worst == f"{best.values[0]:.4g} dB"
        assert f">{cell}<" in plot and plot.count(f">{name}<") == 2  # the key, and the column
    assert plot.count(">frequency (GHz)<") == 1
    assert "at most -3 dB" in plot and "at most -60 dB" in plot


def test_of_many_winners_each_row_shows_its_best_first():
    def row(name, count, variable="a"):
        facts = {"design": {variable: 1}, "frequency_hz": [1, 2]}
        return {"winners": [facts | {"search": f"{name}{i}"} for i in range(count)]}

    def shown(*rows):
        return [[winner["search"] for winner in lineup] for lineup in lineups(rows)]

    assert shown(row("x", 1), row("y", 1, "b")) == [["x0", "y0"]]
    assert shown(row("x", 9), row("y", 1), row("z", 1, "b")) == [
        [*(f"x{i}" for i in range(7)), "y0"],
        ["z0"],
    ]
