"""The reference data that is kept outside the repository, in the folder that CDENPROP_SHARED names."""

import gzip
import tarfile

import numpy as np

CASES = ["cation", "neutral", "high-spin", "virtuals", "wide", "one-electron-target", "target-only"]


def exact_case(shared, name):
    """The input file of a small exact case, and the arrays of its default run by path."""
    folder = shared / "reference" / "cases"
    with np.load(folder / f"{name}.expected.npz") as expected:
        return folder / f"{name}.h5", dict(expected)


def unpacked(archive, folder):
    with tarfile.open(archive) as file:
        file.extractall(folder, filter="data")
    return folder


def real_integrals(shared, name, folder):
    """The path of one of GBTOlib's own integral files, unpacked in a folder."""
    packed = shared / "reference" / "gbtolib" / f"{name}.moints.gz"
    (folder / "moints").write_bytes(gzip.decompress(packed.read_bytes()))
    return folder / "moints"
