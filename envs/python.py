"""The ``python`` simulator: the user's own function of a design."""

from __future__ import annotations

import ast
import functools
import importlib
import importlib.machinery
import importlib.util
import shutil
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar

from antray.core import (
    Design,
    InputError,
    Response,
    Setup,
    SimulationError,
    Simulator,
    SimulatorSettings,
    read_text,
)
from antray.errors import NodeError, suggest
from envs.far_field.pattern import Boresight
from envs.far_field.responses import Wanted
from envs.python_imports import (
    MAX_SOURCE_BYTES,
    imported_files,
    module_files,
    parse_source,
    python_essence,
)
from envs.python_patterns import response_with_patterns

# The short names that antray's own packages take. In the solver's process the user's come first.
_OWN_PACKAGES = ("envs", "searchers", "experiments")


class PythonSettings(SimulatorSettings):
    """A function that takes {name: value} and returns frequency_hz and curves."""

    # `frequencies` only says where goals are judged: it never reaches the solver.
    operational: ClassVar[frozenset[str]] = SimulatorSettings.operational | {"frequencies"}

    function: str
    """FILE.py:NAME, or MODULE:NAME for a module beside the study or an installed one."""
    files: tuple[str, ...] = ()
    """Data that the function reads. It is copied into each design's working folder."""
    boresight: Boresight | None = None
    """Where a pattern's far-field responses are taken. Without it: at the pattern's peak."""


