"""Writing a synthetic workload: rank 0 the small arrays, and every rank its own eigenvectors."""

from contextlib import ExitStack, closing
from pathlib import Path

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import Rows, as_slice, slabs
from cdenprop_mpi.formats.hdf5.editing import editing
from cdenprop_mpi.formats.hdf5.input import fill_input
from cdenprop_mpi.formats.hdf5.writers import create_with_hints, open_writer
from cdenprop_mpi.formats.safe_writing import check_space, drafting, writing
from cdenprop_mpi.listener import Listener
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.parallel.team import Team
from cdenprop_mpi.studies.sizes import TARGET_WORKLOAD
from cdenprop_mpi.studies.synthetic import scattering_workload, target_workload
from cdenprop_mpi.workflows.run import RunOptions, writing_options


def workload(size: int | str, seed: int = 0) -> Problem:
    return target_workload(seed) if size == TARGET_WORKLOAD else scattering_workload(int(size), seed)


def synthesize(
    team: Team, size: int | str, seed: int, path: Path, options: RunOptions, listener: Listener
) -> None:
    """Collective. No rank holds more than a slab of any matrix."""
    how = writing_options(team, options, listener)
    with ExitStack() as stack, team.together(), writing(path):
        draft = team.from_root(lambda: stack.enter_context(drafting(path, overwrite=options.overwrite)))
        create_with_hints(team, draft, how)

        def begin() -> dict[str, Rows]:
            problem = workload(size, seed)
            check_space(path, sum(8 * block.basis_size**2 for block in problem.blocks.values()))
            with editing(draft, "w") as file:
                return fill_input(file, problem, without_block_vectors=True)

        vectors = team.from_root(begin)
        with closing(open_writer(team, draft, how)) as writer, team.together():
            for number, (name, rows) in enumerate(vectors.items()):
                states = range(rows.shape[0])
                for panel in slabs(states, team.size * max(tuning.SLAB_BYTES // (32 * rows.shape[1]), 1)):
                    own = team.share(panel)
                    writer.write(name, rows[as_slice(own)], (own.start, 0))
                    listener.advance((number + panel.stop / len(states)) / len(vectors), name)
            with writing(path):
                writer.sync()
