"""What an algorithm can search, as data. Refusals and the conformance tests follow from it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, get_args

from antray.core.variable import Kind
from antray.errors import InputError

if TYPE_CHECKING:
    from antray.core.problem import Problem

EVERY_KIND: frozenset[Kind] = frozenset(get_args(Kind))
ORDERED_KINDS: frozenset[Kind] = EVERY_KIND - {"choices"}
_WORDS: dict[Kind, str] = {
    "range": "a plain range",
    "step": "a range with a 'step'",
    "log": "a range with 'log'",
    "integer": "an 'integer'",
    "values": "a list of 'values'",
    "choices": "a set of 'choices'",
}


@dataclass(frozen=True)
class Abilities:
    """The defaults suit an algorithm that knows only ranges and their steps."""

    kinds: frozenset[Kind] = frozenset({"range", "step", "log", "integer"})  #: of variable
    surrogate: bool = False  #: whether it describes its surrogates, and has a ``snapshot``
    needs_size: bool = False  #: whether it needs goals and an objective, and plans by the budget
    front: bool = False  #: whether it takes several objectives

    def check(self, searcher: str, problem: Problem) -> None:
        """``InputError`` if ``problem`` asks for more than this."""
        if problem.seeks_front and not self.front:
            raise InputError(
                f"the searcher '{searcher}' takes at most one objective, and this study has "
                f"{len(problem.objectives)}. Use the searcher 'response' for their front, or turn "
                "all but one into goals or rules."
            )
        for variable in problem.space.variables:
            if lacking := variable.kinds - self.kinds:
                raise InputError(
                    f"the searcher '{searcher}' cannot vary '{variable.name}', which is "
                    f"{_WORDS[min(lacking)]}. Use the searcher 'response', or fix the variable.",
                    key=("variables", variable.name),
                )
