"""The outer region of a ``Problem``: each block's channels, its amplitudes and its long-range potential."""

from dataclasses import dataclass
from itertools import pairwise, product
from math import isqrt

import numpy as np

from cdenprop_mpi.arrays import Floats, Ints
from cdenprop_mpi.engine.memory_sink import compute_in_memory
from cdenprop_mpi.engine.vectors import VectorReader
from cdenprop_mpi.errors import fault
from cdenprop_mpi.listener import Listener
from cdenprop_mpi.model.basis import BOUNDARY_AMPLITUDES, MAX_ENERGY, Nuclei, boundary_amplitudes_from_extras
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.model.selection import Selection
from cdenprop_mpi.model.states import first_states
from cdenprop_mpi.model.validation import electron_count
from cdenprop_mpi.outer.propagation import Potential, Sector
from cdenprop_mpi.outer.sphere import Sphere
from cdenprop_mpi.parallel.shared import concatenate
from cdenprop_mpi.parallel.team import Team
from cdenprop_mpi.physics.angular import multipole_couplings, partial_waves
from cdenprop_mpi.physics.harmonics import multipole_name, solid_harmonic
from cdenprop_mpi.units import EV_PER_HARTREE

DEFAULT_MATCH_RADIUS = 100.0
MULTIPOLES = [(l, m) for l in (1, 2) for m in range(-l, l + 1)]

_NO_AMPLITUDE = 1e-9  # what rounding may leave in a partial wave that an orbital's symmetry forbids


@dataclass(frozen=True, eq=False)
class BlockRegion:
    """A row of ``channels`` is an index into the block's ``target_sets``, a state of that set, l and m."""

    channels: Ints
    sphere: Sphere
    potential: Potential


