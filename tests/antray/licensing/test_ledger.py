"""The sharing of seats, on a made-up clock."""

import os
import random
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from antray.licensing.ledger import SILENCE_SECONDS, WARM_UP_SECONDS, Ledger, Report
from antray.licensing.status import Feature, ServerStatus
from antray.study.pools import Site

START = 1_700_000_000.0


def server(name="1@a", feature="f", **more):
    return {"kind": "flexnet", "server": name, "feature": feature, **more}


class World:
    def __init__(self, **pools):
        self.pools = Site.parse({"licences": pools}).licences
        self.now, self.ledger, self.leases = START, Ledger(START - WARM_UP_SECONDS), {}
        self.report("us")

    def report(self, who, wants=None, returned=()):
        leases = tuple(self.leases.setdefault(who, []))
        self.ledger.hear(Report(who, who, self.pools, leases, wants, returned), self.now)

    def ask(self, who="us", **needs):
        self.report(who, needs or {"p": 1})
        answer = self.ledger.grant(who, self.now)
        if answer.lease:
            answer.lease.running = True
            self.leases[who].append(answer.lease)
            self.report(who)
        return answer

    def fill(self, who="us", **needs):
        while self.ask(who, **needs).lease:
            pass
        return len(self.leases[who])

    def give_back(self, who="us", denial=None, index=0):
        lease = self.leases[who].pop(index)
        self.report(who, returned=((lease, denial),))

    def poll(self, issued, in_use, label="f on 1@a", **more):
        self.now += 5
        self.ledger.observe(
            label, ServerStatus({label.split()[0]: Feature(issued, in_use, **more)}), self.now
        )


def test_seats_are_left_for_colleagues_their_queue_and_their_reservations():
    world = World(p=[server(leave_free=2, reservations="antennas")])
    assert world.fill() == 0  # until the server has answered
    world.poll(12, 6, queued=1, reserved=Counter(antennas=2, others=3))
    assert world.fill() == 12 - (6 - 2) - 1 - 2


def test_the_width_follows_a_colleague_down_and_up():
    world = World(p=[server(poll=5)])
    world.poll(8, 0)
    assert world.fill() == 8
    world.now += 12
    for _ in range(4):
        world.give_back()
    world.poll(8, 8)
    assert world.fill() == 4
    world.poll(8, 4)
    assert world.fill() == 8


def test_solvers_that_have_not_checked_out_yet_are_not_taken_for_a_colleague_leaving():
    world = World(p=[server()])
    world.poll(8, 3)
    assert world.fill() == 5
    world.poll(8, 3)
    assert world.fill() == 5


def test_a_small_fall_is_believed_once_it_has_lasted():
    world = World(p=[server()])
    world.poll(8, 1)
    world.fill()
    for _ in range(6):
        world.now += 9
        world.give_back()
        assert world.fill() == 7
        world.now -= 4  # so the newest solver may not have checked out yet
        world.poll(8, 7)
    assert world.fill() == 8


def test_with_brief_simulations_a_doubt_is_settled_by_a_count_without_them():
    world = World(p=[server(leave_free=1)])
    world.poll(4, 1)
    world.fill()
    world.give_back()
    world.fill()
    world.now -= 4
    world.poll(4, 2)  # the colleague has left, or one of ours has not checked out
    world.give_back()
    assert (world.fill(), world.ledger.needs_recount("f on 1@a")) == (1, False)
    world.give_back()
    assert world.ledger.needs_recount("f on 1@a")
    world.poll(4, 0)
    assert world.fill() == 3


def test_after_a_denial_the_design_goes_to_the_other_server():
    world = World(p=[server(variable="V"), server("1@b,1@c,1@d", variable="V")])
    world.poll(9, 0)
    world.poll(1, 0, "f on 1@b,1@c,1@d")
    assert world.ask().lease.environment == {"V": "1@a"}
    world.give_back(denial="busy")
    assert world.ask().lease.environment == {"V": "1@b,1@c,1@d"}
    world.now += 10
    assert world.ask().lease is None
    world.poll(9, 0)
    assert world.ask().lease.environment == {"V": "1@a"}


def test_several_features_are_taken_together_or_not_at_all_and_from_one_server():
    def fixed(name, seats):
        return {"seats": seats, "server": name, "variable": "V"}

    world = World(
        p=[fixed("1@a", 9), fixed("1@b", 1)],
        q=[fixed("1@a", 3), fixed("1@b", 9)],
        r=[fixed("1@c", 1)],
    )
    assert world.fill(p=1, q=4) == 1
    assert world.ledger.holders()[0]["seats"] == {"p on 1@b": 1, "q on 1@b": 4}
    assert world.ask(p=1, r=1).lease.environment == {"V": f"1@a{os.pathsep}1@c"}


def test_a_dead_holders_seats_come_back_and_a_new_ledger_relearns_the_rest():
    world = World(p=[{"seats": 3}])
    world.ask("dead")
    assert world.fill() == 2
    world.now += SILENCE_SECONDS + 1
    assert world.fill() == 3
    world.ledger = Ledger(world.now)
    assert world.fill("newcomer") == 0
    world.report("us")
    world.now += WARM_UP_SECONDS
    assert world.fill("newcomer") == 0


def test_a_search_that_is_stuck_on_another_pool_blocks_nobody():
    world = World(p=[{"seats": 2}], q=[server()])
    assert world.ask("stuck", p=1, q=1).lease is None
    assert world.fill() == 2


@pytest.mark.parametrize(
    ("status", "said"),
    [
        (ServerStatus({"ff": Feature(2)}), "no feature 'f'. Did you mean 'ff'?"),
        (ServerStatus({"f": Feature(error="unsupported")}), "expired"),
        (ServerStatus({"f": Feature(0)}), "more than any"),
        (ServerStatus(outage="'lmutil' cannot be run", tool_missing=True), "under 'tool'"),
    ],
)
def test_what_waiting_cannot_cure_is_fatal(status, said):
    world = World(p=[server()])
    world.ledger.observe("f on 1@a", status, world.now)
    assert said in world.ask().fatal


def test_an_outage_is_waited_out():
    world = World(p=[server()])
    world.poll(2, 0)
    for status in (ServerStatus(outage="down"), ServerStatus()):
        world.ledger.observe("f on 1@a", status, world.now)
        answer = world.ask()
        assert (answer.lease, answer.fatal, bool(answer.waiting)) == (None, None, True)


@pytest.mark.slow
@given(st.integers(0, 999), st.integers(1, 9))
def test_two_searches_share_evenly_and_never_exceed_the_seats(seed, seats):
    world, rng, held = World(p=[{"seats": seats}]), random.Random(seed), Counter()
    world.fill("first")
    world.fill("second")
    for step in range(160):
        world.now += 0.01
        owner = rng.choice([who for who, leases in world.leases.items() for _ in leases])
        world.give_back(owner)
        for who in (owner, "first", "second"):  # the one that frees a seat is the first to ask
            world.fill(who)
        assert sum(map(len, world.leases.values())) == seats
        if step >= 40:
            held.update({who: len(leases) for who, leases in world.leases.items()})
    assert abs(held["first"] - held["second"]) <= 120 * (seats % 2) * (seats > 1) + 1
