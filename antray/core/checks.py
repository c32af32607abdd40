"""The checks that every simulator's output passes before it is scored."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from antray.core.quantities import quantity_of
from antray.core.response import Response, s_ports
from antray.core.types import Array
from antray.errors import SimulationError

#: Measured data and solvers overshoot a passive antenna's 1 by a few percent.
OVERSHOOT = 1.05
#: No overshoot goes this far: the number is in another unit, or the solver has diverged.
FAR_ABOVE_ONE = 2.0
_SILENT = "throughout, as when the port's signal is all zeros"
_AS_LINEAR = "Give it complex and linear, or as 10 ** (dB / 20)."


@dataclass(frozen=True)
class Fault:
    """What is wrong with one curve."""

    curve: str
    text: str  #: one or two sentences that name the curve
    certain: bool  #: whether the curve must not be scored; otherwise it is only doubtful


def check_output(response: Response, read: Collection[str] | None = None) -> Response:
    """One design's response with its doubts among its warnings; ``SimulationError`` if unfit.

    ``read`` names the curves that the goals read. A fault in any other is only a warning.
    """
    warnings = list(response.warnings)
    for fault in find_faults(response):
        if fault.certain and (read is None or fault.curve in read):
            raise SimulationError(fault.text)
        if fault.text not in warnings:
            warnings.append(fault.text)
    if len(warnings) == len(response.warnings):
        return response
    return replace(response, warnings=tuple(warnings))


def find_faults(response: Response, overshoot: float = OVERSHOOT) -> Iterator[Fault]:
    """At most one fault for each curve. Values that are not finite are the scorer's to refuse."""
    for name, curve in response.curves.items():
        ports, kind = s_ports(name), name.partition(".")[0]
        if not (ports or kind == "vswr" or quantity_of(name).fraction):
            continue
        if not len(values := curve[np.isfinite(curve)]):
            continue
        if ports:
            found = _scattering(values, ports[0] == ports[1], overshoot)
        else:
            found = _vswr(values) if kind == "vswr" else _fraction(values)
        if found:
            yield Fault(name, f"'{name}' {found[0]}", found[1])


def is_silent(values: Array) -> bool:
    """Whether a curve was written as zeros: of magnitude, of dB and degrees, or of ohms."""
    level = np.round(values[0].real)
    return bool(abs(level) <= 1 and np.abs(values - level).max() <= 1e-10)


def check_signal(name: str, values: Array) -> None:
    """Fail a dead port by a file's own numbers, before another impedance disguises its zeros."""
    if is_silent(values):
        raise SimulationError(f"'{name}' is exactly 0, 1 or -1 {_SILENT}")


def _scattering(values: Array, reflection: bool, overshoot: float) -> tuple[str, bool] | None:
    if is_silent(values) and ((level := round(values[0].real)) == 0 or reflection):
        # A formula can saturate at a total reflection, which no goal mistakes for a match.
        return f"is exactly {level} {_SILENT}.", level != 1
    real, peak = not values.imag.any(), np.abs(values).max()
    negative = real and values.real.max() <= 0
    if real and values.real.min() < -(OVERSHOOT if negative else FAR_ABOVE_ONE):
        return f"looks like dB. {_AS_LINEAR}", True
    if negative:
        return f"is real and negative at every frequency, so it is probably dB. {_AS_LINEAR}", False
    if reflection and peak > overshoot:
        text = f"reaches {peak:.4g} ({20 * np.log10(peak):+.3g} dB), more than a passive antenna"
        if peak <= FAR_ABOVE_ONE:
            return f"{text} can reflect.", False
        return f"{text} can reflect. Check its unit and sign, and that the solver converged.", True
    return None


def _vswr(values: Array) -> tuple[str, bool] | None:
    if is_silent(values):
        return f"is exactly {round(values[0])} {_SILENT}.", True
    if (least := values.min()) < 1 - 1e-6:
        return f"falls to {least:.4g}, and a VSWR is never below 1. Give it as a ratio.", True
    return None


def _fraction(values: Array) -> tuple[str, bool] | None:
    if values.max() < 0:
        return "is negative at every frequency, so it is probably dB. Give it from 0 to 1.", False
    if (peak := values.max()) > FAR_ABOVE_ONE:
        return f"reaches {peak:.4g}, so it looks like percent. Give it from 0 to 1.", True
    if peak > OVERSHOOT:
        return f"reaches {peak:.4g}, more than a passive antenna can give.", False
    return None
