"""A search that simulates a list of designs, whatever their results."""

from __future__ import annotations

import functools
from collections import deque
from collections.abc import Sequence
from typing import ClassVar

from antray.core import Abilities, Algorithm, Design, Proposal, SearchExhausted
from antray.core.abilities import EVERY_KIND
from antray.engine.search import Search


class Listed(Algorithm):
    """Proposes those of its ``designs`` that have not been tried."""

    abilities = Abilities(EVERY_KIND, front=True)
    stops_at_goals = False
    designs: ClassVar[Sequence[Design]]
    stage: ClassVar[str]

    @classmethod
    def of(cls, name: str, stage: str, designs: Sequence[Design]) -> type[Listed]:
        """The algorithm of this name for these designs."""
        return type(cls.__name__, (cls,), {"name": name, "stage": stage, "designs": designs})

    @functools.cached_property
    def remaining(self) -> deque[Design]:
        """What is still to be proposed. It is first asked for once the history is back."""
        return deque(filter(self.history.is_new, self.designs))

    def propose(self) -> Proposal:
        while self.remaining:
            if self.history.is_new(design := self.remaining.popleft()):
                return Proposal(design, self.stage)
        raise SearchExhausted("exhausted")


class ListedSearch(Search):
    """The search of a ``Listed``. Its budget is what the list takes."""

    algorithm: Listed

    @property
    def budget(self) -> int:
        return len(self.stored.simulated) + len(self.stored.pending) + len(self.algorithm.remaining)

    @property
    def stop_reason(self) -> str | None:
        reason = super().stop_reason
        return "exhausted" if reason == "budget" else reason
