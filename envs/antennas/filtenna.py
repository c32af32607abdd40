"""A filtering antenna for 2.4 GHz as a circuit, in millimetres and picofarads: `filtenna`.

Three lengths of 50-ohm line, each near half a wave, are joined by series capacitors. The last
capacitor feeds a patch, which is the filter's fourth resonator and its load.
"""

from __future__ import annotations

from typing import Any

import numpy as np

OHMS = 50.0
SPEED = 299.792458e9 / 2.8**0.5  # mm/s, on the lines and under the patch
LINE_Q = 250.0
PATCH_Q, PATCH_OHMS, PATCH_DBI = 22.0, 300.0, 6.5


def simulate(design: dict[str, float]) -> dict[str, Any]:
    """S11 and gain, over a sweep much wider than the passband."""
    hz = np.linspace(1.9e9, 3e9, 111)
    resonance = SPEED / (2 * design["patch"])
    # From the patch back to the port, for one volt across the patch.
    volts = np.ones(len(hz), dtype=complex)
    amps = (1 + 1j * PATCH_Q * (hz / resonance - resonance / hz)) / PATCH_OHMS
    for k in (4, 3, 2, 1):
        volts = volts + amps / (2j * np.pi * hz * design[f"c{k}"] * 1e-12)
        if k > 1:
            angle = 2 * np.pi * hz / SPEED * design[f"line{k - 1}"] * (1j + 0.5 / LINE_Q)
            cosh, sinh = np.cosh(angle), np.sinh(angle)
            volts, amps = cosh * volts + sinh * OHMS * amps, sinh * volts / OHMS + cosh * amps
    efficiency = 1 / PATCH_OHMS / (volts * amps.conj()).real
    return {
        "frequency_hz": hz,
        "s11": (volts - OHMS * amps) / (volts + OHMS * amps),
        "gain": PATCH_DBI + 10 * np.log10(efficiency),
    }
