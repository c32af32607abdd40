"""How the values of a goal's keys are read: limits, masks, bands, ports and drives."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import PlainValidator

from antray.core.ports import MAX_PORTS, parse_complex
from antray.core.settings import parse_band
from antray.core.units import HERTZ, format_frequency, parse_quantity, split_quantity

MAX_BANDS = 50
MAX_MASK_POINTS = 200
MAX_EXCITATIONS = 1000


class Limit(NamedTuple):
    """A number and its unit as written. Only the response says whether the unit fits."""

    number: float
    unit: str


class WrittenMask(NamedTuple):
    """A mask as written. Without frequencies, its two levels are those at the band's ends."""

    frequency_hz: tuple[float, ...]
    levels: tuple[Limit, ...]


def _limit(value: object) -> Limit:
    return Limit(*split_quantity(value))


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple)


def _bound(value: Any) -> Limit | WrittenMask:
    if _is_list(value) and len(value) == 2 and not any(map(_is_list, value)):
        return WrittenMask((), tuple(map(_limit, value)))
    if not (_is_list(value) or isinstance(value, Mapping)):
        return _limit(value)
    items = list(value.items() if isinstance(value, Mapping) else value)
    if not (2 <= len(items) <= MAX_MASK_POINTS and all(_is_list(p) and len(p) == 2 for p in items)):
        raise ValueError(
            f"a mask has 2 to {MAX_MASK_POINTS} points. Write it as {{2 GHz: -10, 3 GHz: -30}}."
        )
    points = sorted((parse_quantity(hertz, HERTZ), _limit(level)) for hertz, level in items)
    for (low, _), (high, _) in itertools.pairwise(points):
        parse_band([low, high])
        if low == high:
            raise ValueError(
                f"the mask has two levels at {format_frequency(low)}. For a step, write two goals."
            )
    return WrittenMask(*zip(*points, strict=True))


def _bands(value: Any) -> tuple[tuple[float, float], ...]:
    if not (_is_list(value) and any(map(_is_list, value))):
        return (parse_band(value),)
    if len(value) > MAX_BANDS:
        raise ValueError(f"there are over {MAX_BANDS} bands. Use fewer.")
    merged: list[tuple[float, float]] = []
    for low, high in sorted(parse_band(b[0] if _is_list(b) and len(b) == 1 else b) for b in value):
        if merged and low <= merged[-1][1]:
            low, high = merged[-1][0], max(high, merged.pop()[1])
        merged.append((low, high))
    return tuple(merged)


def _rows(value: Any, example: str) -> list[Any]:
    """A list of lists, of which one may be written without the outer brackets."""
    rows = [value] if _is_list(value) and not any(map(_is_list, value)) else value
    if not (_is_list(rows) and all(_is_list(row) and row for row in rows)):
        raise ValueError(f"write it like {example}.")
    return list(rows)


def _port_numbers(ports: list[Any]) -> None:
    if not all(type(port) is int and 1 <= port <= MAX_PORTS for port in ports):
        raise ValueError(f"a port is a whole number from 1 to {MAX_PORTS}. Correct it.")
    if len(set(ports)) < len(ports):
        raise ValueError("a port is named twice. Name each once.")


def _pairs(value: Any) -> tuple[tuple[int, ...], ...]:
    rows = _rows(value, "[[1, 2], [3, 4]]")
    _port_numbers([port for row in rows for port in row])
    if any(len(row) > 2 for row in rows):
        raise ValueError("a pair has two ports. Write it like [[1, 2], [3, 4]].")
    return tuple(map(tuple, rows))


def _two_ports(value: Any) -> tuple[int, int]:
    if not (_is_list(value) and len(value) == 2):
        raise ValueError("write two ports, as [1, 2].")
    _port_numbers(value)
    return min(value), max(value)


def _excitations(value: Any) -> tuple[tuple[complex, ...], ...]:
    rows = _rows(value, "[[1, 1], [1, 1@90]], with a drive for each port")
    if len(rows) > MAX_EXCITATIONS or len(rows[0]) > MAX_PORTS:
        raise ValueError(f"use at most {MAX_EXCITATIONS} excitations of {MAX_PORTS} ports.")
    if len({len(row) for row in rows}) > 1:
        raise ValueError("they differ in length. Give each a drive for every port, 0 if idle.")
    drives = tuple(tuple(map(parse_complex, row)) for row in rows)
    if not all(map(any, drives)):
        raise ValueError("one of them drives no port. Remove it.")
    return drives


_Text = float | str
Level = Annotated[Limit, PlainValidator(_limit, json_schema_input_type=_Text)]
Bound = Annotated[
    Limit | WrittenMask,
    PlainValidator(
        _bound, json_schema_input_type=_Text | dict[str, _Text] | list[_Text | list[_Text]]
    ),
]
Bands = Annotated[
    tuple[tuple[float, float], ...],
    PlainValidator(_bands, json_schema_input_type=_Text | list[_Text | list[_Text]]),
]
Pairs = Annotated[
    tuple[tuple[int, ...], ...],
    PlainValidator(_pairs, json_schema_input_type=list[list[int]] | list[int]),
]
TwoPorts = Annotated[tuple[int, int], PlainValidator(_two_ports, json_schema_input_type=list[int])]
Excitations = Annotated[
    tuple[tuple[complex, ...], ...],
    PlainValidator(_excitations, json_schema_input_type=list[list[_Text]] | list[_Text]),
]
