"""When a search ran, and on what: all that a reviewer needs to run it again."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from antray import plugins
from antray.core import Fidelity, InputError, bands
from antray.core.ports import format_reference
from antray.core.units import format_band
from antray.store.stored import StoredSearch

MODEL_NAMES = {
    "high": "the study's model",
    "low": "low fidelity",
    "check": "the check model",
    "finest": "one refinement more",
}
_DIGEST = 12  # hexadecimal digits
_LONGEST = 400  # characters of one setting


def period(search: StoredSearch) -> str:
    """From the search's start to its last result, in this machine's time zone."""
    began = search.header["time"]
    ended = max((entry.outcome.finished for entry in search.simulated), default=began)
    first, last = (datetime.fromtimestamp(time).astimezone() for time in (began, max(began, ended)))
    ends = dict.fromkeys(f"{moment:%Y-%m-%d %H:%M}" for moment in (first, last))
    text = " to ".join(ends).replace(f" to {first:%Y-%m-%d}", " to")
    return f"{text} UTC{last:%z}".removesuffix("+0000")


def models(search: StoredSearch) -> dict[str, dict[str, str]]:
    """By the model's name, its settings as text; and its files with the start of their SHA-256."""
    found = {}
    for fidelity, model in search.header["model"].items():
        rows = {key: _text(value)[:_LONGEST] for key, value in _settings(model["settings"]).items()}
        rows["impedance"] = format_reference(search.impedance)
        if frequencies := _frequencies(search, fidelity):
            rows["frequencies"] = frequencies
        files = [f"{name} ({digest[:_DIGEST]})" for name, digest in model["files"].items()]
        if files:
            more = f"\nand {len(files) - 20} more" * (len(files) > 20)
            rows["files (SHA-256)"] = "\n".join(files[:20]) + more
        if len(search.header["model"]) > 1:
            count = sum(entry.evaluation.fidelity == fidelity for entry in search.simulated)
            rows["simulations"] = str(count)
        found[MODEL_NAMES[fidelity]] = rows
    return found


def _settings(stored: Mapping[str, Any]) -> dict[str, Any]:
    """All that can change a result; without the defaults, if its simulator is not installed."""
    with contextlib.suppress(InputError):
        settings = plugins.simulator_type(stored["kind"]).settings_type.parse(stored)
        stored = settings.model_dump(mode="json", exclude=set(settings.operational))
    return {
        key: value
        for key, value in stored.items()
        if key not in ("impedance", "frequencies") and value not in (None, [], {})
    }


def _frequencies(search: StoredSearch, fidelity: Fidelity) -> str | None:
    """Those that the solver gave for its last design."""
    solved = search.scored(fidelity)
    response = search.outcome(solved[-1]).response if solved else None
    if response is None:
        return None
    spans = bands.spans(response.frequency_hz, search.problem.band_ends)
    if len(spans) > 6:
        spans = [(spans[0][0], spans[-1][1])]
    counts = (len(response.frequency_hz[response.within(span)]) for span in spans)
    return "; ".join(
        f"{count} in " * (count > 1) + format_band(*span)
        for count, span in zip(counts, spans, strict=True)
    )


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(
            f"{key}: {_inner(item)}" for key, item in value.items() if item is not None
        )
    if isinstance(value, list):
        return ", ".join(map(_inner, value))
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value)


def _inner(value: Any) -> str:
    return f"({_text(value)})" if isinstance(value, Mapping | list) else _text(value)
