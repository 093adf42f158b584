"""Everything in a result file but the computed numbers: names, energies, provenance and timings."""

from collections.abc import Iterable, Mapping

import h5py

from cdenprop_mpi.formats.hdf5.access import RESULT_FORMAT, reserve
from cdenprop_mpi.formats.hdf5.input import operator_attributes, write_molecule
from cdenprop_mpi.model.outputs import Output
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.model.states import inner_states, target_states
from cdenprop_mpi.parallel.meter import RankFigures


def write_skeleton(file: h5py.File, problem: Problem, outputs: Iterable[Output]) -> list[tuple[int, int]]:
    """Create every dataset, contiguous and with its place in the file fixed.

    Filling them later changes no metadata, which is what lets any number of ranks do it. Returns the
    offset and length of each output.
    """
    write_molecule(file, problem, RESULT_FORMAT)
    for name, operator in problem.operators.items():
        file.create_group(f"operators/{name}").attrs.update(
            operator_attributes(operator), parity=operator.parity
        )
    for group, known in (("energies", inner_states(problem)), ("target_energies", target_states(problem))):
        for name, states in known.items():
            basis = problem.eigenstates[states.basis]
            energies = problem.states[name].energies if states.is_group else basis.energies
            attributes = file.create_dataset(f"{group}/{name}", data=energies).attrs
            attributes.update(irrep=basis.irrep, multiplicity=basis.multiplicity)
            if states.is_group:
                attributes["block"] = problem.states[name].block
                if (channels := problem.states[name].channels) is not None:
                    file[f"channels/{name}"] = channels

    places = []
    for output in outputs:
        dataset = reserve(file, output.path, output.shape, output.kind)
        for name, span in (("row_states", output.rows), ("column_states", output.columns)):
            dataset.attrs[name] = span.start, span.stop
        places.append((dataset.id.get_offset(), output.nbytes))
    return places


def write_record(file: h5py.File, provenance: Mapping[str, object], figures: RankFigures) -> None:
    """Add the provenance as root attributes, and each rank's figures under ``run``."""
    file.attrs.update(provenance)
    for phase, seconds in figures.seconds.items():
        file[f"run/seconds/{phase}"] = seconds
    for name, counts in figures.counts.items():
        file[f"run/counts/{name}"] = counts
    if figures.peak_memory:
        file["run/peak_memory"] = figures.peak_memory
