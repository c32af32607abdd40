"""The ask/tell base of every search algorithm. It knows nothing of Ray or MLflow."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from operator import attrgetter
from typing import Any, ClassVar

import numpy as np

from antray.core.abilities import Abilities
from antray.core.evaluation import Evaluation, Fidelity, Proposal
from antray.core.overridable import Overridable
from antray.core.problem import Problem
from antray.core.settings import Settings
from antray.core.space import DesignKey, Space
from antray.core.threads import one_thread
from antray.core.types import Array, Design

DEFAULT_BUDGET = 1500
_LISTED_GRID = 200_000  # a grid of up to this many designs is listed to find the unused ones


class SearchExhausted(Exception):
    """The algorithm has nothing left to propose. The message becomes the ``stop_reason``."""


class History:
    """Every design that a search has finished or is waiting for."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self.evaluations: list[Evaluation] = []  #: in the order told, failures included
        #: What the budget counts: the designs that were expected, finished or not. A result that
        #: came unasked, as an earlier search's does, is free.
        self.spent = 0
        self._finished: dict[tuple[Fidelity, DesignKey], Evaluation] = {}
        self._pending: dict[tuple[Fidelity, DesignKey], Proposal] = {}

    @property
    def pending(self) -> list[Proposal]:
        """The proposals without a result yet, oldest first."""
        return list(self._pending.values())

    def scored(self, fidelity: Fidelity = "high") -> list[Evaluation]:
        """The evaluations that did not fail, in the order told."""
        return [e for e in self.evaluations if e.error is None and e.fidelity == fidelity]

    def best(self, key: Callable[[Evaluation], Any] = attrgetter("rank")) -> Evaluation | None:
        """The best design so far that could be the search's answer; the earliest of equals.

        That is a high-fidelity design of this space, which an earlier search's may not be.
        """
        ranked = sorted(self.scored(), key=key)
        return next((e for e in ranked if not self._space.fault(e.design)), None)

    def find(self, design: Design, fidelity: Fidelity = "high") -> Evaluation | None:
        """The result of this design, if there is one."""
        return self._finished.get((fidelity, self._space.key(design)))

    def is_new(self, design: Design, fidelity: Fidelity = "high") -> bool:
        """Whether this design is neither finished nor pending."""
        key = (fidelity, self._space.key(design))
        return key not in self._finished and key not in self._pending

    def expect(self, proposal: Proposal) -> None:
        """Note that ``proposal`` is being simulated."""
        key = (proposal.fidelity, self._space.key(proposal.design))
        self.spent += key not in self._pending
        self._pending[key] = proposal

    def add(self, evaluation: Evaluation) -> None:
        """Note a result, asked for or not. A second result of one design is ignored."""
        key = (evaluation.fidelity, self._space.key(evaluation.design))
        self._pending.pop(key, None)
        if key not in self._finished:
            self._finished[key] = evaluation
            self.evaluations.append(evaluation)


