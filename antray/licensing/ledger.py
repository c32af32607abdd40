"""Who holds which seats, and who gets the next one. It knows nothing of Ray or of real time."""

from __future__ import annotations

import itertools
import math
import os
import statistics
import uuid
from collections import Counter, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from antray.licensing.occupancy import Occupancy
from antray.licensing.status import ServerStatus
from antray.licensing.supply import Supply
from antray.study.denials import DenialKind
from antray.study.pools import Pools, Source

#: A search that has not reported for this long is dead, and its seats are free again.
SILENCE_SECONDS = 15.0
#: A new ledger grants nothing at first, so that running searches can report what they hold.
WARM_UP_SECONDS = 2.5
# A solver is taken to have checked out after a quarter of a typical simulation, but no sooner.
_BRIEF_SECONDS = 4.0
_MAX_COMBINATIONS = 4096
#: Closing an open solver costs a start. So it makes way for a search that would then be no worse
#: off than its own only once that one has waited for a turn, or once it has no design itself.
TURN_SECONDS, UNUSED_SECONDS = 300.0, 5.0

Needs = Mapping[str, int]
Choice = tuple[tuple[str, Source, int], ...]  # for each needed pool: label, source, count


@dataclass
class Lease:
    """The seats of one simulation, or of a solver that stays open for several."""

    seats: dict[str, int]  #: by source label
    environment: dict[str, str]
    sources: tuple[Source, ...] = ()
    running: bool = False  #: its solver has started, and so may show in the server's count
    id: str = field(default_factory=lambda: uuid.uuid4().hex)


@dataclass(frozen=True)
class Report:
    """All that one search holds and wants. Each report replaces the one before it."""

    holder: str
    name: str
    pools: Pools
    leases: tuple[Lease, ...] = ()
    wants: Needs | None = None
    #: Leases given back since the last report, each with its denial, if that was the reason.
    returned: tuple[tuple[Lease, DenialKind | None], ...] = ()
    #: By their ids, the leases on which a solver may wait for a design, and for how many seconds.
    idle: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Answer:
    """A lease; or why there is none yet; or why there will never be one."""

    lease: Lease | None = None
    waiting: str = ""
    fatal: str | None = None
    vacant: tuple[str, ...] = ()  #: the ids of idle leases on which no solver lives


@dataclass
class _Holder:
    report: Report
    heard: float
    waiting_since: float = math.inf


