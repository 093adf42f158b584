"""One case of the fuzzer, which a target and a seed determine, and what it must not do."""

import random
import re
import warnings
from dataclasses import replace

import numpy as np

import cdenprop_mpi as cd
from tests.fuzz import hdf5_inputs, run_directories
from tests.support.commands import call
from tests.support.compare import read
from tests.support.reference import Reference
from tests.support.tunings import TUNINGS, tuned

TARGETS = (*run_directories.READERS, "hdf5")


def write_case(target, seed, folder, changes=None):
    """Fill ``folder``, and return the tuning and the command line to run in it."""
    rng = random.Random(f"{target} {seed}")
    changes = rng.choice([1, 1, 1, 2, 3]) if changes is None else changes
    tuning = rng.choice(["default", "default", "tiled", rng.choice(list(TUNINGS))])
    if target == "hdf5":
        return tuning, hdf5_inputs.write_mutant(rng, folder, changes)
    return tuning, run_directories.write_mutant(rng, target, folder, changes)


def run_case(folder, tuning, arguments):
    """Returns "result" or "refused". Anything else is an ``AssertionError``."""
    with tuned(tuning):
        if not _accepted(folder, *arguments):
            return "refused"
        if arguments[0] == "run":
            _check_result(folder, is_sound=_accepted(folder, "check", "input.h5"))
    if (folder / "fort.667").exists():
        assert not re.search(r"(?i)\b(nan|inf)", (folder / "fort.667").read_text()[80:]), "NaN in fort.667"
    return "result"


def _accepted(folder, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)  # an overflow is a wrong number in the making
        process = call(folder, *arguments, "--debug")
    assert process.returncode in (0, 2), process.stderr
    assert "Exception ignored" not in process.stderr, process.stderr  # a bounds check that could not raise
    message = process.stderr.partition("cdenprop-mpi: error:")[2].removesuffix("\n")
    assert message.isprintable(), f"the message is not one line of text: {message!r}"
    return process.returncode == 0


def _check_result(folder, is_sound):
    """All is finite; and what ``check`` passes agrees with the expansion in determinants."""
    with cd.Result(folder / "result.h5") as result:
        for path in result.paths():
            assert np.isfinite(read(result, path)).all(), f"{path} is not finite"
        if is_sound:
            problem = _in_memory(cd.load_problem(folder / "input.h5"))
            scale = max([1.0, *(abs(each.matrix).max() for each in problem.operators.values())])
            scale *= (
                max([1.0, *(abs(each.coefficients).max(initial=0) for each in problem.states.values())]) ** 2
            )
            for path, expected in Reference(problem).default_run().items():
                if expected.size:  # check admits deviations of 1e-6, and a moment sums many
                    assert abs(read(result, path) - expected).max() < 1e-4 * scale, f"{path} is wrong"


def _in_memory(problem):
    """The reference knows only NumPy arrays of the usual types."""

    def loaded(states):
        csfs = states.csfs
        words = {
            spin: (stored := getattr(csfs, spin)[:]).astype(f"u{stored.itemsize}").astype(np.uint64)
            if csfs.coefficients.shape[0]
            else np.empty((0, 1), np.uint64)
            for spin in ("alpha", "beta")
        }
        csfs = cd.CsfList(
            indptr=csfs.indptr[:].astype(int), coefficients=csfs.coefficients[:].astype(float), **words
        )
        return replace(states, csfs=csfs, vectors=states.vectors[:].astype(float))

    return replace(
        problem,
        targets={name: loaded(each) for name, each in problem.targets.items()},
        blocks={name: loaded(each) for name, each in problem.blocks.items()},
        states={
            name: replace(each, coefficients=each.coefficients[:].astype(complex))
            for name, each in problem.states.items()
        },
    )
