"""The folder ``NAME.partial`` of ``prepare``, from which a killed run goes on. It is rank 0's alone.

    input.h5      the draft: the whole input, with room for the states of the blocks that are still to come
    orbitals.npz  the orbitals and the identity of the run. It appears when the draft is on the disk
    finished      the names of the blocks whose states are on the disk, a line each

Once made, the draft's structure never changes. Only numbers are written into it, so no kill can damage it.
"""

import zipfile
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import Floats, as_slice, slabs
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.hdf5.access import Node, open_to_read
from cdenprop_mpi.formats.hdf5.editing import editing
from cdenprop_mpi.formats.hdf5.input import fill_input, read_problem
from cdenprop_mpi.formats.hdf5.mpi_name import LINK_PREFIX
from cdenprop_mpi.formats.lock import FolderLock
from cdenprop_mpi.formats.safe_writing import check_space, preallocate, publish, sync_file
from cdenprop_mpi.formats.striping import Hints, create_striped
from cdenprop_mpi.model.problem import CsfList, Problem
from cdenprop_mpi.model.saved_orbitals import SavedOrbitals
from cdenprop_mpi.version import __version__

_START_AGAIN = "run without --resume and with --overwrite to start again"


def vectors_path(block: str) -> str:
    return f"blocks/{block}/vectors"


class UnfinishedInput:
    """Creating one takes the folder's lock. ``digest`` is that of the model."""

    def __init__(self, output: Path, digest: str, *, wait: bool) -> None:
        self._output = output
        self._identity = {"model_sha256": digest, "program_version": __version__}
        self.folder = Path(f"{output.resolve()}.partial")
        self.draft = self.folder / "input.h5"
        self._orbitals, self._finished = self.folder / "orbitals.npz", self.folder / "finished"
        self._scratch = self.folder / "new"
        self.folder.mkdir(exist_ok=True)
        self._lock = FolderLock(self.folder, output, wait=wait)

    @property
    def has_work(self) -> bool:
        return self._orbitals.exists() and self.draft.exists()

    def output_is_complete(self) -> bool:
        """Whether this very run has ended before."""
        try:
            with open_to_read(self._output) as file:
                root = Node(self._output, file)
                return all(root.text(name) == value for name, value in self._identity.items())
        except InputError:
            return False

    def begin(self, problem: Problem, to_come: Collection[str], orbitals: SavedOrbitals) -> None:
        """Write all but the vectors of the blocks ``to_come``."""
        self._lock.require()
        check_space(self._output, sum(8 * problem.blocks[name].basis_size ** 2 for name in to_come))
        with editing(self.draft, "w") as file:
            fill_input(file, problem, without_block_vectors=True)
            file.attrs.update(self._identity)
            for name, block in problem.blocks.items():
                if name not in to_come:
                    at_a_time = tuning.SLAB_BYTES // (8 * block.basis_size)
                    for some in map(as_slice, slabs(range(len(block.energies)), at_a_time)):
                        file[vectors_path(name)][some] = block.vectors[some]
        preallocate(self.draft)
        sync_file(self.draft)
        with self._scratch.open("wb") as stream:
            np.savez(stream, allow_pickle=False, **vars(orbitals), **self._identity)
        publish(self._scratch, self._orbitals, overwrite=True)

    def orbitals(self) -> SavedOrbitals:
        """Refuses the work of another run."""
        try:
            with np.load(self._orbitals) as saved:
                identity = {name: saved[name].item() for name in self._identity}
                arrays = {field.name: saved.get(field.name) for field in fields(SavedOrbitals)}
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(f"{self._orbitals}: it is damaged; {_START_AGAIN}") from None
        for name, what in (("program_version", "the program's version"), ("model_sha256", "the model")):
            if identity[name] != self._identity[name]:
                cause = f"{what} has changed since the interrupted run"
                raise InputError(f"{self.folder}: {cause}; restore it, or {_START_AGAIN}")
        return SavedOrbitals(**arrays)

    def without_blocks(self) -> Problem:
        """The draft's problem, in memory, because the file is about to change."""
        problem = read_problem(self.draft)
        targets = {
            name: replace(
                states,
                vectors=states.vectors[:],
                csfs=CsfList(**{key: rows[:] for key, rows in vars(states.csfs).items()}),
            )
            for name, states in problem.targets.items()
        }
        return replace(problem, targets=targets, blocks={})

    def finished_blocks(self) -> list[str]:
        with suppress(FileNotFoundError):
            return self._finished.read_text(errors="replace").splitlines()
        return []

    def require_lock(self) -> None:
        self._lock.require()

    def record(self, energies: dict[str, Floats]) -> None:
        """Finish blocks whose vectors are on the disk."""
        self._lock.require()
        with editing(self.draft, "r+") as file:
            for name, values in energies.items():
                file[f"blocks/{name}/energies"][:] = values
        sync_file(self.draft)
        self._scratch.write_text("".join(f"{name}\n" for name in [*self.finished_blocks(), *energies]))
        publish(self._scratch, self._finished, overwrite=True)

    def publish(self, *, overwrite: bool, compress: bool, hints: Hints) -> None:
        """Give the finished draft the output's name."""
        self._lock.require()
        problem = read_problem(self.draft)  # which validates it
        if compress:
            self._scratch.unlink(missing_ok=True)
            create_striped(self._scratch, hints)
            with editing(self._scratch, "w") as file:
                fill_input(file, problem, compress=True)
                file.attrs.update(self._identity)
        del problem
        publish(self._scratch if compress else self.draft, self._output, overwrite=overwrite)
        self.clear()

    def clear(self) -> None:
        """The orbitals go first: without them the other files promise nothing."""
        _remove([self._orbitals, self._finished, self._scratch, self.draft])

    def close(self, *, keep: bool) -> None:
        """Give up the folder, and remove it unless it has work to ``keep``."""
        with suppress(OSError):
            if self._lock.is_held and not (keep and self.has_work):
                self.clear()
                _remove([*self.folder.glob(f"{LINK_PREFIX}*"), *sorted(self.folder.glob("lock.*"))])
                self.folder.rmdir()
        self._lock.release()


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        path.unlink(missing_ok=True)
