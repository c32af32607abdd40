"""The pieces of text that every study written by ``antray new`` shares."""

from __future__ import annotations

import json
import math
import re

SPREAD = 0.1  #: a range reaches this share of the model's value to either side
ENDING = (
    "patience: auto    # stops a search that has stalled, and says what can be reached",
    "budget: 300",
)
_YAML_WORDS = ("y", "n", "yes", "no", "on", "off", "true", "false", "null")


def scalar(text: str) -> str:
    """``text`` as YAML reads it back."""
    plain = re.fullmatch(r"[A-Za-z_/][\w./-]*", text) and text.lower() not in _YAML_WORDS
    return text if plain else json.dumps(text, ensure_ascii=False)


def range_text(value: float, spread: float) -> str:
    """A variable's entry that starts at ``value``, and reaches this share of it to either side."""
    low, high = sorted((value * (1 - spread), value * (1 + spread)))
    digits = 2 + math.ceil(-math.log10(spread))
    return f"{{range: [{low:.{digits}g}, {high:.{digits}g}], start: {value:.12g}}}"


def band_text(low: float, high: float) -> str:
    """A band in hertz, as a study writes it."""
    unit, size = ("GHz", 1e9) if low >= 1e9 else ("MHz", 1e6)
    return f"[{low / size:.10g} {unit}, {high / size:.10g} {unit}]"
