"""S-parameters of a file, moved to the study's impedance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from antray.core import Array, SimulationError, s_name
from antray.core.ports import Reference, format_reference, input_impedance, own_curve, references

#: What solvers export against unless they are told otherwise.
USUAL_REFERENCE = 50.0
#: The reflection between two references from which they count as far apart: 10% in ohms.
_FAR = 0.05
#: A port's own impedance with no more reactance than this share is a lossy line's or guide's,
#: whose reflection is that of its travelling waves.
_LOSSY_LINE = 0.02


def matrix_curves(matrix: Array, ports: Sequence[int]) -> dict[str, Array]:
    """The curves of ``matrix (F, n, n)`` by name, row after row."""
    curves = np.ascontiguousarray(matrix.transpose(1, 2, 0))
    return {
        s_name(to_port, from_port): curves[row, column]
        for row, to_port in enumerate(ports)
        for column, from_port in enumerate(ports)
    }


@dataclass(frozen=True, eq=False)
class Ports:
    """What a file's S-parameters refer to."""

    numbers: list[int]  #: as the study counts them
    reference: Array  #: ``(F, n)``, in ohms
    waves: str = "traveling"  #: how S is defined where the reference is complex

    def wanted(self, impedance: Reference) -> Array:
        """``(F, n)``: the study's reference for these ports."""
        if impedance == "port":
            return self.reference
        return np.broadcast_to(references(impedance, self.numbers), self.reference.shape)

    def fit(self, impedance: Reference, closeness: float = 1e-9) -> bool:
        """Whether the S-parameters are, as written, power waves against ``impedance``."""
        slack = _LOSSY_LINE if impedance == "port" else closeness
        real = np.all(np.abs(self.reference.imag) <= slack * np.abs(self.reference.real))
        same = np.allclose(self.reference, self.wanted(impedance), rtol=closeness)
        return bool(same and (real or self.waves == "power"))

    def moved(self, matrix: Array, impedance: Reference) -> Array:
        """``matrix (F, n, n)`` as power waves against ``impedance``."""
        if self.fit(impedance):
            return matrix
        from skrf.network import renormalize_s

        if not np.all(np.isfinite(self.reference) & (self.reference != 0)):
            raise SimulationError("a port impedance is zero or not a number")
        old, new = (np.array(z, dtype=complex) for z in (self.reference, self.wanted(impedance)))
        try:
            return np.asarray(renormalize_s(matrix, old, new, "power", self.waves))
        except np.linalg.LinAlgError:
            fault = f"the data cannot be renormalised to {format_reference(impedance)}"
            raise SimulationError(fault) from None

    def own_curves(self, port: int, reflection: Array) -> dict[str, Array]:
        """For ``impedance: port``: its reference, and its input impedance if the ``reflection``,
        as written, has a phase."""
        ohms = self.reference[:, self.numbers.index(port)]
        found = {"port": ohms}
        if np.iscomplexobj(reflection):
            as_power = self.waves == "power"
            found["input"] = (
                input_impedance(reflection, ohms)
                if as_power
                else ohms * input_impedance(reflection, 1)
            )
        return {
            own_curve(f"{kind}_{name}", port): part
            for kind, values in found.items()
            for name, part in (("resistance", values.real), ("reactance", values.imag))
        }

    def warnings(self, impedance: Reference) -> tuple[str, ...]:
        """A sentence if a port has an impedance of its own, and the study's is far from it."""
        own, wanted = self.reference, self.wanted(impedance)
        distance = np.abs(own - wanted) / np.maximum(np.abs(own + wanted.conj()), 1e-300)
        distance[:, np.isclose(own, USUAL_REFERENCE).all(axis=0)] = 0
        if not distance.max(initial=0) > _FAR:
            return ()
        place = np.unravel_index(distance.argmax(), distance.shape)
        stated, used = (format_reference(complex(z[place])) for z in (own, wanted))
        return (
            f"port {self.numbers[place[1]]} has an impedance of its own, far from the study's: "
            f"{stated} against {used}. Its S-parameters are moved to the study's. To judge them "
            "against the file's own, set 'impedance: port'.",
        )


def scattering(matrix: Array, kind: str, ports: list[int], impedance: Reference) -> Array:
    """S-parameters from a matrix ``(F, n, n)`` in ohms (``kind`` z) or siemens (y)."""
    from skrf.network import y2s, z2s

    ohms = np.tile(references(impedance, ports), (len(matrix), 1))
    try:
        return np.asarray((z2s if kind == "z" else y2s)(matrix, ohms, "power"))
    except np.linalg.LinAlgError:
        raise SimulationError(f"the {kind.upper()}-parameters have no S-parameters") from None
