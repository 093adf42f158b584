"""The lowest states of one symmetry of a large target, with none missed.

Davidson's method never finds a state to which its first vectors are orthogonal, such as a Delta state if
they are all Sigma. So they are those of a small exact problem, each with a random part that has every
symmetry: a vector cannot converge while it holds some of a lower state that has not been found.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import Floats, Ints
from cdenprop_mpi.inner.davidson import LowestStates, lowest_states
from cdenprop_mpi.parallel.team import Team

# |H c - E c| in hartree. Moments have an error of first order in it, and energies one of second order.
FINE_RESIDUAL, ROUGH_RESIDUAL = 1e-7, 1e-5

_CLOSE = 2e-3  # hartree. States that are closer converge slowly unless they do so together
_RANDOM_PART = 1.0  # of a first vector. It costs few steps, and a small one lets states slip
_LEAST_DENOMINATOR = 0.05  # hartree


class SimpleHamiltonian:
    """Exact among the CSFs of lowest ``diagonal``, for which ``between`` gives it, and diagonal elsewhere."""

    def __init__(self, diagonal: Floats, between: Callable[[Ints], Floats], states: int) -> None:
        self._diagonal = diagonal
        self._leading = np.sort(np.argsort(diagonal)[: max(tuning.LEADING_CSFS, 4 * states)])
        self._energies, self._columns = np.linalg.eigh(between(self._leading))

    def first_vectors(self, count: int) -> Floats:
        """Its lowest states as rows, with random parts that favour low energies."""
        vectors = np.random.default_rng(0).normal(size=(count, len(self._diagonal)))
        for vector in vectors:
            vector[:] = self._divided(vector, self._energies[0] - 1)
            vector *= _RANDOM_PART / np.linalg.norm(vector)
        known = min(count, len(self._energies))
        vectors[:known, self._leading] += self._columns[:, :known].T
        return vectors

    def correction(self, residual: Floats, lowest_energy: float, vector: Floats) -> Floats:
        """The step for a ``vector``. PySCF tells only the lowest energy, so its own is estimated."""
        weights = (vector[self._leading] @ self._columns) ** 2
        excitation = weights @ (self._energies - self._energies[0])
        return self._divided(residual, lowest_energy + excitation)

    def _divided(self, vector: Floats, energy: float) -> Floats:
        """(H - energy)^-1 vector, with positive denominators, so that each step leads downwards."""
        result = vector / np.maximum(self._diagonal - energy, _LEAST_DENOMINATOR)
        amplitudes = vector[self._leading] @ self._columns
        amplitudes /= np.maximum(self._energies - energy, _LEAST_DENOMINATOR)
        result[self._leading] = self._columns @ amplitudes
        return result


def few_states(
    team: Team, times: Callable[[Floats], Floats], simple: SimpleHamiltonian, count: int, spare: int
) -> LowestStates:
    """Collective. The lowest ``count`` states, and at least ``spare`` more whose energies are good to 1e-5.

    ``times`` is the product of the Hamiltonian with one vector. The ranks divide the vectors of each step.
    """

    def own_product(vectors: Floats) -> Floats:
        products = np.zeros_like(vectors)
        for row in team.share(range(len(vectors))):
            products[row] = times(vectors[row])
        return products

    def solve(guesses: Floats, residual: float) -> LowestStates:
        return lowest_states(team, own_product, simple.correction, guesses, residual)

    guesses = simple.first_vectors(count + spare)
    while True:
        rough = solve(guesses, ROUGH_RESIDUAL)
        if not count:
            return rough
        together = int(np.searchsorted(rough.energies, rough.energies[count - 1] + _CLOSE))
        if together < len(guesses) or together + spare > guesses.shape[1]:
            fine = solve(rough.vectors[:together], FINE_RESIDUAL)
            has_found_another = (fine.energies < rough.energies[:together] - ROUGH_RESIDUAL).any()
            rough = replace(
                rough,
                energies=np.concatenate([fine.energies, rough.energies[together:]]),
                vectors=np.vstack([fine.vectors, rough.vectors[together:]]),
                converged=fine.converged + rough.converged[together:],
            )
            if not has_found_another or not all(fine.converged):
                return rough
        # The last level may have more members, or a state has turned up late and pushed out another.
        guesses = np.vstack([rough.vectors, simple.first_vectors(len(guesses) + spare)[-spare:]])
