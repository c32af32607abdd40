"""The swarm and its settings."""

from __future__ import annotations

import numpy as np
from pydantic import Field

from antray.core import Array, Evaluation, Number, Proposal
from antray.core.abilities import ORDERED_KINDS, Abilities
from searchers.numerics.penalty import PenaltyMerit, PenaltySettings, typical_size
from searchers.numerics.script import Script, ScriptedAlgorithm

_IDLE_GENERATIONS = 10  # without a new design: the swarm has collapsed


class PSOSettings(PenaltySettings):
    """The settings of ``pso``. The defaults are those of [K] Table 4."""

    particles: int = Field(10, ge=2, le=1000)
    """The size of the swarm, and so the most simulations that can run at once."""
    chi: Number = Field(0.73, gt=0, le=1)
    """The constriction factor."""
    c1: Number = Field(2.05, ge=0, le=10)
    """The pull towards a particle's own best design."""
    c2: Number = Field(2.05, ge=0, le=10)
    """The pull towards the swarm's best design."""


class PSO(ScriptedAlgorithm):
    """A constricted global-best swarm on the penalised merit. It is here to be compared with."""

    name = "pso"
    abilities = Abilities(ORDERED_KINDS)
    settings_type = PSOSettings
    same_within = 1e-6

    def search(self) -> Script[str]:
        if not self.kept:
            best = self.history.best()
            self.kept.update(swarm=1, leader=best.design if best else self.space.start_design())
        while True:
            yield from self._fly()
            # A design that is certain to be new, so that a spent grid ends the search.
            self.kept.update(swarm=self.kept["swarm"] + 1, leader=self.random_proposal().design)

    def _fly(self) -> Script[None]:
        """One swarm, until it collapses. Its first particle is the kept leader, if there is one."""
        settings, space, rng = self.settings, self.space, self.generator(self.kept["swarm"])
        designs = [space.design(point) for point in space.sample(settings.particles, rng)]
        if self.kept["leader"]:
            designs = [self.kept["leader"], *designs[1:]]
        results = yield [Proposal(design, "first swarm") for design in designs]
        if all(result.failed for result in results):
            return
        merit = PenaltyMerit(
            self.problem, typical_size(self.problem, results), settings.beta, settings.margin
        )
        position = np.array([result.point for result in results])
        velocity = (rng.random(position.shape) - position) / 2  # open choice
        own_best, own_merit = position.copy(), np.array([merit.of(result) for result in results])
        seen, idle = set(results), 0

        while idle < _IDLE_GENERATIONS:
            to_own, to_best = own_best - position, own_best[np.argmin(own_merit)] - position
            first, second = rng.random((2, *position.shape))
            pull = settings.c1 * first * to_own + settings.c2 * second * to_best
            position, velocity = self._moved(position, settings.chi * (velocity + pull), results)
            results = yield [Proposal(space.design(point), "swarm") for point in position]
            merits = np.array([merit.of(result) for result in results])
            better = merits < own_merit
            own_best[better], own_merit[better] = position[better], merits[better]
            idle = idle + 1 if seen.issuperset(results) else 0
            seen.update(results)

    def _moved(
        self, position: Array, velocity: Array, last: list[Evaluation]
    ) -> tuple[Array, Array]:
        """Open choice: a particle stops at a bound or a rule, and turns back at half its speed.

        Positions are not rounded to the fabrication steps, so that slow particles still move.
        """
        free = position + velocity
        moved = np.clip(free, 0, 1)
        broken = ~self.space.allows(moved)
        moved[broken] = self.space.repair(moved, np.array([e.point for e in last]))[broken]
        return moved, np.where(moved == free, velocity, -velocity / 2)