class Ledger:
    """Shares pools between searches. It keeps nothing that their next reports cannot restore."""

    def __init__(self, now: float) -> None:
        self.supplies: dict[str, Supply] = {}
        self.occupancy = Occupancy()
        self._opens = now + WARM_UP_SECONDS
        self._holders: dict[str, _Holder] = {}
        self._running_since: dict[str, float] = {}
        self._recent: deque[tuple[float, float, Lease]] = deque(maxlen=64)  # start, end, lease

    def hear(self, report: Report, now: float) -> None:
        """Take in a search's report."""
        self.expire(now)
        before = self._holders.get(report.holder)
        since = min(before.waiting_since if before else now, now) if report.wants else math.inf
        self._holders[report.holder] = _Holder(report, now, since)
        for label, source in _sources(report.pools):
            self.supplies.setdefault(label, Supply(source)).source = source
        for lease in report.leases:
            if lease.running:
                self._running_since.setdefault(lease.id, now)
        held = self._held()
        for lease, denial in report.returned:
            started = self._running_since.pop(lease.id, None)
            for label in lease.seats:
                if denial:
                    self.supplies[label].denied(denial, now, held[label])
                elif lease.running:
                    self.supplies[label].served()
            if lease.running and not denial:
                self._recent.append((now if started is None else started, now, lease))

    def review(self, holder: str, now: float) -> tuple[str, ...]:
        """Recall a search's idle solvers whose seats are due; give its idle leases without one."""
        me, taken, occupancy = self._holders[holder], self._held(), self.occupancy
        idle = [lease for lease in me.report.leases if lease.id in me.report.idle]
        vacant = tuple(lease.id for lease in idle if occupancy.occupant(lease.id) is None)
        going = [lease for lease in idle if lease.id in (*vacant, *occupancy.recalled)]
        for lease in idle:
            if lease not in going and self._is_due(me, lease, taken, _total(going), now):
                occupancy.recalled.add(lease.id)
                going.append(lease)
        return vacant

    def grant(self, holder: str, now: float) -> Answer:
        """All the seats that ``holder`` wants for one simulation, or none.

        The lease of one of its open solvers comes first, if it has had its ``review``.
        """
        me = self._holders[holder]
        pools, needs = me.report.pools, me.report.wants or {}
        if fatal := self._hopeless(pools, needs):
            return Answer(fatal=fatal)
        idle = [lease for lease in me.report.leases if lease.id in me.report.idle]
        fitting = [_seats(choice) for choice in _choices(pools, needs)]
        for lease in sorted(idle, key=lambda lease: me.report.idle[lease.id]):
            is_open = self.occupancy.occupant(lease.id) and lease.id not in self.occupancy.recalled
            if is_open and lease.seats in fitting:
                me.report, me.waiting_since = replace(me.report, wants=None), math.inf
                return Answer(lease)
        taken = self._held()
        mine = {label for seats in fitting for label in seats}
        for rival in self._hungrier_than(me, mine):
            taken += self._set_aside(rival, mine, taken, now)
        choice = self._roomiest(_choices(pools, needs), taken, now)
        if choice is None or now < self._opens:
            self.occupancy.recalled.update(x.id for x in idle if mine & x.seats.keys())
            outages = (f"{x}: {self.supplies[x].outage}" for x in mine if self.supplies[x].outage)
            return Answer(waiting="; ".join(sorted(outages)))
        lease = Lease(dict(_seats(choice)), _environment(choice), tuple(s for _, s, _ in choice))
        me.report = Report(holder, me.report.name, pools, (*me.report.leases, lease))
        me.waiting_since = math.inf
        return Answer(lease)

    def observe(self, label: str, status: ServerStatus, asked: float) -> None:
        """Take in the answer to a poll that began at ``asked``."""
        supply = self.supplies[label]
        settled = asked - min(max(self._typical_seconds() / 4, _BRIEF_SECONDS), 60)
        running = [lease for lease in self._leases() if lease.running]
        # A search's own keeper sees a lease start before the next report tells of it.
        sure = [lease for lease in running if self._running_since.get(lease.id, asked) <= settled]
        possible = running + [lease for _, end, lease in self._recent if end >= asked]
        supply.observe(status, _total(sure)[label], _total(possible)[label])

    def needs_recount(self, label: str) -> bool:
        """Whether to ask again now: a count is in doubt, and none of our seats can blur it."""
        return self._draining(label) and not self._held()[label]

    def expire(self, now: float) -> None:
        """Forget the searches that have fallen silent."""
        for name, holder in list(self._holders.items()):
            if now - holder.heard > SILENCE_SECONDS:
                self.forget(name)
        self.occupancy.expire({lease.id for lease in self._leases()}, now)

    def forget(self, holder: str) -> None:
        """Free a search's seats, and drop what is known of sources that nobody uses now."""
        self._holders.pop(holder, None)
        used = {label for h in self._holders.values() for label, _ in _sources(h.report.pools)}
        self.supplies = {label: s for label, s in self.supplies.items() if label in used}
        alive = {lease.id for lease in self._leases()}
        self._running_since = {k: v for k, v in self._running_since.items() if k in alive}

    def holders(self) -> list[dict[str, Any]]:
        """Each search's name, its seats by source, and whether it waits for more."""
        reports = (holder.report for holder in self._holders.values())
        return [
            {"search": r.name, "seats": dict(_total(r.leases)), "waiting": bool(r.wants)}
            for r in reports
        ]

    def _typical_seconds(self) -> float:
        durations = [end - start for start, end, _ in self._recent]
        return statistics.median(durations) if durations else 60.0

    def _draining(self, label: str) -> bool:
        """Brief simulations never settle, so a doubt is resolved by letting them all end."""
        return bool(self.supplies[label].doubts) and self._typical_seconds() < 2 * _BRIEF_SECONDS

    def _leases(self) -> list[Lease]:
        return [lease for holder in self._holders.values() for lease in holder.report.leases]

    def _held(self) -> Counter[str]:
        return _total(self._leases())

    def _hopeless(self, pools: Pools, needs: Needs) -> str | None:
        for pool, count in needs.items():
            supplies = [(self.supplies[x], s) for x, s in _sources({pool: pools[pool]})]
            if fatal := next((supply.fatal for supply, _ in supplies if supply.fatal), None):
                return f"licence pool '{pool}': {fatal}"
            if all(x.issued is not None and x.issued - s.leave_free < count for x, s in supplies):
                return (
                    f"licence pool '{pool}': a simulation needs {count} seats, more than any of "
                    "its servers has beyond 'leave_free'. Lower one of the two."
                )
        return None

    def _is_due(
        self, me: _Holder, lease: Lease, taken: Counter[str], going: Counter[str], now: float
    ) -> bool:
        """Whether an idle solver's seats are beyond a limit, or another search's by right."""
        taken, sources = taken - going, dict(_sources(me.report.pools))
        for label in lease.seats:
            supply = self.supplies[label]
            if taken[label] > supply.limit(sources[label], now, for_new=False):
                return True
        ours = sum((_total(me.report.leases) - going)[label] for label in lease.seats)
        for rival in self._holders.values():
            if rival is me or not rival.report.wants:
                continue
            theirs = sum(_total(rival.report.leases)[label] for label in lease.seats)
            has_turn = theirs < ours and now - rival.waiting_since > TURN_SECONDS
            is_behind = theirs < ours - sum(lease.seats.values())
            if has_turn or is_behind or me.report.idle[lease.id] > UNUSED_SECONDS:
                choices = _choices(rival.report.pools, rival.report.wants)
                blocked = self._roomiest(choices, taken, now) is None
                if blocked and self._set_aside(rival, set(lease.seats), taken, now) & _total(
                    [lease]
                ):
                    return True
        return False

    def _hungrier_than(self, me: _Holder, labels: set[str]) -> list[_Holder]:
        """The waiting searches that hold fewer of these seats, or as few and have waited longer."""

        def standing(holder: _Holder) -> tuple[int, float]:
            held = _total(holder.report.leases)
            return sum(held[label] for label in labels), holder.waiting_since

        waiting = (holder for holder in self._holders.values() if holder.report.wants)
        return sorted((h for h in waiting if standing(h) < standing(me)), key=standing)

    def _set_aside(
        self, rival: _Holder, shared: set[str], taken: Counter[str], now: float
    ) -> Counter[str]:
        """The seats to keep for a rival, unless something other than us is in its way."""
        choices = _choices(rival.report.pools, rival.report.wants or {})
        own = _total(rival.report.leases)
        without_us = Counter({x: own[x] if x in shared else count for x, count in taken.items()})
        choice = self._roomiest(choices, taken, now) or self._roomiest(choices, without_us, now)
        return _seats(choice or ())

    def _roomiest(self, choices: list[Choice], taken: Counter[str], now: float) -> Choice | None:
        def room(choice: Choice) -> float:
            after = taken + _seats(choice)
            if any(now < self.supplies[x].paused_until or self._draining(x) for x, _, _ in choice):
                return -1
            return min(self.supplies[x].limit(source, now) - after[x] for x, source, _ in choice)

        best = max(choices, key=room)
        return best if room(best) >= 0 else None