class OuterRegion:
    """Creating it and its methods are collective. Beyond ``match_radius`` the potential is -Z / r."""

    def __init__(self, team: Team, problem: Problem, match_radius: float | None, listener: Listener) -> None:
        self.team, self.problem, self.listener = team, problem, listener
        if BOUNDARY_AMPLITUDES not in problem.extras or problem.radius is None:
            item = "radius" if BOUNDARY_AMPLITUDES in problem.extras else BOUNDARY_AMPLITUDES
            cure = "'prepare' and 'convert' write it for a model with a continuum"
            raise fault(problem.source, item, f"it is missing, and the outer region needs it; {cure}")
        self.radius = problem.radius
        self.match_radius = match_radius or max(DEFAULT_MATCH_RADIUS, self.radius)
        if abs(self.match_radius - self.radius) < 1e-6 * self.radius:
            self.match_radius = self.radius
        if not 0 < self.radius <= self.match_radius:
            cause = f"it is {self.radius:g} bohr, so the match radius cannot be {self.match_radius:g}"
            raise fault(problem.source, "radius", cause)
        self._amplitudes = boundary_amplitudes_from_extras(
            problem.extras, problem.source, problem.orbital_count
        )
        self.max_l = isqrt(self._amplitudes.shape[1]) - 1
        self._nuclei = Nuclei.from_extras(problem.extras, problem.source)
        self.charge = self._residual_charge()
        self._moments = self._target_moments() if self.match_radius > self.radius else {}

    def _residual_charge(self) -> float:
        csfs = [target.csfs for target in self.problem.targets.values() if len(target.csfs)]
        charge = float(self._nuclei.charges.sum()) - (electron_count(csfs[0]) if csfs else 0)
        if charge < -1e-9:
            cause = f"the target has the charge {charge:g}; it must be a positive ion or neutral"
            raise fault(self.problem.source, "nuclei/charges", cause)
        return max(charge, 0.0)

    @property
    def lowest_threshold(self) -> float:
        return float(np.concatenate([target.energies for target in self.problem.targets.values()]).min())

    def total_energies(self, electron_energies: Floats) -> Floats:
        """From energies above the lowest target state, with a note if the continuum was not made for them."""
        limit, highest = (
            np.min(self.problem.extras.get(MAX_ENERGY, ()), initial=np.inf),
            electron_energies.max(),
        )
        if highest > limit:
            span = f"up to {limit * EV_PER_HARTREE:.1f} eV, not {highest * EV_PER_HARTREE:.1f} eV"
            self.listener.note(f"{self.problem.source}: its continuum was made for electron energies {span}")
        return self.lowest_threshold + electron_energies

    def _target_moments(self) -> dict[str, Floats]:
        names = [multipole_name(l, m) for l, m in MULTIPOLES]
        if missing := [name for name in names if name not in self.problem.operators]:
            self.listener.note(
                f"{self.problem.source} lacks {' '.join(missing)}: the outer potential goes without"
            )
        selection = Selection(
            operators=[name for name in names if name not in missing],
            targets=first_states(self.problem.channel_states),
            bra=(),
            dyson=(),
        )
        return compute_in_memory(self.team, self.problem, selection)

    def _projection(self, name: str) -> tuple[Ints, Floats]:
        """The channels as rows (set, state, lm), and each continuum function's amplitude in each."""
        continuum = self.problem.blocks[name].continuum
        values = self._amplitudes[continuum[:, 2]]
        functions, waves = np.nonzero(np.abs(values) > _NO_AMPLITUDE)
        keys, channel_of = np.unique(
            np.column_stack([continuum[functions, :2], waves]), axis=0, return_inverse=True
        )
        projection = np.zeros((len(continuum), len(keys)))
        projection[functions, channel_of.ravel()] = values[functions, waves]
        return keys, projection

    def thresholds(self, name: str) -> Floats:
        """The target energy of each of a block's channels."""
        sets, targets = self.problem.blocks[name].target_sets, self.problem.targets
        return np.array([targets[sets[k]].energies[i] for k, i, _ in self._projection(name)[0].tolist()])

    def boundary_density(self, name: str, state: int) -> float:
        """The sum over channels of w^2, for one state of a block."""
        projection = self._projection(name)[1]
        [(_, rows)] = VectorReader(self.team, self.problem).eigenvectors(
            f"blocks/{name}", range(state, state + 1)
        )
        return float(np.square(rows[:, : len(projection)] @ projection).sum())

    def of_block(self, name: str) -> BlockRegion:
        block, path = self.problem.blocks[name], f"blocks/{name}"
        if len(block.energies) < block.basis_size:
            cause = (
                f"it has {len(block.energies)} of its {block.basis_size} states, and the R-matrix needs all"
            )
            raise fault(self.problem.source, f"{path}/vectors", cause)
        keys, projection = self._projection(name)
        if not len(keys):
            raise fault(
                self.problem.source, path, "none of its functions reaches the sphere: it has no channels"
            )
        stream = VectorReader(self.team, self.problem).eigenvectors(
            path, self.team.share(range(block.basis_size))
        )
        pieces = [vectors[:, : block.continuum_size] @ projection for _, vectors in stream]
        amplitudes = concatenate(self.team, [projection[:0], *pieces])
        l, m = (each[keys[:, 2]] for each in partial_waves(self.max_l))
        return BlockRegion(
            np.column_stack([keys[:, :2], l, m]),
            Sphere(block.energies, np.ascontiguousarray(amplitudes.T)),
            Potential(self.charge, l, self.thresholds(name), self._multipoles(name, keys)),
        )

    def _multipoles(self, name: str, keys: Ints) -> Floats:
        """V_L = sum over M of <X_c|S_LM / r^L|X_c'> (<Phi_i|S_LM|Phi_j> - delta_ij sum of Z_A S_LM(R_A))."""
        sets, states, waves = keys.T
        names = list(enumerate(self.problem.blocks[name].target_sets))
        multipoles = np.zeros((2, len(keys), len(keys)))
        for l, m in MULTIPOLES:
            if (operator := multipole_name(l, m)) not in self.problem.operators:
                continue
            nuclear = self._nuclei.charges @ solid_harmonic(l, m, self._nuclei.positions)
            moments = -nuclear * ((sets[:, None] == sets) & (states[:, None] == states))
            for (a, bra), (b, ket) in product(names, repeat=2):
                if (found := self._moments.get(f"target_moments/{operator}/{bra}/{ket}")) is not None:
                    part = found[np.ix_(states[sets == a], states[sets == b])]
                    moments[np.ix_(sets == a, sets == b)] += part
                    if a != b:
                        moments[np.ix_(sets == b, sets == a)] += part.T
            multipoles[l - 1] += (
                moments * multipole_couplings(self.max_l, 2)[l * (l + 1) + m][np.ix_(waves, waves)]
            )
        return multipoles

    def sectors(self, potential: Potential, start: float, stop: float, highest_energy: float) -> list[Sector]:
        """The ranks divide them, and each gets all."""
        edges = list(pairwise(potential.sector_edges(start, stop, highest_energy)))
        own = [Sector.between(potential, *edges[k]) for k in self.team.share(range(len(edges)))]
        return [sector for some in self.team.allgather(own) for sector in some]
