"""A model in, a ``Problem`` out. The ranks divide the integrals, the target sets and the blocks."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from cdenprop_mpi.inner.adoption import adopt_orbitals
from cdenprop_mpi.inner.basis import SphereBasis
from cdenprop_mpi.inner.continuum import build_continuum
from cdenprop_mpi.inner.gaussians import TargetOrbitals
from cdenprop_mpi.inner.hamiltonian import Hamiltonian, Target, diagonalise
from cdenprop_mpi.inner.initial import initial_blocks
from cdenprop_mpi.inner.orbitals import Orbitals
from cdenprop_mpi.inner.phases import WaveTest
from cdenprop_mpi.inner.repulsion import repulsion_integrals
from cdenprop_mpi.inner.scf import compute_orbitals
from cdenprop_mpi.inner.selection import choose_orbitals
from cdenprop_mpi.inner.spaces import MAX_STATES, Spaces, spaces_of
from cdenprop_mpi.inner.targets import target_sets
from cdenprop_mpi.listener import Listener
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.given_orbitals import GivenOrbitals
from cdenprop_mpi.model.problem import Block, Problem, TargetSet
from cdenprop_mpi.model.recipe import Model, Scattering
from cdenprop_mpi.model.symmetry import symmetry_name
from cdenprop_mpi.model.validation import validated
from cdenprop_mpi.parallel.team import Team


@dataclass(frozen=True)
class Prepared:
    """``waves`` has the test of each l of the continuum in the target's static field."""

    problem: Problem
    waves: list[WaveTest]


def build_problem(team: Team, model: Model, listener: Listener) -> Prepared | None:
    """Collective. Rank 0 gets the result, and the others None."""
    remarks = Remarks(model.source, listener)  # those of rank 0 are kept
    with threadpool_limits(team.threads):
        chosen = team.from_root(lambda: choose_orbitals(model, available_orbitals(model, remarks), remarks))
        spaces = spaces_of(model, chosen.bound, chosen.configuration)
        orbitals, tests = team.from_root(lambda: _orbitals(model, chosen.bound, remarks))
        listener.advance(0.1, f"{len(orbitals.irreps)} orbitals")
        repulsion = repulsion_integrals(team, orbitals, model.frozen.size + model.active.size)
        hamiltonian = Hamiltonian(orbitals, repulsion)
        listener.advance(0.5, "two-electron integrals")

        targets = target_sets(team, model, hamiltonian, spaces, orbitals, repulsion, remarks)
        listener.advance(0.6, "target states")
        initial = initial_blocks(team, model, orbitals, repulsion, remarks) if model.initial else {}
        blocks = (
            _blocks(team, model, model.scattering, hamiltonian, spaces, targets) if model.scattering else {}
        )
        listener.advance(1.0, "inner-region states")
    if team.rank:
        return None
    problem = Problem(
        point_group=model.point_group,
        orbital_irreps=orbitals.irreps,
        operators=orbitals.operators(),
        targets=targets,
        blocks=initial | blocks,
        source=model.source,
        warnings=(*model.caveats, *remarks.caveats),
    )
    problem = problem.with_frame(model.orbitals.frame)
    reach = min((test.reach for test in tests), default=None)
    return Prepared(validated(orbitals.described_in(problem, reach)), tests)


def available_orbitals(model: Model, remarks: Remarks) -> TargetOrbitals:
    """All that the model may choose from."""
    if isinstance(model.orbitals, GivenOrbitals):
        return adopt_orbitals(model.orbitals, model.point_group, remarks)
    # With more, PySCF's threads and those of BLAS wait for each other, and the rounding varies.
    with threadpool_limits(1):
        return compute_orbitals(model, model.orbitals, remarks)


def _orbitals(model: Model, bound: TargetOrbitals, remarks: Remarks) -> tuple[Orbitals, list[WaveTest]]:
    scattering = model.scattering
    if scattering is None:
        return Orbitals(SphereBasis(bound.molecule, [], 0), bound, bound.coefficients, bound.irreps), []
    return build_continuum(model, scattering, bound, remarks)


def _blocks(
    team: Team,
    model: Model,
    scattering: Scattering,
    hamiltonian: Hamiltonian,
    spaces: Spaces,
    sets: dict[str, TargetSet],
) -> dict[str, Block]:
    """All of them on rank 0."""
    targets = {name: Target(states) for name, states in sets.items()}
    symmetries = [
        (multiplicity, irrep) for multiplicity in scattering.multiplicities for irrep in scattering.irreps
    ]
    blocks = {}
    for multiplicity, irrep in symmetries[team.rank :: team.size]:
        name = symmetry_name(model.point_group, irrep, multiplicity)
        l2 = hamiltonian.csfs(spaces.l2, irrep, multiplicity)
        orbitals = {key: hamiltonian.continuum_orbitals(irrep ^ states.irrep) for key, states in sets.items()}
        coupled = [
            key
            for key, states in sets.items()
            if abs(states.multiplicity - multiplicity) == 1 and len(orbitals[key])
        ]
        rows = [
            (k, state, m)
            for k, key in enumerate(coupled)
            for state in range(len(targets[key]))
            for m in orbitals[key]
        ]
        if (size := len(rows) + len(l2)) > MAX_STATES:
            cure = "use fewer target states, or fewer active or virtual orbitals"
            raise model.fault(
                "scattering", f"{name} has {size} basis functions, and the limit is {MAX_STATES}; {cure}"
            )
        if size:
            matrix = hamiltonian.scattering(
                [targets[key] for key in coupled], l2, spaces.attached, irrep, multiplicity
            )
            energies, vectors = diagonalise(matrix)
            continuum = np.array(rows, np.int64).reshape(-1, 3)
            blocks[name] = Block(
                irrep=irrep,
                multiplicity=multiplicity,
                target_sets=coupled,
                continuum=continuum,
                csfs=l2,
                energies=energies,
                vectors=vectors,
            )
    gathered = {name: block for each in team.gather(blocks) for name, block in each.items()}
    return dict(sorted(gathered.items(), key=lambda item: (item[1].multiplicity, item[1].irrep)))
