"""Carrying out one job: build the user's model, run openEMS, and save what it recorded.

``job.json`` (see ``envs.openems.simulator``) comes in. ``result.npz`` goes out, with these arrays
for each driven port ``p``, or else ``fault.json``:

    voltage_p_q, current_p_q   (2, T)               times and values at port q
    field_p_g                  (2, F, theta, phi)   E_theta and E_phi at 1 m on grid g
    radiated_p                 (F,)                 the power that leaves the antenna
"""

from __future__ import annotations

import importlib.machinery
import importlib.util
import inspect
import json
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from . import bindings
from .model import Model
from .outline import outline

Job = dict[str, Any]


class JobError(Exception):
    """Why there is no result. ``kind`` says what is at fault.

    It is "design", "model", "bindings", or "variable": the message is then an unknown name.
    """

    def __init__(self, message: str, kind: str = "design", line: int | None = None) -> None:
        super().__init__(message)
        self.record = {"message": message, "kind": kind, "line": line}


class _UnknownVariable(KeyError):
    """The model asked for a variable that the study lacks."""


class _Design(dict[str, float]):
    def __missing__(self, name: str) -> float:
        raise _UnknownVariable(name)


class _Loader(importlib.machinery.SourceFileLoader):
    """Loads the model from the text that the study read, however the file is encoded."""

    def __init__(self, path: Path, source: str) -> None:
        super().__init__("openems_model", str(path))
        self._source = source

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self._source, self.path)


def main(job_file: Path) -> int:
    """Do the job, and leave its result or its fault beside ``job_file``."""
    job = json.loads(job_file.read_text(encoding="utf-8"))
    folder = job_file.parent
    try:
        _work(job, folder)
    except JobError as fault:
        (folder / "fault.json").write_text(json.dumps(fault.record), encoding="utf-8")
        return 1
    return 0


def _work(job: Job, folder: Path) -> None:
    try:
        classes = bindings.load()
    except ImportError as error:
        message = f"{sys.executable} cannot import openEMS's bindings ({error})"
        raise JobError(message, "bindings") from None
    build = _load(Path(job["model"]), job["source"])
    first = _built(build, classes, job, driven=1)
    count = len(first.ports)
    if job["ports_needed"] > count:
        raise JobError(
            f"the goals read port {job['ports_needed']}, and the model has {count}. "
            "Add a model.port call, or change the goal.",
            "model",
        )
    arrays: dict[str, Any] = {"ports": count, "grounded": first.grounded}
    if job["solve"]:
        for driven in range(1, count + 1):
            model = first if driven == 1 else _built(build, classes, job, driven)
            arrays |= _run(model, job, driven, folder / f"port{driven}")
    else:
        first.csx.Write2XML(str(folder / "geometry.xml"))
        arrays |= outline(first)
    np.savez(folder / "result.npz", **arrays)


def _load(path: Path, source: str) -> Callable[..., None]:
    """The model file's ``build``. The file may import modules that lie beside it."""
    sys.path.insert(0, str(path.parent))
    sys.dont_write_bytecode = True
    loader = _Loader(path, source)
    module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(loader.name, loader))
    module.__file__ = str(path)
    sys.modules[loader.name] = module
    try:
        loader.exec_module(module)
    except Exception as error:
        raise _blame(error, path, "model") from None
    build: Callable[..., None] | None = getattr(module, "build", None)
    if not callable(build) or not _takes_three(build):
        raise JobError("define 'def build(model, design, options):' in this file.", "model")
    return build


def _takes_three(build: Callable[..., None]) -> bool:
    try:
        inspect.signature(build).bind(None, None, None)
    except TypeError:
        return False
    return True


def _built(build: Callable[..., None], classes: tuple[Any, Any], job: Job, driven: int) -> Model:
    # openEMS tests its energy criterion every 4 s of wall time, so where that ends a run depends
    # on the machine's load. It is switched off: MaxTime, which is simulated time, ends the run.
    csx, fdtd = classes[0](), classes[1](EndCriteria=1e-300, MaxTime=job["window"])
    fdtd.SetCSX(csx)
    fdtd.SetGaussExcite(*job["pulse"])
    model = Model(csx, fdtd, job["frequency_hz"])
    try:
        build(model, _Design(job["design"]), dict(job["options"]))
        model.finish(job["impedance"], driven, job["refine"])
    except Exception as error:
        raise _blame(error, Path(job["model"]), "design") from None
    return model


