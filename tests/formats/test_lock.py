"""The lock of an output, against owners on other nodes, whose processes cannot be seen from here."""

import os
import time

import pytest

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats import lock
from cdenprop_mpi.formats.lock import FolderLock


@pytest.fixture
def foreign(tmp_path):
    (tmp_path / "lock.1").write_text("node7 1234 5678 another-boot\n")
    return tmp_path / "lock.1"


def test_fresh_lock_is_respected(foreign):
    with pytest.raises(InputError, match="process 1234 on node7 is writing it"):
        FolderLock(foreign.parent, "out.h5", wait=False)


def test_stale_lock_is_taken(foreign):
    os.utime(foreign, (0, time.time() - 2 * lock.STALE_SECONDS))
    assert FolderLock(foreign.parent, "out.h5", wait=False).is_held


def test_resuming_outwaits_a_dead_owner(foreign, monkeypatch):
    monkeypatch.setattr(lock, "STALE_SECONDS", 0.2)
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.05)
    assert FolderLock(foreign.parent, "out.h5", wait=True).is_held


def test_owner_notices_that_it_was_replaced(tmp_path):
    suspended = FolderLock(tmp_path, "out.h5", wait=False)
    (tmp_path / "lock.2").touch()
    with pytest.raises(InputError, match="another job is writing it"):
        suspended.require()
