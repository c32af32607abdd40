"""Files for the user, who may have them open. Windows then lets nobody replace or delete them.

Such a file stays as it is, with a note beside it that says where its present content went.
"""

from __future__ import annotations

import contextlib
import glob
import itertools
from pathlib import Path

from antray.store.files import FileInUse, patiently, write_atomically

RESULT, REPORT, BEST = "result.json", "report.html", "best"
DESIGN_TABLE, FRONT_TABLE = "designs.csv", "front.csv"
USER_FILES = (RESULT, DESIGN_TABLE, FRONT_TABLE, REPORT)  #: beside the folder ``BEST``
_NOTE = ".outdated.txt"


def publish(path: Path, content: str | bytes) -> Path:
    """Write ``path``, or a file beside it if another program holds it; give the one written."""
    data = content.encode(errors="replace") if isinstance(content, str) else content
    for number in itertools.count():
        target = _sibling(path, number)
        try:
            write_atomically(target, data)
            break
        except FileInUse:
            with contextlib.suppress(OSError):
                if target.read_bytes() == data:
                    break
    _clear(path, keep=target)
    if target != path:
        _leave_note(path, f"Its present content is in {target.name}.")
    return target


def withdraw(path: Path) -> bool:
    """Delete a file that no longer holds; False if another program prevents that."""
    _clear(path)
    try:
        patiently(lambda: path.unlink(missing_ok=True), path)
    except FileInUse:
        _leave_note(path, "Close and delete it.")
        return False
    return True


def present(path: Path) -> Path:
    """The file that has what was last published as ``path``."""
    return (
        max(_siblings(path), key=lambda other: other.stat().st_mtime_ns, default=path)
        if _note(path).exists()
        else path
    )


def notes(folder: Path) -> list[str]:
    """A sentence for each outdated file in a search's folder, or in a folder directly in it."""
    found = (*folder.glob(f"*{_NOTE}"), *folder.glob(f"*/*{_NOTE}"))
    return [note.read_text(encoding="utf-8").strip() for note in sorted(found)]


def _sibling(path: Path, number: int) -> Path:
    return path.with_name(f"{path.stem}.newer-{number}{path.suffix}") if number else path


def _siblings(path: Path) -> list[Path]:
    return list(path.parent.glob(f"{glob.escape(path.stem)}.newer-*{glob.escape(path.suffix)}"))


def _note(path: Path) -> Path:
    return path.with_name(path.name + _NOTE)


def _leave_note(path: Path, advice: str) -> None:
    text = f"{path} was open in another program, so it is out of date. {advice}\n"
    with contextlib.suppress(FileInUse):
        write_atomically(_note(path), text)


def _clear(path: Path, keep: Path | None = None) -> None:
    for other in {*_siblings(path), _note(path)} - {keep or path}:
        with contextlib.suppress(OSError):
            other.unlink()
