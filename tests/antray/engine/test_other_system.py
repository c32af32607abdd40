"""What passes between a driver and a worker must load on another operating system."""

import io
import os
import pickle
from dataclasses import replace
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest

import antray
from antray.core import InputError, Proposal
from antray.engine.worker import Job, Reply, Task, Worker
from antray.errors import NodeError
from antray.store.inbox import Inbox


class Abroad(pickle.Unpickler):
    def find_class(self, module, name):
        assert name not in ("PosixPath", "WindowsPath"), "a Path was sent"
        return super().find_class(module, name)


def sent(value):
    return Abroad(io.BytesIO(pickle.dumps(value))).load()


@pytest.mark.slow
def test_no_path_is_sent_either_way(project):
    with project.open() as search:
        job = sent(Job.of(search.study, search.inbox, search.work))
        worker, task = Worker(job), Task(1, "design", Proposal({"a": 1, "b": 1}), {})
        assert sent(worker.run(sent(task))) == Reply() and search.inbox.get(1).response
        project.write("edited = True")
        assert sent(worker.run(task)).changed.name == "model.py"
        worker.close()
    refusal = sent(Reply(refusal=NodeError("no solver", Path("a.yaml"), 3, ("run",)))).refusal
    assert (type(refusal), str(refusal), refusal.key) == (
        NodeError,
        "a.yaml, line 3: no solver",
        ("run",),
    )
    assert str(sent(InputError("plain"))) == "plain"


@pytest.mark.slow
def test_a_node_lays_out_the_model_of_another_system(project, monkeypatch, tmp_path_factory):
    shipping = pytest.importorskip("antray.backends.tune.shipping")
    project.write("assert os.environ['SERVERS'].split(os.pathsep) == ['1@a', '2@b']")
    job = Job.of(antray.load_study(project.study))
    (known,) = job.files.values()
    top = PurePosixPath("/work") if os.name == "nt" else PureWindowsPath("C:/work")
    files = {top / "patch" / "model.py": known, top / "common" / "copy.py": known}
    files |= {} if os.name == "nt" else {PureWindowsPath("D:/tools/solve.py"): known}
    inbox = Inbox(top / "out" / ".inbox", "search")
    job = replace(job, folder=top / "patch", files=files, inbox=inbox, work=top / "out" / "work")
    node = tmp_path_factory.mktemp("node")
    monkeypatch.setattr("tempfile.tempdir", str(node))

    class Remote(shipping.NodeWorker):
        def _fetch(self, path, copy, mode):
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes((project.folder / "model.py").read_bytes())

    worker = Remote(sent(job), "the head")
    servers = {"SERVERS": "1@a:2@b" if os.name == "nt" else "1@a;2@b"}
    reply = worker.simulate(Task(1, "design", Proposal({"a": 1, "b": 1}), servers))
    worker.close()
    assert reply.outcome.error is None
    assert {path.parts[-2:] for path in node.rglob("*.py")} == {
        ("patch", "model.py"),
        ("common", "copy.py"),
    }
