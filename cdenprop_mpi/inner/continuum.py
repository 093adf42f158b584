"""The continuum of a model: its exponents, its orbitals, and the tests of both."""

import numpy as np

from cdenprop_mpi.inner.basis import SphereBasis
from cdenprop_mpi.inner.exponents import FreeParticleTest, free_particle_test, generate_exponents
from cdenprop_mpi.inner.gaussians import TargetOrbitals
from cdenprop_mpi.inner.leaks import Leaks
from cdenprop_mpi.inner.orbitals import Orbitals, add_continuum
from cdenprop_mpi.inner.tails import continuum_shell
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.recipe import Model, Scattering

LEVEL_WARNING = 1e-2  # hartree
MOST_DROPPED = 0.15  # of the continuum orbitals; beyond it cross sections are off by tens of per cent


def build_continuum(
    model: Model, scattering: Scattering, bound: TargetOrbitals, remarks: Remarks
) -> tuple[Orbitals, list[FreeParticleTest]]:
    radius, energy, threshold = scattering.radius, scattering.max_energy, scattering.deletion_threshold
    if np.linalg.norm(bound.molecule.atom_coords(), axis=1).max() >= radius:
        raise model.fault(
            "continuum.radius", f"a nucleus is outside the sphere of {radius:g} bohr; enlarge it"
        )
    ls = range(scattering.max_l + 1)
    exponents = [
        np.array(scattering.exponents[l])
        if scattering.exponents
        else generate_exponents(l, radius, energy, threshold)
        for l in ls
    ]
    tests = [free_particle_test(l, exponents[l], radius, energy, threshold) for l in ls]
    if (worst := max(test.error for test in tests)) > LEVEL_WARNING:
        amount = f"by {worst:.2g}" if np.isfinite(worst) else "altogether"
        cause = f"the continuum misses a free-particle level below {energy:.3g} hartree {amount}"
        cure = "use other exponents or a smaller radius, or trust only lower energies"
        remarks.warn(f"{cause}; {cure}", "continuum")
    shells = [continuum_shell(l, exponent, radius) for l in ls for exponent in exponents[l]]
    basis = SphereBasis(bound.molecule, shells, radius)
    orbitals = add_continuum(basis, bound, threshold, leaks := Leaks(basis, radius))
    if warning := leaks.warning(bound.coefficients):
        if leaks.dropped > MOST_DROPPED * (len(orbitals.irreps) - len(bound.irreps) + leaks.dropped):
            raise model.fault("continuum.radius", warning)
        remarks.warn(warning, "blocks")
    return orbitals, tests
