"""Reports of made-up signals, spooled in memory."""

import io

import numpy as np

from livetaper import Monitor
from livetaper.engine.layout import plan_layout
from livetaper.report.report import SPECTRA, Origin, Report
from livetaper.settings import Settings


def tone(hertz, rate, seconds, channels=1):
    """A sine of amplitude 20, in white noise of standard deviation 5."""
    times = np.arange(seconds * rate)[:, None] / rate
    noise = np.random.default_rng(0).normal(0, 5, (len(times), channels))
    return 20 * np.sin(2 * np.pi * hertz * times) + noise


def report_of(samples, rate, unit="uV", channels=None, markers=(), **settings):
    channels = channels or samples.shape[1]
    layout = plan_layout(rate, channels, Settings.parse(settings), unit)
    report = Report(layout, Origin("made up.edf", None, False, markers), SPECTRA, io.BytesIO)
    monitor = Monitor(rate, channels, unit=unit, **settings)
    report.add([*monitor.push_events(samples), *monitor.finish_events()])
    return report
