"""The tables of ``prepare --dry-run``."""

from cdenprop_mpi.model.preview import OrbitalSummary, PhaseCost, Preview
from cdenprop_mpi.units import readable_bytes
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
    if preview.initial:
        initial = [(name, size.states, size.csfs) for name, size in preview.initial.items()]
        lines += ["", "Correlated initial states", table(("block", "states", "CSFs"), initial)]
    if preview.blocks:
        blocks = [
            (name, size.continuum, size.l2, size.continuum + size.l2) for name, size in preview.blocks.items()
        ]
        lines += ["", "Blocks", table(("block", "continuum", "L2", "dimension"), blocks)]
    return lines


def cost_lines(preview: Preview, ranks: int, memory: float) -> list[str]:
    """``memory`` is what each of the ``ranks`` may use."""
    costs = preview.phases.values()
    whole = PhaseCost(memory=max(cost.memory for cost in costs), seconds=sum(cost.seconds for cost in costs))
    rows = [
        (name, readable_bytes(cost.memory), _readable_time(cost.seconds))
        for name, cost in (preview.phases | {"all of these": whole}).items()
    ]
    who = "1 rank" if ranks == 1 else f"{ranks} ranks"
    return [
        "",
        f"A projection, for {who} with one core and {readable_bytes(memory)} a rank",
        table(("phase", "memory of a rank", "time"), rows),
        "It leaves out the orbitals, EOM-IP-CCSD and writing.",
    ]


def _readable_time(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s" if seconds >= 1 else "< 1 s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.0f} h"
