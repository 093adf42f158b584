"""The decks of cdenprop (&DENINP) and cdenprop_all (&INPUT), both as one kind of ``Task``."""

from dataclasses import dataclass
from itertools import repeat

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.ukrmol.fortran.namelists import Group, read_groups

_MAX_GROUPS = 1000

_DENINP = (
    "lucsf lucivec nciset nstat numtgt itarget_spin gflag no_l2_virtuals lutargci lutdip ntset luprop "
    "ukrmolp_ints target_phase_correction lunp1targ max_multipole isw threshold iuse_bound luneutralci nbset "
    "bform ibra_or_ket_bound lupropw ludyson lucont_orbs lutarg_phase"
)
_DENINP_WITHOUT_EFFECT = "ludyson_gcsf sparsity verbosity"
_L2CONTRACT = "lucivec_l2contract nciset_l2contract lutransmat_l2contract"
_INPUT = (
    "ntgt nftsor nftg ntgtf ntgtl numtgt itarget_spin nftint lutdip nftmt isw ukrmolp_ints ipol qmoln zlast"
)
_INPUT_WITHOUT_EFFECT = (
    "gflag ntgts name npflg iwrite nfda nftd nfta nftdl nftmom lngth length ldar lcof nmset nmset2 "
    "iprop idiag iplotfg iqdfg ksym geocfn grounden verbosity"
)


@dataclass(frozen=True)
class Side:
    """Where one symmetry's states are: units and a set number. ``states`` = 0 is all."""

    congen_unit: int
    ci_unit: int
    ci_set: int
    states: int
    phase_unit: int | None = None  # a copy of SCATCI's fort.2001, if the phases are to be corrected
    bound: tuple[int, int] | None = None  # the unit and set of BOUND states that replace the side's own


@dataclass(frozen=True, kw_only=True)
class Task:
    """What one deck asks for. The defaults are what cdenprop_all fixes."""

    deck: Group
    all_pairs: bool
    sides: list[Side]
    integrals_unit: int
    output_unit: int
    target_states: list[int]
    target_multiplicities: list[int]
    target_properties_unit: int
    nuclear_term: bool
    target_properties_set: int = 1
    target_unit: int = 26
    groups_are_sets: bool = False
    l2_virtuals: tuple[int, ...] = (0,) * 8
    max_multipole: int = 2
    threshold: float = 1e-10
    bound_side: int | None = None
    dyson_unit: int = 123
    continuum_unit: int = 222
    target_phases_unit: int = 333
    polarisabilities: int = 0  # ipol: above 0 after the moments, below 0 instead of them
    polarisability_file: bool = False


def read_tasks(text: str, source: str) -> list[Task]:
    """One task for &DENINP; one for each &INPUT up to that with ``zlast``."""
    tasks: list[Task] = []
    for group in read_groups(text, source):
        if group.name == "l2contract":
            group.allow_only(_L2CONTRACT.split())
            if group.scalar("lucivec_l2contract", 0):
                raise group.fault("lucivec_l2contract", "the L2 contraction is not supported; set it to 0")
        elif group.name == "input" and all(task.all_pairs for task in tasks):
            tasks.append(_all_pairs(group))
            if group.scalar("zlast", False):
                break
        elif group.name == "deninp" and not tasks:
            tasks.append(_one_pair(group))
        else:
            raise group.fault("", "expected one &DENINP with its &L2CONTRACT, or a stack of &INPUT")
    if not tasks:
        raise InputError(f"{source}: there is no &DENINP or &INPUT group at the start of a line")
    return tasks


def _one_of(deck: Group, variable: str, default: int, allowed: range) -> int:
    value = deck.scalar(variable, default)
    if value not in allowed:
        raise deck.fault(variable, f"it is {value}, but must be from {allowed[0]} to {allowed[-1]}")
    return value


def _at_least(deck: Group, variable: str, values: list[int], least: int) -> list[int]:
    if values and min(values) < least:
        raise deck.fault(variable, f"it has {min(values)}, but must be {least} or more")
    return values


def _unit(deck: Group, variable: str, default: int) -> int:
    return _at_least(deck, variable, [deck.scalar(variable, default)], 0)[0]


