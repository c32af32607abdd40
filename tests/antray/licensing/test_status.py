import json
import sys
from datetime import datetime

import pytest

from antray.errors import InputError
from antray.licensing.status import ask_server, parse_status
from antray.study.denials import Denials, find_denial
from antray.study.pools import Source
from experiments.cluster.job import licence_server
from experiments.cluster.site import JOB, Site, free_port


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_real_captures_give_their_known_counts(shared_files, newline):
    folder = shared_files / "licence-status"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        status = parse_status(
            name.split("_")[0], (folder / name).read_text().replace("\n", newline)
        )
        assert (status.outage is None) == expected["reachable"]
        assert status.features.keys() == expected["features"].keys()
        for key, counts in expected["features"].items():
            feature = status.features[key]
            assert feature.issued == counts["issued"]
            assert feature.in_use == (counts["in_use"] or 0)
            assert feature.queued == counts.get("queued", 0)
            assert (feature.error is not None) == (counts.get("state") == "error")
            if "reserved" in counts:
                assert feature.reserved.total() == counts["reserved"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["flexnet", "rlm", "lmx"])
def test_a_live_server_is_asked_in_its_vendors_way(kind):
    port = free_port()
    tool = [sys.executable, str(JOB / "licence_server.py")]
    source = Source.parse(
        {"kind": kind, "server": f"{port}@127.0.0.1", "feature": "solve", "tool": tool}
    )
    assert "Cannot connect" in ask_server(source).outage
    with Site() as site:
        site.start_licence_server(1, port)
        with licence_server.checkout(source.server, "solve", "colleague"):
            feature = ask_server(source).feature("SOLVE")
            with pytest.raises(licence_server.Refused) as refusal:
                licence_server.checkout(source.server, "solve", "us")
    assert (feature.issued, feature.in_use) == (1, 1)
    assert find_denial(str(refusal.value), []).kind == "busy"


@pytest.mark.slow
def test_a_tool_that_hangs_is_an_outage_and_a_missing_one_is_not():
    keys = {"kind": "flexnet", "server": "1@127.0.0.1", "feature": "f", "timeout": "0.5 s"}
    hanging = ask_server(
        Source.parse(keys | {"tool": [sys.executable, "-c", "import time; time.sleep(99)"]})
    )
    assert (hanging.outage, hanging.tool_missing) == ("no answer within 0.5 s", False)
    assert ask_server(Source.parse(keys | {"tool": "no-such-lmutil"})).tool_missing


def test_a_daemon_that_is_down_is_an_outage_not_a_missing_feature():
    text = "lic: license server UP (MASTER) v11\nVendor daemon status (on lic):\n"
    assert parse_status(
        "flexnet", text + "  demo: The desired vendor daemon is down. (-97,121)"
    ).outage
    assert parse_status("flexnet", text + "  demo: UP v11\nFeature usage info:").outage is None


@pytest.mark.parametrize(
    ("output", "kind"),
    [
        ("not available in the licensing pool.\nFlexNet Licensing error:-4,132", "busy"),
        ("not available in the licensing pool.\nFlexNet Licensing error:-15,570", "outage"),
        ("not available in the licensing pool.\nFlexNet Licensing error:-5,147", "fatal"),
        ("FLEXlm error: -10,32", "fatal"),
        ("FlexNet Licensing error:-5,147\nFlexNet Licensing error:-4,132", "busy"),
        ("FlexNet Licensing error:-45,1", None),
        ("S11 = (-4,132) at the port; licence checked out", None),
    ],
)
def test_a_denial_is_known_by_its_code(output, kind):
    denial = find_denial(output, [])
    assert (denial and denial.kind) == kind


def test_the_patterns_are_settings():
    own = [Denials.parse({"busy": ["keine Lizenz"], "fatal": []})]
    assert find_denial("Fehler: KEINE LIZENZ frei", own).kind == "busy"
    assert find_denial("FlexNet Licensing error:-5,147", own) is None
    for pattern in ("(", ".*"):
        with pytest.raises(InputError):
            Denials.parse({"busy": [pattern]})


@pytest.mark.parametrize(
    ("moment", "seats"),
    [("2024-01-01 08:00", 2), ("2024-01-01 18:00", 8), ("2024-01-06 12:00", 8),
     ("2024-01-05 23:00", 20), ("2024-01-06 05:59", 20), ("2024-01-05 05:00", 8)],
)  # fmt: skip
def test_a_cap_follows_the_weekday_and_the_hour(moment, seats):
    caps = [
        {"seats": 2, "days": "Mon-Fri", "hours": "8:00-18:00"},
        {"seats": 30, "days": ["fri"], "hours": "22-06"},
        8,
    ]
    assert Source.parse({"seats": 20, "cap": caps}).ceiling(datetime.fromisoformat(moment)) == seats
