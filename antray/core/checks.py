"""The checks that every simulator's output passes before it is scored."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from antray.core.quantities import quantity_of
from antray.core.response import (
    ACTIVE,
    ELEMENT,
    FIELD,
    MIXED,
    Response,
    s_name,
    s_ports,
    wave_ports,
)
from antray.core.types import Array
from antray.errors import SimulationError

#: Measured data and solvers overshoot a passive antenna's 1 by a few percent.
OVERSHOOT = 1.05
#: No overshoot goes this far: the number is in another unit, or the solver has diverged.
FAR_ABOVE_ONE = 2.0
#: No port reflects so little, -100 dB, at every frequency; and no antenna has so many dBi.
_FAINT, _HIGHEST_GAIN = 1e-5, 100.0
_ZERO = 1e-10
_SILENT = "throughout, as when the port's signal is all zeros"
_AS_LINEAR = "Give it complex and linear, or as 10 ** (dB / 20)."

#: What follows the curve's name in a fault's text, and whether the fault is certain.
_Found = tuple[str, bool] | None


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
        check = None if is_isolated(name, response.curves) else _check_of(name, overshoot)
        if check and len(values := curve[np.isfinite(curve)]) and (found := check(values)):
            yield Fault(name, f"'{name.removeprefix(MIXED)}' {found[0]}", found[1])


def _check_of(name: str, overshoot: float) -> Callable[[Array], _Found] | None:
    if name.startswith(FIELD):
        return None
    if ports := wave_ports(name):
        if name.startswith((MIXED, ELEMENT)) and ports[0] != ports[1]:
            return None  # a symmetric model may couple nothing at all
        # An element that is weakly driven may get more from its neighbours than from its source.
        highest = np.inf if name.startswith(ACTIVE) else overshoot
        return partial(_scattering, reflection=ports[0] == ports[1], overshoot=highest)
    kind, quantity = name.partition(".")[0], quantity_of(name)
    if quantity.fraction:
        return _fraction
    if quantity.unit == "dBi":
        return _gain
    return {"vswr": _vswr, "active_vswr": _vswr, "axial_ratio": _axial_ratio}.get(kind)


def is_silent(values: Array) -> bool:
    """Whether a curve was written as zeros: of magnitude, of dB and degrees, or of ohms."""
    level = np.round(values[0].real)
    return bool(abs(level) <= 1 and np.abs(values - level).max() <= _ZERO)


def is_isolated(name: str, curves: Mapping[str, Array]) -> bool:
    """Whether a coupling is the rounding error between two live ports, as of crossed dipoles."""
    ports = s_ports(name)
    if not ports or ports[0] == ports[1] or not np.abs(values := curves[name]).max() <= _ZERO:
        return False
    reflections = (curves.get(s_name(port, port)) for port in ports)
    computed = values.any() and (len(values) == 1 or np.ptp(np.abs(values)) > 0.01 * abs(values[0]))
    return bool(computed and not any(own is not None and is_silent(own) for own in reflections))


def check_signal(name: str, values: Array) -> None:
    """Fail a dead port by a file's own numbers, before another impedance disguises its zeros."""
    if is_silent(values):
        raise SimulationError(f"'{name}' is exactly 0, 1 or -1 {_SILENT}")


def check_solved(name: str, values: Array) -> None:
    """Fail a reflection that is written as zeros in one band, though not everywhere."""
    ports = wave_ports(name)
    if ports and ports[0] == ports[1] and len(values) > 1 and not values.any():
        raise SimulationError(
            f"'{name}' is exactly 0 throughout a goal's band, as where a sweep was not solved."
        )


def _scattering(values: Array, reflection: bool, overshoot: float) -> _Found:
    if is_silent(values) and ((level := round(values[0].real)) == 0 or reflection):
        # A formula can saturate at a total reflection, which no goal mistakes for a match.
        return f"is exactly {level} {_SILENT}.", level != 1
    real, peak = not values.imag.any(), np.abs(values).max()
    negative = real and values.real.max() <= 0
    if real and values.real.min() < -(OVERSHOOT if negative else FAR_ABOVE_ONE):
        return f"looks like dB. {_AS_LINEAR}", True
    if negative:
        return f"is real and negative at every frequency, so it is probably dB. {_AS_LINEAR}", False
    if real and np.median(values.real) < 0 and values.real.max() < -values.real.min() / 4:
        return f"is real and mostly negative, so it is probably dB. {_AS_LINEAR}", False
    if real and not reflection and peak > FAR_ABOVE_ONE:
        return f"is real and reaches {peak:.4g}, so it may be a loss in dB. {_AS_LINEAR}", False
    if reflection and len(values) > 1 and peak < _FAINT:
        return "is below -100 dB throughout, as when the port has no signal.", False
    if reflection and np.any((values[1:] == 0) & (values[:-1] == 0)):
        return "is exactly 0 at neighbouring frequencies, as where a sweep was not solved.", False
    if reflection and peak > overshoot:
        text = f"reaches {peak:.4g} ({20 * np.log10(peak):+.3g} dB), more than a passive antenna"
        if peak <= FAR_ABOVE_ONE:
            return f"{text} can reflect.", False
        return f"{text} can reflect. Check its unit and sign, and that the solver converged.", True
    return None


def _vswr(values: Array) -> _Found:
    if is_silent(values):
        return f"is exactly {round(values[0])} {_SILENT}.", True
    if (least := values.min()) < 1 - 1e-6:
        return f"falls to {least:.4g}, and a VSWR is never below 1. Give it as a ratio.", True
    return None


def _axial_ratio(values: Array) -> _Found:
    if (least := values.min()) < -0.01:
        return f"falls to {least:.4g}, and is never below 0 dB. Give it without a sign.", True
    return None


def _gain(values: Array) -> _Found:
    if (peak := values.max()) > _HIGHEST_GAIN:
        return f"reaches {peak:.4g} dBi. Check that it is in dB, and the solver converged.", False
    return None


def _fraction(values: Array) -> _Found:
    if values.max() < 0:
        return "is negative at every frequency, so it is probably dB. Give it from 0 to 1.", False
    if (peak := values.max()) > FAR_ABOVE_ONE:
        return f"reaches {peak:.4g}, so it looks like percent. Give it from 0 to 1.", True
    if peak > OVERSHOOT:
        return f"reaches {peak:.4g}, more than a passive antenna can give.", False
    return None
