"""The base of every simulator, and the settings that all kinds share."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from antray.core.overridable import Overridable
from antray.core.ports import PortImpedances
from antray.core.response import Curve, Response, merge_frequencies, with_frequencies
from antray.core.settings import (
    Band,
    Duration,
    Lowercase,
    Memory,
    Number,
    Settings,
    listed,
)
from antray.core.space import Variable
from antray.core.types import Array, Design
from antray.errors import InputError

MAX_FREQUENCIES = 20_001


def _pattern(text: str) -> str:
    try:
        matches_nothing = re.search(text, "") is not None
    except (re.error, RecursionError, OverflowError) as error:
        raise ValueError(
            f"'{text[:80]}' is no regular expression ({error}). Put \\ before a bracket that is "
            "meant as text, and the whole in single quotes."
        ) from None
    if matches_nothing:
        raise ValueError(f"'{text[:80]}' matches any output. Write the solver's own words.")
    return text


Patterns = Annotated[
    tuple[Annotated[str, Field(max_length=1000), AfterValidator(_pattern)], ...],
    Field(max_length=100),
    BeforeValidator(listed),
]


class Sweep(Settings):
    """Evenly spaced frequencies. A bare frequency is a sweep of one point."""

    band: Band
    points: int = Field(ge=1, le=MAX_FREQUENCIES)

    @classmethod
    def expand(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping | Sweep) else {"band": value, "points": 1}

    @model_validator(mode="after")
    def _reaches_both_ends(self) -> Sweep:
        if self.points == 1 and self.band[0] != self.band[1]:
            raise ValueError("a band needs two or more points. Write {band: [...], points: 11}.")
        return self


def swept(sweeps: Iterable[Sweep]) -> Array:
    """The frequencies of some sweeps, as one rising array."""
    return merge_frequencies(np.linspace(*sweep.band, sweep.points) for sweep in sweeps)


class Resources(Settings):
    """What one simulation takes from a Ray node."""

    cpu: Number = Field(1, ge=0)
    gpu: Number = Field(0, ge=0)
    memory: Memory | None = None
    custom: dict[str, Annotated[Number, Field(gt=0)]] = {}
    """Named resources of the nodes that have the solver, such as {hfss: 1}."""

    @property
    def cores(self) -> int:
        """``cpu`` as a number of threads."""
        return max(1, int(self.cpu))


class SimulatorSettings(Settings):
    """The keys that every kind of simulator takes."""

    #: Keys that cannot change what the solver gives, and so are no part of the model's identity.
    operational: ClassVar[frozenset[str]] = frozenset(
        {"timeout", "retries", "keep", "resources", "needs", "fail_on", "warn_on"}
    )

    kind: Annotated[str, Lowercase]
    impedance: PortImpedances = 50.0
    """The reference of the S-parameters, in ohms: such as 50 or 16-150j (power waves), a list with
    one for each port, or `port` for each result file's own."""
    frequencies: tuple[Sweep, ...] | None = Field(None, min_length=1, max_length=1000)
    """The frequencies at which goals are judged, besides the ends of their bands."""
    timeout: Duration | None = None
    """How long one attempt may take before its whole process tree is ended."""
    retries: int = Field(0, ge=0, le=20)
    """Further attempts at a design whose simulation fails."""
    keep: Annotated[Literal["none", "failed", "all"], Lowercase] = "failed"
    """Which work folders stay. The solver's output stays for every failed design."""
    resources: Resources = Resources()
    needs: dict[str, Annotated[int, Field(ge=1)]] = {}
    """Seats that one simulation takes from each pool under `licences`."""
    fail_on: Patterns = ()
    """Regular expressions. A line of the solver's output that matches one fails the design."""
    warn_on: Patterns = ()
    """Regular expressions. A line that matches one stays with the design as a warning."""

    @model_validator(mode="after")
    def _few_enough_frequencies(self) -> SimulatorSettings:
        if sum(sweep.points for sweep in self.frequencies or ()) > MAX_FREQUENCIES:
            raise ValueError(f"there are over {MAX_FREQUENCIES} frequencies. Use fewer points.")
        return self

    @classmethod
    def keeps_results(cls, key: str, before: Any, now: Any) -> bool:
        """Whether designs that succeeded with the value ``before`` stand under the one ``now``."""
        return False

    @property
    def frequency_hz(self) -> Array | None:
        """``frequencies`` as one rising array."""
        return None if self.frequencies is None else swept(self.frequencies)


@dataclass(frozen=True)
class Setup:
    """What a simulator learns from the rest of the study."""

    folder: Path  #: relative paths start here: the study's folder, or its copy on another node
    variables: tuple[str, ...]  #: the names in a design as the simulator gets it
    #: What the goals read. ``realized_gain`` asks for ``gain`` and the port's reflection,
    #: ``total_efficiency`` likewise, unless the simulator gives that very curve.
    curves: tuple[Curve, ...]
    #: The ends of the goals' bands, in hertz. A simulator that can should solve at them too.
    band_ends: tuple[float, ...] = ()
    #: The study's own, by which a choice becomes its values before a design is simulated.
    declared: tuple[Variable, ...] = ()


@dataclass(frozen=True)
class Picture:
    """What a simulator can show of one design, for the report. Values are plain JSON."""

    #: Each ``[x1, y1, z1, x2, y2, z2]`` in metres: a wire, or an edge of a sheet.
    lines: list[list[float]] = field(default_factory=list)
    feeds: list[list[float]] = field(default_factory=list)  #: each ``[x, y, z]`` in metres
    #: Each ``{"title": str, "angle_deg": [...], "gain_dbi": [...]}``: one cut of the pattern.
    patterns: list[dict[str, Any]] = field(default_factory=list)


