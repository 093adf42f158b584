"""The error of taking the target's functions to be zero outside the sphere, measured by quadrature there."""

import numpy as np

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.inner.basis import SphereBasis
from cdenprop_mpi.physics.angular import sphere_quadrature

DENSITY_WARNING = 1e-5

# Near 1, spurious states appear far below the ground state. A much stricter limit spoils the continuum.
MOST_NEGLECTED = 0.2

_DEPTH = 12.0  # bohr


class Leaks:
    def __init__(self, basis: SphereBasis, radius: float) -> None:
        (directions, angular), (steps, radial) = sphere_quadrature(23), np.polynomial.legendre.leggauss(32)
        radii = radius + _DEPTH * (steps + 1) / 2
        points = (radii[:, None, None] * directions).reshape(-1, 3)
        values = basis.combined.eval_gto("GTOval", points) @ basis.to_pyscf
        # What the overlap matrix has too much: the outer part of each pair with a target function
        self._neglected = values.T * np.outer(_DEPTH / 2 * radial * radii**2, angular).ravel() @ values
        self._neglected[basis.outer, basis.outer] = 0
        self.dropped = 0

    def trustworthy(self, orbitals: Floats) -> Floats:
        """Eigenvectors of the continuum's overlap, as columns, without those that magnify the leak too much.

        Deleting the offending combination itself would take smooth functions with it.
        """
        while orbitals.size:
            errors, combinations = np.linalg.eigh(orbitals.T @ self._neglected @ orbitals)
            worst = np.abs(errors).argmax()
            if abs(errors[worst]) <= MOST_NEGLECTED:
                break
            orbitals = np.delete(orbitals, np.abs(combinations[:, worst]).argmax(), axis=1)
            self.dropped += 1
        return orbitals

    def warning(self, bound: Floats) -> str | None:
        """About the ``bound`` orbitals, which are columns over the target's functions."""
        densities = np.einsum("up,uv,vp->p", bound, self._neglected[: len(bound), : len(bound)], bound)
        if densities.max(initial=0) <= DENSITY_WARNING and not self.dropped:
            return None
        cause = (
            f"{densities.max():.1e} of the density of orbital {densities.argmax()} leaks out of the sphere"
        )
        loss = f", which has cost {self.dropped} continuum orbitals" * bool(self.dropped)
        return f"{cause}{loss}; enlarge continuum.radius, or use a less diffuse basis or fewer orbitals"
