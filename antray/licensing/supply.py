"""What is known of one source's seats: how many there are, and how many others hold."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from datetime import datetime

from antray.errors import suggest
from antray.licensing.status import ServerStatus
from antray.study.denials import DenialKind
from antray.study.pools import Source

_FIRST_PAUSE_SECONDS = 1.0
_POLLS_TO_BELIEVE = 6


@dataclass
class Supply:
    """One source, shared by all the searches that name it."""

    source: Source
    issued: float | None = None  #: None until the server has answered with the feature
    others: int = 0  #: seats that people outside antray hold or queue for
    doubts: list[int] = field(default_factory=list)  #: recent lower counts that are not proven
    outage: str | None = None
    fatal: str | None = None
    paused_until: float = -math.inf
    pause: float = _FIRST_PAUSE_SECONDS

    def limit(self, source: Source, now: float, for_new: bool = True) -> float:
        """How many seats all searches together may hold, by one search's ``source`` settings.

        A server that does not answer is in the way only ``for_new`` seats.
        """
        if source.kind == "fixed":
            available = float(source.seats or 0)
        elif self.issued is None or self.outage:
            available = 0 if for_new else math.inf
        else:
            available = self.issued - self.others
        return max(
            0, min(available - source.leave_free, source.ceiling(datetime.fromtimestamp(now)))
        )

    def observe(self, status: ServerStatus, surely_ours: int, possibly_ours: int) -> None:
        """Take in a poll, given how many of the seats in use are antray's, at least and at most.

        A server does not say whose seats are in use in a form that can be trusted, and a solver
        checks its seat out some time after it starts. So the others' share is known only within
        bounds. A rise is believed at once; a fall when the upper bound proves one, or when it
        has lasted for several polls.
        """
        source = self.source
        feature = status.feature(source.feature or "")
        self.outage, self.fatal = status.outage, None
        if feature is None or feature.error:
            self.outage = status.outage or self._complaint(status)
            # A feature that was there before is away only while the server rereads its file.
            if self.issued is None and (status.outage is None or status.tool_missing):
                hint = " Give its path under 'tool'." if status.tool_missing else ""
                self.fatal = f"{self.outage.rstrip('.')}.{hint}".replace("?.", "?")
            return
        self.issued = math.inf if feature.issued is None else feature.issued
        reserved_for_us = sum(feature.reserved[owner] for owner in source.reservations)
        taken = feature.in_use + feature.queued - reserved_for_us
        least, most = max(0, taken - possibly_ours), max(0, taken - surely_ours)
        self.doubts = [*self.doubts, least] if least < self.others <= most else []
        if len(self.doubts) in (0, _POLLS_TO_BELIEVE):
            self.others, self.doubts = max(self.doubts, default=least), []

    def denied(self, kind: DenialKind, now: float, still_held: int) -> None:
        """A solver was refused: hold back, for longer each time, but no longer than a poll."""
        if kind == "busy" and self.issued is not None and math.isfinite(self.issued):
            self.others = max(self.others, int(self.issued) - still_held)
        if now >= self.paused_until:
            self.paused_until = now + min(self.pause, self.source.poll)
            self.pause = min(2 * self.pause, self.source.poll)

    def served(self) -> None:
        """A solver ran to its end on this source."""
        self.pause = _FIRST_PAUSE_SECONDS

    def _complaint(self, status: ServerStatus) -> str:
        name, server = self.source.feature or "", self.source.server
        if feature := status.feature(name):
            return (
                f"{server} cannot serve '{name}' ({feature.error}). Check that it has not expired."
            )
        fix = suggest(name, status.features) if status.features else "Check its name."
        return f"{server} has no feature '{name}'. {fix}"
