"""What the terminal and the report say of a result's check and yield."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from antray.store.assurance import is_estimate


def shortcoming(result: Mapping[str, Any]) -> str:
    """Why a design whose goal values all pass has not won, as a headline."""
    if is_estimate(result["yield"]) and result["yield"]["estimate"] < result["yield_asked"]:
        return f"A yield of {result['yield']['estimate']:.0%}, short of {_asked(result)}"
    return "No margin beyond the solver's noise" if result["noise"] else "Not yet shown to hold"


def unheld(result: Mapping[str, Any]) -> list[str]:
    """For a design that met its goals only on the study's own model: the headline, each goal that
    it misses on the finer one, and what to do."""
    missed = result.get("missed_on_finer")
    if not missed or not result["goals_met"]:
        return []
    more = " with a larger --budget" * (result["stop_reason"] == "budget")
    own = {goal["name"]: goal for goal in result["goals"]}
    return [
        f"The design does not hold: on finer segments it misses {len(missed)} of {len(own)} goals",
        *(
            f"'{goal['goal']}' is missed by {-goal['margin']:.3g} "
            f"({own[goal['name']]['value']:.4g} becomes {goal['value']:.4g})."
            for goal in missed
        ),
        f"Add the line 'check: auto' under 'simulator', and run the same command again{more}. The "
        "search then goes on for a design that holds.",
    ]


def assurances(result: Mapping[str, Any]) -> list[str]:
    """A sentence each on the check, its convergence and the yield, where the study has them."""
    lines = []
    if result.get("checked"):
        verb, count = "holds" if result["holds"] else "does not hold", result["checks"]
        lines.append(
            f"The design {verb} on the check model, whose values are shown; {count} of the "
            f"simulations ran on it."
        )
    elif result.get("holds") and result["goals_met"]:
        lines.append("The design holds on finer segments, too.")
    if result.get("converged"):
        lines.append("It meets the goals with one refinement more, too.")
    if (found := result.get("yield")) and is_estimate(found):
        share, span = f"About {found['estimate']:.0%}", f"{found['low']:.0%} to {found['high']:.0%}"
        share, span = ("Over 99%", "") if found["low"] > 0.995 else (share, f" ({span})")
        lines.append(
            f"{share} of built copies will meet the goals{span}; {_asked(result)} was asked for."
        )
    return lines


def _asked(result: Mapping[str, Any]) -> str:
    return f"{100 * result['yield_asked']:g}%"
