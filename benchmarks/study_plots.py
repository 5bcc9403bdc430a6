"""Box plots of the simulation study: a panel for each setting, a box for each SNR and method."""

from matplotlib.figure import Figure

NAMES = {"lasso": "Lasso", "rgam": "RGAM", "rgam_sel": "RGAM_SEL", "tuned": "Tuned, relaxed RGAM"}
NAMES |= {"auto": 'nl_maker="auto"', "bayes": "bayes_rgam"}
COLOURS = ("#FFFFFF", "#E69F00", "#A6D8F5", "#00795A", "#D55E00", "#CC79A7")
MEASURES = {
    "error": "Test error / null error",
    "features": "Features chosen",
    "true_found": "True features found",
}


def save_box_plots(results, folder):
    for measure, label in MEASURES.items():
        figure = Figure(figsize=(10.5, 6), layout="constrained")
        for place, (setting, rows) in enumerate(results.groupby("setting", sort=False)):
            ax = figure.add_subplot(2, 3, place + 1, title=setting)
            handles = _draw_boxes(ax, rows, measure)
            ax.set_ylabel(label if place % 3 == 0 else "")
        figure.legend(handles, NAMES.values(), loc="outside lower center", ncols=6, frameon=False)
        figure.savefig(folder / f"study_{measure}.png", dpi=100)


def _draw_boxes(ax, rows, measure):
    snrs, handles = sorted(rows.snr.unique()), []
    for shift, (method, colour) in enumerate(zip(NAMES, COLOURS, strict=True)):
        boxes = ax.boxplot(
            [rows[(rows.method == method) & (rows.snr == snr)][measure] for snr in snrs],
            positions=[place + 0.145 * (shift - 2.5) for place in range(len(snrs))],
            widths=0.12,
            patch_artist=True,
            boxprops={"facecolor": colour},
            medianprops={"color": "black"},
            flierprops={"markersize": 2},
            manage_ticks=False,
        )
        handles.append(boxes["boxes"][0])
    ax.set_xticks(range(len(snrs)), [f"SNR {snr}" for snr in snrs])
    ax.set_xlim(-0.5, len(snrs) - 0.5)
    ax.spines[["top", "right"]].set_visible(False)
    if measure == "error":
        ax.axhline(1, color="0.6", linestyle=":", linewidth=1)
    else:
        ax.locator_params(axis="y", integer=True)
    return handles
