"""The keys of ``kind: openems``."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, JsonValue, model_validator

from antray.core import Array, InputError, Number, SimulatorSettings
from antray.core.settings import quantity
from antray.core.simulator import Sweep, swept
from envs.far_field.pattern import Boresight

MAX_FAR_FIELD_FREQUENCIES = 201
#: The longest window, in periods of the highest frequency. More is a slip of the unit.
MAX_PERIODS = 100_000

_SECONDS = {"ps": 1e-12, "ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1}


class OpenEMSSettings(SimulatorSettings):
    """A parametric model in Python, solved by openEMS."""

    operational: ClassVar[frozenset[str]] = SimulatorSettings.operational | {"python"}

    model: str
    """The file that defines `build(model, design, options)`."""
    frequencies: tuple[Sweep, ...] = Field(min_length=1, max_length=1000)
    """The frequencies at which goals are judged."""
    window: Annotated[float, Field(gt=0), quantity(_SECONDS)]
    """The simulated time, such as `2 ns`: long enough for the port signals to die away."""
    tail: Number = Field(0.03, gt=0, le=1)
    """A design fails if the window's last fifth changes an S-parameter by more than this."""
    options: dict[str, JsonValue] = {}
    """Passed to `build` as they are, such as a cell size."""
    refine: int = Field(1, ge=1, le=64)
    """Cuts every cell of the model's mesh into this many along each axis."""
    files: tuple[str, ...] = ()
    """Other files that the model imports or reads."""
    boresight: Boresight | None = None
    """The direction of gain and the other far-field responses. Without it: the peak."""
    far_field: tuple[Sweep, ...] | None = Field(None, min_length=1, max_length=1000)
    """Fewer frequencies for the far field, which is interpolated between them."""
    python: str | None = None
    """The interpreter that has openEMS's bindings. Without it, one is looked for."""

    @model_validator(mode="after")
    def _window_fits(self) -> OpenEMSSettings:
        low, high = self.grid[[0, -1]]
        if low <= 0:
            raise InputError("openEMS cannot simulate 0 Hz. Start higher.", key=("frequencies",))
        shortest = 2 * 9 / (np.pi * self.pulse[1])  # twice the length of openEMS's pulse
        if self.window < shortest:
            raise InputError(
                f"the window must outlast the pulse. Write {1.01e9 * shortest:.3g} ns or more.",
                key=("window",),
            )
        if self.window * high > MAX_PERIODS:
            raise InputError(
                f"a window of {self.window:g} s is over {MAX_PERIODS} periods. Give its unit, as "
                f"in '{40e9 / high:.2g} ns'.",
                key=("window",),
            )
        return self

    @classmethod
    def keeps_results(cls, key: str, before: Any, now: Any) -> bool:
        """A design that passed had died away, to within ``tail``."""
        return key in ("tail", "window") and now > before

    @property
    def grid(self) -> Array:
        """``frequencies`` as one rising array."""
        return swept(self.frequencies)

    @property
    def far_field_hz(self) -> Array:
        """The frequencies at which the far field is computed."""
        return swept(self.far_field or self.frequencies)

    @property
    def pulse(self) -> tuple[float, float]:
        """The centre of the Gaussian pulse, and the distance from it to -20 dB, in hertz.

        A wide spectrum makes the pulse short. openEMS samples fields at just twice its upper end,
        so the simulated frequencies must also stay well below that.
        """
        every = np.r_[self.grid, self.far_field_hz]
        centre = float(every.max() + every.min()) / 2
        return centre, max(centre, 0.75 * float(np.ptp(every)))
