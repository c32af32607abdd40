"""Searches on the real keeper actor, against the stand-in licence server."""

import json

import pytest
import yaml

import antray
from experiments.cluster.job import licence_server
from experiments.cluster.site import Site, free_port

pytestmark = pytest.mark.slow


@pytest.fixture
def site():
    with Site() as started:
        yield started


def job(site, folder, seats, **source):
    port = free_port()
    site.start_licence_server(seats, port)
    study = site.write_job(folder, [{"server": f"{port}@127.0.0.1", "poll": 0.5, **source}], 0.5, 1)
    keys = yaml.safe_load(study.read_text())
    del keys["simulator"]["resources"]  # this Ray has no node with the resource `solver`
    study.write_text(yaml.safe_dump(keys))
    return study, f"{port}@127.0.0.1"


def test_the_width_follows_the_free_seats(site, tmp_path, ray_here):
    study, server = job(site, tmp_path / "job", 4, leave_free=1)
    colleague, widths, overview = licence_server.checkout(server, "solve", "colleague"), [], []

    class Watch(antray.Observer):
        def update(self, status):
            widths.append((len(status.search.simulated), status.in_flight))
            if len(status.search.simulated) == 6 and not overview:
                overview.append(antray.licences(study))
                colleague.close()

    result = antray.run(study, budget=18, out=tmp_path / "out", observer=Watch())
    assert (result["simulations"], result["failed"]) == (18, 0)
    assert max(width for done, width in widths if done < 6) == 2
    assert max(width for _, width in widths) == 3
    assert overview[0]["sources"][0]["issued"] == 4
    assert overview[0]["holders"][0]["search"].startswith("sleeper")
    assert antray.licences(study)["holders"] == []
    from mlflow import MlflowClient

    run = MlflowClient(f"sqlite:///{tmp_path / 'mlflow.db'}").get_run(antray.sync(tmp_path / "out"))
    assert run.data.metrics["licences/seat_hours"] > 18 * 0.5 / 3600


@pytest.mark.parametrize(
    ("seats", "source", "said"),
    [(2, {"feature": "slove"}, "has no feature 'slove'"), ("expired", {}, "error:-10")],
)
def test_a_wrong_feature_or_an_expired_licence_stops_the_run(
    site, tmp_path, ray_here, seats, source, said
):
    study, _ = job(site, tmp_path / "job", seats, **source)
    with pytest.raises(antray.InputError, match=said):
        antray.run(study, out=tmp_path / "out")
    assert json.loads((tmp_path / "out" / "result.json").read_text())["simulations"] == 0
