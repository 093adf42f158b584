"""The commands ``synth`` and ``estimate``."""

import argparse
import dataclasses
import json
from pathlib import Path
from typing import TYPE_CHECKING

from cdenprop_mpi.cli import options
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.studies.sizes import NAMED_SIZES, TARGET_WORKLOAD, parse_size
from cdenprop_mpi.units import readable_bytes
from cdenprop_mpi.viewing.text_table import table

if TYPE_CHECKING:
    from cdenprop_mpi.parallel.team import Team

SIZE_HELP = (
    f"{', '.join(NAMED_SIZES)} or any number of basis functions in each of two blocks; or {TARGET_WORKLOAD}"
)


def workload_size(text: str) -> int | str:
    """An argument type."""
    try:
        return parse_size(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def register(commands: options.Commands) -> None:
    text = "write a synthetic input of any size, for scaling studies"
    synth = commands.add_parser("synth", help=text, description=text)
    synth.add_argument("size", type=workload_size, help=SIZE_HELP)
    synth.add_argument("-o", "--output", type=Path, required=True, help="the HDF5 input file")
    synth.add_argument("--seed", type=options.positive, default=1, help="of the random numbers; default: 1")
    options.add_overwrite(synth)
    options.add_writing(synth)
    synth.set_defaults(handler=_synth, collective=True)

    text = "predict the memory, work and time of a run, without reading the eigenvectors"
    estimate = commands.add_parser("estimate", help=text, description=text)
    source = estimate.add_mutually_exclusive_group(required=True)
    source.add_argument("input", type=Path, nargs="?", help="an HDF5 input file")
    source.add_argument(
        "--synth", type=workload_size, metavar="SIZE", help="a workload of synth, without its file"
    )
    estimate.add_argument("--ranks", type=options.positive, default=1, help="default: 1")
    estimate.add_argument("--threads", type=options.positive, default=1, help="of each rank; default: 1")
    estimate.add_argument(
        "--memory", type=options.byte_count, metavar="SIZE", help="of each rank, as for run"
    )
    estimate.add_argument(
        "--gflops", type=options.positive_real, help="of BLAS on one core; default: measured here"
    )
    text = "GB/s at which a rank reads, writes and receives; default: 2"
    estimate.add_argument("--bandwidth", type=options.positive_real, default=2.0, help=text)
    text = "default: as many as fill 128 cores"
    estimate.add_argument("--ranks-per-node", type=options.positive, metavar="RANKS", help=text)
    text = "GB/s into a node; default: 25"
    estimate.add_argument("--network", type=options.positive_real, default=25.0, help=text)
    text = "GB/s of the file system, for all ranks together; default: 50"
    estimate.add_argument("--file-system", type=options.positive_real, default=50.0, help=text)
    text = "nanoseconds for a step of Slater's rules on one core; default: 3"
    estimate.add_argument("--step-ns", type=options.positive_real, default=3.0, help=text)
    text = "as for run; default: double"
    estimate.add_argument("--precision", choices=("double", "single"), default="double", help=text)
    estimate.add_argument("--json", action="store_true", help="print JSON, in bytes, flops and seconds")
    options.add_selection(estimate)
    estimate.set_defaults(handler=_estimate)


def _synth(arguments: argparse.Namespace, team: "Team") -> None:
    from cdenprop_mpi.viewing.console import console_for
    from cdenprop_mpi.workflows.synth import synthesize

    with console_for(team, arguments.progress) as console:
        console.start(f"synthetic input of size {arguments.size}")
        synthesize(
            team,
            arguments.size,
            arguments.seed,
            arguments.output,
            options.run_options_from(arguments),
            console,
        )
        console.say(f"wrote {arguments.output}")


def _estimate(arguments: argparse.Namespace) -> None:
    from cdenprop_mpi.formats.hdf5.input import read_problem
    from cdenprop_mpi.workflows.estimate import estimate
    from cdenprop_mpi.workflows.synth import workload

    problem = read_problem(arguments.input) if arguments.input else workload(arguments.synth)
    found = estimate(
        problem,
        options.selection_from(arguments),
        ranks=arguments.ranks,
        threads=arguments.threads,
        memory=arguments.memory,
        gflops=arguments.gflops,
        bandwidth=arguments.bandwidth,
        ranks_per_node=arguments.ranks_per_node,
        network=arguments.network,
        file_system=arguments.file_system,
        step_ns=arguments.step_ns,
        precision=arguments.precision,
    )
    if arguments.json:
        print(json.dumps(dataclasses.asdict(found), indent=2))
        return
    rows = [
        ("ranks x threads", f"{found.ranks} x {found.threads}"),
        ("process grid", f"{found.grid[0]} x {found.grid[1]}"),
        ("peak memory of a rank", readable_bytes(found.peak_memory)),
        ("of which held once a node", readable_bytes(found.shared_memory)),
        (f"memory of a node of {found.assumed['ranks_per_node']} ranks", readable_bytes(found.node_memory)),
        ("flops of all ranks", f"{found.flops + found.sparse_flops:.3g}"),
        ("read by a rank", readable_bytes(found.bytes_read)),
        ("received by a rank", readable_bytes(found.bytes_received)),
        ("output", readable_bytes(found.output_bytes)),
        ("units of work", found.units),
        ("time", f"{found.seconds:.1f} s"),
    ]
    for part, seconds in found.seconds_by_part.items():
        rows.append((f"of which {part.replace('_', '-')}", f"{seconds:.1f} s"))
    print(f"{problem.source}\n{table(('quantity', 'predicted'), rows)}")
    gflops = found.assumed["gflops"]
    print(
        f"The time is a projection, at {gflops:.0f} Gflop/s a core, {arguments.bandwidth:g} GB/s a rank, "
        f"{arguments.network:g} GB/s a node and {arguments.file_system:g} GB/s for the file system."
    )
    if not found.fits:
        print(f"The run does not fit in {readable_bytes(arguments.memory)} a rank.")
