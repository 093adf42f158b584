"""The work and memory of one job: the engine's steps, counted instead of computed."""

from dataclasses import dataclass
from itertools import product
from math import ceil

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import slabs
from cdenprop_mpi.engine.dealing import output_bytes
from cdenprop_mpi.engine.densities import batch_lengths
from cdenprop_mpi.engine.folding import states_at_a_time, suits_the_grid
from cdenprop_mpi.engine.panels import Panels
from cdenprop_mpi.engine.plan import DensityJob, DysonJob, Job, MomentJob
from cdenprop_mpi.model.states import States, target_basis
from cdenprop_mpi.parallel.grid import grid_shape
from cdenprop_mpi.physics.channels import channels_of, common_orbitals
from cdenprop_mpi.studies import slater_work
from cdenprop_mpi.studies.slater_work import SlaterWork


@dataclass
class Work:
    """Flops and steps are of all the job's ranks, and bytes of one."""

    flops: float = 0
    tile_flops: float = 0  # the part of those in the product of panels
    sparse_flops: float = 0
    steps: float = 0
    serial_steps: float = 0  # which one rank of each node takes while the others wait
    read: float = 0
    written: float = 0
    received: float = 0
    from_other_nodes: float = 0  # what enters a node
    units: int = 1
    is_single: bool = False  # the precision of ``tile_flops``
    is_overlapped: bool = False
    private_memory: float = 0
    shared_memory: float = 0


