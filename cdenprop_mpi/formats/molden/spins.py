"""One set of spatial orbitals and its occupations, however a Molden file shares them between the spins."""

import numpy as np

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.errors import InputError, fault
from cdenprop_mpi.formats.molden.contents import Contents
from cdenprop_mpi.formats.molden.deciding import Reading
from cdenprop_mpi.model.caveats import Remarks

_SAME = 1e-4  # an amplitude: above what convergence leaves between the spins, and below spin polarisation
_SLACK = 0.05  # the natural occupations of a relaxed density stray a little below 0 and above 2


def total_occupations(contents: Contents, reading: Reading, remarks: Remarks) -> Floats | None:
    """Of the alpha orbitals, with the electrons of both spins. Unrestricted orbitals are refused."""
    is_beta = np.array([orbital.is_beta for orbital in contents.orbitals])
    written = np.array([orbital.occupation or 0.0 for orbital in contents.orbitals])
    occupations = written[~is_beta]
    if is_beta.all():
        raise _unrestricted(contents, "it has only beta orbitals")
    if is_beta.any():
        occupations = occupations + _beta_occupations(contents, reading, is_beta, written)
        if occupations.max() > 2 + _SLACK:  # each spin was given the sum
            occupations = occupations / 2
        remarks.inform(f"{contents.source}: its alpha orbitals serve both spins, whose occupations are added")
    elif _counts_pairs(occupations, sum(centre.charge for centre in contents.centres)):
        occupations = 2 * occupations
        remarks.inform(f"{contents.source}: it gives a full orbital the occupation 1, so all are doubled")

    if occupations.min() < -_SLACK or occupations.max() > 2 + _SLACK:
        remarks.inform(f"{contents.source}: its occupations are not between 0 and 2, and are ignored")
        return None
    occupations = occupations.clip(0, 2)
    return occupations if occupations.any() else None


def _beta_occupations(contents: Contents, reading: Reading, is_beta: np.ndarray, written: Floats) -> Floats:
    """The beta density over the alpha orbitals, where it must be diagonal.

    So signs and order do not matter, nor do rotations among equally occupied orbitals.
    """
    alpha, beta = reading.columns[:, ~is_beta], reading.columns[:, is_beta]
    overlaps = alpha.T @ reading.basis.overlap @ beta
    tolerance = _SAME + 10 * reading.error
    if not written.any():  # without a density, each beta orbital must be an alpha one
        partners = np.abs(overlaps).argmax(axis=0)
        signs = np.sign(overlaps[partners, np.arange(len(partners))])
        differences = beta - alpha[:, partners] * signs
        mismatch = _lengths(differences, reading).max()
        occupations = np.zeros(len(overlaps))
    else:
        density = (overlaps * written[is_beta]) @ overlaps.T
        occupations = density.diagonal()
        outside = _lengths(beta - alpha @ overlaps, reading) * written[is_beta]
        mismatch = max(np.abs(density - np.diag(occupations)).max(), outside.max())
        # Each takes a value of the file's own, lest rounding rank equally occupied orbitals.
        values = np.append(written[is_beta], 0.0)
        occupations = values[np.abs(occupations[:, None] - values).argmin(axis=1)]
    if mismatch > tolerance:
        raise _unrestricted(contents, f"its alpha and beta orbitals differ, by {mismatch:.1g}")
    return np.asarray(occupations)


def _lengths(columns: Floats, reading: Reading) -> Floats:
    return np.asarray(np.sqrt(np.abs((columns * (reading.basis.overlap @ columns)).sum(axis=0))))


def _counts_pairs(occupations: Floats, nuclear_charge: int) -> bool:
    """CFOUR and Q-Chem may write only the alpha half of a closed shell. One electron is taken as it is."""
    electrons = occupations.sum()
    nearer_to_neutral = abs(2 * electrons - nuclear_charge) < abs(electrons - nuclear_charge)
    return bool(abs(occupations.max() - 1) < _SLACK and electrons > 1.5 and nearer_to_neutral)


def _unrestricted(contents: Contents, cause: str) -> InputError:
    cure = "write ROHF or CASSCF orbitals, or the natural orbitals of the total density"
    return fault(
        contents.source, "[MO]", f"{cause}: they are unrestricted, but one set must serve both spins; {cure}"
    )
