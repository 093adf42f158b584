"""The result file of ``photoionize``."""

from collections.abc import Mapping
from pathlib import Path

from cdenprop_mpi.formats.hdf5.editing import editing
from cdenprop_mpi.formats.hdf5.skeleton import write_record, write_skeleton
from cdenprop_mpi.formats.safe_writing import drafting
from cdenprop_mpi.model.identity import fingerprint
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.version import __version__
from cdenprop_mpi.workflows.photoionize import Photoionization


def write_photoionization(
    path: Path,
    problem: Problem,
    found: Photoionization,
    provenance: Mapping[str, object],
    seconds: list[float],
    *,
    overwrite: bool,
) -> None:
    identity = {"program_version": __version__, "input_sha256": fingerprint(problem)}
    with drafting(path, overwrite=overwrite) as draft, editing(draft, "w") as file:
        write_skeleton(file, problem, ())
        group = file.create_group("photoionization")
        group.attrs.update(found.attributes)
        for name, array in found.arrays.items():
            group[name] = array
        write_record(file, {**provenance, **identity}, {"seconds/total": seconds})
