"""Running a user's program on a fresh copy of the model, and reading what it wrote."""

from __future__ import annotations

import contextlib
import json
import math
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field

from antray.core import (
    Design,
    InputError,
    Response,
    Setup,
    SimulationError,
    Simulator,
    SimulatorSettings,
    Variable,
)
from antray.core.settings import listed
from antray.errors import NodeError
from envs.command import model
from envs.command.placeholders import fill, formats_in, names_in, step_of, written
from envs.command.program import OpenProgram, run
from envs.command.told import matched
from envs.far_field.pattern import Boresight
from envs.far_field.responses import Wanted
from envs.python_imports import imported_files, python_essence
from envs.readers import ResultFile, read_results

PARAMS_FILE = "params.json"
BY_HAND = "by hand"  #: in place of a program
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
_CLOCK_SLACK_SECONDS = 2  # FAT and some network shares round file times this much


def _arguments(value: Any) -> Any:
    if isinstance(value, str) and value != BY_HAND and len(words := value.split()) > 1:
        raise ValueError(f"no shell splits this. Write a list, as {json.dumps(words)}.")
    return [_argument(item) for item in listed(value)]


def _argument(item: Any) -> Any:
    """Undo YAML's reading of an unquoted ``{width}`` or ``true``."""
    if isinstance(item, dict) and list(item.values()) == [None]:
        return f"{{{next(iter(item))}}}"
    return str(item).lower() if isinstance(item, bool) else item


def _designs(value: Any) -> Any:
    if not isinstance(value, int) or value < 0:
        raise ValueError("write true, false, or the number of designs that one start may serve.")
    return value


Names = Annotated[tuple[Annotated[str, Field(min_length=1)], ...], BeforeValidator(listed)]


class CommandSettings(SimulatorSettings):
    """The keys of `kind: command`."""

    # `frequencies` only says where goals are judged: it never reaches the solver.
    operational: ClassVar[frozenset[str]] = SimulatorSettings.operational | {
        "frequencies",
        "stay_open",
    }

    run: Annotated[tuple[str, ...], BeforeValidator(_arguments), Field(min_length=1)]
    """The program and its arguments, run without a shell. {NAME} is a variable's value, {params}
    a JSON file of all values, and {cpu} the cores under `resources`. Or `by hand`, for
    `antray ask` and `antray tell`."""
    files: Names = ()
    """Files, folders or patterns that are copied into each design's work folder."""
    template: Names = ()
    """Text files that are copied with their {NAME} filled in, less a last .template or .tmpl."""
    read: Annotated[tuple[ResultFile, ...], BeforeValidator(listed), Field(min_length=1)]
    """The Touchstone files, tables and far-field files that the program writes into its folder."""
    boresight: Boresight | None = None
    """Where a pattern's far-field responses are taken. Without it: at the pattern's peak."""
    stay_open: Annotated[bool | int, BeforeValidator(_designs)] = False
    """The program serves one design after another, which it reads from its standard input: true,
    or the number of designs after which it is started anew."""


