"""The readers of Fortran records and of CONGEN, SCATCI, BOUND and phase files."""

from math import sqrt

import numpy as np
import pytest

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.ukrmol.fortran.binary import RecordFile
from cdenprop_mpi.formats.ukrmol.inputs.bound import read_bound
from cdenprop_mpi.formats.ukrmol.inputs.congen import CongenFile
from cdenprop_mpi.formats.ukrmol.inputs.scatci import read_set, read_sets
from cdenprop_mpi.formats.ukrmol.run_directory.phases import read_signs
from cdenprop_mpi.formats.ukrmol.run_directory.prototypes import read_target_group
from tests.support.compare import assert_close
from tests.support.determinants import ALPHA, BETA, unpack_csfs
from tests.support.ukrmol_files import ENCODINGS, BoundFile, BoundSet, Congen, Encoding, TargetWeights, Term
from tests.support.ukrmol_models import RECIPES
from tests.support.ukrmol_runs import Run

every_encoding = pytest.mark.parametrize("encoding", ENCODINGS.values(), ids=ENCODINGS)


@pytest.fixture
def stored(tmp_path):
    """Writes an object of ``ukrmol_files`` to a new file."""

    def write(content, encoding=ENCODINGS["int32"]):
        path = tmp_path / f"fort.{len(list(tmp_path.iterdir()))}"
        path.write_bytes(encoding.file(content.records()))
        return path

    return write


def assert_same_functions(found, expected):
    for ours, theirs in zip(found, expected, strict=True):
        assert ours == pytest.approx(theirs, rel=0, abs=1e-14)


def test_the_writer_splits_a_record_as_compilers_do():
    markers = [n.to_bytes(4, "little", signed=True) for n in (-2, 2, -2, -2, 1, -1)]
    assert Encoding(piece=2).record([b"abcde"]) == b"%bab%b%bcd%b%be%b" % tuple(markers)


@every_encoding
def test_records_and_their_parts(tmp_path, encoding):
    (tmp_path / "file").write_bytes(encoding.file([[b"title "], [], [np.arange(30.0)]]))
    file = RecordFile(tmp_path / "file", "a test file")
    empty = file.record(file.first.end, "record 2")
    last = file.record(empty.end, "record 3")
    assert file.fields(file.first).text(6) == "title"
    assert (empty.length, last.length, last.end) == (0, 240, file.size)
    assert file.fields(last, 8 * 4, 8 * 17).reals(13).tolist() == list(range(4, 17))


class TestWorkedExample:
    """A triplet (1, 7) coupled to orbital 2 in a doublet, with nob = (3, 1) and ndtrf = (1, 2, 7)."""

    @pytest.fixture
    def congen(self):
        prototypes = [
            [Term(sqrt(2 / 3), [2], [b]), Term(-sqrt(1 / 6), [2, 7], [a, 8]), Term(sqrt(1 / 6), [1], [a])]
            for a, b in ((3, 4), (5, 6))
        ]
        groups = {"iphz": [-1], "nctgt": [1], "notgt": [2], "mcont": [0]}
        return Congen(
            mgvn=1, s=0.5, sz=0.5, nob=[3, 1], nob0=[1, 1], ndtrf=[1, 2, 7], csfs=prototypes, **groups
        )

    def test_the_writer_finds_the_same_phase(self, congen):
        assert congen.csfs[0][0].phase(congen.ndtrf, continuum_orbital=1) == -1

    def test_determinants(self, congen, stored):
        _, coefficients, words = CongenFile(stored(congen), np.array([3, 1])).terms(range(1))
        assert words.tolist() == [[0b1001, 0b0010], [0b0011, 0b1000], [0b1010, 0b0001]]
        assert_close(coefficients, -np.sqrt([2 / 3, 1 / 6, 1 / 6]), 1e-15)

    def test_target(self, congen, stored):
        group = read_target_group(CongenFile(stored(congen), np.array([3, 1])), 0, np.array([0, 0, 0, 1]))
        assert (group.irrep, group.multiplicity, group.first_orbital) == (1, 3, 1)
        assert_same_functions(unpack_csfs(group.csfs.as_list()), [{((ALPHA, 0), (ALPHA, 3)): 1.0}])


@every_encoding
@pytest.mark.parametrize("recipe", ["neutral", "over-64-orbitals"])
def test_congen_files(stored, encoding, recipe):
    run = Run(RECIPES[recipe])
    model = run.model
    for name, states in (model.sets | model.problem.blocks).items():
        file = CongenFile(stored(run.congen(name), encoding), model.nob)
        assert (file.irrep, file.multiplicity) == (states.irrep, states.multiplicity)
        assert file.phases.tolist() == run.congen(name).iphz
        assert_same_functions(unpack_csfs(file.l2_list()), model.csfs[name])


@pytest.mark.parametrize("recipe", ["neutral", "cation", "quartet-target", "over-64-orbitals"])
def test_prototypes_give_the_target_csfs(stored, recipe):
    run = Run(RECIPES[recipe])
    model = run.model
    for name, block in model.problem.blocks.items():
        file = CongenFile(stored(run.congen(name)), model.nob)
        for index, (target, _) in enumerate(model.groups):
            group, states = read_target_group(file, index, model.irreps), model.sets[target]
            assert (group.irrep, group.multiplicity) == (states.irrep, states.multiplicity)
            assert group.first_orbital == model.continuum[block.irrep ^ states.irrep][0]
            phased = zip(run.congen(target).iphz, model.csfs[target], strict=True)
            expected = [{key: u * value for key, value in csf.items()} for u, csf in phased]
            assert_same_functions(unpack_csfs(group.csfs.as_list()), expected)


