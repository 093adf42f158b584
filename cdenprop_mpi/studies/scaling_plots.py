"""The four plots of a scaling study."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cdenprop_mpi.formats.figure_file import new_figure, save_figure
from cdenprop_mpi.studies.scaling_report import PHASES, Report, imbalance

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def write_plots(report: Report, folder: Path) -> list[Path]:
    plots = {"phases": _phases, "speed-up": _speed_up, "efficiency": _efficiency, "imbalance": _imbalance}
    sizes = sorted({record.states for record in report.records})
    title = f"{report.title}, n = {sizes[0]}" + (f" to {sizes[-1]}" if len(sizes) > 1 else "")
    paths = []
    for name, draw in plots.items():
        figure = new_figure()
        axes = figure.add_subplot(title=title, axisbelow=True)
        axes.grid(axis="y", alpha=0.3)
        draw(axes, report)
        paths.append(folder / f"{name}.png")
        save_figure(figure, paths[-1])
    return paths


def count_axis(axes: "Axes", counts: Iterable[int], label: str) -> None:
    """A logarithmic x axis with a tick at each count."""
    ticks = sorted(set(counts))
    axes.set_xscale("log")
    axes.set_xticks(ticks, list(map(str, ticks)))
    axes.set_xticks([], minor=True)
    axes.set_xlabel(label)


def _cores_axis(axes: "Axes", report: Report) -> list[int]:
    cores = [record.cores for record in report.records]
    threaded = any(record.threads > 1 for record in report.records)
    count_axis(axes, cores, "cores (ranks x threads)" if threaded else "ranks")
    return cores


def _phases(axes: "Axes", report: Report) -> None:
    records = report.records
    places, bottom = np.arange(len(records)), np.zeros(len(records))
    for phase in PHASES:
        seconds = [record.seconds[phase].mean() for record in records]
        axes.bar(places, seconds, 0.7, bottom=bottom, label=phase)
        bottom += seconds
    threaded = any(record.threads > 1 for record in records)
    axes.set_xticks(places, [f"{r.ranks} x {r.threads}" if threaded else str(r.ranks) for r in records])
    axes.set(xlabel="ranks x threads" if threaded else "ranks", ylabel="time, mean over the ranks (s)")
    axes.set_ylim(0, 1.05 * bottom.max())
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), reverse=True, frameon=False)


def _speed_up(axes: "Axes", report: Report) -> None:
    cores = _cores_axis(axes, report)
    axes.plot(cores, np.divide(cores, cores[0]), "--", color="gray", label="ideal")
    axes.plot(cores, [report.speed_up(record) for record in report.records], "o-", label="measured")
    axes.set_yscale("log", base=2)
    axes.yaxis.set_major_formatter("{x:g}")
    scaled = "" if report.is_strong else ", scaled by flops"
    axes.set_ylabel(f"speed-up over {cores[0]} core{'s' * (cores[0] > 1)}{scaled}")
    axes.legend()


def _efficiency(axes: "Axes", report: Report) -> None:
    percent = [100 * report.efficiency(record) for record in report.records]
    axes.axhline(100, linestyle="--", color="gray", label="ideal")
    axes.plot(_cores_axis(axes, report), percent, "o-", label="measured")
    axes.set(ylabel="parallel efficiency (%)", ylim=(0, 1.1 * max(percent)))
    axes.legend(loc="lower left")


def _imbalance(axes: "Axes", report: Report) -> None:
    records, cores = report.records, _cores_axis(axes, report)
    axes.axhline(1, linestyle="--", color="gray", label="ideal")
    axes.plot(cores, [imbalance(record.working_time) for record in records], "o-", label="working time")
    for name, style in (("flops", "s-"), ("kernel_work", "^-"), ("bytes_received", "v-")):
        values = [imbalance(record.counts[name]) for record in records]
        axes.plot(cores, values, style, label=name.replace("_", " "))
    axes.set_ylabel("load imbalance (busiest rank / mean)")
    axes.legend()