def _sources(pools: Pools) -> list[tuple[str, Source]]:
    return [(s.label(pool, i), s) for pool, sources in pools.items() for i, s in enumerate(sources)]


def _choices(pools: Pools, needs: Needs) -> list[Choice]:
    """The ways to meet the needs. Where it can be had, one variable names one server."""
    options = [
        [(label, source, count) for label, source in _sources({pool: pools[pool]})]
        for pool, count in needs.items()
    ]
    choices = list(itertools.islice(itertools.product(*options), _MAX_COMBINATIONS))
    return [c for c in choices if all(len(s) == 1 for s in _servers(c).values())] or choices


def _servers(choice: Choice) -> dict[str, Sequence[str]]:
    found: dict[str, dict[str, None]] = {}
    for _, source, _ in choice:
        for variable, server in source.environment.items():
            found.setdefault(variable, {})[server] = None
    return {variable: list(servers) for variable, servers in found.items()}


def _environment(choice: Choice) -> dict[str, str]:
    return {variable: os.pathsep.join(servers) for variable, servers in _servers(choice).items()}


def _seats(choice: Choice) -> Counter[str]:
    return sum((Counter({label: count}) for label, _, count in choice), Counter())


def _total(leases: Iterable[Lease]) -> Counter[str]:
    total: Counter[str] = Counter()
    for lease in leases:
        total.update(lease.seats)
    return total