class JobCounter:
    """For one job on ``ranks``, of which ``node_ranks`` share a node. ``room`` is a rank's spare memory."""

    def __init__(self, slater: SlaterWork, ranks: int, node_ranks: int, room: float, slab_bytes: int) -> None:
        self._slater, self._problem = slater, slater.workspace.problem
        self._ranks, self._node_ranks = ranks, min(node_ranks, ranks)
        self._room, self._slab_bytes = room, slab_bytes
        self._work = Work()

    def count(self, job: Job) -> Work:
        self._work = Work(written=output_bytes(job) / self._ranks)
        if isinstance(job, DysonJob):
            self._dyson(job)
        elif isinstance(job, DensityJob):
            self._densities(job)
        elif job.has_few_states:
            self._few_states(job)
        else:
            self._many_states(job)
        return self._work

    def _size(self, states: States) -> int:
        return self._problem.eigenstates[states.basis].basis_size

    def _inner_states(self, states: States) -> int:
        return len(self._problem.eigenstates[states.basis].energies)

    def _sum(self, nbytes: float) -> None:
        """An array is summed over the ranks."""
        self._work.received += nbytes * (self._ranks > 1)
        self._work.from_other_nodes += nbytes * (self._ranks > self._node_ranks)

    def _share(self, nbytes: float) -> None:
        """An array is pooled, once a node. The node's first rank allocates it."""
        self._work.serial_steps += slater_work.STORING_A_NUMBER * nbytes / 8 * (self._ranks > 1)
        self._work.from_other_nodes += nbytes * (1 - self._node_ranks / self._ranks)

    def _trade(self, nbytes: float, partners: int) -> None:
        """A matrix is divided anew, within groups of so many consecutive ranks."""
        own = nbytes / self._ranks
        self._work.received += own * (1 - 1 / partners)
        self._work.from_other_nodes += self._node_ranks * own * max(1 - self._node_ranks / partners, 0)

    def _pool(self, left_bytes: float, right_bytes: float) -> None:
        """The two factors of a product on the grid. A node has consecutive ranks of its rows."""
        rows, columns = grid_shape(self._ranks)
        left, right = left_bytes / self._ranks, right_bytes / self._ranks
        self._work.received += left * (columns - 1) + right * (rows - 1)
        near_columns, near_rows = min(self._node_ranks, columns), ceil(self._node_ranks / columns)
        from_afar = left * (columns - near_columns) + right * (rows - near_rows)
        self._work.from_other_nodes += self._node_ranks * from_afar

    def _read(self, states: States, panel: int, times: float, *, everywhere: bool = False) -> float:
        """Read states, a ``panel`` at a time. Returns the bytes that folding them takes besides."""
        work, size, rows = self._work, self._size(states), len(states) * states.rows_per_state
        if not states.is_group:
            work.read += times * 8 * rows * size / self._ranks
            return 0
        inner, panels = self._inner_states(states), ceil(len(states) / panel)
        panel = ceil(len(states) / panels)
        work.flops += times * 2 * rows * inner * size
        if not everywhere and suits_the_grid(panel, states.rows_per_state, size, self._ranks):
            each = states_at_a_time(states.rows_per_state, size, self._slab_bytes)
            passes = panels * ceil(panel / (self._ranks * each))
            self._pool(times * 8 * rows * inner, times * passes * 8 * inner * size)
            self._trade(times * passes * 8 * inner * size, self._ranks)
            self._trade(times * 8 * rows * size, grid_shape(self._ranks)[1])
            held = 5 * 8 * rows * size / passes / self._ranks
        else:
            passes = panels * ceil(panel / max(self._slab_bytes // (16 * max(size, 1)), 1))
            self._sum(times * 8 * rows * size)
            self._share(times * 8 * rows * inner)
            held = 8 * rows * (2 * size + inner) / passes
        work.read += times * 8 * inner * (rows + passes * size) / self._ranks
        return held

    def _index(self, basis: str) -> float:
        """Sort a list's holes. Returns the bytes of the index."""
        size = self._slater.size(basis)
        self._work.serial_steps += size.index_steps
        return size.index_bytes

    def _continuum(self, bra: str, ket: str, operators: int) -> None:
        """Slater's rules for the blocks of Mu that have continuum functions."""
        slater, targets = self._slater, self._problem.targets
        bras, kets = channels_of(self._problem, bra), channels_of(self._problem, ket)
        for left, right in product(bras, kets):
            have_one_spin = targets[left].multiplicity == targets[right].multiplicity
            if have_one_spin and len(common_orbitals(bras[left], kets[right])[0]):
                self._index(target_basis(right))
                columns = operators * kets[right].states
                self._work.steps += slater.acting(target_basis(left), target_basis(right), columns)
        self._work.steps += slater.mixed_steps(bra, ket, operators)
        if bra != ket:
            self._work.steps += slater.mixed_steps(ket, bra, operators)

    def _mixed_blocks(self, job: MomentJob) -> float:
        """Make and apply all of Mu but L2-L2. Returns the bytes of D and X."""
        few, many, operators = job.few.basis, job.many.basis, len(job.operators)
        self._continuum(many, few, operators)
        elements = sum(self._slater.mixed_elements(*pair, operators) for pair in ((many, few), (few, many)))
        self._work.flops += 2.0 * operators * len(job.few) * job.few.rows_per_state * elements
        return 8 * elements / (2 if few == many else 1)

    def _few_states(self, job: MomentJob) -> None:
        work, slater, few, many = self._work, self._slater, job.few, job.many
        rows, size = len(few) * few.rows_per_state, self._size(many)
        columns = len(job.operators) * rows
        mixed = self._mixed_blocks(job)
        work.steps += slater.acting(many.basis, few.basis, columns) + slater.expanding(many.basis, columns)
        work.serial_steps += slater.expanding(few.basis, rows)
        self._read(few, len(few), 1, everywhere=True)
        self._sum(8.0 * columns * size)
        streamed = len(many) * many.rows_per_state * size
        if many.is_group:  # its coefficients come last
            streamed = self._inner_states(many) * (size + len(many) * many.rows_per_state)
        work.flops += 2.0 * columns * streamed
        work.read += 8.0 * streamed / self._ranks
        vectors = min(8 * columns * max(size, slater.size(many.basis).determinants), self._slab_bytes)
        work.shared_memory = self._index(few.basis) + vectors
        work.private_memory = mixed / self._ranks + 2 * vectors + 8 * min(streamed, tuning.STREAM_BYTES)

    def _many_states(self, job: MomentJob) -> None:
        work, few, many, operators = self._work, job.few, job.many, len(job.operators)
        few_rows, many_rows = (len(side) * side.rows_per_state for side in (few, many))
        size, ket_terms = self._size(many), self._slater.size(few.basis).terms
        pairs = self._slater.csf_pairs(many.basis, few.basis, job.operators[0])
        operator = self._mixed_blocks(job) + 8 * (1 + operators) * pairs.nonzeros
        work.steps += pairs.steps + slater_work.STORING_A_NUMBER * operator / 8
        work.steps += slater_work.APPLYING_TO_A_NUMBER * operators * few_rows * size
        work.serial_steps += slater_work.SCATTERING_A_TERM * ket_terms
        work.sparse_flops += 2.0 * operators * few_rows * pairs.nonzeros
        work.shared_memory = operator + self._index(few.basis)
        self._share(operator)

        panels = Panels(job, size, self._ranks, self._slab_bytes)
        longest = panels.longest(self._room - work.shared_memory / self._node_ranks) or panels.shortest
        outer, inner = (len(list(slabs(side.span, longest))) for side in (few, many))
        fraction = (outer + 1) / (2 * outer) if few == many else 1.0
        work.units = round(operators * outer * inner * fraction)
        work.is_single = job.outputs[0].precision == "single"
        work.is_overlapped = 2 * len(few) * len(many) * size >= tuning.OVERLAP_FLOPS
        work.tile_flops = 2.0 * operators * few_rows * many_rows * size / (2 if few == many else 1)
        work.flops += work.tile_flops

        # Sweeps go to and fro, so the panel at each turn is read once.
        turns = 0 if few == many else operators * outer - 1
        folding = max(
            self._read(few, longest, operators), self._read(many, longest, (work.units - turns) / inner)
        )
        row_bytes = (4 if work.is_single else 8) * size * operators * fraction
        factors = row_bytes * few_rows * inner, row_bytes * many_rows * outer
        self._pool(*(factors if job.few_is_bra else factors[::-1]))
        assembling = 16 * ket_terms + 8 * (1 + operators) * pairs.nonzeros / self._ranks
        applying = 4 * 8 * size * min(tuning.APPLY_STATES, ceil(few_rows / self._ranks))
        shares = 8 * size * (few_rows / outer + many_rows / inner) / self._ranks
        work.private_memory = max(panels.peak(longest) + applying, shares + folding, assembling)

    def _dyson(self, job: DysonJob) -> None:
        work, slater, states = self._work, self._slater, job.states
        size, rows = self._size(states), len(states) * states.rows_per_state
        panel = self._ranks * states_at_a_time(states.rows_per_state, size, self._slab_bytes)
        work.units = ceil(len(states) / panel)
        folding = self._read(states, panel, 1)
        for targets in job.targets:
            work.steps += work.units * slater.ionizing(states.basis, targets.name, len(targets))
            orbitals = len(slater.workspace.ionization(states.basis, targets.name)[1])
            overlaps = slater.size(states.basis).csfs * orbitals * len(targets)
            work.flops += 2.0 * rows * overlaps
            self._share(work.units * 8 * overlaps)
            work.shared_memory = max(work.shared_memory, min(8 * overlaps, 4 * self._slab_bytes))
        vectors = 8 * size * ceil(rows / work.units / self._ranks)
        work.private_memory = max(3 * vectors, folding) + work.shared_memory / self._ranks

    def _densities(self, job: DensityJob) -> None:
        work, slater = self._work, self._slater
        bras, kets = batch_lengths(slater.workspace, job, self._slab_bytes)
        rows, columns = bras * job.bra.rows_per_state, kets * job.ket.rows_per_state
        batch_bytes = 8.0 * rows * columns * self._problem.orbital_count**2
        self._continuum(job.bra.basis, job.ket.basis, 1)
        work.steps += slater.acting(job.bra.basis, job.ket.basis, rows * columns)
        work.shared_memory = self._index(job.ket.basis)
        work.private_memory = 3 * batch_bytes
        for side, count in ((job.bra, rows), (job.ket, columns)):
            work.serial_steps += slater.expanding(side.basis, count)
            work.private_memory += 8 * count * (self._size(side) + slater.size(side.basis).determinants)

        bra_batches, ket_batches = ceil(len(job.bra) / bras), ceil(len(job.ket) / kets)
        work.units = bra_batches * ket_batches
        work.steps *= work.units
        work.serial_steps *= work.units
        self._read(job.bra, bras, ket_batches, everywhere=True)
        self._read(job.ket, kets, bra_batches, everywhere=True)
        self._sum(work.units * batch_bytes)