@dataclass(frozen=True)
class Inspection:
    """How a solver's file is understood: what ``antray inspect`` shows. Values are plain JSON."""

    warnings: list[str]
    facts: dict[str, Any]  #: ``curves``; or ``symbols`` and ``impedance_ohm``; and any more


@dataclass(frozen=True)
class Refinement:
    """A finer model of the same antenna."""

    changes: dict[str, Any]  #: the simulator's keys that differ, as a study would write them
    cost: float  #: roughly, in simulations of the study's own model


class Simulator(ABC):
    """Turns a design into a ``Response``.

    The constructor checks all that can be checked without solving, and raises ``InputError``
    with a file and line, or with the ``key`` of the setting at fault (``("variables", name)``
    for a variable). It runs in the driver too, so it loads no solver and runs no user code.

    ``simulate``, ``review``, ``picture`` and ``survey`` run in a process of their own, whose
    working directory is a fresh folder and whose output goes to a log. antray applies the timeout
    and the retries, sets the licence variables, survives a crash, and ends leftover processes.
    """

    settings_type: ClassVar[type[SimulatorSettings]] = SimulatorSettings
    #: Whether it takes every ``core.ports.Reference`` as its impedance, and not only one float.
    any_impedance: ClassVar[bool] = False
    #: Whether it starts programs. Those that outlive a simulation are then ended after it.
    starts_programs: ClassVar[bool] = False
    #: Whether a winner is solved on the ``refined`` model even if the study has no ``check``.
    checks_unasked: ClassVar[bool] = False
    #: Whether one design always gives the same result, so that no win need be repeated for noise.
    repeatable: ClassVar[bool] = False
    #: Whether a design may hold text, such as the name of a material, besides numbers.
    takes_text: ClassVar[bool] = False
    #: Whether it heeds `Curve.sector`. Any other would give the main beam's value in its place.
    knows_sectors: ClassVar[bool] = False

    def __init__(self, settings: SimulatorSettings, setup: Setup) -> None:
        if not (self.any_impedance or isinstance(settings.impedance, int | float)):
            raise InputError(
                f"a {settings.kind} simulator takes one real impedance. Write it in ohms.",
                key=("impedance",),
            )
        self.settings: Any = settings
        self.setup = setup

    @abstractmethod
    def simulate(self, design: Design, folder: Path) -> Response:
        """Solve one design in the empty ``folder``; ``SimulationError`` fails the design.

        ``InputError`` says that no design can work, such as an ambiguous result file.
        """

    @Overridable
    def frequency_hz(self) -> Array | None:
        """Where to solve: the study's ``frequencies``, and the ends of the goals' bands."""
        grid = self.settings.frequency_hz
        return None if grid is None else with_frequencies(grid, self.setup.band_ends)

    @property
    def stays_open(self) -> float:
        """How many designs one start of the solver serves; 0 if it ends with each.

        Otherwise ``open`` comes before the first of them, and ``close`` after the last or after a
        failure. Until then the solver's programs live on, and its seats stay held.
        """
        return 0

    def open(self, folder: Path) -> None:  # noqa: B027 (optional)
        """Start a solver that ``stays_open``. The empty ``folder`` is its own until it closes."""

    def close(self) -> None:  # noqa: B027
        """Let the open solver end in order. What is left of it is killed."""

    def result_entries(self, files: Sequence[Path]) -> Sequence[Any]:
        """How to read the files of a design that was solved by hand, as entries of ``read``."""
        return list(files)

    def curve_names(self) -> set[str] | None:
        """The curves that ``simulate`` returns; None if only running it can tell."""
        return None

    def step(self, variable: Variable) -> float | None:
        """The step to which this variable is rounded on its way to the solver, if it is.

        It becomes the variable's step, so that the solver gets the design that is recorded.
        """
        return None

    def files(self) -> list[Path]:
        """The model's files: hashed to notice a changed model, and sent to other nodes."""
        return []

    def essence(self, file: Path) -> str | None:
        """What in one of ``files`` can change a result, such as a script without its comments.

        None means every byte.
        """
        return None

    def refined(
        self, level: int = 1, bands: Sequence[tuple[float, float]] = ()
    ) -> Refinement | None:
        """The model of ``check: auto``, for goals over these ``bands``.

        Level 2 is finer still, at the same frequencies; None if it cannot be.
        """
        raise InputError(
            f"antray cannot tell how to make a {self.settings.kind} model finer. In place of "
            "'auto', write the simulator's keys that differ for your finer model, and its cost in "
            "simulations, as in 'check: {cost: 8, run: [python, solve.py, \"{params}\", --fine]}' "
            "or 'check: {cost: 8, function: model.py:fine}'."
        )

    def review(self, design: Design, folder: Path) -> list[str]:
        """Reasons to distrust the winning design's simulation, a sentence each."""
        return []

    def picture(self, design: Design, folder: Path) -> Picture | None:
        """The winning design's geometry and pattern, where they are cheap to get."""
        return None

    def survey(self, design: Design, folder: Path) -> Response | None:
        """The winning design on a denser and wider sweep, for the report's figures.

        It is called without a licence seat, so give one only if that takes seconds and no seat.
        """
        return None

    def export(self, design: Design) -> dict[str, str]:
        """The model with this design's values filled in, as ``{file name: text}``."""
        return {}
