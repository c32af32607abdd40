"""A search for another family of designs, which may beat the front where steps from it cannot."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from antray.core import Algorithm, Array, Design, Proposal, Space
from searchers.response.archive import Archive
from searchers.response.candidates import allowed
from searchers.response.front.frontier import Frontier

STAGE = "scout"
_STARTS = 24
_REDRAWN = 0.45  # the share of a front design's values that a start does not keep
_LEAST_PROGRESS = 0.25  # of its lag behind the front, within its patience


def allowance(dimension: int) -> int:
    """The simulations that a scout may take to meet the goals."""
    return 20 + 3 * dimension


@dataclass
class Scout:
    """It meets the goals from a new ``start``, then closes in on the front. Plain JSON."""

    start: Design
    first_row: int  #: of the archive; its designs are the later ones of its stage
    state: dict[str, Any] | None = None  #: of its search for the goals

    @classmethod
    def send(
        cls, space: Space, archive: Archive, frontier: Frontier, rng: np.random.Generator
    ) -> Scout | None:
        """One that starts far from all designs; every other one keeps part of one on the front."""
        points = space.sample(_STARTS, rng, 0.15, 0.85)
        if len(points) and rng.random() < 0.5:
            kept = archive.points[rng.choice(frontier.rows)]
            mixed = np.where(rng.random(points.shape) < _REDRAWN, points, kept)
            points = allowed(space, mixed, kept)
        if not len(points):
            return None
        gaps = np.linalg.norm(points[:, None] - archive.points, axis=-1).min(axis=1)
        return cls(space.design(points[gaps.argmax()]), len(archive))

    def rows(self, archive: Archive) -> Array:
        """Its designs so far."""
        later = range(self.first_row, len(archive))
        stages = (next(iter(archive.results[row].values())).proposal.stage for row in later)
        return self.first_row + np.flatnonzero([stage == STAGE for stage in stages])

    def lags(self, archive: Archive, frontier: Frontier) -> Array:
        """How far each of its ``rows`` is behind the front; infinite if it misses the goals."""
        rows = self.rows(archive)
        return np.where(archive.violation()[rows] == 0, frontier.lag(frontier.values[rows]), np.inf)

    def has_ended(self, archive: Archive, frontier: Frontier) -> bool:
        """Whether it has reached the front, or is not going to."""
        least = np.minimum.accumulate(self.lags(archive, frontier))
        dimension = archive.points.shape[1]
        if not np.isfinite(least).any():
            return len(least) >= allowance(dimension)
        earlier = least[: -(8 + dimension)].min(initial=np.inf)
        return bool(least[-1] <= 0 or least[-1] > (1 - _LEAST_PROGRESS) * earlier)

    def towards_goals(self, parent: Algorithm, archive: Archive) -> Proposal | None:
        """What a search like the ``parent`` would try, with goals alone and these designs alone."""
        problem, space = copy.copy(parent.problem), parent.space
        variables = [replace(v, start=self.start[v.name]) for v in space.all_variables]
        problem.space, problem.objectives = Space(variables, space.rules), ()
        problem.low_fidelity_cost = None
        settings = parent.settings.model_dump(exclude_defaults=True)
        search = type(parent)(problem, settings, parent.seed + self.first_row)
        for row in self.rows(archive):
            known = next(iter(archive.results[row].values()))
            known = replace(known, proposal=Proposal(known.design))
            if archive.failed[row]:
                search.tell(problem.failure(known.proposal, "it failed"))
            else:
                search.tell(problem.rescore(known, archive.response(row)))
        for pending in parent.history.pending:
            if pending.stage == STAGE:
                search.history.expect(Proposal(pending.design))
        if self.state:
            search.load_state(self.state)
        proposal = search.ask()
        self.state = search.state()
        return proposal
