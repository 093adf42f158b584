"""The nuclei and the symmetry generators, with which both basis records begin."""

from dataclasses import dataclass
from math import prod

import numpy as np

from cdenprop_mpi.formats.ukrmol.gbtolib.container import DataFields
from cdenprop_mpi.model.basis import Nuclei
from cdenprop_mpi.physics.harmonics import reflection_parities

Operation = frozenset[str]  # the axes that it negates

# A group is known by how many axes each of its operations negates.
_POINT_GROUPS = {
    (0,): "C1",
    (0, 1): "Cs",
    (0, 2): "C2",
    (0, 3): "Ci",
    (0, 1, 1, 2): "C2v",
    (0, 1, 2, 3): "C2h",
    (0, 2, 2, 2): "D2",
    (0, 1, 1, 1, 2, 2, 2, 3): "D2h",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Geometry:
    """Bit j of an irrep is set if its functions change sign under ``generators[j]``.

    ``packed`` is the geometry as the file has it, to be copied into the files that we write.
    """

    point_group: str
    generators: tuple[Operation, ...]
    nuclei: Nuclei
    packed: bytes

    def multipole_irrep(self, l: int, m: int) -> int:
        parities = dict(zip("XYZ", reflection_parities(l, m), strict=True))
        signs = [prod(parities[axis] for axis in generator) for generator in self.generators]
        return sum(1 << bit for bit, sign in enumerate(signs) if sign < 0)


def read_geometry(fields: DataFields) -> Geometry:
    start = fields.position
    generator_count = fields.count("the number of symmetry generators", 0, 3)
    spellings = [fields.text(3).upper() for _ in range(3)][:generator_count]
    centres = [
        (fields.reals(4), fields.integer(), fields.text(2))
        for _ in range(fields.count("the number of centres"))
    ]
    symmetry_in_use = fields.integer() != 0
    has_cores = fields.encoding.version >= "1.2"
    core_electrons = np.array([_core_electrons(fields) if has_cores else 0 for _ in centres], np.int64)

    point_group, generators = _point_group(fields, spellings if symmetry_in_use else [])
    places = np.array([place for place, _, _ in centres]).reshape(-1, 4)  # x, y, z, charge
    # Scandium has the scattering centre's name, but not its charge.
    real = np.array([name.lower() != "sc" or place[3] != 0 for place, _, name in centres], bool)
    nuclei = Nuclei(
        charges=(places[:, 3] - core_electrons)[real],
        positions=places[real, :3],
        core_electrons=core_electrons[real],
    )
    packed = fields.data[start : fields.position].tobytes()
    return Geometry(point_group=point_group, generators=generators, nuclei=nuclei, packed=packed)


def _core_electrons(fields: DataFields) -> int:
    """The electrons that one centre's core potential replaces. The potential itself is skipped."""
    has_local, *has_projectors = (fields.integers(3) == 1).tolist()
    _identifier, core_electrons, *projector_counts, local_terms = fields.integers(5).tolist()
    if has_local:
        fields.skip(integers=local_terms, reals=2 * local_terms)
    for present, count in zip(has_projectors, projector_counts, strict=True):
        if present:
            terms = 3 * count * int(fields.integers(count).max(initial=0))
            fields.skip(integers=terms, reals=2 * terms)
    if not 0 <= core_electrons < 200:
        raise fields.fault(f"a core potential has {core_electrons} electrons: the file is damaged")
    return int(core_electrons)


def _point_group(fields: DataFields, spellings: list[str]) -> tuple[str, tuple[Operation, ...]]:
    """The group of generators such as ``XZ`` and ``YZ``, and the generators that number its irreps."""
    generators = tuple(frozenset(spelling) for spelling in spellings)
    operations: list[Operation] = [frozenset()]
    for generator in generators:
        operations += [generator ^ operation for operation in operations]
    operations.sort(key=len)
    if len(set(operations)) < len(operations) or not set("".join(spellings)) <= set("XYZ"):
        raise fields.fault(f"{spellings} are not independent symmetry generators: the file is damaged")
    point_group = _POINT_GROUPS[tuple(map(len, operations))]
    if point_group == "C2h":  # numbered by the reflection and the rotation, whichever two the file lists
        generators = operations[1], operations[2]
    return point_group, generators
