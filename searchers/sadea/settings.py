"""The settings of the one SADEA skeleton. The three searchers differ only in their defaults."""

from __future__ import annotations

import math
from typing import Annotated, Literal

from pydantic import Field

from antray.core import Settings
from antray.core.settings import Lowercase

SurrogateKind = Annotated[Literal["gp", "bnn"], Lowercase]
Prescreening = Annotated[Literal["lcb", "adaptive"], Lowercase]
Sharing = Annotated[Literal["none", "adaptive", "all"], Lowercase]
Count = Annotated[int, Field(ge=4, le=2000)]

# Departure: with one or two variables, 4 d designs are too few for evolution or for a surrogate.
_FEWEST_DESIGNS = 10


class SADEASettings(Settings):
    """Standard SADEA: GP-LCB in SB's Table III."""

    surrogate: SurrogateKind = "gp"
    """Gaussian processes (gp) or Bayesian neural networks (bnn)."""
    prescreening: Prescreening = "lcb"
    """Always by the lower confidence bound (lcb), or only when diversity falls (adaptive)."""
    omega: float = Field(
        default_factory=lambda given: 14.0 if given.get("surrogate") == "bnn" else 2.0, ge=0
    )
    """Standard deviations in the lower confidence bound: 2 for gp and 14 for bnn, unless given."""
    fine_supervision: bool = False
    """Split each goal's curve at its resonances, and learn the worst value of every part."""
    sharing: Sharing = "none"
    """Surrogates for each child (none), each k-means cluster (adaptive), or all children (all)."""
    max_clusters: int = Field(default=20, ge=1)
    """Where adaptive sharing stops adding clusters."""
    local_search: bool = False
    """Interleave SQP steps on a radial basis function model around the best design."""
    learning_period: int = Field(default=50, ge=0)
    """Iterations before the local search runs at its own success rate, not at one half."""
    restart: bool = True
    """Begin again with a new sample once the population has converged. Not in the papers."""
    initial_sample: Count | None = None
    """Designs in the Latin hypercube; by default four per variable."""
    population: Count | None = None
    """Designs in the population; by default four per variable (tr-sadea: down to 2.5)."""
    training_designs: Count | None = None
    """Designs that each surrogate learns from; by default four per variable."""
    scaling_factor: float = Field(default=0.8, gt=0, le=2)
    """F of differential evolution."""
    crossover_rate: float = Field(default=0.8, ge=0, le=1)
    """CR of differential evolution."""

    def sample_size(self, dimension: int) -> int:
        """The papers' alpha. It ignores the budget, so that raising that changes no proposal."""
        return self.initial_sample or _four_per_variable(dimension)

    def population_size(self, dimension: int) -> int:
        """SB's lambda, TR's m."""
        return self.population or _four_per_variable(dimension)

    def training_size(self, dimension: int) -> int:
        """SB's tau, whose printed value of 4 stands for 4 d (SB II-B, TR III-D)."""
        return self.training_designs or _four_per_variable(dimension)


class SBSADEASettings(SADEASettings):
    """SB-SADEA, with the values of SB III-D."""

    surrogate: SurrogateKind = "bnn"
    """Gaussian processes (gp) or Bayesian neural networks (bnn)."""
    prescreening: Prescreening = "adaptive"
    """Always by the lower confidence bound (lcb), or only when diversity falls (adaptive)."""
    fine_supervision: bool = True
    """Split each goal's curve at its resonances, and learn the worst value of every part."""


class TRSADEASettings(SADEASettings):
    """TR-SADEA, with the values of TR III-D."""

    sharing: Sharing = "adaptive"
    """Surrogates for each child (none), each k-means cluster (adaptive), or all children (all)."""
    local_search: bool = True
    """Interleave SQP steps on a radial basis function model around the best design."""

    def population_size(self, dimension: int) -> int:
        """At least 2.5 d (TR III-D). Open: 4 d for small antennas, as in TR IV-D, up to 40."""
        small = min(_four_per_variable(dimension), 40)
        return self.population or max(math.ceil(2.5 * dimension), small)


def _four_per_variable(dimension: int) -> int:
    return max(4 * dimension, _FEWEST_DESIGNS)
