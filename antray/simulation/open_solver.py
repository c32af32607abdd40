"""The life of a solver that stays open: when it starts, when it must start anew, and its end."""

from __future__ import annotations

import contextlib
import hashlib
import os
import shutil
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from antray.core import Design, Response
from antray.errors import AntrayError, SimulationError, SolverGone
from antray.simulation.sandbox import Aborted, Sandbox

#: How long a solver has to close by itself, and so to return its licence, before it is killed.
CLOSING_SECONDS = 20.0
REPEATED = (
    "The open solver gave an earlier design's result for this one, so it was solved again after "
    "a restart. Have the solver delete its old solution first, or remove 'stay_open'."
)


class OpenSolver:
    """At most one open solver in a sandbox. ``folder`` makes the place where it lives."""

    def __init__(
        self, sandbox: Sandbox, folder: Callable[[], contextlib.AbstractContextManager[Path]]
    ) -> None:
        self._sandbox, self._folder = sandbox, folder
        self._stack = contextlib.ExitStack()
        self._purpose: object = None  # what it was opened for; None while it is shut
        self._served = 0
        self._results: dict[bytes, Design] = {}  # since it was opened
        self._shared: set[bytes] = set()  # results that different designs are known to have

    @property
    def is_open(self) -> bool:
        """Whether a solver has been opened and not shut since."""
        return self._purpose is not None

    def serves(self, purpose: object) -> bool:
        """Whether it is open, and for this purpose."""
        return purpose == self._purpose and self._sandbox.is_alive

    def simulate(
        self,
        design: Design,
        purpose: object,
        most: float,
        ask: Callable[..., Response],
        place: tuple[Path, Path],
    ) -> Response:
        """Solve a design in the folder and log of ``place``, by a solver that serves ``most``.

        A solver that is no longer fresh may have gone, or may repeat an earlier result. Then a
        fresh one decides. Any failure shuts the solver.
        """
        try:
            response = self._solve(design, purpose, ask, place)
        except BaseException:
            self.shut()
            raise
        self._results[curves_digest(response)] = design
        self._served += 1
        if self._served >= most:
            self.shut()
        return response

    def _solve(
        self,
        design: Design,
        purpose: object,
        ask: Callable[..., Response],
        place: tuple[Path, Path],
    ) -> Response:
        repeated = None
        if self.serves(purpose):
            with contextlib.suppress(SolverGone):
                response = ask()
                digest = curves_digest(response)
                if digest in self._shared or self._results.get(digest, design) == design:
                    return response
                repeated = digest
            self.shut()
            _empty(*place)
        self.shut()
        home = self._stack.enter_context(self._folder())
        self._purpose = purpose
        response = ask(open=str(home))
        if repeated == curves_digest(response):
            self._shared.add(repeated)
        elif repeated:
            return replace(response, warnings=(*response.warnings, REPEATED))
        return response

    def shut(self) -> None:
        """Let the solver close, and end whatever is left of it."""
        if not self.is_open:
            return
        try:
            if self._sandbox.is_alive:
                place = {"folder": os.curdir, "log": os.devnull, "environment": {}}
                with contextlib.suppress(AntrayError, Aborted):
                    self._sandbox.ask({"task": "close", **place}, CLOSING_SECONDS)
        finally:
            self._sandbox.end_strays()
            self._stack.close()
            self._purpose, self._served, self._results = None, 0, {}


def curves_digest(response: Response) -> bytes:
    """The same for two responses whose curves agree digit for digit."""
    parts = [response.frequency_hz, *(response.curves[name] for name in sorted(response.curves))]
    return hashlib.sha256(b"".join(part.tobytes() for part in parts)).digest()


def _empty(folder: Path, log: Path) -> None:
    try:
        shutil.rmtree(folder)
        folder.mkdir()
        log.write_bytes(b"")
    except OSError as error:
        raise SimulationError(f"the work folder cannot be cleared for a restart: {error}") from None
