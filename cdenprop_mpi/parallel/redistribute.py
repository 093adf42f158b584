"""Moving a distributed matrix from one division among the ranks to another."""

import numpy as np

from cdenprop_mpi.arrays import Floats, as_slice
from cdenprop_mpi.parallel import transfer
from cdenprop_mpi.parallel.team import Team

Rectangle = tuple[range, range]  # rows and columns


def redistribute(team: Team, tile: Floats, held: Rectangle, wanted: Rectangle) -> Floats:
    """Collective. The rectangle ``wanted`` of a matrix of which each rank has one ``tile``, at ``held``."""
    result = np.empty((len(wanted[0]), len(wanted[1])))
    everyone = team.allgather((held, wanted))
    with team.meter.phase("communicate"):
        requests, arriving = [], []
        for other, (they_hold, they_want) in enumerate(everyone):
            outgoing = tile[_overlap(held, they_want)]
            place = result[_overlap(wanted, they_hold)]
            if team.comm is None or other == team.rank:
                place[...] = outgoing
                continue
            message = np.empty(place.shape)
            arriving.append((place, message))
            requests += [team.comm.Irecv(piece, other) for piece in transfer.pieces(message)]
            requests += [
                team.comm.Isend(piece, other) for piece in transfer.pieces(np.ascontiguousarray(outgoing))
            ]
        for request in requests:
            request.Wait()
        for place, message in arriving:
            place[...] = message
            team.meter.count("bytes_received", message.nbytes)
    return result


def _overlap(own: Rectangle, other: Rectangle) -> tuple[slice, ...]:
    """Where ``other`` lies in an array that covers ``own``."""
    slices = []
    for ours, theirs in zip(own, other, strict=True):
        start = max(ours.start, theirs.start)
        stop = max(min(ours.stop, theirs.stop), start)
        slices.append(as_slice(range(start, stop), ours.start))
    return tuple(slices)
