"""What the far-field formats share: lines of words between blocks of numbers, and their grids."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from antray.core import Array, InputError
from envs.far_field.responses import FarField
from envs.readers.cells import PRECEDENTS, looks_cut, parse_cell

AGAIN = "Export the file again."
_WORDS = re.compile(r'^[ \t"]*(?:[^\s\d+\-.,;"]|--).*', re.M)
_DECIMAL_COMMA = re.compile(r'\d,\d+(?:[eE][-+]?\d+)?"?[ \t;]+"?[-+]?\d+,\d')
_NO_FIELD = ("nan", "inf")


@dataclass(frozen=True)
class PatternFile:
    """What a far-field file holds."""

    format: str
    #: The patterns of each of its requests, by the request's name. Most formats have one.
    requests: dict[str, list[FarField]]
    remarks: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Section:
    """Some lines of words, and the lines of numbers that follow them."""

    words: list[str]
    body: str
    line: int  #: the file's line at which ``body`` starts
    decimal: str

    def numbers(self) -> list[float]:
        """All of a short body's numbers, however its lines break."""
        return [self.number(cell) for cell in re.sub("//.*", "", self._plain()).split()]

    def number(self, cell: str) -> float:
        """One number in this section's words or body."""
        value = parse_cell(cell.replace(",", ".")) if cell else None
        if not isinstance(value, float) or not np.isfinite(value):
            raise InputError(f"'{cell[:40]}' is not a number. {AGAIN}", line=self.line)
        return value

    def rows(self, columns: int, count: float | None = None) -> Array:
        """The body as ``(count, columns)``."""
        lines = self._plain().split("\n")
        filled = [line for line in lines if line and not line.isspace()]
        try:
            rows = np.loadtxt(filled, ndmin=2, comments=None) if filled else np.empty((0, columns))
        except ValueError:
            rows = None
        # Minus infinity is the level in dB of a component that is exactly zero.
        if rows is None or rows.shape[1] != columns or not np.all(rows < np.inf):
            rows = np.array(
                [self._row(line, columns, i) for i, line in enumerate(lines) if line.strip()]
            )
        if not len(rows) or count not in (None, len(rows)):
            promised = f" of the {count:g} that its header promises" if count else ""
            raise InputError(
                f"the pattern has {len(rows)} directions{promised}. {AGAIN}", line=self.line
            )
        last = [line.split()[-1] for line in filled[-PRECEDENTS:]]
        if not self.body[-1].isspace() and looks_cut(last[-1], last[:-1]):
            raise InputError(
                f"the file ends in the middle of a number. {AGAIN}", line=self.line + len(lines) - 1
            )
        return rows

    def _row(self, line: str, columns: int, index: int) -> list[float]:
        here, cells = Section([], "", self.line + index, self.decimal), line.split()
        if len(cells) != columns:
            raise InputError(
                f"this line has {len(cells)} numbers instead of {columns}. {AGAIN}", line=here.line
            )
        return [-np.inf if cell.lower() == "-inf" else here.number(cell) for cell in cells]

    def _plain(self) -> str:
        body = self.body.replace(",", "." if self.decimal == "," else " ")
        return body.replace(";", " ").replace('"', " ")


def sections(text: str) -> Iterator[Section]:
    """The file's sections, in order. Words at its very end make a section without a body."""
    decimal = "," if _DECIMAL_COMMA.search(text[-5000:]) else "."
    words: list[str] = []
    start, line = 0, 1
    for match in (*_WORDS.finditer(text), None):
        if match and match[0].lstrip(' \t"').lower().startswith(_NO_FIELD):
            continue
        body = text[start : match.start() if match else None]
        if first := re.search(r'[^\s,;"]', body):
            skipped = body.rfind("\n", 0, first.start()) + 1
            yield Section(words, body[skipped:], line + body.count("\n", 0, skipped), decimal)
            words = []
        line += body.count("\n")
        if match:
            words.append(match[0].strip(" \t,;"))
            start = match.end()
    if words:
        yield Section(words, "", line, decimal)


def on_grid(theta: Array, phi: Array, field: Array, line: int) -> tuple[Array, Array, Array]:
    """Rising thetas and phis, and ``(2, T, P)`` from the field ``(2, N)`` of rows in any order."""
    (thetas, rows), (phis, columns) = (np.unique(a.round(6), False, True) for a in (theta, phi))
    size = len(thetas) * len(phis)
    if size > len(theta) and len(phis) == 2 and abs(phis[1] - phis[0] - 180) < 1e-6:
        back = columns == 1  # one polar cut, whose second half leaves out the poles
        theta, field = np.where(back, -theta, theta), np.where(back, -field, field)
        return on_grid(theta + 0.0, np.full_like(phi, phis[0]), field, line)
    if size > len(theta) or len(np.unique(rows * len(phis) + columns)) < size:
        raise InputError(
            f"its {len(theta)} directions do not fill a grid of {len(thetas)} thetas and "
            f"{len(phis)} phis. {AGAIN}",
            line=line,
        )
    grid = np.empty((2, len(thetas), len(phis)), dtype=complex)
    grid[:, rows, columns] = field
    if not (np.isfinite(field).all() and np.isfinite(thetas).all() and np.isfinite(phis).all()):
        raise InputError(f"the pattern has infinite values. {AGAIN}", line=line)
    sizes = np.abs(field)
    if np.abs(np.abs(grid[:, rows, columns]) - sizes).max() > 1e-3 * sizes.max():
        raise InputError(
            "a direction comes twice, with different values. Write one pattern for each frequency.",
            line=line,
        )
    return thetas, phis, grid


def complex_pair(columns: Array) -> Array:
    """``(2, N)`` from rows of two real and imaginary parts."""
    return np.asarray((columns[:, 0::2] + 1j * columns[:, 1::2]).T)
