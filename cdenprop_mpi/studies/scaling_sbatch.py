"""A study as SLURM jobs: one for each input, one for each point, and a script that submits them."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.safe_writing import check_destination, drafting
from cdenprop_mpi.studies.scaling import PROGRAM, Point, Study


@dataclass(frozen=True)
class Cluster:
    """``site`` is a shell file that defines the function ``launch`` and the array ``HINTS``."""

    site: Path
    ranks_per_node: int
    time: str


def write_jobs(study: Study, cluster: Cluster) -> Path:
    """Returns the script that submits them."""
    if not cluster.site.is_file():
        raise InputError(f"--site {cluster.site}: there is no such file")
    scripts: dict[str, list[str]] = {}
    submissions = []
    for point in study.points:
        dependency = ""
        if point.size is not None:
            name, variable = f"{point.input.stem}.sbatch", f"input_{point.size}"
            if name not in scripts:
                exists = f"[[ -e {shlex.quote(str(point.input))} ]]"
                command = f"{exists} || {_launch(point.synth_command())}"
                scripts[name] = _job(study, cluster, point.input.stem, point.ranks, command)
                submissions.append(f'{variable}=$(sbatch --parsable "$@" {name})')
                submissions.append(f'echo "Submitted batch job ${{{variable}%%;*}}"')
            # On a federation the job's number is followed by ";cluster".
            dependency = f'--dependency="afterok:${{{variable}%%;*}}" --kill-on-invalid-dep=yes '
        name = f"{point.output.stem}.sbatch"
        scripts[name] = _job(study, cluster, point.output.stem, point.ranks, _timed_run(study, point))
        submissions.append(f'sbatch {dependency}"$@" {name}')

    report = shlex.join([*PROGRAM, "scaling", "report", str(study.folder)])
    scripts["submit.sh"] = [
        "#!/bin/bash",
        "# Submits the jobs of a scaling study. Arguments go to sbatch: ./submit.sh --account=NAME",
        *_preamble(cluster),
        f"cd {shlex.quote(str(study.folder))}",
        *submissions,
        f"printf 'When they have ended:\\n  %s\\n' {shlex.quote(report)}",
    ]

    study.prepare()
    for name in scripts:
        check_destination(study.folder / name, overwrite=study.overwrite, inputs=[cluster.site])
    for name, lines in scripts.items():
        with drafting(study.folder / name) as path:
            path.write_text("\n".join([*lines, ""]), errors="surrogateescape")
            mode = path.stat().st_mode
            path.chmod(mode | (mode & 0o444) >> 2)  # whoever may read it may run it
    return study.folder / "submit.sh"


def _timed_run(study: Study, point: Point) -> str:
    lines = [
        "again=()",
        "if [[ -n ${SLURM_RESTART_COUNT:-} ]]; then  # requeued: start afresh, since the whole run is timed",
        f"    rm -rf -- {shlex.quote(f'{point.output}.partial')}",
        "    again=(--overwrite)",
        "fi",
        f'{_launch(study.run_command(point))} "${{again[@]}}"',
    ]
    return "\n".join(lines)


def _launch(command: Sequence[str]) -> str:
    """The site's hints come first, so that the user's own override them."""
    split = len(PROGRAM) + 1
    return f'launch {shlex.join(command[:split])} "${{HINTS[@]}}" {shlex.join(command[split:])}'


def _preamble(cluster: Cluster) -> list[str]:
    return [
        "# shellcheck disable=SC2016  # a $ in a quoted name is meant literally",
        "set -eo pipefail",  # not -u, which module systems do not survive
        "# shellcheck source=/dev/null",
        f"source {shlex.quote(str(cluster.site.absolute()))}",
    ]


def _job(study: Study, cluster: Cluster, name: str, ranks: int, command: str) -> list[str]:
    """No name of the user's enters a directive, since sbatch has quoting rules of its own."""
    nodes = -(-ranks // cluster.ranks_per_node)
    return [
        "#!/bin/bash",
        f"#SBATCH --job-name=cdenprop-{name}",
        f"#SBATCH --output={name}.log",
        f"#SBATCH --nodes={nodes}",
        f"#SBATCH --ntasks={ranks}",
        *([f"#SBATCH --ntasks-per-node={ranks // nodes}"] if ranks % nodes == 0 else []),
        f"#SBATCH --cpus-per-task={study.threads}",
        f"#SBATCH --time={cluster.time}",
        "#SBATCH --open-mode=append",
        "#SBATCH --exclusive",  # other jobs on the node would spoil the timing
        *_preamble(cluster),
        f"export OMP_NUM_THREADS={study.threads}",
        command,
    ]
