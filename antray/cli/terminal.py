"""Writing to the user: text that stays text, tables, and none of the libraries' chatter."""

from __future__ import annotations

import contextlib
import json
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

from antray.cli.console import screen_size

DEBUG_VARIABLE = "ANTRAY_DEBUG"


class Terminal:
    """The user's two streams. Under ``--json``, all but the JSON goes to standard error."""

    def __init__(
        self,
        out: TextIO,
        err: TextIO,
        as_json: bool = False,
        screen: os.terminal_size | None = None,
    ) -> None:
        self._out = out
        self.screen = screen  #: its size, if ``stream`` is one
        self.stream = err if as_json else out

    def say(self, *lines: str) -> None:
        """Print lines for people."""
        _write(self.stream, "\n".join(map(plain, lines)))

    def warn(self, warnings: Iterable[str]) -> None:
        """Print a line for each warning."""
        for warning in warnings:
            self.say(f"Warning: {warning}")

    def data(self, value: Any) -> None:
        """Print one line of JSON."""
        _write(self._out, json.dumps(value, allow_nan=False))

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Print aligned columns. Numbers get five digits, and None a dash."""
        cells = [list(header), *([cell(value) for value in row] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        self.say(*("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells))


@contextlib.contextmanager
def quiet(as_json: bool = False) -> Iterator[Terminal]:
    """A terminal of our own, while whatever else writes to descriptors 1 and 2 is discarded.

    Ray prints from C++ and from child processes, which no logging setting reaches.
    """
    screen = screen_size(sys.stderr if as_json else sys.stdout)
    redirected = sys.stdout is not sys.__stdout__
    if redirected or os.environ.get(DEBUG_VARIABLE):
        yield Terminal(sys.stdout, sys.stderr, as_json, screen)
        return
    with contextlib.ExitStack() as stack:
        nowhere = os.open(os.devnull, os.O_WRONLY)
        stack.callback(os.close, nowhere)
        streams = []
        for stream in (sys.stdout, sys.stderr):
            stream.flush()
            kept = os.dup(stream.fileno())
            streams.append(os.fdopen(kept, "w", encoding=stream.encoding, errors="replace"))
            stack.callback(_restore, stream, streams[-1])
            os.dup2(nowhere, stream.fileno())
        # Python's own streams would go on treating these descriptors as a Windows console.
        stack.enter_context(contextlib.redirect_stdout(_plain_stream(sys.stdout)))
        stack.enter_context(contextlib.redirect_stderr(_plain_stream(sys.stderr)))
        yield Terminal(streams[0], streams[1], as_json, screen)


def plain(text: str) -> str:
    """``text`` without control characters, so that a solver's output cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def short_path(folder: Path) -> Path:
    """A folder as the user would type it: from the current one, if it lies below that."""
    return folder.relative_to(Path.cwd()) if Path.cwd() in folder.parents else folder


def cell(value: object) -> str:
    """A value as a table shows it."""
    if value is None:
        return "-"
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def _plain_stream(stream: TextIO) -> TextIO:
    """Another stream on the same descriptor. It stays usable, since a logger may keep it."""
    return os.fdopen(stream.fileno(), "w", 1, stream.encoding, "replace", closefd=False)


def _restore(stream: TextIO, kept: TextIO) -> None:
    stream.flush()
    os.dup2(kept.fileno(), stream.fileno())
    with contextlib.suppress(OSError):
        kept.close()


def _write(stream: TextIO, text: str) -> None:
    with contextlib.suppress(OSError):  # a closed pipe or terminal must not stop a search
        encoding = getattr(stream, "encoding", None) or "utf-8"  # a code page may lack a letter
        print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
