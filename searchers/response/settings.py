"""The settings of the ``response`` searcher."""

from typing import Annotated, Literal

from pydantic import Field

from antray.core import Number, Settings
from antray.core.settings import Lowercase


class ResponseSettings(Settings):
    """The defaults are meant for every antenna."""

    initial: int = Field(4, ge=2, le=10_000)
    """Designs in the first sample."""
    radius: Number = Field(0.15, ge=0.001, le=1)
    """The first trust region's reach to either side, as a share of each range."""
    draws: int = Field(16, ge=0, le=128)
    """Draws of the response behind the expected improvement; 0 trusts the predicted mean."""
    polish: int = Field(20, ge=0, le=1000)
    """Gradient steps on the expected improvement; 0 only samples it."""
    merit: Annotated[Literal["smooth", "worst"], Lowercase] = "smooth"
    """Steer by the root of the squared violations, or by the study's sum of the worst ones."""
    warp: bool = True
    """Let the data choose each curve's scale, such as impedance in place of reflection."""
    kernels: Annotated[Literal["separate", "shared"], Lowercase] = "separate"
    """A kernel for each curve and band, or one for all."""
    restarts: bool = True
    """Leave a descent that has stalled. Without restarts, the search stays at its best design."""
    fidelity: Annotated[Literal["both", "high"], Lowercase] = "both"
    """Whether to use the study's low fidelity, if it has one."""
