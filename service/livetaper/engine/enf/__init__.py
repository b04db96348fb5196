"""Mains frequency (ENF) from audio. `tracker` is the way in, and `channel` orders the steps.

    audio ▶ baseband ▶ bands ▶ detector (comb, search) ▶ lock
          ▶ phase_fit (demodulation, likelihood, drift) ▶ points ▶ readings

`music`, `events` and `switching` guard the fit, and `confirmation` decides whether it is shown.
"""
