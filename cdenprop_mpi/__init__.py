"""Transition moments and Dyson orbitals between molecular states with one electron in the continuum."""

from importlib import import_module
from typing import TYPE_CHECKING

from cdenprop_mpi.version import __version__

if TYPE_CHECKING:
    from cdenprop_mpi.api import (
        EV_PER_HARTREE,
        AtomicBasis,
        Block,
        BlockScattering,
        BlockSize,
        Boundary,
        BoundLevel,
        BoundResult,
        Caveat,
        Channel,
        CrossSections,
        CsfList,
        Exported,
        Frame,
        GaussianShell,
        InputError,
        ModelWarning,
        Nuclei,
        Operator,
        OrbitalSummary,
        PhaseCost,
        Photoionization,
        Preview,
        Problem,
        Result,
        ScatteringResult,
        Selection,
        Shifts,
        SplineShell,
        StateGroup,
        TargetSet,
        TargetSize,
        bound,
        check,
        compute,
        convert,
        doctor,
        estimate,
        export,
        load_problem,
        photoionize,
        plot,
        prepare,
        preview,
        save_problem,
        scatter,
        show,
        synth,
        ukrmol,
    )

__all__ = [
    "EV_PER_HARTREE",
    "AtomicBasis",
    "Block",
    "BlockScattering",
    "BlockSize",
    "BoundLevel",
    "BoundResult",
    "Boundary",
    "Caveat",
    "Channel",
    "CrossSections",
    "CsfList",
    "Exported",
    "Frame",
    "GaussianShell",
    "InputError",
    "ModelWarning",
    "Nuclei",
    "Operator",
    "OrbitalSummary",
    "PhaseCost",
    "Photoionization",
    "Preview",
    "Problem",
    "Result",
    "ScatteringResult",
    "Selection",
    "Shifts",
    "SplineShell",
    "StateGroup",
    "TargetSet",
    "TargetSize",
    "__version__",
    "bound",
    "check",
    "compute",
    "convert",
    "doctor",
    "estimate",
    "export",
    "load_problem",
    "photoionize",
    "plot",
    "prepare",
    "preview",
    "save_problem",
    "scatter",
    "show",
    "synth",
    "ukrmol",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # Late, so that the command line can answer --help, and prepare MPI and BLAS, before they load.
        if name in __all__:
            return getattr(import_module("cdenprop_mpi.api"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)  # for completion in a notebook
