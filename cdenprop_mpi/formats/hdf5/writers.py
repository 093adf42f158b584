"""The two ways for ranks to fill the datasets of a result file."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import AnyArray, as_slice, slabs
from cdenprop_mpi.formats.hdf5.access import open_file
from cdenprop_mpi.formats.hdf5.editing import Editor
from cdenprop_mpi.formats.hdf5.mpi_name import mpi_name
from cdenprop_mpi.formats.striping import create_striped, under_both_names
from cdenprop_mpi.formats.write_back import WriteBack
from cdenprop_mpi.parallel.team import Team

if TYPE_CHECKING:
    from mpi4py.MPI import Info

Corner = tuple[int, int]


@dataclass(frozen=True)
class Writing:
    """Whether all ranks write, and the hints. If only one does, those about striping still count."""

    collective: bool
    hints: Mapping[str, str]


@contextmanager
def _info(hints: Mapping[str, str]) -> Iterator["Info"]:
    from mpi4py import MPI

    info = MPI.Info.Create(under_both_names(hints))
    try:
        yield info
    finally:
        info.Free()


@contextmanager
def _through_mpi_io() -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:  # mpi4py's exception is a RuntimeError
        raise OSError(
            f"MPI-IO failed ({' '.join(str(error).split())}). On a file system without locks, use "
            "--writer single, or set OMPI_MCA_fs_ufs_lock_algorithm=1 (Open MPI) or "
            "--hint romio_ds_write=disable (MPICH)"
        ) from None


def create_with_hints(team: Team, path: Path, how: Writing) -> None:
    """Collective. Create an empty file if there are hints: striping takes effect only then."""
    if not how.hints or team.from_root(lambda: create_striped(path, how.hints)):
        return
    if team.comm and how.collective:
        from mpi4py import MPI

        with mpi_name(team, path) as name, _info(how.hints) as info, _through_mpi_io():
            MPI.File.Open(team.comm, name, MPI.MODE_CREATE | MPI.MODE_WRONLY, info).Close()


def open_writer(team: Team, path: Path, how: Writing) -> "CollectiveWriter | SingleWriter":
    """Collective. The file's datasets must all have their places already."""
    return CollectiveWriter(team, path, how.hints) if how.collective else SingleWriter(team, path)


def has_parallel_hdf5() -> bool:
    return bool(h5py.get_config().mpi)


def _slabs(tile: AnyArray, corner: Corner) -> Iterator[tuple[AnyArray, Corner]]:
    if tile.size:
        for rows in slabs(range(len(tile)), tuning.SLAB_BYTES // tile[0].nbytes):
            for columns in slabs(range(tile.shape[1]), tuning.SLAB_BYTES // tile[0, 0].nbytes):
                slab = np.ascontiguousarray(tile[as_slice(rows), as_slice(columns)])
                yield slab, (corner[0] + rows.start, corner[1] + columns.start)


def _put(dataset: h5py.Dataset, slab: AnyArray | None, corner: Corner, transfer: object = None) -> None:
    """h5py's own indexing skips an empty selection, which would leave a collective write waiting."""
    where = dataset.id.get_space()
    if slab is None:
        slab = np.empty(1, dataset.dtype)
        memory = h5py.h5s.create_simple(slab.shape)
        memory.select_none()
        where.select_none()
    else:
        memory = h5py.h5s.create_simple(slab.shape)
        where.select_hyperslab(corner + (0,) * (slab.ndim - 2), slab.shape)
    dataset.id.write(memory, where, slab, dxpl=transfer)


class CollectiveWriter:
    """All ranks write through MPI-IO."""

    def __init__(self, team: Team, path: Path, hints: Mapping[str, str]) -> None:
        self._team = team
        with ExitStack() as stack:
            name = stack.enter_context(mpi_name(team, path))
            self._write_back = stack.enter_context(closing(WriteBack(path)))
            team.sync()
            with _info(hints) as info, _through_mpi_io():
                self._file = open_file(name, "r+", driver="mpio", comm=team.comm, info=info)
            self._while_open = stack.pop_all()
        self._transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
        self._transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)

    def write(self, path: str, tile: AnyArray, corner: Corner) -> None:
        own = _slabs(tile, corner)
        dataset = self._file[path]
        while True:
            slab, at = next(own, (None, corner))
            sizes = self._team.allgather(0 if slab is None else slab.nbytes)
            if not any(sizes):
                return
            with _through_mpi_io():
                _put(dataset, slab, at, self._transfer)
            if self._team.leaders:  # one rank does it for its node
                self._write_back.note(sum(sizes))

    def write_alone(self, path: str, tile: AnyArray, corner: Corner) -> None:
        """Rank 0 writes a small tile, and the others take no part."""
        with _through_mpi_io():
            _put(self._file[path], tile, corner)

    def flush(self) -> None:
        """MPI-IO has already handed every write to the operating system."""

    def sync(self) -> None:
        """Collective. Put all on the disk. MPI-IO chooses which ranks really write, so each one syncs."""
        self._team.sync()
        self._write_back.finish()

    def close(self) -> None:
        with self._while_open:
            self._file.close()


class SingleWriter:
    """Rank 0 writes for all, and holds one slab of another rank's at a time."""

    def __init__(self, team: Team, path: Path) -> None:
        self._team = team
        self._editor = Editor(path, "r+") if team.rank == 0 else None
        self._write_back = WriteBack(path) if team.rank == 0 else None

    def write(self, path: str, tile: AnyArray, corner: Corner) -> None:
        team = self._team
        team.sync()
        if self._editor is None or self._write_back is None:
            self._send(tile, corner)
            return
        dataset = self._editor.file[path]
        for slab, at in self._receive(tile, corner):
            _put(dataset, slab, at)
            self._write_back.note(slab.nbytes)

    def write_alone(self, path: str, tile: AnyArray, corner: Corner) -> None:
        """Rank 0 writes a small tile, and the others take no part."""
        assert self._editor
        _put(self._editor.file[path], tile, corner)

    def _send(self, tile: AnyArray, corner: Corner) -> None:
        assert self._team.comm
        for slab, at in _slabs(tile, corner):
            self._team.comm.ssend((slab.shape, at), 0)
            self._team.comm.Send(slab, 0)
        self._team.comm.send(None, 0)

    def _receive(self, tile: AnyArray, corner: Corner) -> Iterator[tuple[AnyArray, Corner]]:
        yield from _slabs(tile, corner)
        if comm := self._team.comm:
            for rank in range(1, comm.size):
                while header := comm.recv(source=rank):
                    slab = np.empty(header[0], tile.dtype)
                    comm.Recv(slab, rank)
                    yield slab, header[1]

    def flush(self) -> None:
        if self._editor:
            self._editor.flush()

    def sync(self) -> None:
        """Put all on the disk."""
        self.flush()
        if self._write_back:
            self._write_back.finish()

    def close(self) -> None:
        if self._write_back:
            self._write_back.close()
        if self._editor:
            self._editor.close()
