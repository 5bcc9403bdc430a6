"""A few rows' survival curves, or a panel of incidences for each cause."""

from typing import Any

import numpy as np

from relgam.inputs.scalars import as_keys
from relgam.model.prognosis import Prognosis
from relgam.plots import canvas
from relgam.runtime.arrays import Array

MOST_ROWS = 21  # as many as colours and dashes tell apart
MOST_TIMES = 400


def plot_survival(
    curves: Prognosis,
    bands: Prognosis | None,
    level: float,
    causes: list[str],
    labels: Any,
    ax: Any,
) -> Array:
    if not 0 < len(curves) <= MOST_ROWS:
        raise ValueError(
            f"xnew has {len(curves):,} rows, but a picture has room for 1 to {MOST_ROWS} curves; "
            "pass a few typical rows"
        )
    names = canvas.shortened([str(label) for label in as_keys(labels)])
    if len(names) != len(curves):
        raise ValueError(f"labels has {len(names)} names; pass one for each of {len(curves)} rows")
    times = curves.read_times(None)
    shown = np.linspace(0, len(times) - 1, MOST_TIMES).astype(np.int64)
    times = np.union1d(0.0, np.append(times[shown], times[-MOST_TIMES // 10 :]))
    axes = canvas.panels(ax, len(causes) or 1, (3.9, 3.3) if causes else (5.6, 3.8))
    top = 0.0
    for place, panel in enumerate(axes):
        cause, handles = place if causes else None, []
        means = curves.mean(times, cause, cut=True)
        ends = np.array((means, means))
        if bands is not None:
            ends = np.array(bands.interval(times, level, cause, cut=True))
        for row, mean in enumerate(means):
            style = canvas.series_style(row)
            handles += panel.step(times, mean, where="post", linewidth=1.6, **style)
            if bands is not None:
                colour = style["color"]
                panel.fill_between(
                    times, *ends[:, row], step="post", color=colour, alpha=0.15, lw=0
                )
        title = "Cumulative incidence" if causes else "Survival"
        panel.set(xlabel="Time", ylabel=title)
        if causes:
            panel.set_title(f"Cause: {canvas.shortened(causes)[place]}", **canvas.LITERAL)
        panel.set_xlim(0, times[-1] or 1.0)
        top = max(top, np.nanmax(ends))
        if place == 0:
            canvas.legend(panel, handles, names)
    for panel in axes:
        panel.set_ylim(0, 1.03 * (top or 1.0))
    return axes
