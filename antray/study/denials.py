"""Telling a licence problem from a failed design by what the solver printed."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import AfterValidator

from antray.core import Settings

DenialKind = Literal["fatal", "busy", "outage"]
# A solver that tries several servers may hear "no such feature" from one and "busy" from another.
# Waiting helps then, so the fatal patterns come last.
_KINDS: tuple[DenialKind, ...] = ("busy", "outage", "fatal")
_GRANTED = re.compile(
    r"\b(granted|acquired|obtained)(\W*$| after\b)|licen[sc]e checked out(\W*$| after\b)"
    r"|licen[sc]e (\S+ )?(granted|acquired|obtained) (for|from|in|on|at|\()"
    r"|\b(granted|acquired|obtained|got) (a |the )?licen[sc]e\b"
    r"|successfully checked out|check-?(ed )?out (was )?(success|succeeded)",
    re.IGNORECASE,
)
_CLAUSE = re.compile(r";|\.\.\.|\. ")
_NEGATED = re.compile(
    r"\b(no|not|never|none|cannot|unable|failed|until|be)\b|n't|\b0 licen", re.IGNORECASE
)


def _flexnet(*codes: int) -> str:
    """FlexNet's codes decide, because one and the same sentence accompanies several of them."""
    number = f"-({'|'.join(map(str, codes))})"
    return rf"flex(net|lm)[ a-z]{{0,20}}error:? *{number}\b|licen[sc]e.{{0,200}}\({number},\d+"


#: These do not say why there was no seat, so any line that does say it comes first.
_VAGUE = (
    r"failed to start new AEDT gRPC session",
    r"check installation, licen[sc]e,? and environment variables",
    r"terminated (by|due to) (a )?licen[sc]e error",
    r"missing licen[sc]e",
    r"licen[sc]e check[- ]?out (has )?(failed|error|denied)",
    r"(failed to|unable to|cannot|could not) (check ?out|obtain|acquire) [\w '-]{0,40}licen[sc]e",
)


def _compiles(pattern: str) -> str:
    try:
        if re.search(pattern, ""):
            raise ValueError(f"'{pattern}' matches any output. Make it more specific.")
    except re.error as error:
        raise ValueError(f"'{pattern}' is no regular expression: {error}. Fix it.") from None
    return pattern


Patterns = tuple[Annotated[str, AfterValidator(_compiles)], ...]


class Denials(Settings):
    """Regular expressions for a failed simulation's output. A list replaces its default."""

    fatal: Patterns = (
        _flexnet(5, 10, 18, 26, 38, 39),
        r"(licen[sc]e|feature) has expired",
        r"no license for product \(-1\)",
    )
    """Waiting will not help: the run stops."""
    busy: Patterns = (
        _flexnet(4, 24, 87),
        r"licensed number of users already reached",
        r"all licen[sc]es (are )?in use",
        r"(not enough|insufficient) licen[sc]es",
        r"\bno (free )?licen[sc]es? (is |are )?available",
        r"request for more licen[sc]es than available",
        *_VAGUE,
    )
    """All seats are taken, or the solver does not say why it got none."""
    outage: Patterns = (
        _flexnet(15, 16, 96, 97),
        r"(cannot|unable to) connect to (the )?licen[sc]e server",
        r"communications error with license server",
        r"licen[sc]e server (machine )?is (down|not responding)",
        r"lost (the )?connection (to|with) (the )?licen[sc]e server",
    )
    """The server cannot be reached."""


@dataclass(frozen=True)
class Denial:
    """Why a simulation got no licence, and the line that says so."""

    kind: DenialKind
    line: str
    passed: bool = False  #: the output goes on to say that the licence was granted


def find_denial(output: str, patterns: Iterable[Denials]) -> Denial | None:
    """The denial in a failed simulation's output, if there is one."""
    known = list(patterns)
    lines = [line[:1000] for line in output.splitlines()]
    for kind, pattern in _compiled(known):
        if found := next(filter(pattern.search, lines), None):
            return Denial(kind, found.strip()[:300], _ends_granted(lines, known))
    return None


def denial_lines(output: str, patterns: Iterable[Denials]) -> list[str]:
    """Every line that reads like a denial."""
    compiled = [pattern for _, pattern in _compiled(patterns)]
    return [x for x in output.splitlines() if any(p.search(x[:1000]) for p in compiled)]


def _compiled(patterns: Iterable[Denials]) -> list[tuple[DenialKind, re.Pattern[str]]]:
    known = list(patterns) or [Denials()]
    listed = dict.fromkeys((kind, p) for kind in _KINDS for d in known for p in getattr(d, kind))
    ranked = sorted(listed, key=lambda item: item[1] in _VAGUE)
    return [(kind, re.compile(pattern, re.IGNORECASE)) for kind, pattern in ranked]


def _ends_granted(lines: list[str], patterns: list[Denials]) -> bool:
    for line in reversed(lines):
        for clause in reversed(_CLAUSE.split(line)):
            if _GRANTED.search(clause) and not _NEGATED.search(clause):
                return True
            if denial_lines(clause, patterns):
                return False
        if denial_lines(line, patterns):
            break
    return False
