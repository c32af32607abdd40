"""How well seats are used and shared, with a solver that sleeps, on a real Ray cluster.

    python -m experiments.cluster.seats

About ten minutes and 12 GB, on Linux. The figures come from the licence servers' own records of
checkouts. It rewrites the table in docs/guides/cluster.md.
"""

from __future__ import annotations

import contextlib
import signal
import socket
import statistics
import subprocess
import time
from typing import Any

import numpy as np

import antray
from experiments import harness
from experiments.cluster.job import licence_server
from experiments.cluster.site import Site, free_port, wait_for

SEATS, POLL_SECONDS, SOLVER_SECONDS = 32, 5, (20, 60)


class Measurement:
    """Two servers, a cluster with room to spare, and one search that runs throughout."""

    def __init__(self, site: Site) -> None:
        self.site = site
        ports = [free_port(), free_port()]
        self.servers = [f"{port}@127.0.0.1" for port in ports]
        for port in ports:
            site.start_licence_server(SEATS // 2, port)
        site.start_head(jobs=False)
        site.start_node(SEATS + 8)
        sources = [{"server": server, "poll": POLL_SECONDS} for server in self.servers]
        self.studies = {
            user: site.write_job(site.root / user, sources, *SOLVER_SECONDS, "", user)
            for user in ("first", "second")
        }

    def search(self, user: str) -> subprocess.Popen[bytes]:
        """Start a search."""
        out = self.site.root / user / "out"
        return self.site.start("antray", "run", self.studies[user], "--budget", 5000, "--out", out)

    def events(self) -> list[Any]:
        """Both servers' checkouts, returns and refusals, in time."""
        return sorted(e for server in self.servers for e in licence_server.state(server)["events"])

    def held(self, user: str, start: float, end: float) -> Any:
        """The seats that ``user`` held, every tenth of a second."""
        changes = [
            (t, change) for t, who, change in self.events() if who == user and abs(change) == 1
        ]
        times, steps = np.array([(0, 0), *changes]).T
        return np.cumsum(steps)[np.searchsorted(times, np.arange(start, end, 0.1), "right") - 1]

    def when(self, user: str, seats: int) -> float:
        """Wait until ``user`` holds this many, and say when that was."""

        def reached() -> bool:
            states = map(licence_server.state, self.servers)
            return sum(state["users"]["solve"].count(user) for state in states) >= seats

        wait_for(f"{seats} seats", reached, 600)
        return time.time()

    def use(self, seconds: float) -> float:
        """The share of seat time that the first search uses from now."""
        start = time.time()
        time.sleep(seconds)
        return float(self.held("first", start, time.time()).mean() / SEATS)

    def colleague(self) -> float:
        """Take half of the seats as they come free, then return them; the seconds to full width."""
        taken: list[socket.socket] = []
        while len(taken) < SEATS // 2:
            for server in self.servers:
                state = licence_server.state(server)
                if len(state["users"]["solve"]) < SEATS // 2 and len(taken) < SEATS // 2:
                    with contextlib.suppress(licence_server.Refused):
                        taken.append(licence_server.checkout(server, "solve", "colleague"))
            time.sleep(0.02)
        time.sleep(30)
        returned = time.time()
        for seat in taken:
            seat.close()
        return self.when("first", SEATS) - returned

    def shares(self, seconds: float) -> list[float]:
        """Each search's share of the seats, once the second has had time to get its own."""
        self.when("second", 1)
        time.sleep(SOLVER_SECONDS[1])
        start = time.time()
        time.sleep(seconds)
        return [float(self.held(user, start, time.time()).mean() / SEATS) for user in self.studies]

    def worker_megabytes(self) -> float:
        """The median private memory of an actor with its solver's process and guardian."""
        parts = ("ray::ResourceTrainable", "antray.simulation.child", "antray.simulation.processes")
        sizes = ([p.memory_full_info().uss for p in self.site.processes(part)] for part in parts)
        return float(sum(statistics.median(each) for each in sizes) / 1e6)


def main() -> None:
    """Measure, and publish."""
    with Site() as site:
        measurement = Measurement(site)
        began, searches = time.time(), [measurement.search("first")]
        ramp = measurement.when("first", SEATS) - began
        use, memory = measurement.use(120), measurement.worker_megabytes()
        refusals = sum(event[2] < -1 for event in measurement.events())
        recovery = measurement.colleague()
        searches.append(measurement.search("second"))
        shares = measurement.shares(90)
        for search in searches:
            search.send_signal(signal.SIGINT)
        for search in searches:
            search.wait()
        failed = sum(
            antray.open_search(s.parent / "out").failed for s in measurement.studies.values()
        )
    rows = [
        (f"from the command to all {SEATS} seats in use", f"{ramp:.0f} s"),
        ("seat time used over the next two minutes", f"{use:.1%}"),
        ("checkouts that a server refused in that time", refusals),
        (f"back at full width after a colleague returns {SEATS // 2} seats", f"{recovery:.1f} s"),
        ("shares of two searches, over 90 s", " and ".join(f"{share:.0%}" for share in shares)),
        ("failed designs in all", failed),
        ("private memory per worker, without the solver", f"{memory:.0f} MB"),
    ]
    harness.publish("guides/cluster.md", "seats", harness.table(["", "measured"], rows))
    print(*rows, sep="\n")


if __name__ == "__main__":
    main()
