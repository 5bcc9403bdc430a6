"""The cross-validation curve, beside the other candidates of a grid search."""

from typing import Any

from matplotlib.axes import Axes

from relgam.model.state import Curve, CVState, best_first
from relgam.plots import canvas

MOST_RIVALS = 6


def plot_cv_curve(state: CVState, sign_lambda: int, ax: Any) -> Axes:
    if sign_lambda not in (1, -1):
        raise ValueError(f"sign_lambda must be 1 or -1, not {sign_lambda!r}")
    legend_outside = ax is None and len(state.curves) > 1
    [ax] = canvas.panels(ax, 1, (8.6 if legend_outside else 6.4, 4.2))
    chosen = state.curves[state.chosen]
    x = sign_lambda * canvas.log_lambdas(chosen.lambdas)
    ax.errorbar(
        x,
        chosen.cvm,
        chosen.cvse,
        fmt="o",
        color=canvas.VERMILION,
        markersize=3,
        ecolor="0.7",
        elinewidth=0.8,
        capsize=1.5,
        label=f"{_describe(state, chosen)} (chosen)" if len(state.curves) > 1 else None,
    )
    colours = [colour for colour in canvas.PALETTE if colour != canvas.VERMILION]
    for place, rival in enumerate(_rivals(state)):
        style: dict[str, Any] = {"color": "0.85", "zorder": 1}
        if place < MOST_RIVALS:
            dashes = ("-", "--", "-.")[place % 3]
            style = {"color": colours[place], "linestyle": dashes, "label": _describe(state, rival)}
        ax.plot(sign_lambda * canvas.log_lambdas(rival.lambdas), rival.cvm, linewidth=1.1, **style)
    mark_chosen_lambdas(ax, state, sign_lambda)

    # An overfitted tail can be orders of magnitude worse, and would flatten the part that matters.
    ceiling = 4 * (chosen.cvm[0] + chosen.cvse[0])
    if 0 < ceiling < ax.get_ylim()[1]:
        ax.set_ylim(0, ceiling)
    ax.set_xlabel(r"$\log \lambda$" if sign_lambda == 1 else r"$-\log \lambda$")
    ax.set_ylabel(state.name)
    handles, _ = ax.get_legend_handles_labels()
    handles.sort(key=lambda handle: not handle.get_label().endswith("(chosen)"))
    outside = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)} if legend_outside else {}
    ax.legend(handles=handles, fontsize="small", framealpha=0.9, edgecolor="none", **outside)
    canvas.sizes_along_top(ax, x, chosen.nzero_feat, "Features in the model")
    return ax


def mark_chosen_lambdas(ax: Axes, state: CVState, sign_lambda: int = 1) -> list[Any]:
    chosen = state.curves[state.chosen]
    x = sign_lambda * canvas.log_lambdas(chosen.lambdas)
    return [
        ax.axvline(x[index], color="0.2", linestyle=dashes, linewidth=1, label=name)
        for index, name, dashes in (
            (chosen.best_index(state.maximise), r"$\lambda_{\min}$", "--"),
            (chosen.one_se_index(state.maximise), r"$\lambda_{\mathrm{1se}}$", ":"),
        )
    ]


def _rivals(state: CVState) -> list[Curve]:
    """Best first: each other setting at its best blend, or else the other blends."""
    ranked = [state.curves[place] for place in best_first(state.curves, state.maximise)]
    best: dict[tuple[float, float, str], Curve] = {}
    for curve in ranked:
        best.setdefault((curve.gamma, curve.df, curve.nl_maker), curve)
    return (list(best.values()) if len(best) > 1 else ranked)[1:]


def _describe(state: CVState, curve: Curve) -> str:
    varied = [n for n in ("gamma", "df", "blend") if len({getattr(c, n) for c in state.curves}) > 1]
    smoother = [curve.nl_maker] * (len({c.nl_maker for c in state.curves}) > 1)
    return ", ".join(smoother + [f"{name} {getattr(curve, name):g}" for name in varied])
