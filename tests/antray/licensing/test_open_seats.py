"""The seats of solvers that stay open, on a made-up clock."""

import random

import pytest

from antray.licensing.ledger import TURN_SECONDS, UNUSED_SECONDS, WARM_UP_SECONDS, Ledger, Report
from antray.licensing.occupancy import Occupancy
from antray.licensing.status import Feature, ServerStatus
from antray.study.pools import Site

SERVER = {"kind": "flexnet", "server": "1@a", "feature": "f"}


class Office:
    """A search whose ``count`` solvers are all open and between two designs, and a rival."""

    def __init__(self, count, issued):
        self.pools = Site.parse({"licences": {"p": SERVER}}).licences
        self.now, self.ledger, self.leases = 1.7e9, Ledger(1.7e9 - WARM_UP_SECONDS), []
        self.tell("us")
        self.poll(issued, 0)
        for worker in range(count):
            self.tell("us", {"p": 1})
            self.leases.append(lease := self.ledger.grant("us", self.now).lease)
            lease.running = True
            assert self.ledger.occupancy.claim(str(worker), lease.id, self.now)

    def tell(self, who, wants=None, idle=None):
        leases = tuple(self.leases) if who == "us" else ()
        idle = {} if idle is None else {lease.id: idle for lease in leases}
        self.ledger.hear(Report(who, who, self.pools, leases, wants, (), idle), self.now)
        return self.ledger.review(who, self.now)

    def poll(self, issued, in_use):
        self.ledger.observe("f on 1@a", ServerStatus({"f": Feature(issued, in_use)}), self.now)

    def recalled(self, idle=0.0):
        self.tell("us", idle=idle)
        may_stay = self.ledger.occupancy.may_stay
        return sum(not may_stay(str(worker), self.now) for worker in range(len(self.leases)))


def test_an_open_solver_gets_the_next_design_even_while_the_server_is_silent():
    office = Office(1, issued=5)
    office.ledger.observe("f on 1@a", ServerStatus(outage="no answer"), office.now)
    assert office.tell("us", {"p": 1}, idle=0) == ()
    assert office.ledger.grant("us", office.now).lease is office.leases[0]


def test_a_design_with_other_needs_has_the_idle_solver_closed_if_it_must():
    for issued, closed in ((3, 0), (2, 1)):
        office = Office(1, issued)
        office.tell("us", {"p": 2}, idle=0)
        assert bool(office.ledger.grant("us", office.now).lease) != closed
        assert office.recalled() == closed


def test_it_closes_as_many_as_a_colleague_queues_for():
    office = Office(3, issued=3)
    assert office.recalled() == 0
    office.poll(3, 4)
    assert office.recalled() == office.recalled() == 1


@pytest.mark.parametrize(
    ("count", "issued", "idle", "recalled"),
    [(4, 4, 0, 1), (1, 1, 0, 0), (1, 1, UNUSED_SECONDS + 1, 1), (4, 5, UNUSED_SECONDS + 1, 0)],
)
def test_it_makes_way_for_a_search_that_is_behind_and_has_no_other_seat(
    count, issued, idle, recalled
):
    office = Office(count, issued)
    office.tell("them", {"p": 1})
    assert office.recalled(idle) == recalled


def test_two_searches_take_turns_at_one_seat():
    office, started = Office(1, issued=1), 1.7e9
    while not office.recalled():
        office.now += 10
        office.tell("them", {"p": 1})
    assert office.now - started == pytest.approx(TURN_SECONDS, abs=25)
    assert office.ledger.grant("them", office.now).lease is None
    office.ledger.occupancy.vacate("0")
    assert office.tell("us", idle=0) == (office.leases[0].id,)


def test_the_seat_of_a_dead_worker_is_vacant_and_a_dead_search_s_solver_closes():
    office = Office(2, issued=2)
    for _ in range(4):
        office.now += 10
        vacant = office.tell("us", idle=0)
        assert office.ledger.occupancy.may_stay("0", office.now)
    assert vacant == (office.leases[1].id,)
    office.ledger.expire(office.now + 20)
    assert not office.ledger.occupancy.may_stay("0", office.now + 20)


@pytest.mark.parametrize("seed", range(20))
def test_wherever_designs_land_no_more_solvers_live_than_there_are_leases(seed):
    rng, occupancy = random.Random(seed), Occupancy()
    idle, workers = ["a", "b", "c"], list("12345")
    waiting, busy, living, done = {}, {}, set(), 0
    for _ in range(600):
        worker = rng.choice(workers)
        if worker in busy:
            assert occupancy.occupant(busy[worker]) == worker
            assert occupancy.may_stay(worker, 0)
            idle.append(busy.pop(worker))
            done += 1
        elif worker in waiting:
            if occupancy.claim(worker, waiting[worker], 0):
                busy[worker] = waiting.pop(worker)
                living.add(worker)
        elif worker in living and not occupancy.may_stay(worker, 0):
            living.remove(worker)
            occupancy.vacate(worker)
        elif idle:
            waiting[worker] = idle.pop(rng.randrange(len(idle)))
        assert len(living) <= 3
    assert done > 60
