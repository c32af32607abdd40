"""Licence pools as a study or a site file declares them."""

from __future__ import annotations

import os
import re
import shutil
import sys
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from antray.core import Duration, InputError, Settings
from antray.core.settings import Lowercase, listed
from antray.errors import suggest
from antray.study.denials import Denials
from antray.study.document import Document

SITE_VARIABLE = "ANTRAY_LICENCES"
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DEFAULTS = {
    "flexnet": ("lmutil", "LM_LICENSE_FILE"),
    "rlm": ("rlmutil", "RLM_LICENSE"),
    "lmx": ("lmxendutil", "LMX_LICENSE_PATH"),
}
_SERVER = re.compile(r"\d*@[\w.:\[\]-]+(,\d*@[\w.:\[\]-]+)*")


def _days(value: Any) -> list[int]:
    def day(word: str) -> int:
        found = [i for i, name in enumerate(_DAYS) if len(word) > 1 and name.startswith(word)]
        if not found:
            raise ValueError(f"'{word}' is no weekday. Write mon-fri, or [sat, sun].")
        return found[0]

    days: list[int] = []
    for span in ",".join(map(str, listed(value))).lower().replace(" ", "").split(","):
        first, _, last = span.partition("-")
        length = (day(last or first) - day(first)) % 7
        days += [(day(first) + offset) % 7 for offset in range(length + 1)]
    return days


def _hours(value: Any) -> tuple[int, int]:
    text = "-".join(map(str, listed(value))).replace(" ", "")
    match = re.fullmatch(r"(\d\d?)(?::([0-5]\d))?-(\d\d?)(?::([0-5]\d))?", text)
    ends = [60 * int(match[i]) + int(match[i + 1] or 0) for i in (1, 3)] if match else []
    if not ends or max(ends) > 24 * 60 or ends[0] == ends[1]:
        raise ValueError(f"'{text}' is no span of the day. Write it like 08:00-18:00.")
    return ends[0], ends[1]


class Cap(Settings):
    """The most seats to take, on some days or at some hours, in the head node's local time."""

    seats: int = Field(ge=0)
    days: Annotated[
        tuple[int, ...], BeforeValidator(_days, json_schema_input_type=str | list[str])
    ] = tuple(range(7))
    hours: Annotated[
        tuple[int, int], BeforeValidator(_hours, json_schema_input_type=str | list[str | int])
    ] = (0, 24 * 60)

    @classmethod
    def expand(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping | Cap) else {"seats": value}

    def applies(self, now: datetime) -> bool:
        """Whether it holds now. Hours that run past midnight belong to the day they start on."""
        (start, end), minute = self.hours, 60 * now.hour + now.minute
        if start < end:
            return now.weekday() in self.days and start <= minute < end
        evening = now.weekday() in self.days and minute >= start
        return evening or ((now.weekday() - 1) % 7 in self.days and minute < end)


class Source(Settings):
    """Where seats come from: a fixed number, or a server that is asked."""

    kind: Annotated[Literal["fixed", "flexnet", "rlm", "lmx"], Lowercase] = "fixed"
    seats: int | None = Field(None, ge=0)
    """The number of fixed seats; for a server, the most to take."""
    server: str | None = None
    """port@host. Commas join a triad."""
    feature: str | None = Field(None, pattern=r"^\w\S*$")
    variable: str | None = Field(None, pattern=r"^[A-Za-z_]\w*$")
    """The environment variable that points the solver at the server."""
    leave_free: int = Field(0, ge=0)
    """Seats to leave for colleagues."""
    cap: Annotated[tuple[Cap, ...], BeforeValidator(listed)] = ()
    """The most seats to take: a number, or entries of which the first that applies counts."""
    reservations: Annotated[tuple[str, ...], BeforeValidator(listed)] = ()
    """FlexNet: the groups, users or hosts whose reserved seats are ours to use."""
    tool: Annotated[tuple[str, ...], BeforeValidator(listed)] = ()
    """The vendor's status program, or a command that ends in it."""
    poll: Duration = 10.0
    timeout: Duration = 20.0
    denials: Denials = Denials()

    @model_validator(mode="after")
    def _complete(self) -> Source:
        if self.kind == "fixed":
            if self.seats is None:
                raise ValueError("give 'seats', or a server's 'kind': flexnet, rlm or lmx.")
            if bool(self.server) != bool(self.variable):
                raise ValueError(
                    "with fixed seats, 'server' and 'variable' go together. Give both."
                )
        elif not self.feature or not self.server:
            raise ValueError(f"a {self.kind} source needs 'server' and 'feature'. Add both.")
        elif not _SERVER.fullmatch(self.server):
            raise InputError(
                f"'{self.server}' is not one server. Write port@host, with commas within a triad; "
                "give independent servers a source each.",
                key=("server",),
            )
        return self

    @property
    def command(self) -> tuple[str, ...]:
        """The status program."""
        return self.tool or _DEFAULTS[self.kind][:1]

    @property
    def environment(self) -> dict[str, str]:
        """What points a simulation at this source."""
        return {self.variable or _DEFAULTS[self.kind][1]: self.server} if self.server else {}

    def label(self, pool: str, index: int) -> str:
        """Its name for people. Searches that arrive at the same name share its seats."""
        if self.kind != "fixed":
            return f"{self.feature} on {self.server}"
        if self.server:
            return f"{pool} on {self.server}"
        return f"{pool} (fixed seats{f', source {index + 1}' if index else ''})"

    def ceiling(self, now: datetime) -> float:
        """The most seats that antray may hold now, whatever the server has."""
        cap = next((cap.seats for cap in self.cap if cap.applies(now)), float("inf"))
        return min(cap, float("inf") if self.seats is None else self.seats)


