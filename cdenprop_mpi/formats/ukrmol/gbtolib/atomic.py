"""The record of the atomic basis."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from cdenprop_mpi.formats.ukrmol.gbtolib.container import NAME_LENGTH, DataFields, Encoding
from cdenprop_mpi.formats.ukrmol.gbtolib.geometry import Geometry, read_geometry
from cdenprop_mpi.model.basis import HIGHEST_L, AtomicBasis, GaussianShell, SplineShell, primitive_norms


@dataclass(frozen=True, kw_only=True, eq=False)
class AtomicRecord:
    """The geometry and the shells, with every Gaussian in ``basis`` normalised over all space.

    ``packed`` is the record as the file has it. ``norms`` gives, by their place in it, the values that the
    Gaussians' norm fields take without the factor F of the sphere.
    """

    encoding: Encoding
    geometry: Geometry
    basis: AtomicBasis
    packed: bytes
    norms: dict[int, bytes]

    def basis_within(self, radius: float | None) -> AtomicBasis:
        """The functions that orbital coefficients refer to: continuum Gaussians have norm 1 in the sphere."""
        gaussians = tuple(
            _normalised(shell, radius) if shell.continuum else shell for shell in self.basis.gaussians
        )
        return dataclasses.replace(self.basis, gaussians=gaussians)

    def without_sphere(self) -> "AtomicRecord":
        """The record for a file that holds no radius, and therefore no F."""
        packed = bytearray(self.packed)
        for start, norms in self.norms.items():
            packed[start : start + len(norms)] = norms
        return dataclasses.replace(self, packed=bytes(packed))


def read_atomic_record(fields: DataFields) -> AtomicRecord:
    shell_count = fields.count("the number of shells")
    geometry = read_geometry(fields)
    gaussians: list[GaussianShell] = []
    splines: list[SplineShell] = []
    norms: dict[int, bytes] = {}
    item = fields.item
    for number in range(1, shell_count + 1):
        fields.item = f"{item}, shell {number}"
        kind = fields.text(NAME_LENGTH)
        if kind == "BTO shell":
            splines.append(_read_spline(fields))
        elif kind != "CGTO shell":
            raise fields.fault(f"its type is {kind[:40]!r}, not 'CGTO shell' or 'BTO shell'")
        elif splines:
            raise fields.fault("a Gaussian follows the B-splines, which GBTOlib puts last")
        else:
            gaussians.append(_read_gaussian(fields, norms))
    fields.item = item
    fields.finish()
    if len({len(shell.knots) for shell in splines}) > 1:
        raise fields.fault("its B-splines differ in order")
    return AtomicRecord(
        encoding=fields.encoding,
        geometry=geometry,
        basis=AtomicBasis(gaussians=tuple(gaussians), splines=tuple(splines)),
        packed=fields.data.tobytes(),
        norms=norms,
    )


def _normalised(shell: GaussianShell, radius: float | None) -> GaussianShell:
    return dataclasses.replace(shell, coefficients=shell.coefficients / shell.norm(radius))


def _check_function_count(fields: DataFields, l: int) -> None:
    if (count := fields.integer()) != 2 * l + 1:
        raise fields.fault(f"it has l = {l} but {count} functions: the file is damaged")


def _read_gaussian(fields: DataFields, norms: dict[int, bytes]) -> GaussianShell:
    """A shell of norm 1 over all space. Its norm fields, free of F, are added to ``norms``."""
    centre = fields.reals(3)
    l = fields.count("l", 0, HIGHEST_L)
    _check_function_count(fields, l)
    primitives = fields.count("the number of primitives", 1, 1000)
    exponents, contraction = fields.reals(primitives), fields.reals(primitives)
    norms_start = fields.position
    fields.skip(reals=primitives + 1)  # these include F in some files and not in others
    continuum = fields.integer() != 0
    with np.errstate(all="ignore"):
        factors = primitive_norms(l, exponents)
        shell = GaussianShell(
            l=l, centre=centre, exponents=exponents, coefficients=contraction * factors, continuum=continuum
        )
        norm = shell.norm()
    if not 0 < norm < np.inf:
        raise fields.fault("it cannot be normalised: an exponent is not positive, or the coefficients vanish")
    norms[norms_start] = fields.encoding.reals([*factors / norm, 1.0])
    return _normalised(shell, None)


def _read_spline(fields: DataFields) -> SplineShell:
    l = fields.count("l", 0, HIGHEST_L)
    index = fields.count("the index of the B-spline", 1)
    _check_function_count(fields, l)
    norm = fields.real()
    # The continuum flag, the grid's radii and its number of break points: the knots say it all.
    fields.skip(integers=2, reals=3 if fields.encoding.version >= "1.2" else 2)
    order = fields.count("the order of the B-splines", 1)
    spline_count = fields.count("the number of B-splines", index)
    knot_count = fields.count("the number of knots", spline_count + order, spline_count + order)
    fields.skip(reals=1)
    knots = fields.reals(knot_count)
    if (knots[1:] < knots[:-1]).any():
        raise fields.fault("its knots are not in ascending order")
    return SplineShell(l=l, knots=knots[index - 1 : index + order].copy(), coefficient=norm)
