"""A surrogate as plain arrays: its training data and hyperparameters, from which it is rebuilt."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from antray.core import Array, Response
from searchers.response.surrogate import Part, Surrogate


def pack(
    parts: Sequence[Part],
    points: Array,
    data: Response,
    thetas: Mapping[str, Sequence[float]],
    warped: bool,
) -> dict[str, Array]:
    """Arrays that ``numpy.savez`` writes without pickle."""
    return {
        "points": points,
        "frequency_hz": data.frequency_hz,
        "curve_names": np.array(list(data.curves)),
        **{f"curve_{index}": curves for index, curves in enumerate(data.curves.values())},
        "part_curves": np.array([part.curve for part in parts]),
        "part_bands": np.array([(part.low_hz, part.high_hz) for part in parts]),
        "part_kernels": np.array([part.kernel for part in parts]),
        "part_thetas": np.array([thetas[part.kernel] for part in parts]),
        "warped": np.array(warped),
        "rivals": np.array(True),
    }


def unpack(arrays: Mapping[str, Array]) -> Surrogate:
    """The inverse of ``pack``, ready to predict."""
    kernels = arrays["part_kernels"].tolist()
    described = zip(arrays["part_curves"].tolist(), arrays["part_bands"], kernels, strict=True)
    parts = [Part(curve, low, high, kernel) for curve, (low, high), kernel in described]
    curves = {name: arrays[f"curve_{i}"] for i, name in enumerate(arrays["curve_names"].tolist())}
    thetas = dict(zip(kernels, arrays["part_thetas"], strict=True))
    data = Response(arrays["frequency_hz"], curves)
    scales = bool(arrays["warped"]), "rivals" in arrays  # an earlier release's has no rivals
    surrogate = Surrogate(parts, arrays["points"], data, thetas, *scales)
    surrogate.condition()
    return surrogate
