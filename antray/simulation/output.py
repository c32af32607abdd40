"""Reading what a solver printed, however much it is and however it is encoded."""

from __future__ import annotations

import codecs
import contextlib
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

#: What begins the warning that holds a line of the output.
PRINTED = "The solver printed: "
#: The ``warn_on`` of a study that has none: openEMS's words for a run that it cut short.
UNCONVERGED = (r"number of timesteps was reached before",)

_END_BYTES = 2**16
_BLOCK_BYTES = 2**20
_MOST_LINES = 10
_SHOWN_CHARACTERS = 300
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


def head(log: Path) -> str:
    """The beginning of a log; empty if there is none."""
    with contextlib.suppress(OSError), log.open("rb") as file:
        return _text(file.read(_END_BYTES))
    return ""


def tail(log: Path) -> str:
    """The end of a log; empty if there is none."""
    with contextlib.suppress(OSError), log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - _END_BYTES))
        return _text(file.read())
    return ""


def matching_lines(log: Path, patterns: Sequence[str]) -> list[str]:
    """The first few different lines that each pattern finds in the whole log, in any case."""
    wanted: dict[re.Pattern[str], dict[str, None]] = {
        re.compile(pattern, re.IGNORECASE): {} for pattern in patterns
    }
    for line in _lines(log) if wanted else ():
        for pattern, found in wanted.items():
            if len(found) < _MOST_LINES and (match := pattern.search(line)):
                start = 0 if match.end() <= _SHOWN_CHARACTERS else max(0, match.start() - 80)
                found[line[start : start + _SHOWN_CHARACTERS].strip()] = None
    return list(dict.fromkeys(line for found in wanted.values() for line in found))


def fatal(line: str) -> str:
    """The error of a design whose solver printed this line."""
    return f"the solver printed '{line}', which 'fail_on' matches"


def fatal_warning(warnings: Sequence[str], fail_on: Sequence[str]) -> str | None:
    """The error of a stored design, if a line that was kept as a warning matches ``fail_on``."""
    lines = (text.removeprefix(PRINTED) for text in warnings if text.startswith(PRINTED))
    found = (x for x in lines if any(re.search(p, x, re.IGNORECASE) for p in fail_on))
    return next(map(fatal, found), None)


def _lines(log: Path) -> Iterator[str]:
    """Blocks end with a line where they can, and otherwise overlap, so that no match is cut."""
    with contextlib.suppress(FileNotFoundError), log.open("rb") as file:
        rest = b""
        while block := file.read(_BLOCK_BYTES):
            data, rest = rest + block, b""
            if len(block) == _BLOCK_BYTES:
                cut = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
                whole = len(data) - cut < _END_BYTES
                data, rest = (data[:cut], data[cut:]) if whole else (data, data[-_END_BYTES:])
            yield from _readings(data)
        yield from _readings(rest)


def _readings(data: bytes) -> Iterator[str]:
    yield from _text(data).splitlines()
    if b"\0" in data:
        # UTF-16 beyond Latin letters may begin at any byte, after another program's plain text.
        for start, encoding in itertools.product((0, 1), ("utf-16-le", "utf-16-be")):
            lines = data[start:].decode(encoding, errors="replace").splitlines()
            yield from (x.lstrip("\ufeff") for x in lines if max(x[1:], default="") > "\xff")


def _text(data: bytes) -> str:
    """Without its zeros UTF-16 reads as Latin text, also where a log mixes encodings."""
    for mark in (b"\0", codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        data = data.replace(mark, b"")
    return _COLOUR.sub("", "".join(map(_decode, data.splitlines(keepends=True))))


def _decode(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")
