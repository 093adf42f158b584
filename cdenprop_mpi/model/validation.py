"""The checks that need no more than a problem's small arrays. They run before any kernel does.

Determinants are checked when their list is loaded (``model.occupations``), and vectors as they are read.
"""

import dataclasses
from typing import NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from cdenprop_mpi.arrays import AnyArray, Floats, Ints, Rows
from cdenprop_mpi.errors import fault, suggestion
from cdenprop_mpi.model.extras import EXTRA_AXES
from cdenprop_mpi.model.occupations import as_integers, as_reals, as_words
from cdenprop_mpi.model.problem import Block, CsfList, Eigenstates, Operator, Problem, StateGroup
from cdenprop_mpi.model.symmetry import IRREP_NAMES, point_group_name

MAX_ORBITALS = 2**15  # the Slater kernel keeps a spin-orbital in 16 bits
MAX_BASIS_SIZE = 2**31 - 1  # BLAS counts in 32 bits
MAX_TERMS = 2**39  # the Slater kernel keeps a determinant's number in 40 bits

MAX_MAGNITUDE = 1e50  # of any number, so that no product can overflow

# Single precision leaves a squared norm within 1e-7 of 1; a wrong or partly stored vector does not.
NORM_TOLERANCE = 1e-5

# Relative to an operator's largest element. It admits integrals that were stored in single precision.
OPERATOR_TOLERANCE = 1e-6

_KINDS = {"integers": "iu", "real numbers": "iuf", "numbers": "iufc"}
_States = TypeVar("_States", bound=Eigenstates)


def validated(problem: Problem) -> Problem:
    """The same problem with its small arrays as float64 and int64, or an ``InputError``."""
    return _Validator(problem).run()


def absurdity(value: float) -> str:
    """What is wrong with a number that is not below ``MAX_MAGNITUDE``."""
    return f"a number above {MAX_MAGNITUDE:g}" if np.isfinite(value) else "NaN or infinity"