class PythonSimulator(Simulator):
    """Calls the function. Its module is imported once, in the solver's process only."""

    settings_type = PythonSettings
    any_impedance = True
    takes_text = True
    knows_sectors = True

    def __init__(self, settings: PythonSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._module, _, self._name = settings.function.strip().rpartition(":")
        if not self._module or not self._name.isidentifier():
            raise InputError("write the function as 'model.py:simulate'.", key=("function",))
        self._data = [setup.folder / name for name in settings.files]
        for index, path in enumerate(self._data):
            if not path.exists():
                raise InputError(f"there is no '{path}'. Check the path.", key=("files", index))
        self._source, self._dotted = self._find_source()
        near = [self._source.parent] if self._source and not self._dotted else []
        self._roots = list(dict.fromkeys([*near, setup.folder]))
        if self._source:
            self._check_function(self._source)

    def files(self) -> list[Path]:
        """The function's file, the modules beside it that it imports, and the data."""
        return [*self._sources(), *self._data]

    def essence(self, file: Path) -> str | None:
        return python_essence(file)

    def simulate(self, design: Design, folder: Path) -> Response:
        for name, path in zip(self.settings.files, self._data, strict=True):
            inside = (folder / name).resolve().is_relative_to(folder.resolve())
            target = folder / (name if inside else path.name)
            target.parent.mkdir(parents=True, exist_ok=True)
            (shutil.copytree if path.is_dir() else shutil.copy)(path, target)
        result = self._function(dict(design))
        if not isinstance(result, Mapping):
            raise SimulationError(
                f"{self._name}() returned {type(result).__name__}. "
                "Return a dict with 'frequency_hz' and the curves."
            )
        curves = {str(name).lower(): values for name, values in result.items()}
        frequency_hz = curves.pop("frequency_hz", self.settings.frequency_hz)
        if frequency_hz is None:
            raise SimulationError(f"{self._name}() returned no 'frequency_hz'. Add it.")
        return response_with_patterns(frequency_hz, curves, Wanted.of(self))

    def _sources(self) -> list[Path]:
        if self._source is None:
            return []
        packages = module_files(self._dotted, self.setup.folder)
        return imported_files([self._source, *packages], self._roots)

    def _find_source(self) -> tuple[Path | None, str]:
        """The function's file, and its dotted name if it is to be imported as part of a package."""
        folder, module = self.setup.folder, self._module
        path = folder / (module if module.lower().endswith(".py") else f"{module}.py")
        if path.is_file():
            parts = Path(module if path.name == Path(module).name else f"{module}.py").parts
            nodes = ast.walk(parse_source(path))
            relative = any(isinstance(node, ast.ImportFrom) and node.level for node in nodes)
            names = [*parts[:-1], *([] if path.stem == "__init__" else [path.stem])]
            in_package = relative and len(parts) > 1 and not any(set("./") & set(n) for n in names)
            return path, ".".join(names) if in_package else ""
        if module.lower().endswith(".py"):
            raise InputError(f"there is no file '{path}'. Check the path.", key=("function",))
        stem = folder.joinpath(*module.split("."))
        for path in (stem / "__init__.py", stem.with_name(f"{stem.name}.py")):
            if path.is_file():
                return path, module
        return None, ""

    def _check_function(self, source: Path) -> None:
        nodes = list(ast.walk(parse_source(source)))
        defined = {n.name for n in nodes if isinstance(n, ast.FunctionDef | ast.ClassDef)}
        bound = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
        imported = {n.asname or n.name for n in nodes if isinstance(n, ast.alias)}
        if not {self._name, "*", "__getattr__"} & (defined | bound | imported):
            raise InputError(
                f"{source.name} defines no '{self._name}'. {suggest(self._name, defined)}",
                key=("function",),
            )

    @functools.cached_property
    def _function(self) -> Callable[[Design], Any]:
        sys.path[:0] = map(str, self._roots)
        try:
            _prefer(sources := self._sources(), self._roots)
            if sources and not self._dotted:
                module = _import_file(sources[0])
            elif sources:
                top, dot, rest = self._dotted.partition(".")
                module = importlib.import_module(_import_top(top, self.setup.folder) + dot + rest)
            else:
                module = importlib.import_module(self._module)
            function: Callable[[Design], Any] = getattr(module, self._name)
        except ImportError as error:
            raise NodeError(
                f"{self._module} cannot be imported: {error}. Install what it needs.",
                key=("function",),
            ) from None
        return function


class _TextLoader(importlib.machinery.SourceFileLoader):
    """Loads a module from its text as it is now: in any encoding, never from a stale cache."""

    def get_code(self, fullname: str) -> Any:
        return self.source_to_code(read_text(Path(self.path), MAX_SOURCE_BYTES), self.path)


def _import_file(source: Path) -> Any:
    name = source.stem if source.stem not in sys.modules else f"antray_model_{source.stem}"
    loader = _TextLoader(name, str(source))
    spec = importlib.util.spec_from_file_location(name, source, loader=loader)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    loader.exec_module(module)
    return module


def _prefer(sources: list[Path], roots: list[Path]) -> None:
    """Have imports find the model's own files, and read them as they are now."""
    machinery = importlib.machinery
    loaders = [
        (machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES),
        (_TextLoader, machinery.SOURCE_SUFFIXES),
        (machinery.SourcelessFileLoader, machinery.BYTECODE_SUFFIXES),
    ]
    for folder in {str(f) for source in sources for f in (source.parent, *roots)}:
        sys.path_importer_cache[folder] = machinery.FileFinder(folder, *loaders)
    for root in roots:
        tops = {s.relative_to(root).parts[0] for s in sources if s.is_relative_to(root)}
        for top in {name.removesuffix(".py") for name in tops}.intersection(_OWN_PACKAGES):
            if not Path(__file__).is_relative_to(root / "envs"):
                for name in [name for name in sys.modules if name.partition(".")[0] == top]:
                    del sys.modules[name]
                _import_top(top, root)


def _import_top(top: str, root: Path) -> str:
    """Import a package from ``root``. Its name, which is another one if ``top`` is taken."""
    if str(root / top) in getattr(sys.modules.get(top), "__path__", ()):
        return top
    name = top if top not in sys.modules else f"antray_model_{top}"
    init = next(iter(module_files(top, root)[-1:]), None)
    loader = _TextLoader(name, str(init)) if init else None
    if init:
        spec = importlib.util.spec_from_file_location(name, init, loader=loader)
    else:
        spec = importlib.machinery.ModuleSpec(name, None, is_package=True)
    assert spec is not None
    spec.submodule_search_locations = [str(root / top)]
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    if loader:
        loader.exec_module(module)
    return name
