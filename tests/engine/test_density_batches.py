"""Densities of many pairs of states, however they are cut into batches, against brute force."""

import numpy as np
import pytest

import cdenprop_mpi as cd
from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import as_slice
from cdenprop_mpi.engine.execute import execute
from cdenprop_mpi.engine.plan import plan_jobs
from cdenprop_mpi.model.outputs import Sink
from cdenprop_mpi.parallel.team import Team
from tests.support.compare import assert_close
from tests.support.random_problems import RECIPES, random_problem
from tests.support.reference import Reference, densities


class ResumableSink(Sink):
    """It adds what is written, so that a pair that is computed twice shows."""

    def __init__(self, output):
        self.array, self.regions = np.zeros(output.shape, output.kind), []

    def write(self, output, tile, rows, columns):
        self.array[as_slice(rows, output.rows.start), as_slice(columns, output.columns.start)] += tile

    def commit(self, regions):
        self.regions += regions

    def finished(self, output):
        return list(self.regions)


@pytest.mark.parametrize("bra", ["b0", "scattering"])
def test_a_stopped_run_goes_on_with_other_batches(bra, monkeypatch):
    problem = random_problem(RECIPES["no-symmetry"])
    states = Reference(problem).states
    expected = densities(states[bra][:3], states["b1"][1:6], problem.orbital_count)
    selection = cd.Selection(operators=[], dyson=[], densities=[(f"{bra}:0:3", "b1:1:6")])
    [job] = plan_jobs(problem, selection)
    sink = ResumableSink(job.outputs[0])

    with monkeypatch.context() as patch:
        patch.setattr(tuning, "SLAB_BYTES", 4 * 32 * problem.orbital_count**2)
        fraction, _ = next(execute(Team(), problem, [job], sink))
    assert fraction < 1
    units = list(execute(Team(), problem, [job], sink))
    assert len(units) <= 3
    assert_close(sink.array, expected)
