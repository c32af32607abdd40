"""One entry of ``read:``: a result file, and the keys that say how to understand it."""

from __future__ import annotations

import glob
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from antray.core import InputError, Number, Settings, SimulationError
from antray.core.ports import Ohms
from antray.core.response import curve_name
from antray.core.settings import Frequency, Lowercase, listed


class ResultFile(Settings):
    """A Touchstone file, a table or a far-field file that the solver writes: its name, or keys."""

    file: str = Field(min_length=1)
    """The file's name. With `*` or `?` in it, exactly one file must match, unless each holds
    a pattern at its own frequency."""
    curve: Annotated[str, Lowercase, AfterValidator(curve_name)] | None = Field(None, alias="as")
    """The name under which goals find the curve, such as s11 or realized_gain."""
    column: Annotated[tuple[str, ...], BeforeValidator(listed), Field(max_length=2)] = ()
    """A column's name, part of its name, or number from 1; two of them for a complex curve."""
    format: Annotated[Literal["db", "dbd", "linear", "percent", "ri", "ma"], Lowercase] | None = (
        None
    )
    """How the values are written; dbd is a gain over a dipole.
    For two columns: ri, ma or db, with angles in degrees."""
    frequency_column: str | None = None
    """The column of frequencies, by name or number."""
    frequency_unit: Annotated[Literal["hz", "khz", "mhz", "ghz", "thz"], Lowercase] | None = None
    """The unit of the frequencies, where the file does not state it."""
    block: int | None = Field(None, ge=1)
    """Which of several blocks, sweep variations or far-field requests, counted from 1."""
    where: dict[str, Number] = {}
    """The values of swept columns that pick a variation, such as {theta: 0, phi: 90}."""
    reference: Ohms | None = None
    """The impedance that the file's S-parameters, realized gain or VSWR refer to, where the file
    does not state it."""
    decimal: Annotated[Literal["point", "comma"], Lowercase] | None = None
    """The decimal mark of a table whose numbers, like 1,500, can be read two ways."""
    port: int = Field(1, ge=1)
    """The driven port of a far-field file."""
    frequency: Frequency | None = None
    """The frequency of a far-field file that states none."""
    power: Number | None = Field(None, gt=0)
    """The watts that drove a far-field file which holds only the field: incident ones, or with
    `as: gain` accepted ones."""
    ground: bool = False
    """Whether a far-field file's antenna stands on an infinite ground plane."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        if isinstance(value, Mapping | ResultFile):
            return value
        return {"file": os.fspath(value) if isinstance(value, os.PathLike) else value}

    @model_validator(mode="after")
    def _format_fits_columns(self) -> ResultFile:
        if len(self.column) == 2 and self.format in ("dbd", "linear", "percent"):
            raise ValueError("two columns make a complex curve. Write 'format: ri', ma or db.")
        return self

    def unclear(self, message: str, name: str) -> InputError:
        """The error for the file ``name``, where ``message`` asks for one of this entry's keys."""
        place = f"The keys go under 'read', as {{file: {self.file}, KEY: VALUE}}."
        return InputError(f"{message} {place}", name)

    def matches(self, folder: Path) -> list[Path]:
        """The files in ``folder`` that this entry names; ``SimulationError`` if there is none."""
        name = self.file.replace("\\", "/")
        if (folder / name).exists():
            return [folder / name]
        # Only * and ? are wild: solvers put brackets in names, and vary their letter case.
        pattern = "".join(_any_case(letter) for letter in name)
        found = sorted(glob.glob(pattern, root_dir=folder))  # noqa: PTH207 (may be absolute)
        if found:
            return [folder / one for one in found]
        parent = (folder / name).parent
        present = sorted(path.name for path in parent.iterdir()) if parent.is_dir() else []
        holds = f"The folder holds: {', '.join(present[:12])}" if present else "The folder is empty"
        raise SimulationError(f"the solver wrote no file '{self.file}'. {holds}.")

    def find(self, folder: Path) -> Path:
        """The one file in ``folder`` that this entry names; else ``SimulationError``."""
        found = self.matches(folder)
        if len(found) > 1:
            names = ", ".join(path.name for path in found[:6])
            raise SimulationError(f"'{self.file}' matches several files: {names}")
        return found[0]


def _any_case(letter: str) -> str:
    if letter.isascii() and letter.isalpha() and os.name != "nt":
        return f"[{letter.lower()}{letter.upper()}]"
    return "[[]" if letter == "[" else letter
