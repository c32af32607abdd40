"""What holds a search back: designs that fail, and ranges that end too soon."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

import numpy as np

from antray.core import Evaluation
from antray.store.stored import Entry, StoredSearch

_AT_BOUND = 0.005  # of the range
_NUMBER = re.compile(r"(?<![A-Za-z_\d])[-+]?\d[\d.]*(e[-+]?\d+)?")
_MOST_REASONS = 20
_LONGEST_LINE = 200


def obstacles(search: StoredSearch) -> dict[str, Any]:
    """Those keys of result.json."""
    return {
        "at_bound": bounds_reached(search, search.best.evaluation) if search.best else {},
        "failures": failure_groups(search),
    }


def failure_groups(search: StoredSearch) -> list[dict[str, Any]]:
    """The commonest ``failures``, as plain data."""
    return [
        {"reason": entry.evaluation.error, "count": count, "first": entry.ticket.number}
        | _last_words(search, entry)
        for count, entry in failures(search)[:_MOST_REASONS]
    ]


def _last_words(search: StoredSearch, entry: Entry) -> dict[str, str]:
    """An exit status or a timeout says little without the solver's last line."""
    line = search.outcome(entry).log.strip().rpartition("\n")[2].strip()[:_LONGEST_LINE]
    return {} if line in (entry.evaluation.error or "") else {"printed": line}


def bounds_reached(search: StoredSearch, best: Evaluation) -> dict[str, str]:
    """The variables of the best design that lie at their ``lower`` or ``upper`` bound."""
    space = search.problem.space
    lowest, highest = (space.snap(np.full(space.dimension, end)) for end in (0.0, 1.0))
    gaps = {"lower": best.point - lowest, "upper": highest - best.point}
    return {
        name: end
        for end, gap in gaps.items()
        for name, distance in zip(space.axes, gap, strict=True)
        if distance <= _AT_BOUND and not space.by_name[name].choices
    }


def failures(search: StoredSearch) -> list[tuple[int, Entry]]:
    """Failed designs grouped by reason, numbers aside: each group's size and first member."""
    counts: Counter[str] = Counter()
    first: dict[str, Entry] = {}
    for entry in search.simulated:
        if error := entry.evaluation.error:
            reason = _NUMBER.sub("#", error)
            counts[reason] += 1
            first.setdefault(reason, entry)
    return [(count, first[reason]) for reason, count in counts.most_common()]
