"""What our times are compared with. Each runs in a process of its own, and prints its seconds."""

import sys
import time

import numpy as np


def product(rows, columns):
    """One NumPy product of the size that two blocks need. Only the product is timed."""
    random = np.random.default_rng(0)
    left, right = random.random((int(rows), int(columns))), random.random((int(columns), int(columns)))
    start = time.perf_counter()
    left @ right.T
    return time.perf_counter() - start


def read(path, block):
    """Reading one block's vectors once, into a small buffer."""
    import h5py

    with h5py.File(path) as file:
        vectors = file[f"blocks/{block}/vectors"]
        start = time.perf_counter()
        for first in range(0, len(vectors), 16):
            vectors[first : first + 16]
        return time.perf_counter() - start


def pyscf():
    """PySCF's trans_rdm1 for the 420 pairs of 20 singlets and 20 triplets of CAS(10,11). Tables are kept."""
    from pyscf.fci import cistring, direct_spin1

    random, seconds = np.random.default_rng(0), 0
    for electrons in ((5, 5), (6, 4)):
        states = random.random((20, *(cistring.num_strings(11, count) for count in electrons)))
        start = time.perf_counter()
        tables = tuple(cistring.gen_linkstr_index(range(11), count) for count in electrons)
        for i, j in zip(*np.triu_indices(len(states)), strict=True):
            direct_spin1.trans_rdm1(states[i], states[j], 11, electrons, tables)
        seconds += time.perf_counter() - start
    return seconds


def published(path, output):
    """The published algorithm: a dense Mu and two products. Our kernels fill Mu, which flatters it."""
    import h5py

    from cdenprop_mpi.engine.assembly import basis_operator
    from cdenprop_mpi.engine.workspace import Workspace
    from cdenprop_mpi.formats.hdf5.input import read_problem
    from cdenprop_mpi.parallel.team import Team

    start = time.perf_counter()
    problem = read_problem(path)
    bra, ket = problem.blocks["singlet.A1"], problem.blocks["singlet.B1"]
    operator = basis_operator(
        Workspace(Team(), problem), "blocks/singlet.A1", "blocks/singlet.B1", ["x"], pooled=True
    )
    dense = np.empty((bra.basis_size, ket.basis_size))
    for first in range(0, ket.basis_size, 64):
        unit_vectors = np.eye(ket.basis_size, min(64, ket.basis_size - first), -first)
        dense[:, first : first + 64] = operator.apply(range(1), unit_vectors)[0]
    dense = bra.vectors[:] @ dense
    with h5py.File(output, "w") as file:
        file["moments"] = dense @ ket.vectors[:].T
    return time.perf_counter() - start


if __name__ == "__main__":
    print(
        {"product": product, "read": read, "pyscf": pyscf, "published": published}[sys.argv[1]](*sys.argv[2:])
    )
