"""Cutting the text of a deck into cards and fields, as 4nec2, xnec2c and people write them."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from antray.core.settings import COMMA_HINT
from antray.errors import InputError
from envs.nec.formula import NAME, NUMBER, SUFFIXES, folded

MAX_LINE = 4000

#: How many leading fields of each card NEC reads.
GEOMETRY = {"GW": 9, "GC": 5, "GA": 6, "GH": 9, "GM": 9, "GR": 2, "GX": 2, "GS": 3, "GE": 1}
PHYSICS = {"EX": 6, "LD": 7, "TL": 10, "NT": 10, "GN": 10, "GD": 8, "EK": 1, "KH": 5}
#: Cards that only ask for output. The study's goals replace them.
REQUESTS = frozenset({"RP", "XQ", "NE", "NH", "PT", "PQ", "CP", "PL"})
KNOWN = frozenset({*GEOMETRY, *PHYSICS, *REQUESTS, "FR", "Z0", "SY", "EN"})
#: The fields that set a wire's radius.
RADII = {"GW": (8,), "GA": (5,), "GH": (8,), "GC": (3, 4)}

NO_SOURCE = "the deck has no source. Add a card such as 'EX 0 tag segment 0 1 0'."

_PATCHES = "surface patches are not supported. Model the surface as a grid of GW wires."
_GREENS = "Green's function files are not supported. Put the whole structure in this deck."
_REFUSED = {
    **dict.fromkeys(("SP", "SM", "SC"), _PATCHES),
    **dict.fromkeys(("GF", "WG"), _GREENS),
    **dict.fromkeys(("CW", "IS", "UM", "JN", "VC"), "this is a NEC-4 card. Model it in NEC-2."),
    "NX": "a deck may hold one structure. Put the next one in a file of its own.",
}
_COMMENT = re.compile("['!\u2018\u2019]")
_PIECE = re.compile(r"[\s,;]+|[()]|[^\s,;()]+")


class Line(NamedTuple):
    """One card as written."""

    number: int
    name: str
    body: str
    comment: str


class CardError(InputError):
    """A card that cannot be honoured. The deck adds its path.

    ``fields`` are those at fault, and ``counted`` says that the wires' numbers of segments matter
    too, as ``sized`` does of their radii. If no variable reaches any of these, every design has
    the fault.
    """

    def __init__(
        self,
        message: str,
        line: int | None = None,
        *fields: int,
        counted: bool = False,
        sized: bool = False,
    ) -> None:
        super().__init__(message, None, line)
        self.fields, self.counted, self.sized = fields, counted, sized


def integer_fields(name: str) -> int:
    """How many of the card's leading fields are whole numbers."""
    return 2 if name in GEOMETRY else 0 if name == "Z0" else 4


def split_lines(text: str) -> Iterator[Line]:
    """The cards up to and including ``EN``, without comments and blank lines."""
    for number, whole in enumerate(text.split("\n"), 1):
        mark = _COMMENT.search(whole)
        cut = mark.start() if mark else len(whole)
        code = whole[:cut].strip().rstrip(",; \t")
        name = code[:2].upper().replace("ZO", "Z0")  # xnec2c reads both spellings
        if not code or name in ("CM", "CE", "//") or code[0] == "#":
            continue
        if name == "EN" and code[2:3].isalpha() and code.upper() != "END":
            name = code.split()[0]
        yield Line(number, name, code[2:].strip().lstrip(",; \t"), whole[cut:])
        if name == "EN":
            return


def check_name(line: Line) -> None:
    """Refuse a card that is unknown, or that PyNEC cannot honour."""
    if line.name in _REFUSED:
        raise CardError(f"{line.name}: {_REFUSED[line.name]}", line.number)
    if line.name not in KNOWN:
        raise CardError(
            f"'{line.name[:20]}' is not a NEC card. Correct it, or start a comment with CM or '.",
            line.number,
        )


def split_assignments(line: Line) -> list[tuple[str, str]]:
    """The ``(name, expression)`` pairs of an ``SY`` card."""
    pairs: list[tuple[str, str]] = []
    parts = [""]
    for gap, word in _words(line):
        if re.search("[,;]", gap):
            parts.append(word)
        else:
            parts[-1] += gap + word
    for part in parts:
        match = re.fullmatch(rf"({NAME})\s*=\s*(.+)", part)
        if match is None:
            hint = f" {COMMA_HINT}" if part[:1].isdigit() and pairs else ""
            raise CardError(f"SY: write '{part[:40]}' as name=value.{hint}", line.number)
        pairs.append((match[1], match[2]))
    return pairs


def split_fields(line: Line, symbols: Collection[str]) -> list[str]:
    """The fields of a card. ``a + b`` and ``10 ft`` are one field each; ``a -b`` is two."""
    words = _words(line)
    _refuse_unclear_commas(line, words)
    fields: list[str] = []
    for gap, word in words:
        if fields and not gap.strip(" ") and _continues(line.name, fields[-1], word, symbols):
            fields[-1] += gap + word
        else:
            fields.append(word)
    most = 9 if line.name in GEOMETRY else 10
    if any(text.lower().strip("0.e+-") for text in fields[most:]):
        raise CardError(
            f"{line.name} has {len(fields)} fields, where {most} is the most. "
            f"Start a comment with '. {COMMA_HINT}",
            line.number,
        )
    return fields[:most]


def _words(line: Line) -> list[tuple[str, str]]:
    """Each run of text between separators outside brackets, with the separator before it."""
    if len(line.body) > MAX_LINE:
        raise CardError(f"the card is over {MAX_LINE} characters long. Split it.", line.number)
    words, depth = [("", "")], 0
    for piece in _PIECE.findall(line.body):
        depth += (piece == "(") - (piece == ")")
        if depth <= 0 and (piece[0].isspace() or piece[0] in ",;"):
            words.append((piece, ""))
        else:
            words[-1] = (words[-1][0], words[-1][1] + piece)
    return [(gap, word) for gap, word in words if word]


def _continues(card: str, field: str, word: str, symbols: Collection[str]) -> bool:
    if field[-1] in "+-*/^" or word[0] in "*/^" or word in ("+", "-"):
        return True
    unit = re.split(r"\W", folded(word))[0]
    amount = re.search(rf"(?<![\w.#]){NUMBER}$", field.lower())
    if unit not in SUFFIXES or unit in symbols or amount is None:
        return False
    return bool(amount[0].strip("0.")) or card != "GS"  # "GS 0 0 ft" has three fields


def _refuse_unclear_commas(line: Line, words: list[tuple[str, str]]) -> None:
    """Refuse ``14,2`` among fields that something else separates, and ``1,,2``."""
    gaps = [gap for gap, _ in words[1:]]
    if any(gap.count(",") + gap.count(";") > 1 for gap in gaps):
        raise CardError(f"{line.name} has an empty field. Write 0 in it.", line.number)
    bare = [index for index, gap in enumerate(gaps) if gap == ","]
    if sum("," not in gap for gap in gaps) < 2 or any("," in gap != "," for gap in gaps):
        return
    for index in bare:
        left, right = words[index][1], words[index + 1][1]
        alone = index - 1 not in bare and index + 1 not in bare
        if alone and left[-1].isdigit() and right[0].isdigit() and "." not in left + right:
            raise CardError(
                f"the comma in '{left},{right}' can be read two ways. "
                "Write a point for a decimal mark, or a space between two fields.",
                line.number,
            )
