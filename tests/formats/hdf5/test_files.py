"""Saving and loading problems, refusing bad ones, and the fixed names of the output."""

import sys
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace

import h5py
import numpy as np
import pytest

import cdenprop_mpi as cd
from tests.support.compare import assert_close, assert_result
from tests.support.damage import DAMAGE, damage
from tests.support.launch import assert_succeeded, run
from tests.support.random_problems import RECIPES, random_problem
from tests.support.reference import Reference


def plain(value):
    """A problem, or a part of it, as dictionaries and lists that ``==`` can compare."""
    if is_dataclass(value):
        return {
            each.name: plain(getattr(value, each.name)) for each in fields(value) if each.name != "source"
        }
    if isinstance(value, Mapping):
        return {name: plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return list(value)
    return value[:].tolist() if getattr(value, "shape", ()) else value


@pytest.mark.parametrize("name", RECIPES)
def test_round_trip(name, tmp_path):
    problem = random_problem(RECIPES[name])
    cd.save_problem(problem, tmp_path / "input.h5")
    assert plain(cd.load_problem(tmp_path / "input.h5")) == plain(problem)


def test_round_trip_of_optional_items(problem, tmp_path):
    problem = replace(
        problem,
        operators={"q20": replace(problem.operators["even0"], nuclear=0.98, l=2, m=0)},
        radius=10.0,
        extras={"nuclei/charges": np.ones(2), "nuclei/positions": np.array([[0, 0, 0.7], [0, 0, -0.7]])},
    )
    cd.save_problem(problem, tmp_path / "input.h5")
    assert plain(cd.load_problem(tmp_path / "input.h5")) == plain(problem)


def test_other_writers_may_choose_types_and_storage(problem, input_file, output):
    with h5py.File(input_file, "r+") as file:
        paths = []
        file.visit(paths.append)
        for path in (path for path in paths if isinstance(file[path], h5py.Dataset)):
            values, attributes = file[path][()], dict(file[path].attrs)
            del file[path]
            dtype = {"i": "i2", "f": ">f8", "O": "S8"}.get(values.dtype.kind, values.dtype)
            file.create_dataset(path, data=values.astype(dtype), compression="gzip").attrs.update(attributes)
        file.attrs["point_group"] = np.bytes_("c1")
        file["blocks/b0/remark"] = "a reader ignores what it does not know"
    cd.compute(cd.load_problem(input_file), output).close()
    assert_result(output, Reference(problem).default_run())


def test_output_can_be_read_without_the_library(problem, output):
    cd.compute(problem, output).close()
    expected = Reference(problem).default_run()
    with h5py.File(output) as file:
        assert (file.attrs["format"], file.attrs["version"]) in [
            ("cdenprop-moments", 1),
            (b"cdenprop-moments", 1),
        ]
        assert_close(file["energies/b0"][:], problem.blocks["b0"].energies)
        assert_close(file["target_energies/t0"][:], problem.targets["t0"].energies)
        assert ("moments/odd0/b0/b1" in file) != ("moments/odd0/b1/b0" in file)
        for path in filter(file.__contains__, expected):
            assert_close(file[path][:], expected[path], label=path)


@pytest.mark.parametrize("write", [cd.save_problem, cd.compute])
def test_existing_file_is_kept_unless_overwritten(problem, output, write):
    output.write_text("precious")
    with pytest.raises(cd.InputError, match=output.name):
        write(problem, output)
    assert output.read_text() == "precious"
    write(problem, output, overwrite=True)
    assert h5py.is_hdf5(output)


@pytest.mark.parametrize("name", DAMAGE)
def test_damaged_input_is_refused(name, input_file, output):
    item = damage(input_file, name)
    with pytest.raises(cd.InputError) as error:
        cd.compute(cd.load_problem(input_file), output)
    assert input_file.name in str(error.value)
    assert item in str(error.value)
    assert list(output.parent.iterdir()) == [input_file]


def test_library_does_not_start_mpi_without_a_communicator(input_file, output):
    script = f"""
import sys
import cdenprop_mpi as cd
cd.compute(cd.load_problem({str(input_file)!r}), {str(output)!r}).close()
print("mpi4py.MPI" in sys.modules and sys.modules["mpi4py.MPI"].Is_initialized())
"""
    process = run([sys.executable, "-c", script])
    assert_succeeded(process)
    assert process.stdout.split() == ["False"]
