"""A UKRmol+ run directory, as its decks describe it, into one ``Problem``."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.text_file import read_text
from cdenprop_mpi.formats.ukrmol.gbtolib import integrals_path, read_integrals
from cdenprop_mpi.formats.ukrmol.inputs.decks import read_tasks
from cdenprop_mpi.formats.ukrmol.run_directory.source import Source
from cdenprop_mpi.model.basis import Boundary
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.physics.orbital_values import boundary_amplitudes

# Of the decks with an &INPUT, only ours set nftsor.
_OUR_DECK = re.compile(r"^[^!\n]*(&deninp\b|\bnftsor\b)", re.I | re.M)


def find_decks(folder: Path) -> list[Path]:
    """The decks that UKRmol-scripts leave in ``inputs``, or else those in the folder itself."""
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder")
    for place, pattern in ((folder / "inputs", "*denprop*.inp"), (folder, "*.inp")):
        if decks := [path for path in sorted(place.glob(pattern)) if _OUR_DECK.search(read_text(path))]:
            return decks
    raise InputError(
        f"{folder}: no deck of cdenprop, cdenprop_all or DENPROP is here or in inputs/; name one with --deck"
    )


def read_run(folder: Path, decks: Sequence[Path], note: Callable[[str], None]) -> tuple[Problem, list[Path]]:
    """All stored states of every symmetry that the decks name, and the files that they come from."""
    source = None
    for deck in decks:
        # The scripts run scattering.cdenprop.singlet.A.inp in singlet.A/, if symmetries have folders.
        own_folder = folder / ".".join(deck.stem.split(".")[-2:])
        place = own_folder if own_folder.is_dir() and own_folder.name != "inputs" else folder
        for task in read_tasks(read_text(deck), str(deck)):
            if task.sides:
                path = integrals_path(place, task.integrals_unit)
                source = source or Source(read_integrals(path, None), note, merge_copies=True)
                if not source.same_file(path, source.integrals.path):
                    raise InputError(f"{deck}: it uses {path}, not {source.integrals.path}; convert it alone")
                source.add(place, task)
    if source is None:
        raise InputError(f"{decks[0]}: it names no states")
    integrals = source.integrals
    if integrals.damping:
        source.warn(
            f"{integrals.path}: its dipoles are damped by exp(-{integrals.damping:g} r), and so are the "
            "moments; for true ones, make the integrals with dipole_damp_factor = 0",
            "all",
        )
    problem = source.problem(str(folder))
    if integrals.radius:
        amplitudes = boundary_amplitudes(integrals.basis, integrals.ao_coefficients, integrals.radius)
        if amplitudes.size:
            problem = problem.with_boundary(Boundary(radius=integrals.radius, amplitudes=amplitudes))
    return problem, source.files
