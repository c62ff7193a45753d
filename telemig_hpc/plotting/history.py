"""The figure of an inversion's progress."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import numpy as np
from matplotlib.ticker import MaxNLocator

from telemig_hpc.inversion.stages import HistoryRow
from telemig_hpc.plotting.canvas import new_figure, save_figure


def draw_history(path: Path, rows: Sequence[HistoryRow]) -> None:
    """Each stage has its own misfit, so each is a line of its own."""
    figure = new_figure(7, 4)
    axes = figure.subplots()
    for number, (_, group) in enumerate(groupby(rows, lambda row: row.stage)):
        stage = HistoryRow(*np.array(list(group)).T)
        axes.plot(stage.iteration, stage.misfit, "o-", color="C0", label=None if number else "fitted")
        if np.isfinite(stage.held_out_misfit).any():
            axes.plot(
                stage.iteration,
                stage.held_out_misfit,
                "s--",
                color="C1",
                label=None if number else "held out",
            )
        begin, max_hz = np.ravel(stage.iteration)[0], np.ravel(stage.max_hz)[0]
        axes.axvline(begin, color="0.85", zorder=0)
        axes.text(begin, 1.01, f"{max_hz:.2g} Hz", transform=axes.get_xaxis_transform(), fontsize=8)
    axes.set(xlabel="iteration", ylabel="misfit")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if rows:
        axes.legend()
    else:
        axes.text(0.5, 0.5, "No iteration was made.", transform=axes.transAxes, ha="center")
    save_figure(figure, path)
