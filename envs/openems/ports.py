"""From the ports' voltages and currents over time to S-parameters.

Shapes: ``F`` frequencies, ``P`` ports. openEMS runs once per port, driving that one.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from antray.core import Array, SimulationError
from antray.core.ports import Reference, power_waves, references
from antray.core.units import format_frequency

#: Signals fade out over this share of the window, so that no result depends on the last sample.
_FADE = 0.1
#: The share of the window whose results must already agree with those of the whole.
_EARLY = 0.8


@dataclass(frozen=True)
class Signals:
    """What openEMS recorded at the ports; ``arrays`` is described in ``kit.job``."""

    arrays: Mapping[str, Array]
    impedance: Reference
    window: float

    def check(self, frequency_hz: Array, tolerance: float) -> None:
        """Raise ``SimulationError`` unless the signals are finite, alive, whole and have died away.

        A slow, weak ringing is small beside the pulse and can still decide a narrow resonance.
        So the tail is judged by what it does to the S-parameters, not by its height.
        """
        for run in self._ports:
            for port in self._ports:
                for kind in ("voltage", "current"):
                    self._check_signal(kind, run, port)
        loads = resistors(self.impedance)
        incident, reflected = self._waves(frequency_hz, self.window, loads)
        early = self._waves(frequency_hz, _EARLY * self.window, loads)[1]
        own = np.diagonal(incident, axis1=1, axis2=2)
        change = np.abs((reflected - early) / own[:, None, :]).max(axis=(1, 2))
        if not change.max() <= tolerance:
            worst = frequency_hz[np.argmax(change)]
            raise SimulationError(
                f"the port signal has not died away after {self.window * 1e9:.4g} ns: its last "
                f"fifth changes the S-parameters by {change.max():.2g} at "
                f"{format_frequency(worst)}, and 'tail' allows {tolerance:g}. Lengthen 'window'."
            )

    def s_matrix(self, frequency_hz: Array) -> Array:
        """``(F, P, P)``.

        Solving ``b = S a`` for all runs at once also removes what the idle ports reflect, so it
        holds for any reference, whatever resistors the ports were simulated with.
        """
        incident, reflected = self._waves(frequency_hz, self.window, self.impedance)
        return np.asarray(reflected @ np.linalg.inv(incident))

    def accepted_power(self, frequency_hz: Array, port: int) -> Array:
        """``(F,)``: what enters ``port`` when it is driven, on the scale of openEMS's fields."""
        waves = self._waves(frequency_hz, self.window, self.impedance)
        incident, reflected = (wave[:, port - 1, port - 1] for wave in waves)
        return np.asarray((np.abs(incident) ** 2 - np.abs(reflected) ** 2) / 2)

    @property
    def _ports(self) -> range:
        return range(1, int(self.arrays["ports"]) + 1)

    def _check_signal(self, kind: str, run: int, port: int) -> None:
        time, values = self.arrays[f"{kind}_{run}_{port}"]
        name = f"the {kind} at port {port}"
        if not np.isfinite(values).all():
            raise SimulationError(f"{name} is NaN or infinite. Check the mesh and the materials.")
        if len(time) < 2 or time[-1] + 3 * (time[1] - time[0]) < self.window:
            raise SimulationError(f"{name} ends before the window does: openEMS stopped early")
        if port == run and not values.any():
            raise SimulationError(f"{name} is zero throughout. Put the port on mesh lines.")

    def _waves(
        self, frequency_hz: Array, until: float, impedance: Reference
    ) -> tuple[Array, Array]:
        """The incident and reflected power waves, each ``(F, P, P)``: by port, then by run."""
        voltage, current = (
            np.array(
                [
                    [
                        _spectrum(self.arrays[f"{kind}_{run}_{port}"], frequency_hz, until)
                        for port in self._ports
                    ]
                    for run in self._ports
                ]
            ).T
            for kind in ("voltage", "current")
        )
        return power_waves(voltage, current, references(impedance, self._ports)[:, None])


def resistors(impedance: Reference) -> Reference:
    """What the ports are simulated with. A lumped port is a resistor, and for a complex reference
    one of its magnitude damps the ringing best."""
    if isinstance(impedance, tuple):
        return tuple(abs(ohms) for ohms in impedance)
    return float(abs(references(impedance, 1)[0]))


def _spectrum(signal: Array, frequency_hz: Array, until: float) -> Array:
    """The Fourier transform, as openEMS scales it, of the signal faded out by ``until``."""
    time, values = signal
    fade = np.sin(np.pi / 2 * np.clip((until - time) / (_FADE * until), 0, 1)) ** 2
    weighted = 2 * (time[-1] - time[0]) / (len(time) - 1) * fade * values
    blocks = np.array_split(frequency_hz, 1 + len(frequency_hz) * len(time) // 2**20)
    return np.concatenate([np.exp(-2j * np.pi * np.outer(f, time)) @ weighted for f in blocks])
