"""Gaussian cube files: one real orbital on a grid, in atomic units."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.formats.safe_writing import drafting
from cdenprop_mpi.model.basis import Nuclei
from cdenprop_mpi.physics.orbital_values import BasisInSpace


@dataclass(frozen=True)
class Grid:
    """``points`` along each axis, from -``extent`` to ``extent`` bohr."""

    extent: float
    points: int

    @property
    def axis(self) -> Floats:
        """Rounded to the header's six decimals, so that a reader finds the same points."""
        half_step = max(round(self.extent / (self.points - 1), 6), 1e-6)
        return half_step * np.arange(1 - self.points, self.points, 2, dtype=np.float64)

    @property
    def file_size(self) -> int:
        """In bytes, without the header."""
        return self.points**2 * (13 * self.points + -(-self.points // 6))


def write_cube(
    path: Path,
    nuclei: Nuclei,
    space: BasisInSpace,
    coefficients: Floats,
    grid: Grid,
    *,
    title: str,
    overwrite: bool,
) -> None:
    """Write the orbital with ``coefficients`` [nao], one plane of constant x at a time."""
    axis = grid.axis

    def line(count: int, *reals: float) -> str:
        return f"{count:5d}" + "".join(f" {value:11.6f}" for value in reals)

    atoms = zip(nuclei.atomic_numbers, nuclei.charges, nuclei.positions, strict=True)
    header = [
        " ".join(title.split()),
        "OUTER LOOP: X, MIDDLE LOOP: Y, INNER LOOP: Z",
        line(len(nuclei.charges), *[axis[0]] * 3),
        *(line(grid.points, *step) for step in (axis[1] - axis[0]) * np.eye(3)),
        *(line(number, charge, *position) for number, charge, position in atoms),
    ]
    along_z = "".join("%13.5E" * min(6, grid.points - start) + "\n" for start in range(0, grid.points, 6))
    with (
        drafting(path, overwrite=overwrite) as draft,
        draft.open("w", encoding="ascii", errors="replace") as file,
    ):
        file.write("\n".join(header) + "\n")
        for x in axis:
            points = np.stack(np.broadcast_arrays(x, axis[:, None], axis), axis=-1)
            values = space.values(coefficients[None], points)[0]
            values[np.abs(values) < 1e-99] = 0  # a third digit in the exponent would join two columns
            file.writelines(along_z % tuple(row) for row in values.tolist())