def _blame(error: Exception, path: Path, kind: str) -> JobError:
    """A fault at the model's last line in the traceback, which goes to the log."""
    traceback.print_exc()
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path)]
    line = lines[-1] if lines else None
    if isinstance(error, _UnknownVariable):
        return JobError(str(error.args[0]), "variable", line)
    return JobError(f"{type(error).__name__}: {error}", kind, line)


def _run(model: Model, job: Job, driven: int, folder: Path) -> dict[str, Any]:
    wanted = str(driven) in job["far_field"]
    box = model.fdtd.CreateNF2FFBox(frequency=job["far_field_hz"]) if wanted else None
    model.fdtd.Run(str(folder), verbose=0, numThreads=job["threads"])
    _check_all_used(model)
    arrays = {}
    for number, probes in enumerate(model.probes, 1):
        for kind, (file, factor) in probes._asdict().items():
            if not (folder / file).is_file():
                raise JobError(f"openEMS recorded no {kind} at port {number}")
            signal = np.loadtxt(folder / file, comments="%", ndmin=2, usecols=(0, 1)).T
            arrays[f"{kind}_{driven}_{number}"] = signal * [[1], [factor]]
    return arrays if box is None else arrays | _far_field(model, box, job, driven, folder)


def _far_field(model: Model, box: Any, job: Job, driven: int, folder: Path) -> dict[str, Any]:
    arrays: dict[str, Any] = {}
    # The transformation works in metres, but is handed the mirror planes in the model's unit.
    box.start = np.array(box.start, dtype=float) * model.unit
    if model.mirrored:
        box.start[0] = 0
    centre = (box.start + np.array(box.stop) * model.unit) / 2
    size = np.linalg.norm(np.array(box.stop) * model.unit - box.start)
    size *= 2 if model.mirrored or model.grounded else 1  # with the image
    for name, (theta, phi) in job["far_field"][str(driven)].items():
        if name.startswith("range"):
            theta, phi = _filled(
                np.clip(theta, -90, 90) if model.grounded else theta, phi, size, job
            )
        arrays |= {f"theta_{name}": theta, f"phi_{name}": phi}
        far = box.CalcNF2FF(
            str(folder), job["far_field_hz"], theta, phi, center=centre, outfile=f"{name}.h5"
        )
        field = np.array([far.E_theta, far.E_phi])
        if model.grounded:
            field[:, :, np.cos(np.radians(theta)) < -1e-9] = 0
        arrays[f"field_{driven}_{name}"] = field
    # Over a ground plane, openEMS adds the power of the antenna's image.
    arrays[f"radiated_{driven}"] = np.ravel(far.Prad) / (2 if model.grounded else 1)
    return arrays


def _filled(theta: Any, phi: Any, size: float, job: Job) -> list[list[float]]:
    """Angles between the ends of two ranges, four to the narrowest lobe of ``size`` metres."""
    step = min(5.0, np.degrees(299_792_458 / max(job["far_field_hz"]) / size) / 4)
    while True:
        counts = [
            max(4, int(np.ceil(np.ptp(e) / step))) + 1 if np.ptp(e) else 1 for e in (theta, phi)
        ]
        if counts[0] * counts[1] * len(job["far_field_hz"]) <= job["most_samples"]:
            return [np.linspace(e[0], e[1], n).tolist() for e, n in zip((theta, phi), counts)]  # noqa: B905
        step *= 1.1


def _check_all_used(model: Model) -> None:
    """Fail where openEMS only warns: it has solved another antenna than the one drawn."""
    for shape in model.csx.GetAllPrimitives():
        left, right = sorted(shape.GetBoundBox()[:, 0])
        unsolved = model.mirrored and left < 0 and right <= 0 and not shape.HasTransform()
        if not shape.GetPrimitiveUsed() and not unsolved:
            raise JobError(
                f"Unused primitive: a {shape.GetTypeName().lower()} of "
                f"'{shape.GetProperty().GetName()}' lies on no mesh line, or wholly inside another "
                "shape, so openEMS left it out. Put a line on it, or remove it."
            )
