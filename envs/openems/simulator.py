"""``kind: openems``: runs the user's model in openEMS's interpreter, and reads what it recorded."""

from __future__ import annotations

import ast
import json
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from antray.core import (
    Array,
    Curve,
    Design,
    InputError,
    Picture,
    Refinement,
    Response,
    Setup,
    SimulationError,
    Simulator,
    read_text,
    s_name,
    s_ports,
)
from antray.core.ports import references
from antray.core.quantities import FAR_FIELD, quantity_of
from antray.core.refinement import finer_sweeps, longer
from antray.core.response import FREQUENCY_TOLERANCE, with_frequencies
from antray.core.units import format_band, format_frequency
from antray.errors import NodeError, suggest
from envs.far_field.pattern import PER_VOLT, Direction
from envs.far_field.responses import MAX_SAMPLES
from envs.openems.far_field import GridPattern, grids_for
from envs.openems.interpreter import INSTALL, environment, find_interpreter
from envs.openems.ports import Signals, resistors
from envs.openems.settings import MAX_FAR_FIELD_FREQUENCIES, OpenEMSSettings
from envs.python_imports import python_essence

MAX_MODEL_BYTES = 4 * 2**20
#: An S-parameter may pass 1 by this much through the mesh and the walls.
_PASSIVITY_SLACK = 0.1
_EXPORT_SECONDS = 120
_LAUNCHER = Path(__file__).with_name("launch.py")
_RESISTIVE_LOADS = (
    "The far field is that with a resistor at each idle port, of its complex impedance's magnitude."
)


