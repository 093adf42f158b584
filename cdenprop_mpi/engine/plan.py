"""From a selection to the jobs that compute it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import get_args

from cdenprop_mpi import tuning
from cdenprop_mpi.errors import InputError, fault, suggestion
from cdenprop_mpi.model.outputs import Output, Precision
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.model.selection import Selection
from cdenprop_mpi.model.states import States, inner_states, parse_states, target_basis, target_states
from cdenprop_mpi.physics.channels import channels_of


@dataclass(frozen=True)
class MomentJob:
    """The moments of several operators between two ranges of states; one output for each operator."""

    bra: States
    ket: States
    operators: tuple[str, ...]
    outputs: tuple[Output, ...]

    @property
    def sides(self) -> tuple[States, ...]:
        return self.bra, self.ket

    @property
    def has_few_states(self) -> bool:
        return len(self.few) <= tuning.FEW_STATES

    @property
    def few_is_bra(self) -> bool:
        return len(self.bra) <= len(self.ket)

    @property
    def few(self) -> States:
        """The side with fewer states, to which Mu is applied."""
        return self.bra if self.few_is_bra else self.ket

    @property
    def many(self) -> States:
        """The other side."""
        return self.ket if self.few_is_bra else self.bra

    def __str__(self) -> str:
        return f"{' '.join(self.operators)} between {self.bra.name} and {self.ket.name}"


@dataclass(frozen=True)
class DysonJob:
    """The Dyson orbitals of a range of states; two outputs, orbitals and norms, for each range of targets."""

    states: States
    targets: tuple[States, ...]
    outputs: tuple[Output, ...]

    @property
    def sides(self) -> tuple[States, ...]:
        return self.states, *self.targets

    @property
    def orbital_outputs(self) -> tuple[Output, ...]:
        return self.outputs[0::2]

    @property
    def norm_outputs(self) -> tuple[Output, ...]:
        return self.outputs[1::2]

    def __str__(self) -> str:
        return f"Dyson orbitals of {self.states.name}"


@dataclass(frozen=True)
class DensityJob:
    """The transition density matrix of each pair of states; one output."""

    bra: States
    ket: States
    outputs: tuple[Output, ...]

    @property
    def sides(self) -> tuple[States, ...]:
        return self.bra, self.ket

    def __str__(self) -> str:
        return f"densities between {self.bra.name} and {self.ket.name}"


Job = MomentJob | DysonJob | DensityJob


def plan_jobs(problem: Problem, selection: Selection, precision: Precision = "double") -> list[Job]:
    """The jobs of a run, in order. A selection that names what the problem lacks is an ``InputError``.

    ``precision`` is that of the moments between blocks and state groups. All else is small, and double.
    """
    if precision not in get_args(Precision):
        raise InputError(f"precision: {precision!r} is neither 'double' nor 'single'")
    inner, targets = inner_states(problem), target_states(problem)

    def chosen(item: str, known: dict[str, States], default: Sequence[States]) -> list[States]:
        texts = getattr(selection, item)
        if texts is None:
            return [states for states in default if len(states)]
        found = list(
            dict.fromkeys(parse_states(text, known, problem.source, item) for text in _listed(texts))
        )
        if len({states.name for states in found}) < len(found):
            raise fault(problem.source, item, "it gives two ranges for one name; give one that covers both")
        return [states for states in found if len(states)]

    operators = list(
        dict.fromkeys(_listed(problem.operators if selection.operators is None else selection.operators))
    )
    for name in operators:
        if name not in problem.operators:
            raise fault(
                problem.source, "operators", f"there is no '{name}'; {suggestion(name, problem.operators)}"
            )
    bras, kets = (chosen(side, inner, list(inner.values())) for side in ("bra", "ket"))
    sets = chosen("targets", targets, list(targets.values()))
    in_use = [inner[name] for name in inner if any(states.name == name for states in bras + kets)]
    lowest = [states if states.is_group else replace(states, span=states.span[:1]) for states in in_use]
    ions = chosen("dyson_targets", targets, list(targets.values()))

    return [
        *_moment_jobs(problem, "target_moments", sets, sets, operators, "double"),
        *_moment_jobs(problem, "moments", bras, kets, operators, precision),
        *_dyson_jobs(problem, chosen("dyson", inner, lowest), ions),
        *_density_jobs(problem, "target_densities", selection.target_densities, targets),
        *_density_jobs(problem, "densities", selection.densities, inner),
    ]


def _listed(texts: Iterable[str]) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts)


def _output(path: str, rows: States, columns: States, *more: int, is_complex: bool) -> Output:
    return Output(path, rows.span, columns.span, more, is_complex)


def _moment_jobs(
    problem: Problem,
    group: str,
    bras: list[States],
    kets: list[States],
    operators: list[str],
    precision: Precision,
) -> Iterator[MomentJob]:
    seen = set()
    for bra in bras:
        for ket in kets:
            left, right = problem.eigenstates[bra.basis], problem.eigenstates[ket.basis]
            allowed = tuple(
                name for name in operators if problem.operators[name].irrep == left.irrep ^ right.irrep
            )
            if allowed and left.multiplicity == right.multiplicity and (ket, bra) not in seen:
                seen.add((bra, ket))
                paths = [f"{group}/{name}/{bra.name}/{ket.name}" for name in allowed]
                is_complex = bra.is_complex or ket.is_complex
                outputs = tuple(Output(path, bra.span, ket.span, (), is_complex, precision) for path in paths)
                yield MomentJob(bra, ket, allowed, outputs)


def _dyson_jobs(problem: Problem, chosen: list[States], ions: list[States]) -> Iterator[DysonJob]:
    for states in chosen:
        multiplicity = problem.eigenstates[states.basis].multiplicity
        targets = tuple(
            ion for ion in ions if abs(problem.targets[ion.name].multiplicity - multiplicity) == 1
        )
        outputs: list[Output] = []
        for ion in targets:
            name = f"{states.name}/{ion.name}"
            outputs.append(
                _output(f"dyson/{name}", states, ion, problem.orbital_count, is_complex=states.is_complex)
            )
            outputs.append(_output(f"dyson_norms/{name}", states, ion, is_complex=False))
        if targets:
            yield DysonJob(states, targets, tuple(outputs))


def _density_jobs(
    problem: Problem, group: str, pairs: Sequence[tuple[str, str]], known: dict[str, States]
) -> Iterator[DensityJob]:
    seen = set()
    for texts in dict.fromkeys(map(tuple, pairs)):
        bra, ket = (parse_states(text, known, problem.source, group) for text in texts)
        if problem.eigenstates[bra.basis].multiplicity != problem.eigenstates[ket.basis].multiplicity:
            raise fault(
                problem.source, group, f"{bra.name} and {ket.name} differ in spin, so their density is zero"
            )
        path = f"{group}/{bra.name}/{ket.name}"
        if path in seen:
            cause = f"{bra.name} and {ket.name} are paired twice; give ranges that cover both pairs"
            raise fault(problem.source, group, cause)
        seen.add(path)
        size, is_complex = problem.orbital_count, bra.is_complex or ket.is_complex
        if len(bra) and len(ket):
            yield DensityJob(bra, ket, (_output(path, bra, ket, size, size, is_complex=is_complex),))


def bases_of(problem: Problem, job: Job) -> list[str]:
    """The bases whose CSF lists a job reads: those of its sides, and of their channels' targets."""
    bases = [side.basis for side in job.sides]
    if not isinstance(job, DysonJob):  # which needs only the targets that it is asked for
        bases += [target_basis(name) for side in job.sides for name in channels_of(problem, side.basis)]
    return list(dict.fromkeys(bases))


def cost(problem: Problem, job: Job) -> float:
    """Roughly the flops of a job, counting 100 for each number read. It weighs the progress bar."""
    if isinstance(job, DysonJob):
        return 100.0 * len(job.states) * problem.eigenstates[job.states.basis].basis_size
    size = max(problem.eigenstates[side.basis].basis_size for side in (job.bra, job.ket))
    pairs = len(job.bra) * len(job.ket)
    if isinstance(job, DensityJob):
        return 1e4 * pairs * size
    return size * (2.0 * pairs * len(job.operators) + 100 * (len(job.bra) + len(job.ket)) + 1e4)
