"""How far an estimate is from a simulation's truth."""

import numpy as np

import livetaper


class Scored:
    """One analysis of a simulation, beside its truth, within a band."""

    def __init__(self, simulation, settings, band):
        self.result = result = livetaper.analyze(
            simulation.samples, simulation.sample_rate, **settings
        )
        self.kept = (result.freqs >= band[0]) & (result.freqs <= band[1])
        self.noise = simulation.noise_psd
        self.noise_free = simulation.noise_free_psd(
            result.times, result.settings.window, result.freqs[self.kept]
        )
        self.truth = self.noise_free + self.noise

    def __getitem__(self, name):
        return getattr(self.result, name)[:, 0, self.kept]

    def error(self, psd):
        return rms_db(psd / self.truth)

    def denoising_error(self, psd):
        """Against the noise-free truth. The floor stops depths that no one can see from counting."""
        floor = self.noise / 100
        return rms_db((psd + floor) / (self.noise_free + floor))

    def coverage(self, kind):
        return float(
            np.mean((self[f"{kind}_lower"] <= self.truth) & (self.truth <= self[f"{kind}_upper"]))
        )


def rms_db(ratio):
    return float(np.sqrt(np.mean((10 * np.log10(ratio)) ** 2)))
