"""The mesh of `uwb-remesh` jumps with the design, where that of `uwb` only stretches."""

import importlib
import json

import numpy as np

import antray


class Drawing:
    """Takes the place of the kit's model, and keeps what the mesh is asked to be."""

    def __getattr__(self, name):
        return lambda *shapes, **keys: None

    def mesh(self, **keys):
        self.asked = keys


def mesh_of(study, design):
    drawing = Drawing()
    model = importlib.import_module(study.simulator.files()[0].stem)
    model.build(drawing, design, study.simulator.settings.options)
    return drawing.asked


def test_only_the_remeshing_study_changes_its_cells_and_both_share_one_mesh(monkeypatch):
    smooth, jumping = map(antray.load_study, ("uwb", "uwb-remesh"))
    monkeypatch.syspath_prepend(smooth.path.parent)
    assert smooth.goals == jumping.goals
    stored = json.loads(jumping.path.with_suffix(".design.json").read_text())
    assert mesh_of(smooth, stored) == mesh_of(jumping, stored)
    points = smooth.space.sample(50, np.random.default_rng(0))
    meshes = [
        {str(mesh_of(study, study.space.design(point))["counts"]) for point in points}
        for study in (smooth, jumping)
    ]
    assert len(meshes[0]) == 1 and len(meshes[1]) > 45
