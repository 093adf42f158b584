"""What ``bound`` and ``scatter`` share: each adds state groups ``KIND.BLOCK`` to an input."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from cdenprop_mpi.errors import fault
from cdenprop_mpi.formats.striping import Hints
from cdenprop_mpi.model.problem import Problem, StateGroup
from cdenprop_mpi.workflows.outer_region import OuterRegion
from cdenprop_mpi.workflows.problems import deliver_problem


def group_names(region: OuterRegion, blocks: Sequence[str] | None, kind: str) -> dict[str, str]:
    """By block, the name of its new group."""
    problem = region.problem
    names = {block: f"{kind}.{block}" for block in region.chosen_blocks(blocks)}
    for name in names.values():
        if name in problem.blocks:
            raise fault(problem.source, f"blocks/{name}", "the new states need that name; rename the block")
    return names


def with_groups(
    region: OuterRegion,
    groups: Mapping[str, StateGroup],
    output: Path | None,
    *,
    overwrite: bool,
    hints: Hints | None,
) -> Problem:
    """Collective. The input with the ``groups`` that rank 0 has, in place of any of the same names."""
    extended = replace(region.problem_with_warnings(), states={**region.problem.states, **groups})
    return deliver_problem(region.team, extended, output, overwrite=overwrite, hints=hints)
