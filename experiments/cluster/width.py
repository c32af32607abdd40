"""How many of 32 seats each searcher keeps busy, on a simulated clock.

    python -m experiments.cluster.width

Simulations take 20 to 60 s of that clock and thinking takes none, so this shows only how much a
searcher's stages make it wait. It rewrites the table in docs/guides/cluster.md.
"""

from __future__ import annotations

import tempfile
from typing import Any

import numpy as np

import antray
from antray.plugins import entry_points
from experiments import harness

SEATS, STUDY, DESIGNS = 32, "compact3", 300


def busy_seats(name: str) -> float:
    """The mean number of simulations in flight, until the last design is launched."""
    rng, durations = np.random.default_rng(0), []

    def duration() -> float:
        durations.append(rng.uniform(20, 60))
        return durations[-1]

    with tempfile.TemporaryDirectory() as out:
        choices: dict[str, Any] = {"searcher": name, "budget": DESIGNS, "workers": SEATS}
        entries = antray.drive(STUDY, out, duration=duration, **choices).simulated
    now = seat_seconds = 0.0
    ends: dict[int, float] = {}
    for done, entry in enumerate(entries):
        launched = done + entry.usage["in_flight"]
        ends |= {n: now + durations[n - 1] for n in range(len(ends) + 1, launched + 1)}
        if launched == len(durations):
            break
        seat_seconds += entry.usage["in_flight"] * (ends[entry.ticket.number] - now)
        now = ends[entry.ticket.number]
    return seat_seconds / now


def main() -> None:
    """Measure, and publish."""
    names = sorted(entry_points("searchers"))
    row = ["seats kept busy", *(f"{busy_seats(name):.1f}" for name in names)]
    text = harness.table(["searcher", *(f"`{name}`" for name in names)], [row])
    harness.publish("guides/cluster.md", "width", text)
    print(text)


if __name__ == "__main__":
    main()
