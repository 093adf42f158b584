"""The commands ``scaling run`` and ``scaling report``."""

import argparse
import re
import shlex
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from cdenprop_mpi.cli import options
from cdenprop_mpi.cli.studies import workload_size
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats import figure_file
from cdenprop_mpi.formats.safe_writing import writing
from cdenprop_mpi.parallel.launch import detect_launch
from cdenprop_mpi.studies.scaling import Study, strong_points, weak_points
from cdenprop_mpi.studies.scaling_local import run_study
from cdenprop_mpi.studies.scaling_sbatch import Cluster, write_jobs
from cdenprop_mpi.units import readable_bytes
from cdenprop_mpi.viewing.text_table import table

_LAUNCHER = "mpirun -n {ranks}"
_TIME = "01:00:00"


def _input_or_size(text: str) -> Path | int | str:
    try:
        return workload_size(text)
    except argparse.ArgumentTypeError:
        return Path(text)


def _growing_size(text: str) -> int:
    if isinstance(size := workload_size(text), str):
        raise argparse.ArgumentTypeError(f"'{text}' has one size only, so it serves for --strong alone")
    return size


def _launcher(text: str) -> list[str]:
    if "{ranks}" not in text:
        raise argparse.ArgumentTypeError(f"'{text}' lacks {{ranks}}, as in '{_LAUNCHER}'")
    try:
        return shlex.split(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"'{text}': {str(error).lower()}") from None


def _time_limit(text: str) -> str:
    if not re.fullmatch(r"([0-9]+-)?[0-9]+(:[0-9]+){0,2}", text):
        raise argparse.ArgumentTypeError(f"'{text}' is not a time as sbatch reads it, such as {_TIME}")
    return text


def register(commands: options.Commands) -> None:
    text = "run a strong or weak scaling study, or report on one"
    scaling = commands.add_parser("scaling", help=text, description=text)
    actions = scaling.add_subparsers(title="actions", metavar="ACTION", required=True)

    text = "run a study here and report on it, or write its SLURM jobs"
    run = actions.add_parser("run", help=text, description=text, allow_abbrev=False)
    kind = run.add_mutually_exclusive_group(required=True)
    text = "the same work for every point: an input file, or a size as for synth"
    kind.add_argument("--strong", type=_input_or_size, metavar="INPUT_OR_SIZE", help=text)
    text = "the same flops for every rank: this size on the fewest ranks, growing as their cube root"
    kind.add_argument("--weak", type=_growing_size, metavar="SIZE", help=text)
    run.add_argument(
        "--ranks", type=options.positive, nargs="+", required=True, metavar="P", help="of each point"
    )
    run.add_argument("--threads", type=options.positive, default=1, help="of each rank; default: 1")
    run.add_argument("-o", "--output", type=Path, required=True, metavar="FOLDER", help="made if missing")
    options.add_overwrite(run, "replace the results and jobs of an earlier study")
    where = run.add_mutually_exclusive_group()
    where.add_argument("--launcher", type=_launcher, default=_LAUNCHER, help="default: '%(default)s'")
    where.add_argument("--sbatch", action="store_true", help="write FOLDER/submit.sh and its jobs instead")
    jobs = run.add_argument_group("with --sbatch")
    jobs.add_argument("--site", type=Path, metavar="FILE", help="the site's settings, as jobscripts/site.sh")
    jobs.add_argument("--ranks-per-node", type=options.positive, metavar="N", help="at most")
    jobs.add_argument("--time", type=_time_limit, help=f"the limit of each job; default: {_TIME}")
    text = "after --, flags for run; a synthetic input has --operators x by default"
    run.add_argument("flags", nargs="*", metavar="FLAG", help=text)
    run.set_defaults(handler=partial(_run, run))

    text = "turn result files into a table, a CSV and plots"
    report = actions.add_parser("report", help=text, description=text, allow_abbrev=False)
    report.add_argument("results", type=Path, nargs="+", metavar="FOLDER_OR_FILE")
    text = "for the CSV and the plots; default: that of the first result"
    report.add_argument("-o", "--output", type=Path, metavar="FOLDER", help=text)
    report.set_defaults(handler=lambda arguments: _report(arguments.results, arguments.output))

    for action in (run, report):
        action.add_argument(
            "--debug", action="store_true", default=argparse.SUPPRESS, help="show the traceback of an error"
        )


def _run(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> None:
    if arguments.sbatch and not (arguments.site and arguments.ranks_per_node):
        parser.error("--sbatch needs --site and --ranks-per-node")
    if not arguments.sbatch and (arguments.site or arguments.ranks_per_node or arguments.time):
        parser.error("--site, --ranks-per-node and --time need --sbatch")
    study = _study(parser, arguments)
    if arguments.sbatch:
        script = write_jobs(study, Cluster(arguments.site, arguments.ranks_per_node, arguments.time or _TIME))
        print(f"Wrote the jobs. Submit them with\n  {shlex.quote(str(script))}")
        return
    if (launch := detect_launch()) and launch.size != 1:
        raise InputError("scaling run starts the launcher itself: start it without mpirun or srun")
    run_study(study, arguments.launcher, partial(print, flush=True))
    print()
    _report([point.output for point in study.points], study.folder)


def _study(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> Study:
    # A mistyped flag is found now, not after a day in the queue.
    checker = type(parser)(prog="cdenprop-mpi run", add_help=False, allow_abbrev=False)
    options.add_selection(checker)
    options.add_run_options(checker)
    checker.add_argument("--debug", action="store_true")
    flags, folder = arguments.flags, arguments.output.absolute()
    if checker.parse_args(flags).operators is None and not isinstance(arguments.strong, Path):
        flags = ["--operators", "x", *flags]
    if arguments.weak:
        points = weak_points(arguments.weak, arguments.ranks, folder)
    else:
        points = strong_points(arguments.strong, arguments.ranks, folder)
    return Study(folder, points, flags, arguments.threads, arguments.overwrite)


def _report(results: Sequence[Path], folder: Path | None) -> None:
    import mpi4py

    mpi4py.rc.initialize = False  # a parallel h5py would start MPI, which login nodes may forbid

    from cdenprop_mpi.studies.scaling_plots import write_plots
    from cdenprop_mpi.studies.scaling_report import imbalance, read_report

    report = read_report(results)
    header = ("ranks", "nodes", "threads", "n", "time/s", "speed-up", "efficiency", "imbalance", "memory")
    rows = [
        (
            *(record.ranks, record.nodes, record.threads, record.states),
            f"{record.time:.2f}",
            f"{report.speed_up(record):.2f}",
            f"{report.efficiency(record):.0%}",
            f"{imbalance(record.working_time):.2f}",
            readable_bytes(record.peak_memory.max()),
        )
        for record in report.records
    ]
    print(f"{report.title}\n{table(header, rows, 0)}")
    if not report.is_strong:
        print("The runs differ in their work, so speed-up and efficiency are scaled by the counted flops.")

    folder = folder or (results[0] if results[0].is_dir() else results[0].parent)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    report.write_csv(folder / "scaling.csv")
    plots = write_plots(report, folder) if figure_file.can_plot() else []
    print(f"wrote {', '.join(['scaling.csv', *(path.name for path in plots)])} in {folder}")
    if not plots:
        print(f"note: {figure_file.MISSING}")
