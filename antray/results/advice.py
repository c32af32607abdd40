"""What to tell the user of why a search ended, what held it back, and what to change."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

Result = Mapping[str, Any]
STOP_REASONS = {
    "goals_met": "it stopped because the goals were met",
    "budget": "it stopped because the budget was spent",
    "exhausted": "it stopped because no untried design is left",
    "converged": "it stopped because the searcher converged",
    "stalled": "it stopped because it had stalled",
    "interrupted": "it was interrupted",
    "failures": "it stopped because the simulations kept failing",
    "error": "it was stopped by an error",
    "rescored": "it stopped as if the goals were met, which today's scoring denies",
    "unfinished": "it is still running, or was cut off",
}
_MOST_REASONS = 3


def failure_lines(groups: Sequence[Result], failed: int) -> list[str]:
    """The commonest reasons for the ``failed`` designs, a line each."""
    rest = failed - sum(group["count"] for group in groups[:_MOST_REASONS])
    others = [f"{rest} failed for other reasons."] * bool(rest)
    return [*map(failure_line, groups[:_MOST_REASONS]), *others]


def failure_line(group: Result) -> str:
    """One of result.json's ``failures``."""
    first, reason = group["first"], " ".join(group["reason"].split())[:200]
    if printed := group.get("printed"):
        reason = f"{reason.rstrip('.')}. It last printed: {printed}"
    if group["count"] == 1:
        return f"Design {first} failed: {reason}"
    return f"{group['count']} designs failed like design {first}: {reason}"


def bounds_text(at_bound: Mapping[str, str]) -> str:
    """``length at its upper bound, gap at its lower bound``."""
    return ", ".join(f"{name} at its {end} bound" for name, end in at_bound.items())


def stall_advice(result: Result) -> list[str]:
    """For a search that has stalled: since when, and what to change if its goals are missed."""
    if (since := result.get("stalled_since")) is None:
        return []
    lines = [
        f"The search has not improved in the last {result['simulations'] - since} simulations."
    ]
    if result["goals_met"]:
        return lines
    changes = [f"widen the range of {', '.join(result['at_bound'])}"] * bool(result["at_bound"])
    if result["reach"]:
        lines[0] += " As far as it can tell, the above is the best that these ranges allow."
        changes.append("ease a limit as shown")
    else:
        changes.append("ease a limit or the tolerance" if result["yield"] else "ease a limit")
    return [
        *lines,
        f"What to change: {', '.join(changes)}, or free another dimension of the model. A search "
        "with another --out, and this one as --from, reuses these simulations.",
    ]
