"""The tables of ``prepare --dry-run``."""

from cdenprop_mpi.model.preview import OrbitalSummary, Preview
from cdenprop_mpi.viewing.text_table import table


def orbital_lines(orbitals: list[OrbitalSummary]) -> list[str]:
    header = ["number", "irrep", "energy/hartree", "occupation", "role", "electrons"]
    rows = [
        [
            orbital.number,
            orbital.irrep or "none",
            "-" if orbital.energy is None else f"{orbital.energy:.5f}",
            "-" if orbital.occupation is None else f"{orbital.occupation:.5f}",
            orbital.role,
            "" if orbital.electrons is None else orbital.electrons,
        ]
        for orbital in orbitals
    ]
    if all(orbital.electrons is None for orbital in orbitals):
        header, rows = header[:-1], [row[:-1] for row in rows]
    return ["", "Orbitals", table(header, rows, 0)]


def size_lines(preview: Preview) -> list[str]:
    targets = [(name, size.states, size.csfs) for name, size in preview.targets.items()]
    lines = ["", f"Target states, in {preview.point_group}", table(("set", "states", "CSFs"), targets)]
    if preview.blocks:
        blocks = [
            (name, size.continuum, size.l2, size.continuum + size.l2) for name, size in preview.blocks.items()
        ]
        lines += ["", "Blocks", table(("block", "continuum", "L2", "dimension"), blocks)]
    return lines
