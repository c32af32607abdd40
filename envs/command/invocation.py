"""What is run for a design: the command line and the files around it, checked once."""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath, PureWindowsPath

from antray.core import (
    Design,
    InputError,
    Setup,
    SimulationError,
)
from antray.errors import NodeError, under_key
from envs.command import model
from envs.command.placeholders import fill, names_in
from envs.command.settings import BY_HAND, CommandSettings
from envs.python_imports import imported_files, module_files

PARAMS_FILE = "params.json"
_SCRIPTS = (
    ".py",
    ".sh",
    ".bat",
    ".cmd",
    ".ps1",
    ".m",
    ".lua",
    ".vbs",
    ".bas",
    ".jl",
    ".tcl",
    ".pl",
)


class Invocation:
    """The program, its arguments, and the model's files and templates."""

    def __init__(self, settings: CommandSettings, setup: Setup) -> None:
        self.settings, self.setup = settings, setup
        self._results = [entry.file for entry in self.settings.read]
        self._check_results()
        self.templates = list(self._read_templates())
        self._copies: dict[PurePosixPath, Path] = {}
        self._used_in_place: list[Path] = []
        for index, name in enumerate(self.settings.files):
            with under_key("files", index):
                for target, source in model.expand(setup.folder, name):
                    self._add_copy(target, source)
        self.asked = self._check_placeholders()
        self._arguments = [self._adopt(i) for i in range(1, len(self.settings.run))]
        self._local_program = self._find_local_program()
        self._adopt_imports()

    @property
    def files(self) -> list[Path]:
        """The copied files, the templates, and the scripts that ``run`` names."""
        templates = [template.source for template in self.templates]
        return list(dict.fromkeys([*self._copies.values(), *templates, *self._used_in_place]))

    def _check_results(self) -> None:
        for index, name in enumerate(self._results):
            path = PureWindowsPath(name)  # understands both kinds of slash
            if path.anchor or ".." in path.parts:
                raise InputError(
                    f"'{name}' is outside the work folder, where another design's file could be "
                    "taken for this one's. Have the program write into its working directory.",
                    key=("read", index),
                )

    def _read_templates(self) -> Iterator[model.Template]:
        for index, name in enumerate(self.settings.template):
            with under_key("template", index):
                if not model.locate(self.setup.folder, name).is_file():
                    raise InputError(f"there is no file '{name}' beside the study. Check the path.")
                template = model.Template.read(self.setup.folder, name)
                if model.is_result(template.name, self._results):
                    raise InputError(f"'{name}' would be read as a result. Rename one of them.")
                yield template

    def _add_copy(self, target: PurePosixPath, source: Path) -> None:
        """A stale result is never copied, and a template's filled copy takes its place."""
        filled = any(target == template.name for template in self.templates)
        if filled or model.is_result(target, self._results):
            return
        if self._copies.setdefault(target, source) != source:
            raise InputError(f"two files would be copied to '{target}'. Rename one.")

    def _check_placeholders(self) -> set[str]:
        known = {"params", "cpu", *self.setup.variables}
        if self.settings.run[0].startswith("{"):
            raise InputError("the first item is the program, not a value.", key=("run", 0))
        asked: set[str] = set()
        for index, argument in enumerate(self.settings.run):
            with under_key("run", index):
                asked |= names_in(argument, known)
                if self.settings.stay_open:
                    self._check_is_constant(argument, index, known)
        for template in self.templates:
            try:
                asked |= names_in(template.text, known)
            except InputError as error:
                raise InputError(error.message, template.source, error.line) from None
        if "params" in self.setup.variables:
            raise InputError(
                "'params' names the JSON file. Rename it.", key=("variables", "params")
            )
        if "params" in asked and PurePosixPath(PARAMS_FILE) in self._copies:
            raise InputError(f"{{params}} would replace {PARAMS_FILE}. Rename it.", key=("files",))
        for name in self.setup.variables:
            if not (
                self.settings.stay_open
                or self.settings.run[0] == BY_HAND
                or asked & {name, "params"}
            ):
                raise InputError(
                    f'\'{name}\' never reaches the solver. Put "{{{name}}}" or "{{params}}" in '
                    f"'run', or {{{name}}} in a template.",
                    key=("variables", name),
                )
        return asked

    def _check_is_constant(self, argument: str, index: int, known: set[str]) -> None:
        """A program that stays open is started once, so no design may be part of its start."""
        if values := sorted(names_in(argument, known) & set(self.setup.variables)):
            raise InputError(
                f"with 'stay_open' the program gets its arguments once, so {{{values[0]}}} would "
                "never change. Remove it: each design's values come on the standard input."
            )
        is_run = index == 0 or argument.lower().endswith(_SCRIPTS)
        if is_run and any(PurePosixPath(argument) == template.name for template in self.templates):
            raise InputError(
                f"with 'stay_open' '{argument}' is started once, so it cannot be a template. List "
                "it under 'files': each design's values come on the standard input."
            )

    def _adopt(self, index: int) -> str:
        """Make a file that an argument names part of the model; give the argument to pass."""
        argument = self.settings.run[index]
        option, equals, name = (
            argument.rpartition("=") if argument[:1] == "-" else ("", "", argument)
        )
        if self.settings.run[index - 1] == "-m" and self._adopt_module(argument):
            return argument
        path = model.locate(self.setup.folder, name)
        target = model.copy_name(self.setup.folder, path)
        if not os.path.isfile(path):  # noqa: PTH113 (never raises, whatever the argument is)
            return argument
        if PureWindowsPath(name).anchor:
            # Any other file named by its full path may be a log or a cache, which changes.
            self._used_in_place += [path] if path.suffix.lower() in _SCRIPTS else []
            return argument
        with under_key("run", index):
            self._add_copy(target, path)
        return argument if path.is_relative_to(self.setup.folder) else f"{option}{equals}{target}"

    def _adopt_module(self, name: str) -> bool:
        """Make what ``python -m name`` runs part of the model, if that is beside the study."""
        folder = self.setup.folder
        found = [] if "{" in name else module_files(f"{name}.__main__", folder)
        with contextlib.suppress(InputError):  # a solver's own Python may be another dialect
            found = imported_files(found, [folder])
        for module in (path for path in found if path.is_relative_to(folder)):
            self._add_copy(model.copy_name(folder, module), module)
        return bool(found)

    def _adopt_imports(self) -> None:
        """Make the modules that a script in ``run`` imports from beside it part of the model."""
        folder = self.setup.folder
        named = (model.locate(folder, name) for name in self.settings.run if name.endswith(".py"))
        for script in named:
            in_place = script in self._used_in_place
            if not in_place and script not in self._copies.values():
                continue
            top = model.copy_name(folder, script).parent
            with contextlib.suppress(InputError):  # a solver's own Python may be another dialect
                for module in imported_files([script])[1:]:
                    if in_place:
                        self._used_in_place.append(module)
                    elif module.is_relative_to(script.parent):
                        self._add_copy(top / module.relative_to(script.parent).as_posix(), module)

    def _find_local_program(self) -> Path | PurePosixPath | None:
        """The program, if it is a file of the study: its copy's place, or else its own path."""
        path = model.locate(self.setup.folder, self.settings.run[0])
        target = model.copy_name(self.setup.folder, path)
        if self._copies.get(target) == path or any(target == t.name for t in self.templates):
            return target
        if not os.path.isfile(path):  # noqa: PTH113
            return None
        is_own = path.is_relative_to(self.setup.folder) and not path.is_symlink()
        if is_own or path.suffix.lower() in _SCRIPTS:
            self._used_in_place.append(path)
        return path

    def command(self, folder: Path, values: dict[str, float | str]) -> list[str]:
        """The command line for a work folder."""
        return [self._program(folder), *(fill(argument, values) for argument in self._arguments)]

    def _program(self, folder: Path) -> str:
        name = self.settings.run[0]
        if name == BY_HAND:
            raise InputError(
                "this model is solved by hand. Use `antray ask` and `antray tell`.", key=("run",)
            )
        if self._local_program is not None:
            return str(folder / self._local_program)
        found = sys.executable if name == "python" else shutil.which(name)
        if found is None and name != "python3":
            split = " Give each argument as its own item." if " " in name else ""
            raise NodeError(
                f"the program '{name}' is not on this machine's PATH or beside the study. "
                f"Install it, or give its full path in 'run'.{split}",
                key=("run", 0),
            )
        return found or sys.executable

    def lay_out(self, design: Design, values: dict[str, float | str], folder: Path) -> float:
        """Write the program's inputs; give the time by the folder's own clock."""
        with _copying():
            os.utime(folder)
            started = folder.stat().st_mtime
            self.copy_files(folder)
            for template in self.templates:
                template.write(folder, values)
            if "params" in self.asked:
                (folder / PARAMS_FILE).write_text(json.dumps(design, indent=2), "utf-8")
        return started

    def copy_files(self, folder: Path) -> None:
        """Copy the files that are the same for every design."""
        with _copying():
            for target, source in self._copies.items():
                model.copy(source, folder / target)


@contextlib.contextmanager
def _copying() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SimulationError(f"the model cannot be copied: {error}") from None
