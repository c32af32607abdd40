"""The monopole of `uwb.py`, with the cells between its edges counted anew for each design.

Its results therefore jump with the design, as those of a solver with an adaptive mesh do.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

import uwb

#: The longest mean cell between each two edges. The stored design then has the same mesh as in
#: `uwb`, so the goals are as reachable.
LONGEST_ACROSS = (0.8, 1.4, 2.1, 1.4)
LONGEST_ALONG = (1.6, 1.4, 1.4, 2.5, 1.4)


def build(model: Any, design: dict[str, float], options: dict[str, Any]) -> None:
    """Draw `uwb`, and mesh it with other counts."""
    mesh, refine = model.mesh, int(options.get("refine", 1))

    def recounted(lines: dict[str, list[float]], counts: dict[str, list[int]], **rest: Any) -> None:
        middle = len(LONGEST_ACROSS)
        across = _counts(lines["x"][middle + 1 :], LONGEST_ACROSS, refine)
        x = [*reversed(across), counts["x"][middle], *across]
        y = _counts(lines["y"], LONGEST_ALONG, refine)
        mesh(lines=lines, counts=counts | {"x": x, "y": y}, **rest)

    model.mesh = recounted
    uwb.build(model, design, options)


def _counts(lines: list[float], longest: tuple[float, ...], refine: int) -> list[int]:
    gaps = zip(pairwise(lines), longest, strict=True)
    return [math.ceil(refine * (stop - start) / cell) for (start, stop), cell in gaps]