class Algorithm(ABC):
    """Proposes designs one at a time, and takes results in any order.

    A subclass writes ``propose``. All its learning happens there, from ``self.history``, and
    whatever else it remembers goes through ``memory`` and ``recall``. A search resumes by telling
    a new object every result and loading the state saved with the last proposal, and must then
    propose what it would have proposed anyway.

    The history may hold designs that the algorithm never asked for (the user's start, an earlier
    search), some of them outside the unit cube or the rules.
    """

    name: ClassVar[str]  #: as in ``--searcher``
    settings_type: ClassVar[type[Settings]] = Settings
    #: The settings whose defaults were others in journals of format 1, which do not record them.
    first_defaults: ClassVar[Mapping[str, Any]] = {}
    abilities: ClassVar[Abilities] = Abilities()  #: a problem that asks for more is refused
    #: Whether it seeks a design: a search without an objective then ends once one meets the goals,
    #: and the engine checks its designs. A sweep or a sample does not.
    stops_at_goals: ClassVar[bool] = True

    def __init__(
        self,
        problem: Problem,
        settings: Mapping[str, Any] | None = None,
        seed: int = 0,
        budget: int = DEFAULT_BUDGET,
    ) -> None:
        """``budget`` is the most simulations that the search may run, at either fidelity."""
        self.abilities.check(getattr(self, "name", type(self).__name__), problem)
        self.problem = problem
        self.space = problem.space
        self.settings: Any = self.settings_type.parse(settings or {})
        self.seed = seed
        self.budget = budget
        self.rng = np.random.default_rng(seed)
        self.history = History(problem.space)
        self.__post_init__()

    def __post_init__(self) -> None:  # noqa: B027 (optional to override)
        """Set up a subclass, or raise ``InputError`` for a problem or budget that does not suit it.

        Heavy imports are left for later: this runs whenever a study is checked.
        """

    @Overridable
    def budget_left(self) -> int:
        """The simulations that the budget still has room for."""
        return self.budget - self.history.spent

    @property
    def planned_simulations(self) -> int:
        """How many it means to spend on samples first. ``patience: auto`` sits those out."""
        return 0

    @abstractmethod
    def propose(self) -> Proposal | None:
        """A new design within the rules; None to wait for a pending one; or ``SearchExhausted``."""

    def memory(self) -> dict[str, Any]:
        """What ``propose`` remembers besides ``history`` and ``rng``: a few kB of plain JSON."""
        return {}

    def recall(self, memory: Mapping[str, Any]) -> None:  # noqa: B027 (optional to override)
        """The inverse of ``memory``, called once the history is back."""

    def snapshot(self) -> dict[str, Array] | None:
        """The latest surrogate as plain arrays for ``predict``; None if there is none.

        It must not change what is proposed next.
        """
        return None

    @classmethod
    def predict(cls, snapshot: Mapping[str, Array], points: Array) -> dict[str, Array]:
        """What a ``snapshot`` predicts for ``points (n, d)``.

        Either curves ``(n, F)`` by name, as in a ``Response``, beside ``frequency_hz (F,)``; or
        values ``(n,)`` by goal name, and ``objective``.
        """
        raise NotImplementedError(f"'{cls.name}' keeps no surrogate")

    def ask(self) -> Proposal | None:
        """The next design, now pending; None while a result must come first.

        ``propose`` runs with the numerical libraries on one thread.
        """
        with one_thread():
            proposal = self.propose()
        if proposal is None:
            if not self.history.pending:
                raise RuntimeError(f"'{self.name}' waits for a result, but nothing is pending")
            return None
        fault = self.space.fault(proposal.design)
        if fault or not self.history.is_new(proposal.design, proposal.fidelity):
            raise RuntimeError(f"'{self.name}' proposed a bad design: {fault or 'it is not new'}")
        if self.space.discrete.any():  # an algorithm may have worked a count out as a float
            proposal = replace(proposal, design=self.space.typed(proposal.design))
        self.history.expect(proposal)
        return proposal

    def adopt(self, design: Design) -> Proposal | None:
        """The user's own design, now pending; None if it has been tried."""
        if not self.history.is_new(design):
            return None
        self.history.expect(proposal := Proposal(design, "given"))
        return proposal

    def tell(self, evaluation: Evaluation) -> None:
        """Take a result."""
        self.history.add(evaluation)

    def state(self) -> dict[str, Any]:
        """Everything but the history, as plain JSON."""
        rng, spent = self.rng.bit_generator.state, self.history.spent
        return {"rng": rng, "spent": spent, "memory": self.memory()}

    def load_state(self, state: Mapping[str, Any]) -> None:
        """The inverse of ``state``. An earlier release's has no count of what was spent."""
        history = self.history
        own = sum(e.proposal.stage != "reused" for e in history.evaluations) + len(history.pending)
        history.spent = state.get("spent", own)
        self.rng.bit_generator.state = state["rng"]
        self.recall(state["memory"])

    def start_proposal(self, fidelity: Fidelity = "high") -> Proposal | None:
        """The study's start values, unless there are none or they have been proposed."""
        design = self.space.start_design()
        if design is None or not self.history.is_new(design, fidelity):
            return None
        return Proposal(design, "start", fidelity)

    def random_proposal(self, stage: str = "random", fidelity: Fidelity = "high") -> Proposal:
        """Any new design, for when nothing better is; ``SearchExhausted`` if none is left."""
        for count in (1, 32, 2048):
            for point in self.space.sample(count, self.rng):
                if self.history.is_new(design := self.space.design(point), fidelity):
                    return Proposal(design, stage, fidelity)
        for design in self.space.grid(_LISTED_GRID) or ():
            if self.history.is_new(design, fidelity):
                return Proposal(design, stage, fidelity)
        raise SearchExhausted("exhausted")
