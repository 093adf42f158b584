"""Cross sections and asymmetries of randomly oriented molecules, from partial-wave dipoles."""

from collections.abc import Mapping, Sequence
from math import isqrt

import numpy as np

from cdenprop_mpi.arrays import Complexes, Floats
from cdenprop_mpi.model.outer_results import BlockScattering, CrossSections
from cdenprop_mpi.physics.angular import sphere_quadrature, spherical_harmonics
from cdenprop_mpi.units import MEGABARN_PER_SQUARE_BOHR, SPEED_OF_LIGHT


def length_form(velocity_dipoles: Complexes, photon_energies: Floats) -> Complexes:
    """<f|r|i> = -<f|d/dr|i> / omega, which holds for exact states. The dipoles are [energy, channel]."""
    return -velocity_dipoles / photon_energies[:, None]


def emission_amplitudes(
    blocks: Sequence[BlockScattering], dipoles: Sequence[Complexes], target_set: str
) -> Complexes:
    """g [energy, target, axis, lm] = (-i)^l exp(i sigma_l) <Psi(-)|x, y or z|initial>, into one target set.

    ``blocks`` and ``dipoles`` [energy, channel] have an entry for each axis. The target states go up to the
    last that has a channel.
    """
    ours = [channel for block in blocks for channel in block.channels if channel.target_set == target_set]
    state_count = 1 + max((channel.state for channel in ours), default=-1)
    max_l = max((channel.l for channel in ours), default=0)
    amplitudes = np.zeros((len(dipoles[0]), state_count, 3, (max_l + 1) ** 2), complex)
    for axis, (block, along_axis) in enumerate(zip(blocks, dipoles, strict=True)):
        for column, (name, state, l, m) in enumerate(block.channels):
            if name == target_set:
                phase = (-1j) ** l * np.exp(1j * block.coulomb_phases[:, column])
                amplitudes[:, state, axis, l * (l + 1) + m] = phase * along_axis[:, column]
    return amplitudes


def averaged(
    blocks: Sequence[BlockScattering],
    dipoles: Sequence[Complexes],
    photon_energies: Floats,
    state_counts: Mapping[str, int],
) -> CrossSections:
    """sigma and beta for each target set, which has so many states. See ``emission_amplitudes``."""
    partial, beta = {}, {}
    for name, count in state_counts.items():
        amplitudes = emission_amplitudes(blocks, dipoles, name)
        without_channels = ((0, 0), (0, count - amplitudes.shape[1]))
        partial[name] = np.pad(cross_sections(amplitudes, photon_energies), without_channels)
        beta[name] = np.pad(asymmetries(amplitudes), without_channels)
    return CrossSections(partial=partial, beta=beta)


def cross_sections(amplitudes: Complexes, photon_energies: Floats) -> Floats:
    """sigma = (4 pi^2 omega / 3c) sum |g|^2 in Mb, as [energy, target], for ``emission_amplitudes`` g."""
    factor = 4 * np.pi**2 / (3 * SPEED_OF_LIGHT) * MEGABARN_PER_SQUARE_BOHR
    return np.asarray(factor * photon_energies[:, None] * _squares(amplitudes))


def asymmetries(amplitudes: Complexes) -> Floats:
    """beta in 1 + beta P_2(cos theta) for linear polarisation, and 0 where nothing is emitted.

    The vector amplitude for emission along n is f = sum g_lm X_lm(n). Averaging over orientations leaves
    beta = 3 integral |n . f|^2 / integral |f|^2 - 1.
    """
    max_l = isqrt(amplitudes.shape[-1]) - 1
    directions, weights = sphere_quadrature(2 * max_l + 2)
    radial = (directions.T[:, None] * spherical_harmonics(max_l, directions)).reshape(-1, len(weights))
    flat = amplitudes.reshape(*amplitudes.shape[:2], len(radial))
    along, total = (flat @ (radial * weights @ radial.T) * flat.conj()).real.sum(axis=2), _squares(amplitudes)
    return np.asarray(np.divide(3 * along - total, total, out=np.zeros_like(total), where=total > 0))


def _squares(amplitudes: Complexes) -> Floats:
    return np.asarray(np.square(np.abs(amplitudes)).sum(axis=(2, 3)))
