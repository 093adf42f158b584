"""The sign sigma_i by which a target state in a scattering run differs from that in the target's CI file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.errors import InputError, fault
from cdenprop_mpi.formats.ukrmol.fortran.binary import RecordFile, unit_path
from cdenprop_mpi.formats.ukrmol.inputs.scatci_decks import ScatciDeck

_TOLERANCE = 1e-5
_CURE = (
    "run SCATCI with nftg = 26, or copy the fort.2001 of each SCATCI run to the units lunp1targ and run "
    "cdenprop's deck with target_phase_correction = .true."
)


def read_signs(path: Path, weights: Sequence[Floats]) -> Floats:
    """sigma from SCATCI's fort.2001. ``weights[g]`` is c u v as [state, prototype] for each group."""
    file = RecordFile(path, "a copy of SCATCI's fort.2001")
    expected = sum(group.size for group in weights)
    if file.first.length != 8 * expected:
        cause = f"it has {file.first.length // 8} target coefficients, not {expected}"
        raise fault(path, "record 1", f"{cause}: it is from another SCATCI run")
    fields, signs = file.fields(file.first), []
    for index, group in enumerate(weights):
        overlaps = fields.reals(group.size).reshape(group.shape) @ group.T
        if not np.allclose(np.abs(overlaps), np.eye(len(group)), rtol=0, atol=_TOLERANCE):
            cause = "its target states are not those of the target's CI file, even up to sign"
            why = "it is from another symmetry's run, or degenerate states have mixed"
            raise fault(path, f"group {index + 1}", f"{cause}: {why}; run SCATCI with nftg = 26")
        signs.append(np.sign(np.diag(overlaps)))
    return np.concatenate(signs)


def target_signs(
    folder: Path, unit: int | None, weights: Sequence[Floats], deck: ScatciDeck | None
) -> Floats:
    """sigma for all states in group order, or an error where the files show that it is unknown.

    ``unit`` is that of ``lunp1targ``, and None without the phase correction.
    """
    ones = np.ones(sum(map(len, weights)))
    if deck and not deck.contracted and all(group.shape == (1, 1) for group in weights):
        return np.sign([group[0, 0] for group in weights])  # SCATCI put the weight 1 on each prototype
    if unit is not None:
        path = unit_path(folder, unit)
        if path.exists():
            return read_signs(path, weights)
        if deck is None or deck.has_free_signs:
            cure = (
                "copy SCATCI's fort.2001 there, or set target_phase_correction = .false. if it had nftg > 0"
            )
            raise InputError(f"{path}: the phase correction needs this file; {cure}")
    if deck and deck.has_free_signs:
        raise fault(deck.source, "nftg = 0", f"SCATCI chose signs of its own for the target states; {_CURE}")
    # With one CSF a target, any file of signs would fit, so one that is left over shows nothing.
    if deck is None and any(group.shape[1] > 1 for group in weights):
        left_over = unit_path(folder, 2001)
        try:
            signs = read_signs(left_over, weights)
        except InputError:
            return ones  # there is none, or it is another symmetry's
        if (signs < 0).any():
            raise fault(left_over, f"target state {signs.argmin() + 1}", f"SCATCI reversed its sign; {_CURE}")
    return ones
