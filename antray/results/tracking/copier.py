"""Bringing one search's runs in MLflow up to date with its journal, from any earlier state."""

from __future__ import annotations

import hashlib
import json
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from mlflow.entities import Metric, Param, RunTag
from mlflow.exceptions import MlflowException

from antray.results.findings import method_label
from antray.results.tracking import entries
from antray.results.tracking.artifacts import SEARCH_TAG, artifact_folder, local_folder
from antray.results.tracking.store import connect, database_file
from antray.results.tracking.surrogate import ARRAYS, log_surrogate
from antray.store.export import curves_csv
from antray.store.published import BEST, USER_FILES, present
from antray.store.stored import SURROGATE_FILE, Entry, StoredSearch

DESIGN_TAG, PARENT_TAG = "antray.design", "mlflow.parentRunId"
_STEPS_TAG, _SURROGATE_TAG = "antray.steps", "antray.surrogate"
_FOLDER_TAG, _WARNINGS_TAG, _ERROR_TAG = "antray.folder", "antray.warnings", "antray.error"
# Marks an experiment as one of runs; the UI's other kinds are for traces of language models.
_EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development"}
_TABLE = "surrogates.json"
_BATCH = 20  # designs between looks at whether to go on
_TABLE_SECONDS = 120.0


class Copier:
    """Holds what it has learned of MLflow's state. After any error, make a new one.

    A child run is finished last, and the parent's step count is raised last, so whatever a crash
    cut short is found and completed; logging the same values again changes nothing. Files that
    are missing are written again, and so are scores that are no longer the search's.
    """

    def __init__(self, search: StoredSearch, uri: str, children: bool) -> None:
        self._search, self._uri, self._children = search, uri, children
        self._client = connect(uri, search.name)
        self._experiment = self._find_experiment()
        self._parent = parent = self._find_parent()
        self.run_id: str = parent.info.run_id
        self._tags: dict[str, str] = dict(parent.data.tags)
        self._retag(parent, {_FOLDER_TAG: str(search.folder)})
        self._existing = self._find_children() if children else {}
        self._metrics = entries.search_metrics(search)
        self._table_written = time.monotonic()
        self._runs_seen = 0
        self.copied = 0

    def step(self) -> bool:
        """Copy the next few designs; False if there were none."""
        search = self._search
        if self._runs_seen != len(search.runs) and search.runs:
            self._runs_seen = len(search.runs)
            limits = {f"antray.{name}": search.runs[-1][name] for name in ("budget", "workers")}
            self._log(self.run_id, parameters=entries.search_parameters(search), tags=limits)
            self._client.update_run(self.run_id, status="RUNNING")
        batch = search.simulated[self.copied : self.copied + _BATCH]
        logged, metrics = int(self._tags.get(_STEPS_TAG, 0)), []
        for step, entry in enumerate(batch, self.copied + 1):
            if self._children:
                self._copy_design(entry)
            values = next(self._metrics)
            if step > logged:
                metrics += _metrics(values, entry, step)
            elif step == logged:
                self._correct(self._parent, values, step)
        self.copied += len(batch)
        if metrics:
            self._client.log_batch(self.run_id, metrics)
            stage = batch[-1].ticket.proposal.stage
            self._log(self.run_id, tags={_STEPS_TAG: self.copied, "antray.stage": stage})
            if time.monotonic() - self._table_written > _TABLE_SECONDS:
                self._write_table()
        return bool(batch)

    def close(self) -> None:
        """Add the search's files and its last surrogate, and end the parent run if it has ended."""
        search, folder = self._search, self._search.folder
        self._write_table()
        if verdict := entries.verdict_metrics(search):
            self._correct(self._client.get_run(self.run_id), verdict, len(search.simulated))
        self._client.log_dict(self.run_id, search.header["study"], "study.json")
        for name in USER_FILES:
            if (file := present(folder / name)).is_file():
                self._client.log_artifact(self.run_id, str(file))
        for file in filter(Path.is_file, folder.glob(f"{BEST}/[!.]*")):
            self._client.log_artifact(self.run_id, str(file), BEST)
        self._copy_surrogate(folder / SURROGATE_FILE)
        if reason := search.stop_reason:
            self._log(self.run_id, tags={"antray.stop_reason": reason})
            status = {"interrupted": "KILLED", "failures": "FAILED", "error": "FAILED"}
            self._client.set_terminated(self.run_id, status.get(reason, "FINISHED"))

    def _find_experiment(self) -> str:
        name = self._search.name
        if (found := self._client.get_experiment_by_name(name)) is None:
            file = database_file(self._uri)
            location = file and artifact_folder(file).as_uri()
            try:
                return str(self._client.create_experiment(name, location, _EXPERIMENT_TAGS))
            except MlflowException:  # another search of this study may just have made it
                if (found := self._client.get_experiment_by_name(name)) is None:
                    raise
        if found.lifecycle_stage == "deleted":
            self._client.restore_experiment(found.experiment_id)
        return str(found.experiment_id)

    def _find_parent(self) -> Any:
        header = self._search.header
        for run in self._runs(SEARCH_TAG, header["id"]):
            return run
        name = f"{method_label(self._search)}, seed {header['seed']}"
        tags = {SEARCH_TAG: header["id"], _FOLDER_TAG: str(self._search.folder)}
        return self._client.create_run(self._experiment, int(1000 * header["time"]), tags, name)

    def _find_children(self) -> dict[int, Any]:
        """Each design's run."""
        found: dict[int, Any] = {}
        for run in self._runs(PARENT_TAG, self.run_id):
            if (number := int(run.data.tags.get(DESIGN_TAG, 0))) in found:
                self._client.delete_run(run.info.run_id)  # a request that timed out, yet arrived
            elif number:
                found[number] = run
        return found

    def _runs(self, tag: str, value: str) -> list[Any]:
        runs: list[Any] = []
        query, token = f"tags.`{tag}` = '{value}'", None
        while True:
            page = self._client.search_runs([self._experiment], query, page_token=token)
            runs += page
            if not (token := page.token):
                return sorted(runs, key=lambda run: run.info.status == "RUNNING")

    def _copy_design(self, entry: Entry) -> None:
        number, result = entry.ticket.number, entry.evaluation
        doubts = {_ERROR_TAG: result.error or "", _WARNINGS_TAG: "\n".join(result.warnings)}
        if (run := self._existing.pop(number, None)) is None:
            tags = {
                PARENT_TAG: self.run_id,
                DESIGN_TAG: str(number),
                "antray.stage": result.proposal.stage,
                "antray.fidelity": result.fidelity,
                **{name: _text(text) for name, text in doubts.items() if text},
            }
            started, name = int(1000 * entry.ticket.time), f"design {number}"
            run = self._client.create_run(self._experiment, started, tags, name)
        run_id, values = run.info.run_id, entries.design_metrics(self._search, entry)
        self._retag(run, doubts)
        if complete := run.info.status != "RUNNING":
            self._correct(run, values, 0)
        else:
            variables = {f"variable/{name}": value for name, value in result.design.items()}
            self._log(run_id, _metrics(values, entry, 0), variables)
        folder = local_folder(run.info.artifact_uri)
        if not complete or (folder and not any(folder.glob("*"))):
            outcome = self._search.outcome(entry)
            if outcome.response:
                self._add_text(run, "curves.csv", curves_csv(outcome.response))
            if outcome.log:
                self._add_text(run, "solver.log", outcome.log)
        if run.info.status != (status := "FAILED" if result.failed else "FINISHED"):
            self._client.set_terminated(run_id, status, int(1000 * entry.outcome.finished))

    def _add_text(self, run: Any, name: str, text: str) -> None:
        """Store an artifact. MLflow's own call takes a quarter of a design's time to find where."""
        if folder := local_folder(run.info.artifact_uri):
            folder.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
        else:
            self._client.log_text(run.info.run_id, text, name)

    def _retag(self, run: Any, tags: Mapping[str, str]) -> None:
        """Give a run these tags where it has others. An empty text removes one."""
        for name, text in tags.items():
            if run.data.tags.get(name, "") == _text(text):
                continue
            if text:
                self._log(run.info.run_id, tags={name: text})
            else:
                self._client.delete_tag(run.info.run_id, name)

    def _correct(self, run: Any, values: Mapping[str, float], step: int) -> None:
        """Overrule a run's last metrics where they differ: MLflow shows the later of two."""
        logged, now = run.data.metrics, int(1000 * time.time())
        withdrawn = {name: 0.0 for name in logged if name in ("goals_met", "best/goals_met")}
        wanted = withdrawn | {entries.key(name): float(value) for name, value in values.items()}
        if changed := [
            Metric(name, value, now, step)
            for name, value in wanted.items()
            if name not in logged or np.nan_to_num(value) != np.nan_to_num(logged[name])
        ]:
            self._log(run.info.run_id, changed)

    def _write_table(self) -> None:
        self._table_written = time.monotonic()
        table = entries.surrogate_table(self._search)
        if table["data"]:
            self._client.log_text(self.run_id, json.dumps(table), _TABLE)
            listing = [{"path": _TABLE, "type": "table"}]
            self._log(self.run_id, tags={"mlflow.loggedArtifacts": listing})

    def _copy_surrogate(self, file: Path) -> None:
        if not file.is_file():
            return
        digest = _digest(file)
        folder = local_folder(self._parent.info.artifact_uri)
        lost = folder and not ((folder / ARRAYS).is_file() and _digest(folder / ARRAYS) == digest)
        if lost or self._tags.get(_SURROGATE_TAG) != digest:
            log_surrogate(self._search, file, self._client, self.run_id)
            self._log(self.run_id, tags={_SURROGATE_TAG: digest})

    def _log(
        self,
        run_id: str,
        metrics: list[Metric] | None = None,
        parameters: Mapping[str, Any] | None = None,
        tags: Mapping[str, Any] | None = None,
    ) -> None:
        named = [Param(entries.key(k), _text(v)) for k, v in (parameters or {}).items()]
        tagged = [RunTag(name, _text(value)) for name, value in (tags or {}).items()]
        self._client.log_batch(run_id, metrics or [], named, tagged)


def _metrics(values: Mapping[str, float], entry: Entry, step: int) -> list[Metric]:
    moment = int(1000 * entry.outcome.finished)
    return [Metric(entries.key(name), float(v), moment, step) for name, v in values.items()]


def _digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()


def _text(value: Any) -> str:
    return (value if isinstance(value, str) else json.dumps(value))[:5000]
