"""The figures of a scaling study, from its result files."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import numpy as np

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.csv_file import write_csv
from cdenprop_mpi.formats.hdf5.access import INPUT_FORMAT, RESULT_FORMAT, Node, open_to_read, reading
from cdenprop_mpi.formats.hdf5.result import Result
from cdenprop_mpi.parallel.meter import Count, Phase

PHASES: tuple[str, ...] = get_args(Phase)
COUNTS: tuple[str, ...] = get_args(Count)


@dataclass(frozen=True)
class Record:
    """What a result file says of its run. The arrays are over the ranks."""

    path: Path
    input: str
    version: str
    ranks: int
    nodes: int
    threads: int
    states: int  # of the largest block, or target set if there is none
    computed: dict[str, tuple[range, range]]
    seconds: dict[str, Floats]
    counts: dict[str, Floats]
    peak_memory: Floats

    @property
    def cores(self) -> int:
        return self.ranks * self.threads

    @property
    def time(self) -> float:
        """Of the slowest rank."""
        return float(np.sum(list(self.seconds.values()), axis=0).max())

    @property
    def working_time(self) -> Floats:
        """Without the phases in which a fast rank waits for a slow one."""
        phases = [each for name, each in self.seconds.items() if name not in ("wait", "communicate")]
        return np.asarray(np.sum(phases, axis=0))


def imbalance(by_rank: Floats) -> float:
    """The busiest rank over the mean."""
    return float(by_rank.max() / by_rank.mean()) if by_rank.any() else 1.0


@dataclass(frozen=True)
class Report:
    """Runs by ascending cores. The first is the base of speed-up and efficiency."""

    records: Sequence[Record]

    @property
    def is_strong(self) -> bool:
        """Whether all runs computed the same thing."""
        base = self.records[0]
        return all((each.states, each.computed) == (base.states, base.computed) for each in self.records)

    @property
    def title(self) -> str:
        return f"{'Strong' if self.is_strong else 'Weak'} scaling"

    def speed_up(self, record: Record) -> float:
        """In a weak study it is scaled by the counted flops, as n cannot follow the ranks exactly."""
        base = self.records[0]
        own, first = (float(each.counts["flops"].sum()) for each in (record, base))
        return base.time / record.time * (own / first if first and not self.is_strong else 1)

    def efficiency(self, record: Record) -> float:
        return self.speed_up(record) * self.records[0].cores / record.cores

    def row(self, record: Record) -> dict[str, str | float]:
        return {
            "file": str(record.path),
            "input": record.input,
            "version": record.version,
            "ranks": record.ranks,
            "nodes": record.nodes,
            "threads": record.threads,
            "states": record.states,
            "seconds": record.time,
            "speed_up": self.speed_up(record),
            "efficiency": self.efficiency(record),
            "imbalance_time": imbalance(record.working_time),
            **{f"imbalance_{name}": imbalance(values) for name, values in record.counts.items()},
            **{f"seconds_{name}": float(values.mean()) for name, values in record.seconds.items()},
            **{name: int(values.sum()) for name, values in record.counts.items()},
            "peak_memory": int(record.peak_memory.max()),
        }

    def write_csv(self, path: Path) -> None:
        rows = [self.row(record) for record in self.records]
        write_csv(path, rows[0], (row.values() for row in rows))


def read_report(paths: Iterable[Path]) -> Report:
    """``paths`` are result files, or folders of them."""
    files = [file for path in paths for file in (_results_in(path) if path.is_dir() else [path])]
    records = map(read_record, {file.resolve(): file for file in files}.values())
    return Report(sorted(records, key=lambda record: (record.cores, record.ranks)))


def _results_in(folder: Path) -> list[Path]:
    def is_input(path: Path) -> bool:
        with open_to_read(path) as file:
            return Node(path, file).format() == INPUT_FORMAT

    if found := [path for path in sorted(folder.glob("*.h5")) if not is_input(path)]:
        return found
    raise InputError(f"{folder}: it holds no result files (*.h5)")


def read_record(path: Path) -> Record:
    with open_to_read(path) as file, reading(path, "result"):
        root = Node(path, file)
        root.require_format(RESULT_FORMAT)
        ranks, nodes, threads = (root.integer(name) for name in ("ranks", "nodes", "threads"))
        if min(ranks, nodes, threads) < 1:
            raise root.fault("the attributes 'ranks', 'nodes' and 'threads' must be above 0")

        def by_rank(name: str) -> Floats:
            node = root[f"run/{name}"]
            values = node.array().astype(float)
            if values.shape != (ranks,) or not (np.isfinite(values) & (values >= 0)).all():
                raise node.fault(f"expected {ranks} finite values, none below 0")
            return values

        seconds = {name: by_rank(f"seconds/{name}") for name in PHASES}
        if not np.any(list(seconds.values())):
            raise root["run/seconds"].fault("the run took no time")
        levels = root.members("energies") or root.members("target_energies")
        with Result(path) as result:
            computed = {name: result.states(name) for name in result.paths()}
        return Record(
            path=path,
            input=root.text("input"),
            version=root.text("program_version"),
            ranks=ranks,
            nodes=nodes,
            threads=threads,
            states=max((node.dataset().size for node in levels.values()), default=0),
            computed=computed,
            seconds=seconds,
            counts={name: by_rank(f"counts/{name}") for name in COUNTS},
            peak_memory=by_rank("peak_memory"),
        )
