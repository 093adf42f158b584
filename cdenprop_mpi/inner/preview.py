"""The orbitals, sizes and costs of a model, found without two-electron integrals or lists of CSFs."""

from collections.abc import Callable
from math import isnan

import numpy as np

from cdenprop_mpi.arrays import Ints
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.inner.build import available_orbitals, with_continuum
from cdenprop_mpi.inner.gaussians import TargetOrbitals
from cdenprop_mpi.inner.projection import Machine, project
from cdenprop_mpi.inner.selection import Chosen, choose_orbitals
from cdenprop_mpi.inner.sizes import sizes_of
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.preview import OrbitalSummary, Preview, TargetSize
from cdenprop_mpi.model.recipe import Model
from cdenprop_mpi.model.roles import ROLE_NAMES, UNUSED
from cdenprop_mpi.model.symmetry import IRREP_NAMES, symmetry_name


def preview_of(
    model: Model, machine: Machine, remarks: Remarks, show: Callable[[list[OrbitalSummary]], None]
) -> Preview:
    """``show`` gets the orbitals as soon as they exist, since they help most when the model is refused."""
    available = available_orbitals(model, remarks)
    try:
        chosen = choose_orbitals(model, available, remarks)
    except InputError:
        show(_summaries(model, available, np.full(len(available.irreps), UNUSED), {}))
        raise
    orbitals = _summaries(model, available, chosen.roles, _electrons(model, chosen))
    show(orbitals)

    all_orbitals = with_continuum(model, chosen.bound, remarks)[0]
    sizes = sizes_of(model, chosen, all_orbitals)
    targets = {}
    for work in sizes.targets[: len(model.states)]:
        multiplicity, irrep = work.symmetry
        name = symmetry_name(model.point_group, irrep, multiplicity)
        targets[name] = TargetSize(states=work.states, csfs=work.csfs)
        if work.states > work.csfs:
            cause = f"it asks for {work.states} of {name}, but the model has {work.csfs}"
            remarks.warn(f"target.states: {cause}, which will be refused; ask for fewer")
    projection = project(model, all_orbitals, sizes, machine)
    for misfit in projection.misfits:
        remarks.warn(f"{misfit}. As it is, the model will be refused")
    return Preview(
        point_group=model.point_group,
        orbitals=orbitals,
        targets=targets,
        initial=sizes.initial,
        blocks=sizes.blocks,
        phases=projection.phases,
        warnings=(*model.caveats, *remarks.caveats),
    )


def _electrons(model: Model, chosen: Chosen) -> dict[int, int]:
    """In each frozen and active orbital, by its column, if the target is one configuration."""
    if chosen.configuration is None:
        return {}
    counts = [2] * model.frozen.size + chosen.configuration.tolist()
    return dict(zip(chosen.columns[: len(counts)].tolist(), counts, strict=True))


def _summaries(
    model: Model, orbitals: TargetOrbitals, roles: Ints, electrons: dict[int, int]
) -> list[OrbitalSummary]:
    return [
        OrbitalSummary(
            number=column + 1,
            irrep=IRREP_NAMES[model.point_group][irrep] if irrep >= 0 else None,
            energy=None if isnan(orbitals.energies[column]) else float(orbitals.energies[column]),
            occupation=None if orbitals.occupations is None else float(orbitals.occupations[column]),
            role=ROLE_NAMES[roles[column]],
            electrons=electrons.get(column),
        )
        for column, irrep in enumerate(orbitals.irreps.tolist())
    ]
