"""Large responses are packed, kept beside the journal, and held in memory only while in use."""

import copy
import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import antray
from antray.core import InputError, Response
from antray.engine.plan import Plan
from antray.engine.search import Search
from antray.simulation.solver import Outcome
from antray.store import recent
from antray.store.packing import pack, unpack

HERTZ = np.linspace(1e9, 2e9, 601)
STUDY = """
variables: {{a: [1, 2], b: [0, 1]}}
simulator: {{kind: python, function: "model.py:simulate"}}
goals: [{{response: {}, max: -90}}]
"""


def solved(design):
    x = 5j * (HERTZ / 1e9 - design["a"]) + design["b"]
    coupling = 0.3 / (x + 2)
    curves = {"s11": x / (x + 2), "s12": coupling, "s21": coupling, "s22": 1.1 * np.exp(x - x.real)}
    return Response.of(HERTZ, curves)


@pytest.fixture
def search(write_study, tmp_path):
    def run(count, goal="s11", out="out", **choices):
        study = write_study(STUDY.format(goal), model_py="def simulate(design): ...")
        with Search(Plan(antray.load_study(study), tmp_path / out, **choices)) as search:
            for _ in range(count):
                ticket = search.propose()
                error = "it gave no gain" if goal == "gain" else None
                search.finish(ticket.number, Outcome(solved(ticket.proposal.design), error))
        return search.stored

    return run


def designs(stored):
    return [entry.evaluation.design for entry in stored.entries]


def is_whole(stored):
    return all(
        stored.outcome(entry).response.to_json() == solved(entry.evaluation.design).to_json()
        for entry in stored.entries
    )


@pytest.mark.slow
@given(st.integers(1, 9).flatmap(lambda n: st.binary(min_size=24 * n, max_size=24 * n)))
def test_any_bits_come_back(content):
    real, *parts = np.frombuffer(content).reshape(3, -1)
    arrays = [real, np.column_stack(parts).view(complex).ravel(), real]
    assert [a.tobytes() for a in unpack(pack(arrays))] == [a.tobytes() for a in arrays]


def test_nothing_is_lost_in_under_half_the_room(search):
    stored = search(3, searcher="pso")
    assert is_whole(antray.open_search(stored.folder))
    plain = 3 * len(json.dumps(solved({"a": 1, "b": 0}).to_json()))
    assert stored.journal.path.stat().st_size < plain / 5
    assert sum(f.stat().st_size for f in stored.folder.iterdir() if f.is_file()) < plain / 2
    assert "'s22' reaches 1.1" in stored.best.evaluation.warnings[0]


def test_other_goals_are_scored_on_the_curves_beside_the_journal(search):
    first = search(3, searcher="pso")
    second = search(0, "s21", "second", sources=(first.folder,))
    assert len(second.reused) == 3 and is_whole(second)
    for entry in second.reused:
        coupling = 0.3 / (entry.evaluation.design["b"] + 2)
        assert entry.evaluation.values[0] == pytest.approx(20 * np.log10(coupling), abs=1e-3)


def test_a_search_whose_goals_fit_no_curve_is_taken_over_once_they_do(search):
    assert search(1, "gain", searcher="pso").failed == 1
    mended = search(0, "s21")
    assert len(mended.reused) == 1 and is_whole(mended)


def test_the_journal_alone_resumes_and_says_what_is_missing(search):
    expected = designs(search(5, out="whole", searcher="pso"))
    folder = search(3, searcher="pso").folder
    next(folder.glob("curves-*.bin")).unlink()
    with pytest.raises(InputError, match=r"curves-\w+\.bin is missing"):
        search(0, "s21", "second", sources=(folder,))
    stored = search(2)
    assert designs(stored) == expected
    old, new = (stored.outcome(stored.entries[i]).response for i in (0, -1))
    assert list(old.curves) == ["s11"] and "missing or damaged" in old.warnings[0]
    assert len(new.curves) == 4


def test_a_damaged_record_is_named(search):
    path = search(2, searcher="pso").journal.path
    path.write_text(path.read_text().replace('"packed":"', '"packed":"AAAA', 1))
    with pytest.raises(InputError, match="line 3: this record is damaged"):
        antray.open_search(path.parent)


def test_a_search_in_format_1_goes_on_in_format_1(search):
    path = search(0, searcher="pso").journal.path
    path.write_text(path.read_text().replace('"format":2', '"format":1'))
    stored = search(2)
    last = json.loads(path.read_text().splitlines()[-1])
    assert last["response"] == solved(designs(stored)[-1]).to_json()
    assert is_whole(search(0, out="packed", sources=(stored.folder,)))


def test_curves_that_were_let_go_are_read_again(search, monkeypatch):
    expected = designs(search(9, out="held"))
    monkeypatch.setattr(recent, "MOST_BYTES", 0)
    monkeypatch.setattr(recent, "LEAST_DESIGNS", 2)
    stored = search(9)
    assert designs(stored) == expected
    first = copy.deepcopy(stored.entries[0].evaluation)
    assert np.array_equal(first.response.curves["s11"], solved(first.design).curves["s11"])


def test_an_open_search_holds_few_curves(search, monkeypatch):
    folder = search(30, searcher="pso").folder
    monkeypatch.setattr(recent, "MOST_BYTES", 0)
    monkeypatch.setattr(recent, "LEAST_DESIGNS", 2)
    tracemalloc.start()
    stored = antray.open_search(folder)
    held = sum(t.size for t in tracemalloc.take_snapshot().traces if t.size >= 16 * len(HERTZ))
    tracemalloc.stop()
    assert len(stored.entries) == 30 and held < 8 * 16 * len(HERTZ)


def test_a_guessed_pairing_is_still_told_when_the_other_ports_are_set_aside(write_study, tmp_path):
    study = write_study(STUDY.format("sdd11"), model_py="def simulate(design): ...")
    curves = solved({"a": 1, "b": 0.5}).curves
    four_ports = Response.of(HERTZ, {**curves, "s33": curves["s11"], "s44": curves["s11"]})
    with Search(Plan(antray.load_study(study), tmp_path / "out")) as search:
        search.finish(search.propose().number, Outcome(four_ports))
    (entry,) = antray.open_search(tmp_path / "out").entries
    assert "is taken to be of ports 1+2" in " ".join(entry.evaluation.warnings)
