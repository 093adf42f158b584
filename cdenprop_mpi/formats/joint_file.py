"""Filling a plain file with pieces from all ranks.

Only the first node writes. An NFS client reads, changes and writes back whole pages, so two nodes whose
pieces meet inside a page would undo each other's bytes. The ranks of one node share their pages.
"""

from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from cdenprop_mpi.formats.write_back import WriteBack
from cdenprop_mpi.parallel.team import Team

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_HEADER, _CONTENT = 1, 2  # the tags of messages
_MESSAGE_BYTES = 2**26


class Piece(NamedTuple):
    offset: int
    content: memoryview


def write_pieces(team: Team, path: Path, own: Iterable[Piece]) -> None:
    """Collective. Each rank of another node hands its pieces to a partner on the first."""
    writers = team.node_sizes[0]  # ranks are numbered node by node
    team.sync()
    if team.comm and team.rank >= writers:
        _send(team.comm, own, team.rank % writers)
        return
    senders = len(range(team.rank + writers, team.size, writers))
    received = _receive(team.comm, senders) if team.comm else iter(())
    try:
        with path.open("r+b") as file, closing(WriteBack(path)) as write_back:
            for pieces in (own, received):
                for piece in pieces:
                    file.seek(piece.offset)
                    write_back.note(file.write(piece.content))
            file.flush()
            write_back.finish()
    finally:
        for _ in received:  # after a failure, so that no sender waits for ever
            pass


def _send(comm: "Intracomm", pieces: Iterable[Piece], partner: int) -> None:
    try:
        for piece in pieces:
            for start in range(0, piece.content.nbytes, _MESSAGE_BYTES):
                content = piece.content.cast("B")[start : start + _MESSAGE_BYTES]
                comm.ssend((piece.offset + start, len(content)), partner, _HEADER)
                comm.Send(content, partner, _CONTENT)
    finally:
        comm.send(None, partner, _HEADER)


def _receive(comm: "Intracomm", senders: int) -> Iterator[Piece]:
    """From whichever sender is ready, until each has said that it is done."""
    from mpi4py import MPI

    status = MPI.Status()
    while senders:
        header = comm.recv(tag=_HEADER, status=status)
        if header is None:
            senders -= 1
            continue
        offset, length = header
        content = memoryview(bytearray(length))
        comm.Recv(content, status.source, _CONTENT)
        yield Piece(offset, content)
