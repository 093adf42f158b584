"""A result file in the making: ``NAME.partial/result.h5`` until it is complete."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from math import prod
from pathlib import Path

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import AnyArray, as_slice, slabs
from cdenprop_mpi.errors import InputError, Stopped
from cdenprop_mpi.formats.hdf5.access import open_file
from cdenprop_mpi.formats.hdf5.checkpoint import Checkpoint, Identity, Unit, checksum
from cdenprop_mpi.formats.hdf5.editing import editing
from cdenprop_mpi.formats.hdf5.result import Result
from cdenprop_mpi.formats.hdf5.skeleton import write_record, write_skeleton
from cdenprop_mpi.formats.hdf5.writers import Corner, Writing, create_with_hints, open_writer
from cdenprop_mpi.formats.safe_writing import check_destination, check_space, preallocate, publish, writing
from cdenprop_mpi.model.outputs import Output, Region, Sink, Tile
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.parallel.meter import RankFigures
from cdenprop_mpi.parallel.team import Team

# A run that fails sooner than this leaves no checkpoint to be cleared away: little is lost with it.
WORTH_KEEPING_SECONDS = 10.0


class ResultFile(Sink):
    """The engine's sink. Every method is collective, and all but ``owned`` belong inside that one."""

    def __init__(self, team: Team, path: Path, identity: Identity, *, overwrite: bool, resume: bool) -> None:
        self._team, self._path, self._identity = team, path, identity
        self._overwrite, self._resume = overwrite, resume
        self._checkpoint: Checkpoint | None = None  # on rank 0
        self._units: list[Unit] = []
        self._finished: dict[str, list[Region]] = defaultdict(list)
        self._checksum = 0
        self.is_complete = False

    @contextmanager
    def owned(self, source: str) -> Iterator[None]:
        """Keep other jobs away. With ``resume``, find what was done; ``is_complete`` if that is all."""
        started, keep = time.monotonic(), True
        try:
            with self._team.together():
                self._draft, self._units, self.is_complete = self._team.from_root(lambda: self._take(source))
                keep = False
                yield
        except BaseException as error:
            asked = self._resume or isinstance(error, Stopped | KeyboardInterrupt)
            keep = keep or asked or time.monotonic() - started > WORTH_KEEPING_SECONDS
            raise
        finally:
            if self._checkpoint:
                self._checkpoint.close(keep=keep)

    def _take(self, source: str) -> tuple[Path, list[Unit], bool]:
        check_destination(self._path, overwrite=self._overwrite or self._resume, inputs=[source])
        with writing(self._path):
            self._checkpoint = checkpoint = Checkpoint(self._path, wait=self._resume)
            units = checkpoint.units()
            if self._resume and not units and self._has_this_result():
                return checkpoint.draft, [], True
            check_destination(self._path, overwrite=self._overwrite)  # another job may have just finished
            if units and self._resume:
                checkpoint.restore_skeleton(self._identity)
                return checkpoint.draft, units, False
            if units and not self._overwrite:
                cure = "pass --resume to finish it, or --overwrite to start again"
                raise InputError(
                    f"{self._path}: an interrupted run has left work in {checkpoint.folder}; {cure}"
                )
            checkpoint.clear()
        return checkpoint.draft, [], False

    def _has_this_result(self) -> bool:
        try:
            with Result(self._path) as result:
                found = {"precision": "double"} | result.provenance  # older files do not say
                return all(found.get(name) == value for name, value in self._identity._asdict().items())
        except InputError:
            return False

    @contextmanager
    def filling(self, problem: Problem, outputs: Sequence[Output], how: Writing) -> Iterator[int]:
        """Keep the draft open for ``write``. Gives the number of units that an earlier run has done."""
        team, by_path = self._team, {output.path: output for output in outputs}
        with team.together(), team.meter.phase("write"), writing(self._path):
            if self._units:
                self._take_over(self._intact(self._units, by_path))
            else:
                create_with_hints(team, self._draft, how)
                team.from_root(lambda: self._create(problem, outputs))
            self._writer = open_writer(team, self._draft, how)
        with writing(self._path), closing(self._writer), team.together():
            yield (earlier := len(self._units))
            with team.meter.phase("write"), writing(self._path):
                self._writer.sync()
        new = self._units[earlier:]
        # Open MPI's collective writes report success even when the disk has refused them.
        if how.collective and self._intact(new, by_path) != new:
            cause = "part of it did not arrive; check the disk and your quota"
            raise InputError(f"{self._path}: cannot write it: {cause}")

    def _create(self, problem: Problem, outputs: Sequence[Output]) -> None:
        assert self._checkpoint
        check_space(self._path, sum(output.nbytes for output in outputs))
        with editing(self._draft, "w") as file:
            data = write_skeleton(file, problem, outputs)
        preallocate(self._draft)
        with self._team.meter.phase("checkpoint"):
            self._checkpoint.save_skeleton(self._identity, data)

    def _intact(self, units: list[Unit], outputs: Mapping[str, Output]) -> list[Unit]:
        """Those whose bytes are all in the draft. After a node's crash some may not be."""
        team, sums = self._team, []
        team.sync()
        with team.meter.phase("checkpoint"), open_file(self._draft) as file:
            for unit in units:
                total = 0
                for path, rows, columns in (region for region in unit.regions if region.path in outputs):
                    output, dataset = outputs[path], file[path]
                    row_bytes = 16 * max(len(columns), 1) * prod(output.element_shape)
                    for some in slabs(team.share(rows), tuning.SLAB_BYTES // (8 * row_bytes)):
                        total += checksum(
                            dataset[
                                as_slice(some, output.rows.start), as_slice(columns, output.columns.start)
                            ]
                        )
                sums.append(total)
        totals = map(sum, zip(*team.allgather(sums), strict=True))
        return [unit for unit, total in zip(units, totals, strict=True) if total % 2**64 == unit.checksum]

    def _take_over(self, units: list[Unit]) -> None:
        self._units = units
        if self._checkpoint:
            self._checkpoint.keep_only(units)
        for unit in units:
            for region in unit.regions:
                self._finished[region.path].append(region)

    def finished(self, output: Output) -> Sequence[Region]:
        return self._finished[output.path]

    def write(self, output: Output, tile: AnyArray, rows: range, columns: range) -> None:
        self._store(self._writer.write, output, tile, rows, columns)

    def write_from_root(self, tiles: Sequence[Tile]) -> None:
        for tile in tiles:
            self._store(self._writer.write_alone, tile.output, tile.values, tile.rows, tile.columns)

    def _store(
        self,
        put: Callable[[str, AnyArray, Corner], None],
        output: Output,
        tile: AnyArray,
        rows: range,
        columns: range,
    ) -> None:
        meter = self._team.meter
        with meter.phase("write"), writing(self._path):
            tile = self._as_stored(output, tile)
            put(output.path, tile, (rows.start - output.rows.start, columns.start - output.columns.start))
        with meter.phase("checkpoint"):
            self._checksum += checksum(tile)
        meter.count("bytes_written", tile.nbytes)

    def _as_stored(self, output: Output, tile: AnyArray) -> AnyArray:
        with np.errstate(over="ignore"):
            tile = tile.astype(output.kind, order="C", copy=False)
        if output.precision == "single" and not np.isfinite(tile).all():
            raise InputError(f"{self._path}: {output.path} is too large for single precision; use double")
        return tile

    def commit(self, regions: Sequence[Region]) -> None:
        with self._team.meter.phase("checkpoint"), writing(self._path):
            self._writer.flush()
            total, self._checksum = sum(self._team.allgather(self._checksum)) % 2**64, 0
            self._units.append(Unit(regions, total))
            if self._checkpoint:
                self._checkpoint.record(self._units[-1])

    def finish(self, provenance: Mapping[str, object], figures: RankFigures) -> None:
        """Record how the run went, and give the file its name."""

        def on_root() -> None:
            assert self._checkpoint
            self._checkpoint.lock.require()
            with writing(self._path), editing(self._draft, "r+") as file:
                write_record(file, {**provenance, **self._identity._asdict()}, figures)
            publish(self._draft, self._path, overwrite=self._overwrite)

        self._team.from_root(on_root)
