"""Holding only the large responses in memory that were used lately."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from antray.core import Array, Evaluation

Curves = Mapping[str, Array]
SMALL_BYTES = 8192  #: curves up to this size always stay
MOST_BYTES = 64 * 2**20
LEAST_DESIGNS = 200  #: more than a surrogate learns from at a time


class RecentCurves:
    """Lets go of the curves that have been unused longest. They are read again when wanted."""

    def __init__(self) -> None:
        self._held: OrderedDict[object, Curves] = OrderedDict()
        self._room = LEAST_DESIGNS

    def lighten(self, evaluation: Evaluation, again: Callable[[], Evaluation]) -> Evaluation:
        """``evaluation``, with curves that come from ``again`` once they have been let go."""
        response = evaluation.response
        size = sum(curve.nbytes for curve in response.curves.values()) if response else 0
        if response is None or size <= SMALL_BYTES:
            return evaluation
        self._room = max(LEAST_DESIGNS, MOST_BYTES // size)

        def fetch() -> Curves:
            if (curves := self._held.pop(fetch, None)) is None:
                fresh = again().response
                assert fresh is not None
                curves = fresh.curves
            return self._hold(fetch, curves)

        names = tuple(self._hold(fetch, response.curves))
        return replace(evaluation, response=replace(response, curves=_OnDemand(names, fetch)))

    def _hold(self, key: object, curves: Curves) -> Curves:
        self._held[key] = curves
        while len(self._held) > self._room:
            self._held.popitem(last=False)
        return curves


class _OnDemand(Curves):
    def __init__(self, names: tuple[str, ...], fetch: Callable[[], Curves]) -> None:
        self._names, self._fetch = names, fetch

    def __getitem__(self, name: str) -> Array:
        return self._fetch()[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __reduce__(self) -> Any:
        return dict, (dict(self._fetch()),)
