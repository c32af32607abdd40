"""S-parameters of a file, moved to the study's impedance."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from antray.core import Array, SimulationError, s_name


def matrix_curves(matrix: Array, ports: Sequence[int]) -> dict[str, Array]:
    """The curves of ``matrix (F, n, n)`` by name, row after row."""
    curves = np.ascontiguousarray(matrix.transpose(1, 2, 0))
    return {
        s_name(to_port, from_port): curves[row, column]
        for row, to_port in enumerate(ports)
        for column, from_port in enumerate(ports)
    }


def renormalised(
    matrix: Array, reference: Array, impedance: float, waves: str = "traveling"
) -> Array:
    """``matrix (F, n, n)`` against ``impedance``, from ``reference (F, n)`` and its ``waves``."""
    if np.allclose(reference, impedance, rtol=1e-9):
        return matrix
    from skrf.network import renormalize_s

    if not np.all(np.isfinite(reference) & (reference != 0)):
        raise SimulationError("a port impedance is zero or not a number")
    try:
        return np.asarray(renormalize_s(matrix, reference, impedance, s_def_old=waves))
    except np.linalg.LinAlgError:
        raise SimulationError(f"the data cannot be renormalised to {impedance:g} ohm") from None


def scattering(matrix: Array, kind: str, impedance: float) -> Array:
    """S-parameters from a matrix ``(F, n, n)`` in ohms (``kind`` z) or siemens (y)."""
    from skrf.network import y2s, z2s

    try:
        return np.asarray((z2s if kind == "z" else y2s)(matrix, impedance))
    except np.linalg.LinAlgError:
        raise SimulationError(f"the {kind.upper()}-parameters have no S-parameters") from None