class _Validator:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.target_electrons: tuple[str, int] | None = None

    def fail(self, item: str, cause: str) -> NoReturn:
        raise fault(self.problem.source, item, cause)

    def run(self) -> Problem:
        problem = self.problem
        group = point_group_name(problem.point_group)
        if group is None:
            self.fail("point_group", f"{problem.point_group!r} is not one of {', '.join(IRREP_NAMES)}")
        self.group = group
        self.irreps = self.integers("orbitals/irrep", problem.orbital_irreps, (None,))
        if not 0 < len(self.irreps) <= MAX_ORBITALS:
            self.fail("orbitals/irrep", f"{len(self.irreps)} orbitals; there must be 1 to {MAX_ORBITALS}")
        self.within("orbitals/irrep", f"irrep of {group}", self.irreps, len(IRREP_NAMES[group]))
        for kind in ("operators", "targets", "blocks", "states"):
            for name in getattr(problem, kind):
                if name in ("", ".") or "/" in name or name.endswith(" ") or not name.isprintable():
                    cause = "it is empty or '.', has a '/', ends in a blank or is not printable"
                    self.fail(kind, f"{name!r} cannot be a name: {cause}")
        if problem.radius is not None and not 0 < problem.radius < MAX_MAGNITUDE:
            self.fail("radius", f"it is {problem.radius}, not a finite length above 0")
        for path in filter(EXTRA_AXES.__contains__, problem.extras):
            for where in np.argwhere(~np.isfinite(problem.extras[path]))[:1]:
                self.fail(path, f"NaN or infinity at {where.tolist()}")
        for path, states in problem.eigenstates.items():
            self.symmetry(path, states)
        if not problem.targets and not problem.blocks:
            self.fail("targets", "there are no target sets and no blocks")
        return dataclasses.replace(
            problem,
            point_group=group,
            orbital_irreps=self.irreps,
            operators={
                name: self.operator(f"operators/{name}", op) for name, op in problem.operators.items()
            },
            targets={name: self.eigenstates(f"targets/{name}", t) for name, t in problem.targets.items()},
            blocks={name: self.block(f"blocks/{name}", block) for name, block in problem.blocks.items()},
            states={name: self.group_of_states(name, states) for name, states in problem.states.items()},
        )

    def form(self, item: str, array: Rows, kind: str, shape: tuple[int | None, ...]) -> None:
        """Check the type and the shape, in which None is any length."""
        if not hasattr(array, "dtype"):
            self.fail(item, f"expected an array, found a {type(array).__name__}")
        if array.dtype.kind not in _KINDS[kind]:
            self.fail(item, f"expected {kind}, found {array.dtype}")

        def fits(found: tuple[int, ...]) -> bool:
            return len(found) == len(shape) and all(n in (None, m) for n, m in zip(shape, found, strict=True))

        if not fits(array.shape):
            wanted = ", ".join("n" if length is None else str(length) for length in shape)
            hint = "; it looks transposed (HDF5 reverses the axes of Fortran and MATLAB arrays)"
            self.fail(
                item, f"shape is {list(array.shape)}, expected [{wanted}]{hint * fits(array.shape[::-1])}"
            )

    def integers(self, item: str, values: ArrayLike, shape: tuple[int | None, ...]) -> Ints:
        array = np.asarray(values)
        self.form(item, array, "real numbers", shape)
        return as_integers(self.problem, item, array)

    def reals(self, item: str, values: ArrayLike, shape: tuple[int | None, ...]) -> Floats:
        array = np.asarray(values)
        self.form(item, array, "real numbers", shape)
        array = as_reals(array)
        for where in np.argwhere(~(np.abs(array) < MAX_MAGNITUDE))[:1]:
            self.fail(item, f"{absurdity(array[tuple(where)])} at {where.tolist()}")
        return array

    def within(self, item: str, what: str, values: AnyArray | int, count: AnyArray | int) -> None:
        numbers, counts = np.broadcast_arrays(np.atleast_1d(values), count)
        for bad in np.flatnonzero((numbers < 0) | (numbers >= counts))[:1]:
            self.fail(item, f"{what} is {numbers[bad]}, outside 0 to {counts[bad] - 1}")

    def operator(self, item: str, operator: Operator) -> Operator:
        self.within(item, f"irrep of {self.group}", operator.irrep, len(IRREP_NAMES[self.group]))
        matrix = self.reals(item, operator.matrix, (len(self.irreps),) * 2)
        if operator.nuclear is not None and not abs(operator.nuclear) < MAX_MAGNITUDE:
            self.fail(item, f"its attribute 'nuclear' is {absurdity(operator.nuclear)}")
        operator = dataclasses.replace(operator, matrix=matrix)
        tolerance = OPERATOR_TOLERANCE * np.abs(matrix).max()
        for p, q in np.argwhere(np.abs(matrix - operator.parity * matrix.T) > tolerance)[:1]:
            elements = f"[{p}, {q}] is {matrix[p, q]:.6g} and [{q}, {p}] is {matrix[q, p]:.6g}"
            self.fail(item, f"neither symmetric nor antisymmetric: {elements}")
        forbidden = self.irreps[:, None] ^ self.irreps != operator.irrep
        for p, q in np.argwhere(forbidden & (np.abs(matrix) > tolerance))[:1]:
            self.fail(item, f"element [{p}, {q}] is {matrix[p, q]:.6g}, which irrep {operator.irrep} forbids")
        return operator

    def symmetry(self, item: str, states: Eigenstates) -> None:
        self.within(item, f"irrep of {self.group}", states.irrep, len(IRREP_NAMES[self.group]))
        if not 1 <= states.multiplicity <= len(self.irreps) + 1:
            self.fail(item, f"multiplicity is {states.multiplicity}; it is 2S + 1, from 1")

    def eigenstates(self, item: str, states: _States) -> _States:
        self.form(f"{item}/csfs/indptr", states.csfs.indptr, "real numbers", (None,))
        if states.csfs.indptr.shape[0] and states.basis_size > MAX_BASIS_SIZE:
            self.fail(item, f"{states.basis_size} basis functions; the limit is {MAX_BASIS_SIZE}")
        self.csfs(f"{item}/csfs", states.csfs, extra_electrons=isinstance(states, Block))
        energies = self.reals(f"{item}/energies", states.energies, (None,))
        self.form(f"{item}/vectors", states.vectors, "real numbers", (len(energies), states.basis_size))
        if len(energies) > states.basis_size:
            self.fail(item, f"{len(energies)} states in a basis of {states.basis_size} functions")
        return dataclasses.replace(states, energies=energies)

    def csfs(self, item: str, csfs: CsfList, extra_electrons: int) -> None:
        self.form(f"{item}/coefficients", csfs.coefficients, "real numbers", (None,))
        terms = csfs.coefficients.shape[0]
        if terms > MAX_TERMS:
            self.fail(item, f"{terms} terms; the limit is {MAX_TERMS}")
        if [*csfs.indptr[:1].tolist(), *csfs.indptr[-1:].tolist()] != [0, terms]:
            self.fail(f"{item}/indptr", f"it must run from 0 to the number of terms, {terms}")
        if not terms:
            return
        for spin in ("alpha", "beta"):
            words = getattr(csfs, spin)
            self.form(f"{item}/{spin}", words, "integers", (terms, None))
            if words.shape[1] > MAX_ORBITALS // 64:
                self.fail(f"{item}/{spin}", f"{words.shape[1]} words; the limit is {MAX_ORBITALS // 64}")
        electrons = electron_count(csfs)
        other, expected = self.target_electrons = self.target_electrons or (item, electrons - extra_electrons)
        if electrons - extra_electrons != expected:
            self.fail(item, f"{electrons} electrons, but by {other} the target has {expected}")

    def block(self, item: str, block: Block) -> Block:
        rows = np.asarray(block.continuum)
        rows = self.integers(f"{item}/continuum", rows if rows.size else rows.reshape(0, 3), (None, 3))
        block = dataclasses.replace(block, continuum=rows, target_sets=tuple(block.target_sets))
        for name in block.target_sets:
            if name not in self.problem.targets:
                cause = f"there is no target set {name!r}; {suggestion(name, self.problem.targets)}"
                self.fail(f"{item}/target_sets", cause)
        if len(set(block.target_sets)) < len(block.target_sets):
            self.fail(f"{item}/target_sets", "a set is listed twice")
        if len(rows):
            self.continuum(f"{item}/continuum", block)
        return self.eigenstates(item, block)

    def continuum(self, item: str, block: Block) -> None:
        targets = [self.problem.targets[name] for name in block.target_sets]
        sets, states, orbitals = block.continuum.T
        self.within(item, "an index into target_sets", sets, len(targets))
        self.within(item, "a target state", states, np.array([len(t.energies) for t in targets])[sets])
        self.within(item, "an orbital", orbitals, len(self.irreps))
        spin_steps = np.array([abs(t.multiplicity - block.multiplicity) for t in targets])
        for row in np.flatnonzero(spin_steps[sets] != 1)[:1]:
            name, multiplicity = block.target_sets[sets[row]], targets[sets[row]].multiplicity
            cause = f"one electron cannot couple {name} (multiplicity {multiplicity}) to {block.multiplicity}"
            self.fail(item, f"row {row}: {cause}")
        irreps = np.array([t.irrep for t in targets])[sets] ^ self.irreps[orbitals]
        for row in np.flatnonzero(irreps != block.irrep)[:1]:
            self.fail(item, f"row {row} has irrep {irreps[row]}, but the block has irrep {block.irrep}")
        order = np.lexsort(block.continuum.T)
        for k in np.flatnonzero((np.diff(block.continuum[order], axis=0) == 0).all(axis=1))[:1]:
            self.fail(item, f"rows {order[k]} and {order[k + 1]} repeat one continuum function")

    def group_of_states(self, name: str, group: StateGroup) -> StateGroup:
        item, blocks = f"states/{name}", self.problem.blocks
        if name in blocks:
            self.fail(item, "a block has the same name")
        if group.block not in blocks:
            self.fail(item, f"there is no block {group.block!r}; {suggestion(group.block, blocks)}")
        energies = self.reals(f"{item}/energies", group.energies, (None,))
        shape = (len(energies), len(blocks[group.block].energies))
        self.form(f"{item}/coefficients", group.coefficients, "numbers", shape)
        channels = group.channels
        if channels is not None:
            channels = self.integers(f"{item}/channels", channels, (len(energies), 4))
        return dataclasses.replace(group, energies=energies, channels=channels)


def electron_count(csfs: CsfList) -> int:
    """The electrons in the first determinant of a list that is not empty."""
    return sum(int(np.bitwise_count(as_words(words[:1])).sum()) for words in (csfs.alpha, csfs.beta))
