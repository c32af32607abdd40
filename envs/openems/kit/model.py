"""What a user's ``build(model, design, options)`` draws on."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from . import mesh

AXES = ("x", "y", "z")
SPEED_OF_LIGHT = 299_792_458.0
VACUUM_PERMITTIVITY = 8.854_187_8e-12
# Where shapes overlap, the higher priority wins.
_DIELECTRIC, _PORT, _METAL = 0, 5, 10

Point = Sequence[float]


class Port(NamedTuple):
    """A lumped port, from its lowest corner to its highest."""

    start: Point
    stop: Point
    axis: int
    sign: int  #: -1 if it points against its axis


class Probes(NamedTuple):
    """The files in which openEMS records one port, and the factors that make them the port's."""

    voltage: tuple[str, float]
    current: tuple[str, float]


class Model:
    """One openEMS run in the making. Lengths are in ``unit`` metres: millimetres by default.

    ``csx`` (a ``ContinuousStructure``) and ``fdtd`` (an ``openEMS``) are the bindings' own objects,
    for all that the methods here do not cover.
    """

    def __init__(self, csx: Any, fdtd: Any, frequency_hz: Sequence[float]) -> None:
        self.csx, self.fdtd = csx, fdtd
        self.unit = 1e-3
        self.frequency_hz = frequency_hz
        self.ports: list[Port] = []
        self.walls = ["PML_8"] * 6
        self.probes: list[Probes] = []

    @property
    def wavelength(self) -> float:
        """The shortest simulated wavelength in air, in the model's unit."""
        return SPEED_OF_LIGHT / max(self.frequency_hz) / self.unit

    def metal(self, name: str) -> Any:
        """A perfect conductor. Draw it with ``model.box``, or with CSXCAD's ``Add...`` methods."""
        return self.csx.AddMetal(name)

    def dielectric(self, name: str, permittivity: float, loss_tangent: float = 0.0) -> Any:
        """A dielectric, whose loss tangent holds at the middle of the simulated frequencies."""
        omega = math.pi * (min(self.frequency_hz) + max(self.frequency_hz))
        conductivity = omega * VACUUM_PERMITTIVITY * permittivity * loss_tangent
        return self.csx.AddMaterial(name, epsilon=permittivity, kappa=conductivity)

    def box(self, material: Any, start: Point, stop: Point) -> Any:
        """A box, a sheet or a thin wire between two corners. Metal wins over dielectric."""
        priority = _DIELECTRIC if material.GetTypeString() == "Material" else _METAL
        return material.AddBox(list(start), list(stop), priority=priority)

    def port(self, start: Point, stop: Point, direction: str) -> int:
        """A lumped port of the study's impedance, across a gap along "x", "y" or "z".

        Returns its number: ports count from 1 in the order of the calls.
        """
        axis = _axis(direction)
        if start[axis] == stop[axis]:
            raise ValueError(f"the port has no length along {direction}. Check its direction.")
        # Some versions of the bindings flip only the voltage of a port that points backwards.
        low, high = ([pick(pair) for pair in zip(start, stop, strict=True)] for pick in (min, max))
        self.ports.append(Port(low, high, axis, 1 if stop[axis] > start[axis] else -1))
        return len(self.ports)

    def boundary(self, kind: str = "PML_8", *, ground: bool = False, mirror: bool = False) -> None:
        """The absorbing walls: "PML_4" to "PML_49" (cells thick) or "MUR". Call it before ``mesh``.

        ground: the structure's lowest z is an infinite conducting plane.
        mirror: the structure and its ports are symmetric about x = 0, so only x > 0 is solved,
            in half the time. Draw all of it, with every port across that plane.
        """
        if not re.fullmatch(r"MUR|PML_([4-9]|[1-4]\d)", kind.upper()):
            raise ValueError(f"unknown boundary '{kind}'. Write 'MUR', or 'PML_4' to 'PML_49'.")
        if self.csx.GetGrid().GetQtyLines(0):
            raise ValueError("the mesh depends on the boundary. Call model.boundary first.")
        self.walls = [kind.upper()] * 6
        if ground:
            self.walls[4] = "PEC"
        if mirror:
            self.walls[0] = "PMC"

    @property
    def grounded(self) -> bool:
        """Whether the structure stands on an infinite conducting plane."""
        return self.walls[4] == "PEC"

    @property
    def mirrored(self) -> bool:
        """Whether only x > 0 is solved."""
        return self.walls[0] == "PMC"

    def mesh(
        self,
        cell: float | None = None,
        edge: float | None = None,
        air: float | None = None,
        *,
        air_cell: float | None = None,
        lines: Mapping[str, Sequence[float]] | None = None,
        counts: Mapping[str, Sequence[int]] | None = None,
    ) -> None:
        """Mesh all that has been drawn, with a line on every edge, and add air around it.

        cell: the largest cell in the structure; by default a 30th of ``wavelength``.
        edge: the cell on either side of an edge; by default half of ``cell``.
        air: the distance to the walls; by default a quarter of the longest wavelength.
        air_cell: the largest cell in the air; by default a 15th of ``wavelength``.
        lines: by axis, fixed lines in place of the edges', as ``{"z": [0, 0.8, 1.6]}``. Ports,
            sheets and wires still get theirs.
        counts: by axis, the number of cells in each gap between fixed lines. The mesh then only
            stretches as the design changes, and the results have no steps.
        """
        cell = self.wavelength / 30 if cell is None else cell
        edge = cell / 2 if edge is None else min(edge, cell)
        air_cell = max(self.wavelength / 15, cell) if air_cell is None else air_cell
        if air is None:
            air = SPEED_OF_LIGHT / min(self.frequency_hz) / self.unit / 4
        if not min(cell, edge, air, air_cell) > 0:
            raise ValueError("cell, edge, air and air_cell must be above 0.")
        chosen = {_axis(name): values for name, values in (lines or {}).items()}
        numbers = {_axis(name): values for name, values in (counts or {}).items()}
        for axis, name in enumerate(AXES):
            flat, edges = self._coordinates(axis)
            if not flat and not edges:
                raise ValueError("there is nothing to mesh. Draw first, then call model.mesh.")
            closest = edge * (1e-3 if axis in numbers or axis in chosen else 0.2)
            fixed = mesh.distinct(flat, chosen.get(axis, edges), closest)
            if axis in numbers and len(numbers[axis]) != len(fixed) - 1:
                raise ValueError(
                    f"counts has {len(numbers[axis])} numbers for {len(fixed) - 1} gaps along "
                    f"{name}, between {', '.join(f'{line:g}' for line in fixed)}. Give one each."
                )
            inner = mesh.fill(fixed, cell, edge, numbers.get(axis))
            below, above = (
                _air(wall, air, air_cell, edge) for wall in self.walls[2 * axis : 2 * axis + 2]
            )
            outer = [inner[0] - d for d in below] + [inner[-1] + d for d in above]
            self.csx.GetGrid().SetLines(name, sorted(inner + outer))

    def finish(self, impedance: float | list[float], driven: int, refine: int = 1) -> None:
        """Complete the model after ``build``, whether it used ``mesh`` or made its own."""
        if not self.ports:
            raise ValueError("the model has no port. Call model.port(start, stop, direction).")
        grid = self.csx.GetGrid()
        if not any(grid.GetQtyLines(name) for name in AXES):
            self.mesh()
        for axis, name in enumerate(AXES):
            if grid.GetQtyLines(name) < 3:
                raise ValueError(f"the mesh has under 3 lines along {name}. Call model.mesh.")
            flat, edges = self._coordinates(axis)
            grid.SetLines(name, mesh.restore(grid.GetLines(name, do_sort=True), edges + flat))
        if self.mirrored:
            self._check_symmetry()
            grid.SetLines("x", mesh.half(grid.GetLines("x")))
        if refine > 1:
            for axis, name in enumerate(AXES):
                lines = mesh.divide(grid.GetLines(name), refine, self.walls[2 * axis :][:2])
                flat, edges = self._coordinates(axis)
                grid.SetLines(name, mesh.restore(lines, edges + flat))
        grid.SetDeltaUnit(self.unit)
        # openEMS grades an upper PML by the thickness last set for the wall opposite, even if that
        # is no PML, and may then be unstable. So every wall gets the thickness first.
        self.fdtd.SetBoundaryCond([self.walls[1]] * 6)
        self.fdtd.SetBoundaryCond(self.walls)
        ohms = impedance if isinstance(impedance, list) else [impedance] * len(self.ports)
        if len(ohms) < len(self.ports):
            raise ValueError(f"the model has {len(self.ports)} ports. Give 'impedance' as many.")
        for number, port in enumerate(self.ports, 1):
            self.probes.append(self._connect(number, port, ohms[number - 1], number == driven))

    def shapes(self) -> Iterator[tuple[Any, list[list[float]]]]:
        """Each drawn primitive, with its corners: a box's two, or all of a polygon's.

        Other shapes give the corners of their bounding box, and transformed ones none.
        """
        for shape in self.csx.GetAllPrimitives():
            if shape.GetProperty().GetTypeString() not in ("ProbeBox", "DumpBox", "Excitation"):
                yield shape, [] if shape.HasTransform() else _corners(shape)

    def _connect(self, number: int, port: Port, impedance: float, driven: bool) -> Probes:
        """Make a port in openEMS. Half a port has twice the resistance and half the current."""
        start, stop, parts = list(port.start), list(port.stop), 1
        if self.mirrored:
            first = self.csx.GetGrid().GetLines("x")[1]
            start[0], stop[0], parts = first, max(first, stop[0]), 2
        made = self.fdtd.AddLumpedPort(
            number, impedance * parts, start, stop, AXES[port.axis], float(driven), priority=_PORT
        )
        return Probes((made.U_filenames[0], port.sign), (made.I_filenames[0], port.sign * parts))

    def _check_symmetry(self) -> None:
        """Refuse what would be solved as another antenna. Only the outlines are compared."""
        for port in self.ports:
            if port.axis == 0 or not math.isclose(port.start[0], -port.stop[0]) or not port.stop[0]:
                raise ValueError(
                    "with mirror=True, a port must point along y or z and reach equally far to "
                    "both sides of x = 0."
                )
        if any({point[0] for point in points} == {0} for _, points in self.shapes()):
            raise ValueError("with mirror=True, no wire or sheet may lie in the plane x = 0.")
        corners = {
            tuple(round(value, 6) for value in point)
            for _, points in self.shapes()
            for point in (points if len(points) > 2 else product(*zip(*points, strict=True)))
            if point
        }
        if lone := [point for point in sorted(corners) if (-point[0], *point[1:]) not in corners]:
            raise ValueError(f"with mirror=True, the corner {lone[0]} needs a twin across x = 0.")

    def _coordinates(self, axis: int) -> tuple[list[float], list[float]]:
        """Along one axis: where ports, sheets and wires need a line, and all other edges."""
        flat = [corner[axis] for port in self.ports for corner in (port.start, port.stop)]
        edges: list[float] = []
        for _, corners in self.shapes():
            values = sorted({corner[axis] for corner in corners})
            (flat if len(values) == 1 else edges).extend(values)
        return flat, edges


def _axis(name: str) -> int:
    if str(name).lower() not in AXES:
        raise ValueError(f"unknown axis '{name}'. Write 'x', 'y' or 'z'.")
    return AXES.index(name.lower())


def _air(wall: str, distance: float, cell: float, edge: float) -> list[float]:
    """The offsets of the lines between the structure and a wall, and of those inside a PML."""
    if wall in ("PEC", "PMC"):
        return []
    offsets = mesh.outwards(distance, cell, edge)
    if len(offsets) < 3:  # the far field is recorded in the air, clear of the wall
        offsets = [distance * step / 3 for step in (1, 2, 3)]
    layers = int(wall[4:]) if wall.startswith("PML") else 0
    return offsets + [distance + (distance - offsets[-2]) * (n + 1) for n in range(layers)]


def _corners(shape: Any) -> list[list[float]]:
    if shape.GetTypeName() != "Polygon":
        return [[float(value) for value in corner] for corner in shape.GetBoundBox()]
    normal = shape.GetNormDir()
    corners = []
    for first, second in zip(*shape.GetCoords(), strict=True):
        turned = [float(shape.GetElevation()), float(first), float(second)]
        corners.append([turned[(axis - normal) % 3] for axis in range(3)])
    return corners