class OpenEMSSimulator(Simulator):
    """Solves a parametric Python model with openEMS, one run for each of its ports."""

    settings_type = OpenEMSSettings
    any_impedance = True
    repeatable = True
    starts_programs = True
    takes_text = True
    knows_sectors = True
    settings: OpenEMSSettings

    def __init__(self, settings: OpenEMSSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        references(settings.impedance, self._ports_needed())
        self._model = setup.folder / settings.model
        self._far = [curve for curve in setup.curves if curve.response in FAR_FIELD or curve.ports]
        self._grid = with_frequencies(settings.grid, setup.band_ends)
        far_hz = settings.far_field_hz
        ends = [end for end in setup.band_ends if far_hz[0] < end < far_hz[-1]]
        self._far_hz = with_frequencies(far_hz, ends)
        self._check_files()
        self._source = self._read_model()
        self._check_far_field()

    def curve_names(self) -> set[str]:
        """How many ports there are, only the model knows: the first simulation checks that."""
        matrix = (curve.name for curve in self.setup.curves if s_ports(curve.name))
        far = (name for curve in self._far for name in (curve.name, *curve.field_names))
        return {"s11", *matrix, *FAR_FIELD, *far}

    def files(self) -> list[Path]:
        return [self._model, *(self.setup.folder / name for name in self.settings.files)]

    def essence(self, file: Path) -> str | None:
        return python_essence(file)

    def simulate(self, design: Design, folder: Path) -> Response:
        settings = self.settings
        ports = sorted({port for curve in self._far for port in curve.ports or [curve.port]})
        wanted = {port: [c for c in self._far if port in (c.ports or [c.port])] for port in ports}
        aim = settings.boresight.direction if settings.boresight else None
        grids = {port: grids_for(wanted[port], aim) for port in ports}
        arrays = self._run(design, folder, far_field=grids)
        signals = Signals(arrays, settings.impedance, settings.window)
        signals.check(self._grid, settings.tail)
        matrix = signals.s_matrix(self._grid)
        _check_passive(np.abs(matrix).max(axis=(1, 2)), self._grid)
        curves = {s_name(i + 1, j + 1): matrix[:, i, j] for i, j in np.ndindex(matrix.shape[1:])}
        patterns, radiated, warnings = {}, dict[str, Array](), []
        for port in ports:
            patterns[port], efficiency = self._radiation(signals, port, aim)
            own = [Curve("efficiency", port), *(c for c in wanted[port] if not c.ports)]
            rows = [
                p.of_gain(own, share.item)
                for p, share in zip(patterns[port], efficiency, strict=True)
            ]
            radiated |= {name: np.array([row[name] for row in rows]) for name in rows[0]}
            if any(one.is_coarse for pattern in patterns[port] for one in pattern.ranges.values()):
                warnings = ["The pattern is too coarse to show every lobe. Narrow the sector."]
        for curve in self._far:
            if curve.ports:
                both = (patterns[port] for port in curve.ports)
                radiated[curve.name] = np.array(list(map(GridPattern.correlation, *both)))
        curves |= Response(self._far_hz, radiated).at(self._grid).curves
        if (
            ports
            and matrix.shape[1] > 1
            and references(settings.impedance, matrix.shape[1]).imag.any()
        ):
            warnings.append(_RESISTIVE_LOADS)
        return Response(self._grid, curves, tuple(warnings))

    def refined(self, level: int = 1, bands: Sequence[tuple[float, float]] = ()) -> Refinement:
        """Cells of a half, and then a third, of the size. A quarter would cost 256 simulations."""
        settings, factor = self.settings, level + 1
        changes: dict[str, Any] = {"frequencies": finer_sweeps(settings.frequencies, bands)}
        if self._far:
            own = settings.far_field or settings.frequencies
            changes["far_field"] = finer_sweeps(own, bands, MAX_FAR_FIELD_FREQUENCIES)
        if now := _refine_option(self._source, settings.options):
            changes["options"] = settings.options | {"refine": now * factor}
        else:
            changes["refine"] = settings.refine * factor
        cost = factor**4  # three axes, and the time step
        return Refinement(changes | longer(settings, cost), cost)

    def picture(self, design: Design, folder: Path) -> Picture:
        """The metal's outline. A pattern would cost another simulation, so there is none."""
        arrays = self._run(design, folder, solve=False)
        return Picture(arrays["lines"].tolist(), arrays["feeds"].tolist())

    def export(self, design: Design) -> dict[str, str]:
        """The design's geometry and mesh as CSXCAD XML, which AppCSXCAD opens."""
        with tempfile.TemporaryDirectory() as name:
            self._run(design, Path(name), alone=True, solve=False)
            text = (Path(name) / "geometry.xml").read_text(encoding="utf-8")
        return {f"{self._model.stem}.xml": text}

    def _check_files(self) -> None:
        keys = [("model",), *(("files", index) for index in range(len(self.settings.files)))]
        for path, key in zip(self.files(), keys, strict=True):
            if not path.is_file():
                raise InputError(f"there is no file {path}. Check the path.", key=key)

    def _read_model(self) -> str:
        source = read_text(self._model, MAX_MODEL_BYTES)
        try:
            ast.parse(source)
        except SyntaxError as error:
            message = f"this is not valid Python ({error.msg}). Correct it."
            raise InputError(message, self._model, error.lineno) from None
        return source

    def _check_far_field(self) -> None:
        if not self._far:
            return
        grid, own = self.settings.grid, self.settings.far_field_hz
        if len(own) > MAX_FAR_FIELD_FREQUENCIES:
            raise InputError(
                f"the far field is wanted at {len(own)} frequencies, and the limit is "
                f"{MAX_FAR_FIELD_FREQUENCIES}. Name fewer under 'far_field'.",
                key=("far_field" if self.settings.far_field else "frequencies",),
            )
        slack = 1 + FREQUENCY_TOLERANCE
        if own[0] * slack < grid[0] or own[-1] > grid[-1] * slack:
            raise InputError(
                f"'far_field' reaches outside 'frequencies' ({format_band(grid[0], grid[-1])}). "
                "Narrow it.",
                key=("far_field",),
            )
        for curve in self._far:
            if quantity_of(curve.name).cut and self.settings.boresight is None:
                raise InputError(
                    f"{curve.response} is read in a cut through boresight. "
                    "Add 'boresight: {theta: ..., phi: ...}' to the simulator."
                )

    def _ports_needed(self) -> int:
        numbers = (
            s_ports(curve.response) or curve.ports or (curve.port,) for curve in self.setup.curves
        )
        return max((max(pair) for pair in numbers), default=1)

    def _run(
        self, design: Design, folder: Path, alone: bool = False, **changes: Any
    ) -> dict[str, Array]:
        """Have ``kit.job`` do one job in ``folder``, and return the arrays that it saved.

        ``alone`` is for calls outside antray's solver process, which has a timeout and a log.
        """
        settings, folder = self.settings, folder.resolve()
        job = {
            "model": str(self._model.absolute()),
            "source": self._source,
            "design": design,
            "options": settings.options,
            "frequency_hz": self._grid.tolist(),
            "impedance": resistors(settings.impedance),
            "pulse": settings.pulse,
            "window": settings.window,
            "refine": settings.refine,
            "threads": settings.resources.cores,
            "ports_needed": self._ports_needed(),
            "far_field": {},
            "far_field_hz": self._far_hz.tolist(),
            "most_samples": MAX_SAMPLES,
            "solve": True,
        }
        (folder / "job.json").write_text(json.dumps(job | changes), encoding="utf-8")
        python = find_interpreter(self._named_interpreter())
        command = [python, str(_LAUNCHER), str(folder / "job.json")]
        try:
            status = subprocess.run(
                command,
                cwd=folder,
                env=environment(python),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL if alone else None,
                timeout=_EXPORT_SECONDS if alone else None,
            ).returncode
        except subprocess.TimeoutExpired:
            raise SimulationError(f"the model was not built within {_EXPORT_SECONDS} s") from None
        if (folder / "fault.json").is_file():
            raise self._fault(json.loads((folder / "fault.json").read_text(encoding="utf-8")))
        if status or not (folder / "result.npz").is_file():
            how = f"was ended by signal {-status}" if status < 0 else f"exited with {status}"
            raise SimulationError(f"openEMS {how} and left no result")
        with np.load(folder / "result.npz") as saved:
            return dict(saved)

    def _named_interpreter(self) -> str | None:
        """The ``python`` key; a path in it starts at the study's folder."""
        named = self.settings.python
        if named is None or Path(named).name == named:
            return named
        return str(self.setup.folder / Path(named).expanduser())

    def _fault(self, fault: Mapping[str, Any]) -> Exception:
        if fault["kind"] == "bindings":
            return NodeError(f"{fault['message']}. {INSTALL}")
        if fault["kind"] == "variable":
            name, known = fault["message"], self.setup.variables
            fix = suggest(name, known)
            return InputError(
                f"the study has no variable '{name}'. {fix}", self._model, fault["line"]
            )
        if fault["kind"] == "model":
            return InputError(fault["message"], self._model, fault["line"])
        place = f"{self._model.name}, line {fault['line']}: " if fault["line"] else ""
        return SimulationError(place + fault["message"])

    def _radiation(
        self, signals: Signals, port: int, boresight: Direction | None
    ) -> tuple[list[GridPattern], Array]:
        """One driven port's pattern at each far-field frequency, and its radiation efficiency."""
        arrays, frequency_hz = signals.arrays, self._far_hz
        accepted = signals.accepted_power(frequency_hz, port)
        radiated = signals.arrays[f"radiated_{port}"]
        # Where nearly all is reflected, the accepted power is a small difference of large numbers,
        # and an error in it could promise any gain. It cannot be less than what is radiated.
        accepted = np.maximum(accepted, radiated)
        if not np.all(radiated > 0):
            where = frequency_hz[~(radiated > 0)]
            raise SimulationError(f"no power is radiated at {format_band(where[0], where[-1])}")
        prefix = f"field_{port}_"
        own = {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}
        grids = {
            name: (arrays[f"theta_{name}"].tolist(), arrays[f"phi_{name}"].tolist()) for name in own
        }
        patterns = [
            GridPattern(
                grids,
                {k: v[:, f] * scale for k, v in own.items()},
                boresight,
                bool(arrays["grounded"]),
            )
            for f, scale in enumerate(PER_VOLT / np.sqrt(accepted))
        ]
        return patterns, radiated / accepted


def _refine_option(source: str, options: Mapping[str, Any]) -> int | None:
    """The whole number that the model reads as ``refine`` from its options, if it reads one."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Call(ast.Attribute(attr="get"), [ast.Constant("refine"), ast.Constant(given)]):
                value = options.get("refine", given)
            case ast.Subscript(slice=ast.Constant("refine")):
                value = options.get("refine")
            case _:
                continue
        return value if type(value) is int and value >= 1 else None
    return None


def _check_passive(magnitude: Array, frequency_hz: Array) -> None:
    if not magnitude.max() <= 1 + _PASSIVITY_SLACK:
        worst = frequency_hz[np.argmax(magnitude)]
        raise SimulationError(
            f"an S-parameter is {magnitude.max():.3g} at {format_frequency(worst)}, which no "
            "passive antenna gives. Move the walls further out, or lengthen 'window'."
        )
