"""How far an estimate is from a simulation's truth."""

import numpy as np

import livetaper
from benchmarks.tfar import fit_tfar
from livetaper.settings import EEG_BANDS


class Scored:
    """One analysis of a simulation, beside its truth, within a band."""

    def __init__(self, simulation, settings, band):
        self.result = result = livetaper.analyze(
            simulation.samples, simulation.sample_rate, **settings
        )
        self.simulation = simulation
        self.kept = (result.freqs >= band[0]) & (result.freqs <= band[1])
        self.noise = simulation.noise_psd
        self.noise_free = simulation.noise_free_psd(
            result.times, result.settings.window, result.freqs[self.kept]
        )
        self.truth = self.noise_free + self.noise

    def __getitem__(self, name):
        return getattr(self.result, name)[:, 0, self.kept]

    def tfar(self):
        """The TFAR baseline's spectra, on the same windows and bins."""
        simulation, result = self.simulation, self.result
        axes = result.times, result.settings.window, result.freqs[self.kept]
        return fit_tfar(simulation.samples).psd(simulation.sample_rate, *axes)

    def error(self, psd):
        return rms_db(psd / self.truth)

    def denoising_error(self, psd):
        """Against the noise-free truth. The floor keeps unseeable depths from counting."""
        floor = self.noise / 100
        return rms_db((psd + floor) / (self.noise_free + floor))

    def coverage(self, kind):
        return float(
            np.mean((self[f"{kind}_lower"] <= self.truth) & (self.truth <= self[f"{kind}_upper"]))
        )


def decibels(ratio):
    return 10 * np.log10(ratio)


def rms_db(ratio):
    return float(np.sqrt(np.mean(decibels(ratio) ** 2)))


def band_power_shifts(samples, sample_rate):
    """(EEG bands, kinds of frame): log-DBMT's mean power less multitaper's, in dB."""
    ours, plain = (
        livetaper.analyze(samples, sample_rate, preset="eeg", estimator=estimator)
        for estimator in ("log-dbmt", "multitaper")
    )
    bands = [(ours.freqs >= low) & (ours.freqs < high) for low, high in EEG_BANDS.values()]
    filtered, smoothed, baseline = (
        np.array([np.nanmean(spectra[..., band]) for band in bands])
        for spectra in (ours.filtered, ours.smoothed, plain.filtered)
    )
    return decibels(np.array([filtered, smoothed]) / baseline).T
