"""Which features a stream's frames carry."""

from collections.abc import Collection


def feature_names(preset: str, bands: Collection[str]) -> list[str]:
    names = []
    for band in bands:
        names += [*with_interval(f"{band}_power"), f"{band}_relative"]
    names += with_interval("total_power")
    if preset == "eeg":
        names += ["alpha_delta_ratio"] if "alpha" in bands and "delta" in bands else []
        names += [*with_interval("spectral_edge"), "median_frequency", "spectral_entropy"]
    names += ["peak_frequency"]
    names += ["asymmetry", "suppression_ratio", "aeeg_low", "aeeg_high"] if preset == "eeg" else []
    return [*names, "quality"]


def with_interval(name: str) -> list[str]:
    return [name, f"{name}_lower", f"{name}_upper"]


def is_fraction(name: str) -> bool:
    """Whether the feature runs from 0 to 1."""
    return name.endswith("_relative") or name in {
        "asymmetry",
        "spectral_entropy",
        "suppression_ratio",
        "quality",
    }
