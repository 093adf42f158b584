"""The orbitals and sizes of a model, found without two-electron integrals over them or lists of CSFs."""

from collections.abc import Callable
from math import isnan

import numpy as np

from cdenprop_mpi.arrays import Ints
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.inner.build import available_orbitals
from cdenprop_mpi.inner.continuum import build_continuum
from cdenprop_mpi.inner.gaussians import TargetOrbitals
from cdenprop_mpi.inner.selection import Chosen, choose_orbitals
from cdenprop_mpi.inner.spaces import MAX_STATES
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.preview import BlockSize, OrbitalSummary, Preview, TargetSize
from cdenprop_mpi.model.recipe import Model, Scattering
from cdenprop_mpi.model.roles import ACTIVE, ROLE_NAMES, UNUSED, VIRTUAL
from cdenprop_mpi.model.symmetry import IRREP_NAMES, symmetry_name
from cdenprop_mpi.physics.counting import Tally, count_csfs, side_by_side, tally_of, tally_of_complete_space


def preview_of(model: Model, remarks: Remarks, show: Callable[[list[OrbitalSummary]], None]) -> Preview:
    """``show`` gets the orbitals as soon as they exist, since they help most when the model is refused."""
    available = available_orbitals(model, remarks)
    try:
        chosen = choose_orbitals(model, available, remarks)
    except InputError:
        show(_summaries(model, available, np.full(len(available.irreps), UNUSED), {}))
        raise
    orbitals = _summaries(model, available, chosen.roles, _electrons(model, chosen))
    show(orbitals)

    active = _irreps(chosen, ACTIVE)
    if chosen.configuration is None:
        target = tally_of_complete_space(active, model.active_electrons)
    else:
        target = tally_of(chosen.configuration[None], active)
    targets = {
        symmetry_name(model.point_group, irrep, multiplicity): TargetSize(
            states=count, csfs=count_csfs(target, irrep, multiplicity)
        )
        for (multiplicity, irrep), count in model.states.items()
    }
    blocks = _blocks(model, model.scattering, chosen, target, remarks) if model.scattering else {}
    _warn_of_refusals(targets, blocks, remarks)
    return Preview(
        point_group=model.point_group,
        orbitals=orbitals,
        targets=targets,
        blocks=blocks,
        warnings=(*model.caveats, *remarks.caveats),
    )


def _irreps(chosen: Chosen, role: int) -> Ints:
    return np.asarray(chosen.bound.irreps[chosen.roles[chosen.columns] == role])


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


def _l2_tally(model: Model, scattering: Scattering, chosen: Chosen, target: Tally) -> Tally:
    """Of the configurations that ``spaces_of`` would list."""
    active, virtual = _irreps(chosen, ACTIVE), _irreps(chosen, VIRTUAL)
    tally = side_by_side(target, tally_of_complete_space(virtual, 1))
    if chosen.configuration is None:
        return tally + tally_of_complete_space(active, model.active_electrons + 1)
    configuration, one = chosen.configuration, np.eye(len(active), dtype=np.uint8)
    tally += tally_of((configuration + one)[configuration < 2], active)
    if scattering.model == "sep":
        holes = tally_of((configuration - one)[configuration > 0], active)
        tally += side_by_side(holes, tally_of_complete_space(virtual, 2))
    return tally


def _blocks(
    model: Model, scattering: Scattering, chosen: Chosen, target: Tally, remarks: Remarks
) -> dict[str, BlockSize]:
    orbitals = build_continuum(model, scattering, chosen.bound, remarks)[0]
    in_continuum = np.bincount(orbitals.irreps[len(chosen.columns) :], minlength=8).tolist()
    l2 = _l2_tally(model, scattering, chosen, target)
    blocks = {}
    for multiplicity in scattering.multiplicities:
        for irrep in scattering.irreps:
            products = sum(
                count * in_continuum[irrep ^ target_irrep]
                for (target_multiplicity, target_irrep), count in model.states.items()
                if abs(target_multiplicity - multiplicity) == 1
            )
            size = BlockSize(continuum=products, l2=count_csfs(l2, irrep, multiplicity))
            if size.continuum or size.l2:
                blocks[symmetry_name(model.point_group, irrep, multiplicity)] = size
    return blocks


def _warn_of_refusals(targets: dict[str, TargetSize], blocks: dict[str, BlockSize], remarks: Remarks) -> None:
    for name, size in targets.items():
        if size.states > size.csfs:
            cause = f"it asks for {size.states} of {name}, but the model has {size.csfs}"
            remarks.warn(f"target.states: {cause}, which will be refused; ask for fewer")
    dimensions = [size.csfs for size in targets.values()]
    dimensions += [size.continuum + size.l2 for size in blocks.values()]
    if max(dimensions) > MAX_STATES:
        cause = f"a dimension of {max(dimensions)} is above the limit of {MAX_STATES}, and will be refused"
        remarks.warn(f"orbitals: {cause}; use fewer active or virtual orbitals")
