"""Files that the user has open, as in a spreadsheet on Windows."""

import contextlib
import errno
import json
import os
import threading
from pathlib import Path

import pytest

import antray
from antray.store import files
from antray.store.published import notes, present, publish, withdraw


@pytest.fixture
def holding(monkeypatch):
    """Hold files open in a block. Only Windows refuses to change them, so others are made to."""
    held = set()

    def refusing(change):
        def changed(*paths, **options):
            if held & {Path(path) for path in paths}:
                raise PermissionError(errno.EACCES, "Access is denied")
            return change(*paths, **options)

        return changed

    if os.name != "nt":
        monkeypatch.setattr(os, "replace", refusing(os.replace))
        monkeypatch.setattr(os, "unlink", refusing(os.unlink))
    monkeypatch.setattr(files, "_PAUSES", ())

    @contextlib.contextmanager
    def hold(*paths):
        with contextlib.ExitStack() as stack:
            for path in paths:
                stack.enter_context(path.open("rb"))
            held.update(paths)
            stack.callback(held.difference_update, paths)
            yield stack

    return hold


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_the_content_goes_beside_an_open_file_until_that_is_closed(tmp_path, holding):
    path = publish(tmp_path / "a [1].csv", "one")
    with holding(path):
        assert publish(path, "one") == path and not notes(tmp_path)
        beside = publish(path, "two")
        with holding(beside):
            assert publish(path, "three") == present(path) == tmp_path / "a [1].newer-2.csv"
        assert [p.read_text() for p in (path, beside, present(path))] == ["one", "two", "three"]
        assert notes(tmp_path)[0].endswith("Its present content is in a [1].newer-2.csv.")
    assert publish(path, "four") == present(path) == path and names(tmp_path) == [path.name]


def test_a_file_that_cannot_be_deleted_is_marked(tmp_path, holding):
    path = publish(tmp_path / "best.s2p", "old")
    with holding(path):
        assert not withdraw(path) and "out of date" in notes(tmp_path)[0]
    assert withdraw(path) and names(tmp_path) == []


def test_a_brief_reader_is_waited_for(tmp_path, holding, monkeypatch):
    path = publish(tmp_path / "result.json", "old")
    monkeypatch.setattr(files, "_PAUSES", (0.05,) * 200)
    with holding(path) as stack:
        threading.Timer(0.1, stack.close).start()
        assert publish(path, "new") == path


@pytest.mark.slow
def test_a_search_ends_whole_although_every_file_of_it_is_open(project, holding):
    first, said = project.search(1).stored.best.evaluation.design, []
    observer = antray.Observer()
    observer.notice = said.append
    theirs = [project.out / "designs.csv", project.out / "result.json"]
    theirs += (project.out / "best").glob("[!.]*")
    with holding(*theirs):
        best = project.search(8, observer=observer).stored.best.evaluation.design
    assert best != first and len(said) == len(theirs) >= 5
    assert json.loads(present(project.out / "best" / "design.json").read_text()) == best
    assert len(present(project.out / "designs.csv").read_text().splitlines()) == 9
    project.search(8)
    assert json.loads((project.out / "best" / "design.json").read_text()) == best
    assert not notes(project.out) and not list(project.out.rglob("*.newer-*"))
