"""The keys of ``kind: command``."""

from __future__ import annotations

import json
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field

from antray.core import (
    SimulatorSettings,
)
from antray.core.settings import listed
from envs.far_field.pattern import Boresight
from envs.readers import ResultFile

BY_HAND = "by hand"  #: in place of a program


def _arguments(value: Any) -> Any:
    if isinstance(value, str) and value != BY_HAND and len(words := value.split()) > 1:
        raise ValueError(f"no shell splits this. Write a list, as {json.dumps(words)}.")
    return [_argument(item) for item in listed(value)]


def _argument(item: Any) -> Any:
    """Undo YAML's reading of an unquoted ``{width}`` or ``true``."""
    if isinstance(item, dict) and list(item.values()) == [None]:
        return f"{{{next(iter(item))}}}"
    return str(item).lower() if isinstance(item, bool) else item


def _designs(value: Any) -> Any:
    if not isinstance(value, int) or value < 0:
        raise ValueError("write true, false, or the number of designs that one start may serve.")
    return value


Names = Annotated[tuple[Annotated[str, Field(min_length=1)], ...], BeforeValidator(listed)]


class CommandSettings(SimulatorSettings):
    """The keys of `kind: command`."""

    # `frequencies` only says where goals are judged: it never reaches the solver.
    operational: ClassVar[frozenset[str]] = SimulatorSettings.operational | {
        "frequencies",
        "stay_open",
    }

    run: Annotated[tuple[str, ...], BeforeValidator(_arguments), Field(min_length=1)]
    """The program and its arguments, run without a shell. {NAME} is a variable's value, {params}
    a JSON file of all values, and {cpu} the cores under `resources`. Or `by hand`, for
    `antray ask` and `antray tell`."""
    files: Names = ()
    """Files, folders or patterns that are copied into each design's work folder."""
    template: Names = ()
    """Text files that are copied with their {NAME} filled in, less a last .template or .tmpl."""
    read: Annotated[tuple[ResultFile, ...], BeforeValidator(listed), Field(min_length=1)]
    """The Touchstone files, tables and far-field files that the program writes into its folder."""
    boresight: Boresight | None = None
    """Where a pattern's far-field responses are taken. Without it: at the pattern's peak."""
    stay_open: Annotated[bool | int, BeforeValidator(_designs)] = False
    """The program serves one design after another, which it reads from its standard input: true,
    or the number of designs after which it is started anew."""
