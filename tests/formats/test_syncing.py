"""Who writes to a file, and that it is synced before it gets its name.

Neither a node's crash nor NFS can be had here, so these watch the calls. As a program, this is three ranks
on two pretended nodes.
"""

import errno
import json
import os
import sys
from pathlib import Path
from unittest.mock import patch

import h5py
import pytest

import cdenprop_mpi as cd
from cdenprop_mpi.formats import joint_file, write_back
from tests.support.commands import call
from tests.support.launch import ROOT, assert_succeeded, mpirun
from tests.support.ukrmol_commands import assert_same_properties, read_property_file
from tests.support.ukrmol_models import RECIPES
from tests.support.ukrmol_runs import Run

BLOCKS = ["doublet.A1", "doublet.B1"]


def watch(events):
    """Patches that note each sync and renaming, with the base name of its file."""
    fsync, replace = os.fsync, Path.replace

    def syncing(descriptor):
        fsync(descriptor)
        events.append(f"sync {Path(f'/proc/self/fd/{descriptor}').readlink().name}")

    def renaming(path, target):
        events.append(f"name {Path(target).name}")
        return replace(path, target)

    return patch.object(os, "fsync", syncing), patch.object(Path, "replace", renaming)


def drive(folder):
    from mpi4py import MPI

    comm, events = MPI.COMM_WORLD, []
    syncs, names = watch(events)
    with (
        syncs,
        names,
        patch("cdenprop_mpi.parallel.team.node_of", lambda comm: comm.Split(min(comm.rank, 1))),
        patch.object(joint_file, "_MESSAGE_BYTES", 1000),
    ):
        sys.addaudithook(lambda event, details: event == "open" and events.append(f"open {details[0]}"))
        assert not call(folder, "ukrmol", "deck.inp", "--hdf5", "moments.h5").returncode
    with patch.object(os, "fsync", os.fsync if comm.rank < 2 else refuse):
        failed = call(folder, "ukrmol", "deck.inp", "--hdf5", "lost.h5")
    Path(folder, f"events-{comm.rank}").write_text(json.dumps([events, failed.returncode, failed.stderr]))


def refuse(_):
    raise OSError(errno.EIO, os.strerror(errno.EIO))


def test_on_two_nodes(tmp_path):
    run = Run(RECIPES["neutral"])
    run.files["deck.inp"] = run.all_deck(BLOCKS)
    run.write(tmp_path)
    assert_succeeded(mpirun(3, [sys.executable, "-m", __name__, tmp_path], cwd=ROOT, timeout=60))
    events, statuses, messages = zip(
        *(json.loads((tmp_path / f"events-{rank}").read_text()) for rank in range(3)), strict=True
    )
    assert_same_properties(read_property_file(tmp_path / "fort.667"), run.model.expected_all(BLOCKS))
    opens_it = [any(each.startswith("open") and each.endswith("fort.667") for each in own) for own in events]
    assert opens_it == [True, False, False]
    assert events[0].index("sync fort.667") < events[0].index("name fort.667")
    if h5py.get_config().mpi:
        assert all("sync result.h5" in own for own in events)
        assert statuses == (2, 2, 2)
        assert "lost.h5: cannot write it: Input/output error" in messages[0]
        assert not (tmp_path / "lost.h5").exists()


def test_the_file_then_its_name_then_the_folder(problem, tmp_path):
    events = []
    syncs, names = watch(events)
    with syncs, names:
        cd.save_problem(problem, tmp_path / "new.h5")
        assert events == ["sync new.h5", "name new.h5", f"sync {tmp_path.name}"]
        cd.compute(problem, tmp_path / "moments.h5")
        assert events[-3:] == ["sync result.h5", "name moments.h5", f"sync {tmp_path.name}"]


def test_a_failure_in_the_background_is_reported_at_the_end(output):
    output.touch()
    syncing = write_back.WriteBack(output)
    with patch.object(os, "fsync", refuse):
        syncing.note(write_back.BATCH_BYTES)
    syncing.note(write_back.BATCH_BYTES)
    with pytest.raises(OSError, match="Input/output"):
        syncing.finish()
    syncing.close()


def test_resuming_after_the_moments_have_replaced_the_targets_file(tmp_path):
    run = Run(RECIPES["neutral"])
    run.files["deck.inp"] = run.all_deck(BLOCKS, nftmt=24)
    run.write(tmp_path)
    for _ in range(2):
        assert_succeeded(call(tmp_path, "ukrmol", "deck.inp", "--resume"))
    assert_same_properties(read_property_file(tmp_path / "fort.24"), run.model.expected_all(BLOCKS))


if __name__ == "__main__":
    drive(sys.argv[1])
