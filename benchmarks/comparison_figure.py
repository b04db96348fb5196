"""The paper's comparison: truth, overlapping multitaper, DBMT, log-DBMT and TFAR, with slices."""

import numpy as np
from matplotlib.figure import Figure

from benchmarks.scores import Scored, decibels
from livetaper.simulation import paper

ROWS = {
    "Multitaper, 50% overlap": {"estimator": "multitaper", "overlap": 0.5},
    "DBMT, smoothed": {"estimator": "dbmt"},
    "log-DBMT, smoothed": {"estimator": "log-dbmt"},
}
SLICE_SECONDS = 477


def draw_comparison(path):
    simulation = paper.paper_simulation()
    runs = {
        name: Scored(simulation, paper.SETTINGS | settings, (0.5, 20))
        for name, settings in ROWS.items()
    }
    any_run = runs["log-DBMT, smoothed"]
    low, high = decibels(simulation.noise_psd) - 20, decibels(any_run.noise_free.max())

    figure = Figure(figsize=(10, 10), layout="constrained")
    axes = figure.subplots(5, 2, width_ratios=[2.2, 1], sharex="col", sharey="col")
    panels = [("Truth, without the noise", any_run, any_run.noise_free)]
    panels += [(name, run, run["smoothed"]) for name, run in runs.items()]
    panels += [("TFAR, which has no interval", any_run, any_run.tfar())]
    for (picture, cut), (name, run, spectra) in zip(axes, panels, strict=True):
        times, freqs = run.result.times, run.result.freqs[run.kept]
        mesh = picture.pcolormesh(times, freqs, decibels(spectra).T, vmin=low, vmax=high)
        picture.axvline(SLICE_SECONDS, color="white", linewidth=0.7, linestyle="--")
        picture.set(title=name, ylabel="Hz")

        at = np.abs(times - SLICE_SECONDS).argmin()
        cut.plot(freqs, decibels(run.noise_free[at]), "k", linewidth=0.8, label="Truth")
        cut.axhline(decibels(run.noise), color="k", linewidth=0.8, linestyle=":", label="Noise")
        if name in runs:
            bounds = (decibels(run[f"smoothed_{bound}"][at]) for bound in ("lower", "upper"))
            cut.fill_between(freqs, *bounds, alpha=0.3, linewidth=0)
        if spectra is not run.noise_free:
            cut.plot(freqs, decibels(spectra[at]), linewidth=1)
        cut.set(ylabel="dB", ylim=(low, high + 5))
    axes[0, 1].set_title(f"At {SLICE_SECONDS} s, with 95% intervals")
    axes[0, 1].legend(frameon=False, loc="upper left")
    axes[-1, 0].set_xlabel("Seconds")
    axes[-1, 1].set_xlabel("Hz")
    figure.colorbar(mesh, ax=axes[:, 0], label="dB re 1 unit²/Hz", aspect=50, pad=0.01)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=100)
