"""How a caller follows a running search."""

from __future__ import annotations

from dataclasses import dataclass

from antray.store.stored import StoredSearch


@dataclass(frozen=True)
class Status:
    """A running search at one moment."""

    search: StoredSearch
    budget: int
    in_flight: int
    stage: str
    seconds_left: float | None  #: until the budget is spent, at this run's pace


class Observer:
    """Hears of a search's progress. This base class ignores it."""

    def update(self, status: Status) -> None:
        """A design was launched or has finished."""

    def notice(self, text: str) -> None:
        """Something that the user should know, such as a server that is down."""
