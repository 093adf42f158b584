"""The tables ``[continuum]`` and ``[scattering]``."""

from cdenprop_mpi.formats.model_file.counts import read_irreps
from cdenprop_mpi.formats.model_file.table import Table
from cdenprop_mpi.model.recipe import GAUSSIAN_REACH, Scattering, StateCounts

MAX_L = 6  # the potential's tails need multipoles up to 2 l, and PySCF's integrals stop at 12


def read_scattering(root: Table, group: str, states: StateCounts) -> Scattering:
    continuum = root.table("continuum", ("radius", "deletion_threshold", "exponents", "max_l", "max_energy"))
    table = root.table("scattering", ("model", "multiplicities", "irreps"))
    exponents = continuum.rows("exponents", float, 1e-8, 1e8) if "exponents" in continuum else None
    if exponents is not None and not (0 < len(exponents) <= MAX_L + 1 and all(exponents)):
        raise continuum.fault(
            "exponents", f"give a list of exponents for each l from 0, up to l = {MAX_L} at most"
        )
    max_l = continuum.integer(
        "max_l", range(len(exponents or range(MAX_L + 1))), len(exponents) - 1 if exponents else 4
    )

    reachable = sorted({multiplicity + step for multiplicity, _ in states for step in (-1, 1)} - {0})
    multiplicities = table.integers("multiplicities", range(1, 20), reachable[:1])
    if not multiplicities or set(multiplicities) - set(reachable):
        raise table.fault(
            "multiplicities", f"one more electron gives the target states {reachable}; choose from those"
        )
    irreps = read_irreps(table, "irreps", group)
    radius = continuum.real("radius", 1, 300)
    return Scattering(
        radius=radius,
        deletion_threshold=continuum.real("deletion_threshold", 1e-14, 1e-2, 1e-7),
        exponents=exponents and exponents[: max_l + 1],
        max_l=max_l,
        max_energy=continuum.real("max_energy", 1e-3, 100, GAUSSIAN_REACH / radius**2),
        max_energy_is_given="max_energy" in continuum,
        model=table.choice("model", ("se", "sep", "cas")),
        multiplicities=sorted(set(multiplicities)),
        irreps=sorted(set(irreps)),
    )