Pool = Annotated[tuple[Source, ...], BeforeValidator(listed), Field(min_length=1, max_length=16)]


class Site(Settings):
    """A site file: licence pools that many studies use."""

    licences: dict[str, Pool] = Field(max_length=64)


Pools = dict[str, tuple[Source, ...]]


def declared_in(document: Document) -> Any:
    """What stands under ``licences`` in a site file or a study."""
    entries = document.data.items() if isinstance(document.data, dict) else ()
    return next((value for key, value in entries if key.lower() == "licences"), None)


def read_site(path: Path) -> Pools:
    """The pools of a site file."""
    document = Document.read(path)
    declared = declared_in(document)
    if not isinstance(declared, dict):
        raise InputError("there are no pools here. Put them under the key 'licences'.", path)
    return _parse(declared, document)


def declared_pools(declared: Mapping[str, Any] | str | None, document: Document) -> Pools:
    """A study's pools: its own or its site file's, over those that the environment names."""
    site = os.environ.get(SITE_VARIABLE)
    pools = read_site(Path(site)) if site else {}
    if isinstance(declared, str):
        return pools | read_site(document.path.parent / declared)
    return pools | _parse(declared or {}, document)


def check_needs(needs: Mapping[str, int], pools: Pools) -> None:
    """Refuse needs that the pools can never meet. Errors carry the pool's name as key."""
    for pool, count in needs.items():
        if pool not in pools:
            fix = suggest(pool, pools) if pools else f"Add 'licences', or set {SITE_VARIABLE}."
            raise InputError(f"there is no licence pool '{pool}'. {fix}", key=(pool,))
        if not any(_could_give(source, count) for source in pools[pool]):
            raise InputError(
                f"a simulation needs {count} of '{pool}', more than any of its sources ever "
                "allows. Lower the need, or raise 'seats' or 'cap'.",
                key=(pool,),
            )


def _could_give(source: Source, count: int) -> bool:
    if source.kind == "fixed" and (source.seats or 0) - source.leave_free < count:
        return False
    edges = {0, *(minute % (24 * 60) for cap in source.cap for minute in cap.hours)}
    week = (datetime(2024, 1, day, *divmod(edge, 60)) for day in range(1, 8) for edge in edges)
    return any(source.ceiling(moment) >= count for moment in week)


def _parse(declared: Mapping[str, Any], document: Document) -> Pools:
    with document.at():
        pools = Site.parse({"licences": declared}).licences
    folder = document.path.resolve().parent
    return {name: tuple(_anchored(s, folder) for s in sources) for name, sources in pools.items()}


def _anchored(source: Source, folder: Path) -> Source:
    """The source with its tool as found from here: the keeper has another folder and PATH."""
    if source.kind == "fixed":
        return source
    program, *words = (str(folder / w) if (folder / w).is_file() else w for w in source.command)
    found = sys.executable if program == "python" else shutil.which(program)
    return source.model_copy(update={"tool": (found or program, *words)})
