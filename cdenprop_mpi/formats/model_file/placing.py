"""From the user's atoms to the molecule that is computed: centred, turned and exactly symmetric.

docs/reference/geometry-and-basis.md gives the rules.
"""

from dataclasses import dataclass, replace

import numpy as np
from pyscf.data.elements import COMMON_ISOTOPE_MASSES

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.formats.model_file.geometry import HEAVY_HYDROGEN, GivenAtoms
from cdenprop_mpi.formats.model_file.table import Table
from cdenprop_mpi.model.basis import Frame
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.symmetry import IRREP_NAMES
from cdenprop_mpi.physics.point_groups import Placement, largest_subgroup, orientations, place
from cdenprop_mpi.units import BOHR_PER_ANGSTROM

# How far an atom may move for the sake of symmetry
_OPTIMISER_NOISE = 2e-4 * BOHR_PER_ANGSTROM  # whatever the number of digits
_MOST_ROUNDING = 2e-3 * BOHR_PER_ANGSTROM  # more may be meant, however few the digits
_MOST_DISTORTION = 1e-2 * BOHR_PER_ANGSTROM  # with a warning, for a group that the model names


@dataclass(frozen=True, eq=False)
class Placed:
    """``positions`` [n, 3] are in bohr, and ``frame`` leads to them from the user's."""

    point_group: str
    positions: Floats
    frame: Frame


def place_atoms(molecule: Table, atoms: GivenAtoms, remarks: Remarks) -> Placed:
    """In the table's ``point_group``, or else in the largest that they have about their centre of mass."""
    nuclei = _Nuclei.of(atoms)
    centre = nuclei.centre_of_mass
    if "point_group" in molecule:
        group = molecule.choice("point_group", list(IRREP_NAMES))
        placement = nuclei.place(group, centre, nuclei.rounding)
        if placement is None:
            placement, centre = _force_group(molecule, group, nuclei, remarks)
    else:
        placement = _choose_group(nuclei, remarks)

    positions = atoms.positions - centre
    if placement.is_turned or not orientations(placement.point_group, nuclei.charges, positions):
        positions = placement.positions
        _describe(placement, atoms.isotopes, remarks)
    return Placed(placement.point_group, positions, Frame(rotation=placement.rotation, shift=-centre))


@dataclass(frozen=True, eq=False)
class _Nuclei:
    """``ordinary_centre`` is the centre of mass with H for D and T, about which the symmetry is highest."""

    charges: Floats
    positions: Floats
    centre_of_mass: Floats
    ordinary_centre: Floats
    rounding: float  # the displacement that the printed digits explain

    @staticmethod
    def of(atoms: GivenAtoms) -> "_Nuclei":
        ordinary = np.take(COMMON_ISOTOPE_MASSES, atoms.atomic_numbers)
        masses = [HEAVY_HYDROGEN.get(name, mass) for name, mass in zip(atoms.isotopes, ordinary, strict=True)]
        return _Nuclei(
            charges=atoms.atomic_numbers.astype(np.float64),
            positions=atoms.positions,
            centre_of_mass=np.average(atoms.positions, axis=0, weights=masses),
            ordinary_centre=np.average(atoms.positions, axis=0, weights=ordinary),
            rounding=min(max(2 * atoms.last_digit, _OPTIMISER_NOISE), _MOST_ROUNDING),
        )

    def place(self, group: str, centre: Floats, tolerance: float) -> Placement | None:
        return place(group, self.charges, self.positions - centre, tolerance)

    def largest(self, centre: Floats, tolerance: float) -> Placement:
        return largest_subgroup(self.charges, self.positions - centre, tolerance)


def _choose_group(nuclei: _Nuclei, remarks: Remarks) -> Placement:
    placement = nuclei.largest(nuclei.centre_of_mass, nuclei.rounding)
    irreps = IRREP_NAMES[placement.point_group]
    remarks.inform(f"the point group is {placement.point_group}, with the irreps {' '.join(irreps)}")
    higher = nuclei.largest(nuclei.ordinary_centre, _MOST_DISTORTION)
    if len(IRREP_NAMES[higher.point_group]) > len(irreps):
        if higher.displacement > nuclei.rounding:
            how = f"if its atoms moved by up to {_length(higher.displacement)}"
        else:
            how = "about another point than its centre of mass"
        remarks.inform(f"the molecule would have {higher.point_group} {how}; for that, set point_group")
    return placement


def _force_group(molecule: Table, group: str, nuclei: _Nuclei, remarks: Remarks) -> tuple[Placement, Floats]:
    """For a group that isotopes or a small distortion break. Also gives the centre, in the user's axes."""
    centre = nuclei.ordinary_centre
    placement = nuclei.place(group, centre, nuclei.rounding) or nuclei.place(group, centre, _MOST_DISTORTION)
    if placement is None:
        found = nuclei.largest(centre, nuclei.rounding).point_group
        cause = f"in no orientation does the geometry have {group}, within {_length(_MOST_DISTORTION)}"
        raise molecule.fault("point_group", f"{cause}; correct the geometry, or choose {found}")
    if placement.displacement > nuclei.rounding:
        remarks.warn(
            f"atoms were moved by up to {_length(placement.displacement)} to give the molecule {group}, "
            "which is too far to pass for rounding; give a symmetric geometry with more digits, or remove "
            "point_group to keep the distortion"
        )

    # The centre follows the centre of mass along those axes that no operation reverses.
    is_free = np.array(orientations(group, nuclei.charges, placement.positions)[0]) == 0
    offset = placement.rotation @ (nuclei.centre_of_mass - centre)
    if offset[~is_free].any():
        distance = _length(float(np.linalg.norm(offset[~is_free])))
        remarks.inform(f"the origin is {distance} from the centre of mass, about which there is no {group}")
    offset[~is_free] = 0
    return replace(placement, positions=placement.positions - offset), centre + offset @ placement.rotation


def _describe(placement: Placement, isotopes: list[str], remarks: Remarks) -> None:
    done = "turned and symmetrised" if placement.is_turned else "symmetrised"
    remarks.inform(
        f"the molecule was {done} to {placement.point_group}, with a largest displacement of "
        f"{_length(placement.displacement)}. In angstrom it is now"
    )
    for isotope, position in zip(isotopes, placement.positions / BOHR_PER_ANGSTROM, strict=True):
        x, y, z = position.round(6) + 0.0  # no minus before a zero
        remarks.inform(f"  {isotope:2} {x:11.6f} {y:11.6f} {z:11.6f}")


def _length(bohr: float) -> str:
    return f"{bohr / BOHR_PER_ANGSTROM:.2g} angstrom"
