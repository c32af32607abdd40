"""Running a user's program on a fresh copy of the model, and reading what it wrote."""

from __future__ import annotations

import contextlib
import math
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from antray.core import (
    Design,
    Response,
    Setup,
    SimulationError,
    Simulator,
    SimulatorSettings,
    Variable,
)
from antray.errors import under_key
from envs.command.invocation import PARAMS_FILE, Invocation
from envs.command.placeholders import formats_in, step_of, written
from envs.command.program import OpenProgram, run
from envs.command.settings import CommandSettings
from envs.command.told import matched
from envs.far_field.responses import Wanted
from envs.python_imports import python_essence
from envs.readers import ResultFile, read_results

_CLOCK_SLACK_SECONDS = 2  # FAT and some network shares round file times this much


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
        self._invocation = Invocation(self.settings, setup)
        self._formats: dict[str, list[str]] = {}
        templates = (template.text for template in self._invocation.templates)
        for text in (*self.settings.run, *templates):
            for name, spec in formats_in(text, setup.variables):
                self._formats.setdefault(name, []).append(spec)
        self._open: OpenProgram | None = None

    @property
    def stays_open(self) -> float:
        return math.inf if self.settings.stay_open is True else int(self.settings.stay_open)

    def open(self, folder: Path) -> None:
        """Start the program among copies of the model's files, with nothing of any design."""
        self._invocation.copy_files(folder)
        command = self._invocation.command(folder, self._values({}, PARAMS_FILE))
        self._open = OpenProgram(command, folder)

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
        command = self._invocation.command(folder, values)
        started = self._invocation.lay_out(design, values, folder)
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
            with under_key("variables", variable.name):
                steps.append(step_of(spec, variable))
        return max(filter(None, steps), default=None)

    def files(self) -> list[Path]:
        """The copied files, the templates, and the scripts that ``run`` names."""
        return self._invocation.files

    def essence(self, file: Path) -> str | None:
        """Python files without their comments. A placeholder stands as a sum, since the brackets
        in ``({x})**2`` count once x is negative."""
        template = next((t for t in self._invocation.templates if t.source == file), None)
        if template is None:
            return python_essence(file)
        names = {name: f"antray_ + antray_{name}" for name in self._invocation.asked}
        found = python_essence(Path(template.name), template.plain(names))
        return found and f"{found}{list(formats_in(template.text, names))}"

    def export(self, design: Design) -> dict[str, str]:
        """The filled templates."""
        values = self._values(design, PARAMS_FILE)
        return {
            str(template.name): template.plain(values) for template in self._invocation.templates
        }

    def _roundings(self, design: Design) -> Iterator[str]:
        """A warning for each value off its step, which a search never proposes."""
        for name, value in design.items():
            if isinstance(value, str):
                continue
            for text in {written(value, spec).strip() for spec in self._formats.get(name, ())}:
                if not math.isclose(float(text), value, rel_tol=1e-5):
                    yield f"{name} = {value:.10g} reached the solver as {text}."

    def _values(self, design: Design, params: str) -> dict[str, float | str]:
        cores = str(self.settings.resources.cores)
        return {"params": params, "cpu": cores, **design}
