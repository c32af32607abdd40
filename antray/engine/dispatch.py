"""Deciding what runs next: a seat first, then a design; and what a worker's reply means."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from antray.core import Fidelity, InputError, Proposal
from antray.core.units import format_duration
from antray.engine.health import model_changed
from antray.engine.observer import Status
from antray.engine.search import Search, label
from antray.engine.setbacks import Attempt, Setbacks
from antray.engine.worker import Reply, Task
from antray.errors import AntrayError
from antray.licensing.ledger import Lease, Needs
from antray.licensing.seats import SeatKeeper, Seats
from antray.simulation.solver import Outcome
from antray.store.stored import Ticket
from antray.study.denials import Denial
from antray.study.study import SIMULATOR_KEYS

#: A design whose worker dies under it this often is taken to be the cause.
MAX_LOSSES = 3
_LONGEST_PAUSE_SECONDS = 60.0
_QUIET_WAIT_SECONDS = 10.0


@dataclass
class _Progress:
    """What has happened to a design that has no result yet."""

    lease: Lease | None = None  #: held while it is in flight
    launched: float = 0.0
    waited: float = 0.0
    denials: int = 0
    losses: int = 0
    seats_in_use: int = 0  #: by this search, when the design was launched
    seat_seconds: dict[str, float] = field(default_factory=dict)


class Dispatcher:
    """Hands out tasks while seats and budget last. It blocks only for the algorithm's thinking."""

    def __init__(self, search: Search, keeper: SeatKeeper | None = None) -> None:
        """Without a cluster's ``keeper``, the search keeps its own count of the seats."""
        self.search = search
        study, name = search.study, f"{search.study.name} ({search.plan.out})"
        stay_open = any(simulator.stays_open for simulator in study.simulators.values())
        self._seats = Seats(study.pools, name, keeper, stay_open)
        self.keeper = self._seats.keeper  #: with whom workers settle the seats of open solvers
        self._progress: dict[int, _Progress] = {}
        self._fidelity: Fidelity = "high"  # of the last design: a guess at the next one's needs
        self._stuck_at: int | None = None  # the algorithm waits until there are more results
        self._refused_at: float | None = None
        self._paused_until, self._pause = 0.0, 1.0
        self._said: set[str] = set()
        self.setbacks = Setbacks(entry.outcome for entry in search.stored.simulated)
        #: The nodes that have room for a simulation. Without a cluster there is no other one.
        self.nodes: Callable[[], set[str]] = set
        self._has_worked = False
        self._began: float | None = None  # when the first design started: start-up is not pace
        self._had = len(search.stored.simulated)

    @property
    def in_flight(self) -> int:
        """The tasks that are out."""
        return sum(progress.lease is not None for progress in self._progress.values())

    def close(self) -> None:
        """Free the seats."""
        self._seats.close(self.search.interrupted)

    def await_task(
        self,
        width: Callable[[], float],
        idle: Callable[[], object] = lambda: None,
        only: int | None = None,
    ) -> Task | None:
        """``next_task``; but with none out it waits, calling ``idle``, unless the search has ended.

        Tune would sleep through that wait, deaf to interruption.
        """
        while (task := self.next_task(width(), only)) is None:
            if self.search.stop_reason or self.in_flight:
                return None
            idle()
            self.search.interrupted.wait(0.05)
        return task

    def next_task(self, width: float, only: int | None = None) -> Task | None:
        """A task, if fewer than ``width`` are out and there is a seat and a design for one.

        ``only`` is the number of a pending design, if no other will do.
        """
        search = self.search
        can_propose = search.wants_more and self._stuck_at != len(search.stored.simulated)
        ticket = search.stored.pending[only] if only else self._unlaunched(can_propose)
        if not (ticket or can_propose or self.in_flight or search.stop_reason):
            self._give_up_parked()
        wanted = (ticket or can_propose) and self.in_flight < width and not search.stop_reason
        if not wanted or time.monotonic() < self._paused_until:
            self._seats.leave_queue()
            return None
        lease = self._take(self._needs(ticket.proposal.fidelity if ticket else self._fidelity))
        if lease is None:
            return None
        guess = self._fidelity
        if ticket is None and (ticket := search.propose()):
            self._fidelity = ticket.proposal.fidelity
        if ticket is None:
            self._stuck_at = len(search.stored.simulated)
        right_seats = self._needs(guess) == self._needs(self._fidelity)
        if not (ticket and right_seats and search.model_is_intact()):
            self._seats.give_back(lease)
            return None
        return self._launch(ticket, lease)

    def started(self, number: int) -> None:
        """A worker has begun this design."""
        self._began = self._began or time.monotonic()
        if lease := self._progress[number].lease:
            lease.running = True

    def replied(self, number: int, reply: Reply) -> None:
        """A worker has answered."""
        search, progress = self.search, self._progress[number]
        licence = str(progress.lease and progress.lease.environment)
        attempt = Attempt(number, licence, reply.node, progress.launched, time.monotonic())
        self._land(number, reply.denial)
        if reply.outcome and reply.outcome.is_setback:
            self._set_back(attempt, reply.outcome, reply)
        elif reply.changed:
            search.fail(model_changed(reply.changed))
        elif reply.disk_full:
            self._say("The disk under the work folders is full. Designs wait until it has room.")
            self._hold_back()
        elif reply.refusal and not self._has_worked:
            search.fail(self._located(number, reply.refusal))
        elif reply.refusal:
            self._finish(number, Outcome(error=str(reply.refusal)))
        elif outcome := reply.outcome or self.search.inbox.get(number):
            self.setbacks.served(attempt, outcome)
            self._finish(number, outcome)

    def lost(self, number: int, reason: str) -> None:
        """A worker or its node has died. Unless it had delivered, its design runs again."""
        progress = self._progress[number]
        had_started = bool(progress.lease and progress.lease.running)
        self._land(number)
        progress.losses += 1
        if outcome := self.search.inbox.get(number):
            self._finish(number, outcome)
        elif progress.losses < MAX_LOSSES:
            self.search.observer.notice(f"The worker of design {number} died; it runs again.")
        elif had_started:
            self._finish(number, Outcome(error=f"its worker died {MAX_LOSSES} times: {reason}"))
        else:
            self.search.fail(AntrayError(f"a worker could not be started: {reason}"))

    def _needs(self, fidelity: Fidelity) -> Needs:
        needs: Needs = self.search.study.simulators[fidelity].settings.needs
        return needs

    def _unlaunched(self, can_propose: bool) -> Ticket | None:
        """A design that is journalled but not out: resumed, denied or lost."""
        stored = self.search.stored
        if len(stored.simulated) + self.in_flight >= self.search.budget:
            return None
        known = [number for number in stored.pending if not self.setbacks.of(number).parked]
        waiting = [n for n in known if self._progress.get(n, _Progress()).lease is None]
        if not waiting:
            return None
        number = min(waiting, key=lambda number: self.setbacks.of(number).in_a_row)
        if can_propose and waiting == known and self.setbacks.needs_witness(known):
            return None
        return stored.pending[number]

    def _take(self, needs: Needs) -> Lease | None:
        try:
            lease = self._seats.take(needs)
        except InputError as error:
            self.search.fail(self.search.study.document.locate(error, ("licences",)))
            return None
        if self._seats.trouble:
            self._say(f"A licence server is not answering: {self._seats.trouble}")
        if lease is None and not self.in_flight:
            self._refused_at = self._refused_at or time.monotonic()
            if (waited := time.monotonic() - self._refused_at) > _QUIET_WAIT_SECONDS:
                self._say("Waiting for a licence seat.", f" None for {format_duration(waited)}.")
        return lease

    def _launch(self, ticket: Ticket, lease: Lease) -> Task:
        now, proposal = time.monotonic(), ticket.proposal
        progress = self._progress.setdefault(ticket.number, _Progress())
        progress.lease, progress.launched = lease, now
        progress.seats_in_use = self._seats.held
        if self._refused_at is not None:
            progress.waited += now - self._refused_at
            self._refused_at = None
        self._show(proposal.stage)
        bare = Proposal(proposal.design, proposal.stage, proposal.fidelity)
        denials = tuple(source.denials for source in lease.sources)
        shared = lease.id if lease.seats and self._seats.stay_open else None
        return Task(ticket.number, label(ticket.number), bare, lease.environment, denials, shared)

    def _land(self, number: int, denial: Denial | None = None) -> None:
        progress = self._progress[number]
        lease, progress.lease = progress.lease, None
        if lease is None:
            return
        held = time.monotonic() - progress.launched
        if denial:
            progress.waited += held
        else:
            for source, count in lease.seats.items():
                progress.seat_seconds[source] = progress.seat_seconds.get(source, 0) + count * held
        self._seats.give_back(lease, denial.kind if denial else None)

    def _set_back(self, attempt: Attempt, outcome: Outcome, reply: Reply) -> None:
        """A simulation has failed, and it looks like the machine's fault."""
        search, number = self.search, attempt.number
        step = self.setbacks.weigh(attempt, outcome, reply.denial)
        if step == "charge":
            self._finish(number, outcome)
            return
        search.set_back(number, outcome)
        if reply.denial:
            self._denied(number, reply.denial, stop=step == "stop")
        elif step == "bar":
            self._bar(number, outcome, reply.refusal)
        elif step == "stop":
            search.fail(_no_room(number, outcome))
        elif step == "park":
            search.observer.notice(f"Design {number} keeps filling the disk, so it is put off.")
        else:
            self._say(
                f"A simulation failed for its {outcome.kind}'s sake, and runs again at no cost",
                f". Design {number} on {outcome.node}: {outcome.explanation}",
            )
            self._hold_back()

    def _denied(self, number: int, denial: Denial, stop: bool) -> None:
        search, progress = self.search, self._progress[number]
        progress.denials += 1
        advice = "If that line is no refusal, set 'denials' under 'licences'."
        if not self._needs(search.stored.pending[number].proposal.fidelity):
            self._hold_back()  # with a pool, the ledger does
        if stop and denial.kind == "fatal":
            problem = InputError(
                f"the solver's licence was refused, and waiting will not help: '{denial.line}'. "
                "Check the feature's name and expiry; the same command then goes on.",
                key=("licences",),
            )
            search.fail(search.study.document.locate(problem))
        elif stop:
            search.fail(
                AntrayError(
                    f"design {number} keeps failing after a long time in the solver, with "
                    f"'{denial.line}'. Check the licence; the same command then goes on. {advice}"
                )
            )
        elif progress.denials % 10 == 0:
            search.observer.notice(
                f"Design {number} has been refused a licence {progress.denials} times: "
                f"'{denial.line}'. {advice}"
            )
        else:
            self._say(f"A licence was refused ({denial.kind})", f": '{denial.line}'. It waits.")

    def _bar(self, number: int, outcome: Outcome, refusal: InputError | None) -> None:
        if self.nodes() - self.setbacks.barred:
            subject = f"The node {outcome.node} cannot run the solver, and gets no more designs"
            self._say(subject, f": {outcome.explanation}")
        elif refusal:
            self.search.fail(self._located(number, refusal))
        else:
            self.search.fail(
                AntrayError(
                    f"no node can run the solver. On {outcome.node}: {outcome.explanation}\n"
                    "Install what is missing; the same command then goes on."
                )
            )

    def _give_up_parked(self) -> None:
        for number in self.search.stored.pending:
            if outcome := self.setbacks.of(number).parked:
                self.search.fail(_no_room(number, outcome))

    def _located(self, number: int, refusal: InputError) -> InputError:
        key = SIMULATOR_KEYS[self.search.stored.pending[number].proposal.fidelity]
        return self.search.study.document.locate(refusal, key)

    def _hold_back(self) -> None:
        """Pause all launches, for twice as long as the last time."""
        if time.monotonic() >= self._paused_until:
            self._paused_until = time.monotonic() + self._pause
            self._refused_at = self._refused_at or time.monotonic()
            self._pause = min(2 * self._pause, _LONGEST_PAUSE_SECONDS)

    def _finish(self, number: int, outcome: Outcome) -> None:
        progress = self._progress.pop(number)
        self.setbacks.designs.pop(number, None)
        usage = {
            "waiting_seconds": progress.waited,
            "in_flight": self.in_flight + 1,
            "seats_in_use": progress.seats_in_use,
            "denials": progress.denials,
            "seat_seconds": dict(Counter(progress.seat_seconds) + self._seats.idle_seconds()),
        }
        self.search.finish(number, outcome, usage)
        self._has_worked |= outcome.error is None
        self._pause = 1.0
        self._said.discard("Waiting for a licence seat.")
        self._show(self.search.stored.simulated[-1].ticket.proposal.stage)

    def _say(self, subject: str, detail: str = "") -> None:
        if subject not in self._said:
            self._said.add(subject)
            self.search.observer.notice(subject + detail)

    def _show(self, stage: str) -> None:
        search, began, had = self.search, self._began, self._had
        done = len(search.stored.simulated)
        pace = (time.monotonic() - began) / (done - had) if began and done > had else None
        left = None if pace is None else pace * max(0, search.budget - done)
        search.observer.update(Status(search.stored, search.budget, self.in_flight, stage, left))


def _no_room(number: int, outcome: Outcome) -> AntrayError:
    return AntrayError(
        f"the disk of {outcome.node} is full each time design {number} runs: "
        f"{outcome.explanation}\nMake room for the solver's output; the same command then goes on."
    )
