"""A search's last surrogate as an MLflow model: plain arrays and JSON, never a pickle."""

from __future__ import annotations

import json
import shutil
import tempfile
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from antray import plugins
from antray.core import Array, InputError, Response, Space, Variable
from antray.store.stored import StoredSearch

ARTIFACT = "surrogate"
#: Where the arrays lie among the run's artifacts.
ARRAYS = f"{ARTIFACT}/data/antray/arrays.npz"


class SurrogateModel:
    """What ``mlflow.pyfunc.load_model`` gives for ``runs:/RUN_ID/surrogate``."""

    def __init__(self, data_path: str) -> None:
        folder = Path(data_path)
        about = json.loads((folder / "about.json").read_text(encoding="utf-8"))
        self._space = Space([Variable(**variable) for variable in about["variables"]])
        self._algorithm = plugins.algorithm_type(about["searcher"])
        self._arrays = dict(np.load(folder / "arrays.npz", allow_pickle=False))

    def predict(self, model_input: Any, params: Any = None) -> dict[str, Array]:
        """Predict for a DataFrame with a column per variable, one design, or a list of designs.

        Gives ``frequency_hz`` and each curve as ``(designs, frequencies)``, S-parameters in dB;
        or, from the SADEA family, each goal's value as ``(designs,)``.
        """
        import pandas as pd

        if isinstance(model_input, Mapping):
            model_input = {name: np.atleast_1d(value) for name, value in model_input.items()}
        table = pd.DataFrame(model_input).rename(columns=lambda c: str(c).removeprefix("variable."))
        if missing := [name for name in self._space.names if name not in table]:
            raise InputError(f"the designs lack the variable '{missing[0]}'. Add that column.")
        chosen = [choice.variable.name for choice in self._space.choices]
        rows = (r | self._space.read({k: r[k] for k in chosen}) for r in table.to_dict("records"))
        points = np.array([self._space.point(row) for row in rows])
        predicted = self._algorithm.predict(self._arrays, points)
        if "frequency_hz" not in predicted:
            return predicted
        frequency_hz = predicted.pop("frequency_hz")
        return {"frequency_hz": frequency_hz, **Response(frequency_hz, predicted).readable()}


def log_surrogate(search: StoredSearch, arrays: Path, client: Any, run_id: str) -> None:
    """Store the model among a run's artifacts, in place of an earlier one."""
    import mlflow.pyfunc

    about = {
        "searcher": search.header["searcher"],
        "variables": [variable.to_json() for variable in search.problem.space.all_variables],
    }
    with tempfile.TemporaryDirectory() as scratch:
        data, model = Path(scratch, "antray"), Path(scratch, "model")
        data.mkdir()
        (data / "about.json").write_text(json.dumps(about), encoding="utf-8")
        shutil.copy(arrays, data / "arrays.npz")
        mlflow.pyfunc.save_model(
            str(model),
            loader_module="antray.tracking.surrogate",
            data_path=str(data),
            pip_requirements=[f"antray>={metadata.version('antray')}"],
        )
        client.log_artifacts(run_id, str(model), ARTIFACT)