def test_a_target_file_with_fewer_orbitals_is_renumbered(stored):
    congen = Congen(
        mgvn=1, s=0.0, sz=0.0, nob=[1, 1], nob0=[1, 1], ndtrf=[1, 4], csfs=[[Term(1.0, [], [])]], iphz=[1]
    )
    file = CongenFile(stored(congen), np.array([70, 2, 3, 1]))
    assert unpack_csfs(file.l2_list()) == [{((ALPHA, 0), (BETA, 70)): 1.0}]


@every_encoding
@pytest.mark.parametrize("unit", ["fort.25", "fort.26"])
def test_scatci_sets(unwritten, stored, encoding, unit):
    """With four groups and 4-byte integers, a header is as long as a target's with 8-byte ones."""
    written = unwritten.files[unit]
    for found, expected in zip(read_sets(stored(written, encoding)), written, strict=True):
        assert (found.irrep, found.multiplicity, found.electrons) == (
            expected.mgvn,
            2 * expected.s + 1,
            expected.nelt,
        )
        assert found.groups == list(zip(expected.mcont, expected.notgt, strict=True))
        assert [(c.symbol, list(c.position), c.charge) for c in found.centres] == [
            (label.split()[0], position, charge) for label, position, charge in expected.centres
        ]
        assert expected.mcont or found.phases.tolist() == expected.iphz
        assert_close(found.energies, expected.energies, 1e-13)
        for rows in (slice(None), slice(1, 2), slice(0, 0)):
            assert_close(found.vectors()[rows], expected.vectors[rows], 0)


def test_a_missing_scatci_set(unwritten, stored):
    with pytest.raises(InputError, match="set 4: the file has only the sets 1 to 3"):
        read_set(stored(unwritten.files["fort.25"]), 4)


@pytest.mark.parametrize("form", [*ENCODINGS, "formatted"])
@pytest.mark.parametrize(("nchan", "header_integers"), [(1, 3), (10, 2), (23, 2), (23, 4), (10, 5), (1, 6)])
def test_bound_sets(tmp_path, form, nchan, header_integers):
    """The sizes put the end of a state before, at and after the end of a line."""
    rng, path = np.random.default_rng(0), tmp_path / "fort.11"
    sets = BoundFile(
        BoundSet(irrep, rng.normal(size=3).round(13), rng.normal(size=(3, size)).round(13), nchan)
        for irrep, size in enumerate([7, 8, 9, 30])
    )
    sets.header_integers = header_integers
    path.write_bytes(
        sets.formatted().encode() if form == "formatted" else ENCODINGS[form].file(sets.records())
    )
    for number, expected in enumerate(sets, 1):
        found = read_bound(path, number)
        assert found.irrep == expected.mgvn
        assert_close(found.energies, expected.energies, 0)
        assert_close(found.coefficients, expected.coefficients, 0)
    with pytest.raises(InputError, match="set 5: there is no such set"):
        read_bound(path, 5)


@pytest.mark.parametrize("name", ["u2", "u3", "u5", "f2", "f3", "f5"])
def test_bound_files_written_by_gfortran(shared, name):
    found = read_bound(shared / "reference" / "runs" / "bound-headers" / name, 1)
    assert (found.irrep, found.energies.tolist(), found.coefficients.tolist()) == (0, [-1], [[0.6, 0.8, 0]])


@every_encoding
def test_signs_from_scatci_weights(stored, encoding):
    weights = [np.array([[0.6, 0.8, 0.0], [-0.8, 0.6, 0.0]]), np.array([[0.0, -1.0]])]
    path = stored(TargetWeights([weights[0] * [[1], [-1]], -weights[1]]), encoding)
    assert read_signs(path, weights).tolist() == [1, -1, -1]


READERS = {
    "fort.720": lambda path, run: CongenFile(path, run.model.nob).l2_list().coefficients[:],
    "fort.710": lambda path, run: CongenFile(path, run.model.nob).l2_list().coefficients[:],
    "fort.25": lambda path, run: read_set(path, 3).vectors()[:],
    "fort.26": lambda path, run: read_set(path, 5).vectors()[:],
    "fort.11": lambda path, run: read_bound(path, 2),
    "fort.2001": lambda path, run: read_signs(path, run.files["fort.2001"].w),
}


@pytest.mark.parametrize("name", READERS)
@pytest.mark.parametrize("encoding", ["int32", "int64-big-endian"])
def test_every_truncation_is_reported(unwritten, tmp_path, name, encoding):
    """Files are cut at and around the end of each record."""
    records = [ENCODINGS[encoding].record(record) for record in unwritten.files[name].records()]
    whole, ends = b"".join(records), np.cumsum([0, *map(len, records)])
    path = tmp_path / name
    for length in sorted({end + step for end in ends for step in (-9, -1, 0, 2, 4)} & set(range(len(whole)))):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=name):
            READERS[name](path, unwritten)


def test_a_formatted_bound_file_cut_within_its_coefficients(unwritten, tmp_path):
    text = unwritten.files["fort.12"]
    for length in range(0, len(text) - 12 * 20 - 4, 19):  # the last 12 numbers are channel coefficients
        (tmp_path / "fort.12").write_text(text[:length])
        with pytest.raises(InputError, match=r"fort\.12"):
            read_bound(tmp_path / "fort.12", 2)


@pytest.mark.parametrize("name", READERS)
def test_a_file_of_another_kind_is_reported(unwritten, stored, tmp_path, name):
    others = {"fort.720": "fort.25", "fort.710": "fort.11", "fort.11": "fort.26"}
    (tmp_path / "text").write_text(str(unwritten.scatci_deck("doublet.A1")))
    for path in (stored(unwritten.files[others.get(name, "fort.720")]), tmp_path / "text", tmp_path):
        with pytest.raises(InputError, match=path.name):
            READERS[name](path, unwritten)
