"""The errors that reach users, each as one message and never as a traceback."""

from __future__ import annotations

import contextlib
import difflib
from collections.abc import Iterable, Iterator
from os import PathLike, fspath

Key = tuple[str | int, ...]


class AntrayError(Exception):
    """The work could not be finished."""

    exit_status = 1


class InputError(AntrayError, ValueError):
    """Something that the user wrote is wrong. The message says what, and how to fix it.

    Give ``file`` and ``line`` where they are known. Code that only sees settings gives ``key``,
    the path to the setting, and the study loader turns that into a file and a line.
    """

    exit_status = 2

    def __init__(
        self,
        message: str,
        file: str | PathLike[str] | None = None,
        line: int | None = None,
        key: Key = (),
    ) -> None:
        super().__init__(message, file, line, key)
        self.message, self.file, self.line, self.key = message, file, line, key

    def __reduce__(self) -> tuple[type[InputError], tuple[object, ...]]:
        # A Path cannot be unpickled on another operating system.
        return type(self), (self.message, self.file and fspath(self.file), self.line, self.key)

    def __str__(self) -> str:
        if self.file is None:
            return self.message
        place = f"{self.file}, line {self.line}" if self.line else str(self.file)
        return f"{place}: {self.message}"


class NodeError(InputError):
    """This machine lacks what the simulator needs, such as its program. Another may have it."""


class SimulationError(AntrayError):
    """One design could not be simulated or scored. The search goes on without it."""


class SolverGone(SimulationError):
    """A solver that stays open had ended between two designs, which is the fault of neither."""


@contextlib.contextmanager
def under_key(*key: str | int) -> Iterator[None]:
    """Put an ``InputError`` from the block under the setting ``key``, unless it names a file."""
    try:
        yield
    except InputError as error:
        raise error if error.file else InputError(error.message, key=key + error.key) from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """The fix for a name that is not among ``choices``, as a sentence."""
    known = {choice.lower(): choice for choice in sorted(choices)}
    if close := difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.65):
        return f"Did you mean '{known[close[0]]}'?"
    names = list(known.values())
    if not names:
        return "Remove it."
    return f"Choose from: {', '.join(names[:24])}{', ...' if len(names) > 24 else ''}."