class CommandSimulator(Simulator):
    """Runs any program once per design, or keeps it open for many."""

    settings_type = CommandSettings
    any_impedance = True
    starts_programs = True
    takes_text = True
    knows_sectors = True
    settings: CommandSettings

    def __init__(self, settings: SimulatorSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._results = [entry.file for entry in self.settings.read]
        self._check_results()
        self._templates = list(self._read_templates())
        self._copies: dict[PurePosixPath, Path] = {}
        self._used_in_place: list[Path] = []
        for index, name in enumerate(self.settings.files):
            with _at("files", index):
                for target, source in model.expand(setup.folder, name):
                    self._add_copy(target, source)
        self._asked = self._check_placeholders()
        self._formats: dict[str, list[str]] = {}
        for text in (*self.settings.run, *(template.text for template in self._templates)):
            for name, spec in formats_in(text):
                self._formats.setdefault(name, []).append(spec)
        self._arguments = [self._adopt(i) for i in range(1, len(self.settings.run))]
        self._local_program = self._find_local_program()
        self._adopt_imports()
        self._open: OpenProgram | None = None

    @property
    def stays_open(self) -> float:
        return math.inf if self.settings.stay_open is True else int(self.settings.stay_open)

    def open(self, folder: Path) -> None:
        """Start the program among copies of the model's files, with nothing of any design."""
        with _copying():
            self._copy_files(folder)
        self._open = OpenProgram(self._command(folder, self._values({}, PARAMS_FILE)), folder)

    def close(self) -> None:
        program, self._open = self._open, None
        if program:
            program.close()

    def simulate(self, design: Design, folder: Path) -> Response:
        """Lay the model out in ``folder``, run the program there, and read its files."""
        if self.stays_open and self._open is None:
            with tempfile.TemporaryDirectory() as home, contextlib.closing(self):
                self.open(Path(home))
                return self.simulate(design, folder)
        folder = folder.absolute()
        values = self._values(design, str(folder / PARAMS_FILE))
        command = self._command(folder, values)
        started = self._lay_out(design, values, folder)
        if self._open:
            self._open.solve(design, folder)
        else:
            run(command, folder)
        for path in (path for entry in self.settings.read for path in entry.matches(folder)):
            if path.stat().st_mtime < started - _CLOCK_SLACK_SECONDS:
                raise SimulationError(f"'{path.name}' is an old file, not written by this run")
        response = read_results(
            self.settings.read, folder, self.settings.impedance, far_field=Wanted.of(self)
        )
        return replace(response, warnings=(*response.warnings, *self._roundings(design)))

    def result_entries(self, files: Sequence[Path]) -> list[ResultFile]:
        return matched(self.settings.read, files)

    def step(self, variable: Variable) -> float | None:
        """The coarsest step among the formats in which the variable is written."""
        steps = []
        for spec in self._formats.get(variable.name, ()):
            with _at("variables", variable.name):
                steps.append(step_of(spec, variable))
        return max(filter(None, steps), default=None)

    def files(self) -> list[Path]:
        """The copied files, the templates, and the scripts that ``run`` names."""
        templates = [template.source for template in self._templates]
        return list(dict.fromkeys([*self._copies.values(), *templates, *self._used_in_place]))

    def essence(self, file: Path) -> str | None:
        """Python files without their comments. A placeholder stands as a name."""
        template = next((t for t in self._templates if t.source == file), None)
        if template is None:
            return python_essence(file)
        names = {name: f"antray_placeholder_{name}" for name in self._asked}
        found = python_essence(Path(template.name), template.plain(names))
        return found and f"{found}{list(formats_in(template.text))}"

    def export(self, design: Design) -> dict[str, str]:
        """The filled templates."""
        values = self._values(design, PARAMS_FILE)
        return {str(template.name): template.plain(values) for template in self._templates}

    def _roundings(self, design: Design) -> Iterator[str]:
        """A warning for each value off its step, which a search never proposes."""
        for name, value in design.items():
            if isinstance(value, str):
                continue
            for text in {written(value, spec).strip() for spec in self._formats.get(name, ())}:
                if not math.isclose(float(text), value, rel_tol=1e-5):
                    yield f"{name} = {value:.10g} reached the solver as {text}."

    def _values(self, design: Design, params: str) -> dict[str, float | str]:
        cores = str(max(1, int(self.settings.resources.cpu)))
        return {"params": params, "cpu": cores, **design}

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
            with _at("template", index):
                if not model.locate(self.setup.folder, name).is_file():
                    raise InputError(f"there is no file '{name}' beside the study. Check the path.")
                template = model.Template.read(self.setup.folder, name)
                if model.is_result(template.name, self._results):
                    raise InputError(f"'{name}' would be read as a result. Rename one of them.")
                yield template

    def _add_copy(self, target: PurePosixPath, source: Path) -> None:
        """A stale result is never copied, and a template's filled copy takes its place."""
        filled = any(target == template.name for template in self._templates)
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
            with _at("run", index):
                asked |= names_in(argument, known)
                if self.stays_open:
                    self._check_is_constant(argument, index, known)
        for template in self._templates:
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
            if not (self.stays_open or self.settings.run[0] == BY_HAND or asked & {name, "params"}):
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
        if is_run and any(PurePosixPath(argument) == template.name for template in self._templates):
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
        is_module = self.settings.run[index - 1] == "-m"
        path = model.locate(self.setup.folder, f"{name}.py" if is_module else name)
        target = model.copy_name(self.setup.folder, path)
        if not os.path.isfile(path):  # noqa: PTH113 (never raises, whatever the argument is)
            return argument
        if PureWindowsPath(name).anchor:
            # Any other file named by its full path may be a log or a cache, which changes.
            self._used_in_place += [path] if path.suffix.lower() in _SCRIPTS else []
            return argument
        with _at("run", index):
            self._add_copy(target, path)
        return argument if path.is_relative_to(self.setup.folder) else f"{option}{equals}{target}"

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
        if self._copies.get(target) == path or any(target == t.name for t in self._templates):
            return target
        if not os.path.isfile(path):  # noqa: PTH113
            return None
        is_own = path.is_relative_to(self.setup.folder) and not path.is_symlink()
        if is_own or path.suffix.lower() in _SCRIPTS:
            self._used_in_place.append(path)
        return path

    def _command(self, folder: Path, values: dict[str, float | str]) -> list[str]:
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

    def _lay_out(self, design: Design, values: dict[str, float | str], folder: Path) -> float:
        """Write the program's inputs; give the time by the folder's own clock."""
        with _copying():
            os.utime(folder)
            started = folder.stat().st_mtime
            self._copy_files(folder)
            for template in self._templates:
                template.write(folder, values)
            if "params" in self._asked:
                (folder / PARAMS_FILE).write_text(json.dumps(design, indent=2), "utf-8")
        return started

    def _copy_files(self, folder: Path) -> None:
        for target, source in self._copies.items():
            model.copy(source, folder / target)


@contextlib.contextmanager
def _copying() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SimulationError(f"the model cannot be copied: {error}") from None


@contextlib.contextmanager
def _at(*key: str | int) -> Iterator[None]:
    """Blame the setting at ``key`` for an ``InputError`` that names no file."""
    try:
        yield
    except InputError as error:
        raise error if error.file else InputError(error.message, key=key) from None
