"""Curves in about half their bytes, without the loss of a bit. docs/architecture.md has the form.

A smooth curve's doubles, read as integers, are smooth too. Their higher differences are small
numbers, whose leading bytes are zeros that deflate removes.
"""

from __future__ import annotations

import zlib
from collections.abc import Sequence

import numpy as np

from antray.core import Array

_HIGHEST_ORDER = 7


def pack(arrays: Sequence[Array]) -> bytes:
    """Real or complex arrays of one length. One that equals an earlier one is stored once."""
    first: dict[bytes, int] = {}
    index, words = [len(arrays[0]), len(arrays)], []
    for number, array in enumerate(arrays):
        lanes = 1 + np.iscomplexobj(array)
        content = np.asarray(array, "<c16" if lanes == 2 else "<f8").tobytes()
        source, order = first.setdefault(content, number), 0
        if source == number:
            order, residuals = _differences(np.frombuffer(content, "<i8").reshape(-1, lanes))
            words.append(((residuals << 1) ^ (residuals >> 63)).ravel())  # the sign goes last
        index += [source, lanes, order]
    planes = np.concatenate(words).astype("<i8").view(np.uint8).reshape(-1, 8).T
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    return deflate.compress(np.array(index, "<u4").tobytes() + planes.tobytes()) + deflate.flush()


def unpack(packed: bytes) -> list[Array]:
    """The inverse of ``pack``; ``ValueError`` for anything else."""
    try:
        content = zlib.decompress(packed)
    except zlib.error as error:
        raise ValueError(str(error)) from None
    length, count = np.frombuffer(content, "<u4", 2).tolist()
    index = np.frombuffer(content, "<u4", 3 * count, 8).reshape(-1, 3).tolist()
    planes = np.frombuffer(content, np.uint8, offset=8 + 12 * count).reshape(8, -1)
    words = planes.T.copy().view("<u8").ravel()
    residuals = ((words >> 1) ^ -(words & 1)).astype("<u8").view("<i8")
    arrays: list[Array] = []
    for number, (source, lanes, order) in enumerate(index):
        if source < number:
            arrays.append(arrays[source])
            continue
        values, residuals = np.split(residuals, [length * lanes])
        values = values.reshape(length, lanes).copy()
        for _ in range(min(order, _HIGHEST_ORDER)):
            np.cumsum(values, axis=0, out=values)
        arrays.append(values.view("<c16" if lanes == 2 else "<f8").ravel())
    return arrays


def _differences(values: Array) -> tuple[int, Array]:
    """The order of difference that leaves the fewest bits, and that difference, modulo 2 ** 64."""
    best = (np.inf, 0, values)
    for order in range(_HIGHEST_ORDER + 1):
        if (bits := np.frexp(values)[1].sum()) >= best[0]:
            break
        best = (bits, order, values)
        values = np.concatenate([values[:1], values[1:] - values[:-1]])
    return best[1:]