def _check_integrals(deck: Group) -> None:
    if not deck.scalar("ukrmolp_ints", True):
        raise deck.fault(
            "ukrmolp_ints", "SWEDEN integral files are not supported; make the integrals with GBTOlib"
        )


def _one_pair(deck: Group) -> Task:
    deck.allow_only(f"{_DENINP} {_DENINP_WITHOUT_EFFECT}".split())
    _check_integrals(deck)
    if deck.scalar("bform", "UNFORMATTED").strip().upper() not in ("FORMATTED", "UNFORMATTED"):
        raise deck.fault("bform", "it must be 'FORMATTED' or 'UNFORMATTED'")
    if not (threshold := deck.scalar("threshold", 1e-10)) >= 0:
        raise deck.fault("threshold", "it cannot be negative")
    use_bound = _one_of(deck, "iuse_bound", 0, range(3))
    bound = (
        (_unit(deck, "luneutralci", -1), _one_of(deck, "nbset", 1, range(1, 10**5))) if use_bound else None
    )
    congen, vectors, sets = (
        _at_least(deck, name, deck.array(name, [None, None]), 1) for name in ("lucsf", "lucivec", "nciset")
    )
    states = _at_least(deck, "nstat", deck.array("nstat", [0, 0]), 0)
    phases = (
        deck.array("lunp1targ", [2001, 2002])
        if deck.scalar("target_phase_correction", True)
        else [None, None]
    )
    bound_side = use_bound or _one_of(deck, "ibra_or_ket_bound", 0, range(3))
    return Task(
        deck=deck,
        all_pairs=False,
        sides=[
            Side(congen[k], vectors[k], sets[k], states[k], phases[k], bound if use_bound == k + 1 else None)
            for k in (0, 1)
        ],
        integrals_unit=deck.scalar("luprop", 17),
        output_unit=_unit(deck, "lupropw", 667),
        target_states=deck.array("numtgt", repeat(0, _MAX_GROUPS)),
        target_multiplicities=deck.array("itarget_spin", repeat(2, _MAX_GROUPS)),
        target_properties_unit=deck.scalar("lutdip", 24),
        target_properties_set=deck.scalar("ntset", 1),
        nuclear_term=deck.scalar("isw", 0) == 0,
        target_unit=deck.scalar("lutargci", 26),
        groups_are_sets=_one_of(deck, "gflag", 1, range(2)) == 0,
        l2_virtuals=tuple(_at_least(deck, "no_l2_virtuals", deck.array("no_l2_virtuals", repeat(0, 8)), 0)),
        max_multipole=_one_of(deck, "max_multipole", 1, range(1, 100)),
        threshold=threshold,
        bound_side=bound_side - 1 if bound_side else None,
        dyson_unit=_unit(deck, "ludyson", 123),
        continuum_unit=_unit(deck, "lucont_orbs", 222),
        target_phases_unit=_unit(deck, "lutarg_phase", 333),
    )


def _all_pairs(deck: Group) -> Task:
    deck.allow_only(f"{_INPUT} {_INPUT_WITHOUT_EFFECT}".split())
    _check_integrals(deck)
    polarisabilities = deck.scalar("ipol", 0)
    count = _one_of(deck, "ntgt", 0, range(1, _MAX_GROUPS + 1)) if polarisabilities >= 0 else 0
    congen = _at_least(deck, "nftsor", deck.array("nftsor", repeat(None, count)), 1)
    sets = _at_least(deck, "ntgtf", deck.array("ntgtf", range(1, count + 1)), 1)
    states = _at_least(deck, "ntgtl", deck.array("ntgtl", repeat(1, count)), 0)
    return Task(
        deck=deck,
        all_pairs=True,
        sides=[Side(congen[k], deck.scalar("nftg", 25), sets[k], states[k]) for k in range(count)],
        integrals_unit=deck.scalar("nftint", 17),
        output_unit=_unit(deck, "nftmt", 24),
        target_states=deck.array("numtgt", repeat(0, _MAX_GROUPS)),
        target_multiplicities=deck.array("itarget_spin", repeat(2, _MAX_GROUPS)),
        target_properties_unit=deck.scalar("lutdip", 24),
        nuclear_term=deck.scalar("isw", 0) == 0,
        polarisabilities=polarisabilities,
        polarisability_file=deck.scalar("qmoln", False),
    )
