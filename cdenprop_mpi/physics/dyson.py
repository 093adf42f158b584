"""Dyson orbitals: what is left of an (N+1)-electron state when it is projected on a target state."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cdenprop_mpi.arrays import Floats, Ints
from cdenprop_mpi.physics.channels import Channels


@dataclass(frozen=True, eq=False)
class TargetOverlaps:
    """How some target states i overlap the basis functions of a block."""

    states: int
    orbitals: Ints  # the p of D
    with_l2: Floats  # D as [q, (p, i)]
    with_channels: Sequence[tuple[Channels, Floats]]  # each target set j with its <Phi_i|Phi_j> as [i, j]


def dyson_orbitals(overlaps: TargetOverlaps, vectors: Floats, orbital_count: int) -> Floats:
    """d[p, i, k] = <i p|psi_k> = sum_q D[q, p, i] b[q, k] + sum_j <Phi_i|Phi_j> a[p, j, k].

    ``vectors`` [basis, k] holds a and then b.
    """
    b = vectors[len(vectors) - len(overlaps.with_l2) :]
    d = np.zeros((orbital_count, overlaps.states, vectors.shape[1]))
    d[overlaps.orbitals] = (overlaps.with_l2.T @ b).reshape(len(overlaps.orbitals), *d.shape[1:])
    for channels, between_targets in overlaps.with_channels:
        d[channels.orbitals] += between_targets @ channels.grid(vectors)
    return d
