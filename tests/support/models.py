"""Model files for ``prepare``, written from dictionaries."""

import json

from cdenprop_mpi.formats.model_file.reading import read_model
from cdenprop_mpi.inner.build import build_problem
from cdenprop_mpi.listener import Listener
from cdenprop_mpi.parallel.team import Team

WATER = {
    "molecule": {
        "geometry": "O 0 0 0.117; H 0 0.757 -0.469; H 0 -0.757 -0.469",
        "basis": "6-31g",
        "point_group": "C2v",
    },
    "orbitals": {"frozen": [2, 0, 1, 0], "active": [2, 1, 0, 0], "virtual": [0, 0, 1, 0]},
    "target": {"electrons": 9, "states": {"doublet": [1, 1, 0, 0]}},
    "continuum": {"radius": 10, "max_l": 1, "max_energy": 0.5},
    "scattering": {"model": "cas"},
}


def changed(model, **tables):
    """A copy with other values. None removes a key, or a whole table."""
    return {
        name: {key: value for key, value in (table | tables.get(name, {})).items() if value is not None}
        for name, table in ({name: {} for name in tables} | model).items()
        if tables.get(name, {}) is not None
    }


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value)


def write_model(folder, model):
    lines = [
        line
        for name, table in model.items()
        for line in (f"[{name}]", *(f"{key} = {_toml(value)}" for key, value in table.items()))
    ]
    (path := folder / "model.toml").write_text("\n".join(lines) + "\n")
    return path


class Notes(Listener, list):
    note = list.append


def prepared(folder, model, notes=None):
    """The ``Problem`` of a model."""
    listener = Listener() if notes is None else notes
    return build_problem(Team(), read_model(write_model(folder, model), listener), listener).problem
