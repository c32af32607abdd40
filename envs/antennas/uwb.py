"""A microstrip-fed monopole for 3.1 to 10.6 GHz, in millimetres: `uwb` and `uwb-compact`.

The top face (z = THICKNESS) carries the feed line, a step and the patch, one after another along
y. The bottom face carries the ground, with a notch under the feed. All is symmetric about x = 0.
Each width is given as what it adds, on either side, to the narrower part before it: feed, notch,
step, patch, board. Edges therefore never cross, and the mesh only stretches with the design.

Options: ``refine`` (1, 2, 3 or 4) divides the cells' size; ``boundary`` and ``air`` set the walls.
"""

from __future__ import annotations

from itertools import accumulate
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from envs.openems.kit import Model

THICKNESS = 0.762
PERMITTIVITY = 3.5
LOSS_TANGENT = 0.0018
EDGE_CELL = 0.9


def build(model: Model, design: dict[str, float], options: dict[str, Any]) -> None:
    """Draw and mesh one design."""
    margins = [design[f"{part}_margin"] for part in ("notch", "step", "patch", "board")]
    feed, notch, step, patch, board = accumulate([design["feed_width"] / 2, *margins])
    lengths = [design[name] for name in ("ground_length", "gap", "step_length", "patch_length")]
    ground_end, step_start, patch_start, end = accumulate(lengths)
    notch_start = ground_end - design["notch_depth"]

    substrate = model.dielectric("substrate", PERMITTIVITY, LOSS_TANGENT)
    model.box(substrate, (-board, 0, 0), (board, end, THICKNESS))
    top = model.metal("top")
    model.box(top, (-feed, 0, THICKNESS), (feed, step_start, THICKNESS))
    model.box(top, (-step, step_start, THICKNESS), (step, patch_start, THICKNESS))
    model.box(top, (-patch, patch_start, THICKNESS), (patch, end, THICKNESS))
    ground = model.metal("ground")
    model.box(ground, (-board, 0, 0), (board, notch_start, 0))
    for side in (-1, 1):
        model.box(ground, (side * notch, notch_start, 0), (side * board, ground_end, 0))

    # On a mesh, a sheet acts about 0.3 cells larger than it is, so each line lies that far inside.
    # The cell beyond must be over twice the inset, or it would count as metal. With these counts,
    # that holds for notch_margin from 0.6, gap from 0.3, and other margins and lengths from 1.2.
    refine = int(options.get("refine", 1))
    inset = 0.3 * EDGE_CELL / refine
    x = [feed - inset, notch + inset, step - inset, patch - inset, board - inset]
    y = [inset, notch_start - inset, ground_end - inset, step_start + inset, patch_start + inset]
    across = [1 + refine, 2 * refine, 2 * refine, 2 * refine]
    under_feed = 1 + 2 * (refine // 2)  # odd: the mirror plane halves a cell
    along = [8 * refine, 2 * refine, 1 + refine // 2, 2 * refine, 9 * refine]

    model.port((-x[0], y[0], 0), (x[0], y[0], THICKNESS), "z")
    model.boundary(options.get("boundary", "PML_4"), mirror=True)
    model.mesh(
        cell=2.4 / refine,
        edge=EDGE_CELL / refine,
        air=options.get("air", 6),
        air_cell=2.8 / refine**0.5,
        lines={"x": [*(-line for line in x), *x], "y": [*y, end - inset]},
        counts={"x": [*reversed(across), under_feed, *across], "y": along, "z": [refine]},
    )
