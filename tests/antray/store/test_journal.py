import contextlib
import csv
import json
import shutil
from pathlib import Path

import pytest
import skrf

import antray
from antray.store.files import csv_text

pytestmark = pytest.mark.slow

STORED = Path(__file__).parent / "format-1"


def designs(search):
    return [entry.evaluation.design for entry in search.simulated]


def test_a_journal_cut_anywhere_resumes_to_the_same_search(project):
    whole = project.search(10).stored
    content = whole.journal.path.read_bytes()
    ends = [index for index, byte in enumerate(content) if byte == ord("\n")]
    for cut in (20, ends[0], ends[4], ends[5] - 30, ends[16] + 9, ends[17] + 1):
        (project.folder / "cut").mkdir()
        (project.folder / "cut" / "journal.jsonl").write_bytes(content[:cut])
        before = len(project.finished())
        kept = sum(b'"type":"result"' in line for line in content[: cut + 1].split(b"\n")[:-1])
        assert designs(project.search(10, "cut").stored) == designs(whole)
        assert len(project.finished()) - before == 10 - kept
        assert designs(antray.open_search(project.folder / "cut")) == designs(whole)
        shutil.rmtree(project.folder / "cut")


def test_zeros_after_a_power_cut_are_no_record_but_damage_in_the_middle_is_named(project):
    path = project.search(3).stored.journal.path
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines) + bytes(500))
    assert len(project.search(4).stored.simulated) == 4
    path.write_bytes(b"".join([*lines[:3], b"{oops\n", *lines[3:]]))
    with pytest.raises(antray.InputError, match="line 4: this record is damaged"):
        antray.open_search(project.out)


def test_no_search_and_a_newer_format_get_one_message(project):
    with pytest.raises(antray.InputError, match="no search here"):
        antray.open_search(project.folder)
    path = project.search(2).stored.journal.path
    path.write_text(path.read_text().replace('"format":2', '"format":3'))
    for action in (lambda: antray.report(project.out), project.search):
        with pytest.raises(antray.InputError, match="Upgrade antray"):
            action()
    assert '"format":3' in path.read_text()


def test_the_files_agree_with_the_journal(project):
    search = project.write("assert a < 1.12, '=SUM(A1)\\nnext'").search(12).stored
    result = json.loads((project.out / "result.json").read_text())
    with (project.out / "designs.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert result["simulations"] == len(rows) == 12
    assert result["failed"] == sum(row["status"] == "failed" for row in rows) > 0
    best = min(
        (row for row in rows if row["status"] == "ok"), key=lambda row: float(row["violation"])
    )
    assert result["design"] == {name: float(best[f"variable.{name}"]) for name in "ab"}
    network = skrf.Network()
    network.read_touchstone(project.out / "best" / "best.s1p")
    assert network.s[:, 0, 0] == pytest.approx(search.outcome(search.best).response.curves["s11"])


def test_text_in_a_table_is_no_formula():
    row = ["=1+1", " @x", "-2", -2.5, "a\r\n+b", None]
    assert csv_text([row]) == "'=1+1,'@x,'-2,-2.5,a +b,\n"


def test_the_stored_search_of_format_1_opens_whole_and_goes_on(project):
    """Never regenerate this folder: every later release must open it as it is."""
    shutil.copytree(STORED, project.folder, dirs_exist_ok=True)
    expected = json.loads((project.out / "result.json").read_text())
    search = antray.open_search(project.out)
    assert (len(search.simulated), search.failed) == (expected["simulations"], expected["failed"])
    assert search.best.evaluation.design == expected["design"]
    assert search.best.evaluation.violation == pytest.approx(expected["violation"])
    assert "goals missed" in antray.report(project.out).read_text()
    assert designs(project.search(16).stored)[:14] == designs(search)
    assert len(project.finished()) <= 2


@pytest.mark.parametrize(
    ("stored", "options", "same"),
    [
        ({"initial": 4}, {"initial": 4}, True),  # given then, and the default now
        ({"initial": 4}, {}, True),
        ({}, {"initial": 6}, True),  # given each time, and the default then
        ({}, {"initial": 5}, False),
        ({"initial": 4}, {"initial": 6}, False),
    ],
)
def test_a_default_that_a_release_changed_is_no_other_search(project, stored, options, same):
    shutil.copytree(STORED, project.folder, dirs_exist_ok=True)
    journal = project.out / "journal.jsonl"
    header, rest = journal.read_text().split("\n", 1)
    journal.write_text(f"{json.dumps(json.loads(header) | {'settings': stored})}\n{rest}")
    refusal = pytest.raises(antray.InputError, match="the searcher's initial")
    with contextlib.nullcontext() if same else refusal, project.open(options=options) as search:
        assert len(search.stored.simulated) == 14
