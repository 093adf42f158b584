"""The command ``prepare``: a model in, an input out."""

from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.hdf5.access import PathLike
from cdenprop_mpi.formats.model_file.reading import read_model
from cdenprop_mpi.listener import Listener
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.identity import model_fingerprint
from cdenprop_mpi.model.preview import Preview
from cdenprop_mpi.parallel.team import Team
from cdenprop_mpi.viewing.preview import cost_lines, orbital_lines, size_lines
from cdenprop_mpi.workflows.run import RunOptions

if TYPE_CHECKING:
    from cdenprop_mpi.inner.build import Prepared


def prepare(
    team: Team,
    source: PathLike | Mapping[str, object],
    output: Path | None,
    *,
    solver: object = None,
    options: RunOptions,
    compress: bool = False,
    listener: Listener,
) -> "Prepared":
    """Collective. ``solver`` is a PySCF object in place of ``[molecule]``; only that of rank 0 counts."""
    _require_pyscf()
    from cdenprop_mpi.inner.build import Prepared, build_problem
    from cdenprop_mpi.inner.progress import Progress
    from cdenprop_mpi.workflows.staged_input import StagedInput

    if options.resume and output is None:
        raise InputError("resume needs an output, beside which the finished work is kept")
    model = team.from_root(lambda: read_model(source, listener, solver))
    listener.start(model.source)
    if output:
        is_all_in_files = solver is None and not isinstance(source, Mapping)
        digest = team.from_root(lambda: model_fingerprint(model, is_all_in_files=is_all_in_files))
        return StagedInput(team, model, output, options, Progress(listener)).build(digest, compress=compress)

    built = build_problem(team, model, listener, options.memory)

    def on_root() -> Prepared:
        assert built
        return built

    return team.from_root(on_root)


def preview(
    team: Team,
    source: PathLike | Mapping[str, object],
    *,
    solver: object = None,
    ranks: int | None = None,
    memory: int | None = None,
    listener: Listener,
) -> Preview:
    """Collective. Rank 0 works, and reports as it goes. Without ``ranks`` the costs are the team's own."""
    _require_pyscf()
    from cdenprop_mpi.inner.preview import preview_of
    from cdenprop_mpi.inner.projection import Machine

    machine = Machine.of(ranks, memory) if ranks else Machine.of(team.size, memory, team.node_sizes[0])

    def work() -> Preview:
        model = read_model(source, listener, solver)
        listener.start(model.source)
        remarks = Remarks(model.source, listener)
        with threadpool_limits(team.threads):
            found = preview_of(
                model, machine, remarks, lambda orbitals: listener.report(orbital_lines(orbitals))
            )
        listener.report(size_lines(found) + cost_lines(found, machine.ranks, machine.memory))
        return found

    return team.from_root(work)


def _require_pyscf() -> None:
    if not find_spec("pyscf"):
        raise InputError("prepare needs PySCF: run 'pip install pyscf' in this environment")
