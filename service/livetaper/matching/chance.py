"""The chance that a recording which is not in the reference would find so good a best offset.

The rivals show what luck can do in this reference. Give each peak its surprise, u = −log P(a score
this high between unrelated tracks), by Fisher's z. If all are luck, the gaps i·(uᵢ − uᵢ₊₁) between
the ranked peaks are independent and exponential with one mean (Rényi's representation). The later
gaps measure that mean, which corrects the model, and the first gap is tested against it.
"""

import numpy as np
from scipy import special

from livetaper.engine.arrays import Floats
from livetaper.matching.search import MEAN_SECONDS, Probe

_BEST_SCORE = 0.999  # no two measurements agree better than this, except with themselves
_MEMORY_SECONDS = 30  # changes further apart are taken to be independent
_MODEL_GAPS = 40  # the model's mean of 1 weighs as much as this many measured gaps
# The chances that are let through. True matches mostly score high, and lucky ones low.
_GOOD_SCORE, _CHANCE_IF_GOOD, _CHANCE_IF_POOR = 0.9, 5e-3, 1e-4


def false_match_chance(probe: Probe) -> float:
    """For the probe's best peak."""
    if not probe.peaks:
        return 1.0
    scores = np.clip([peak.score for peak in probe.peaks], 0, _BEST_SCORE)
    independent = np.array([peak.seconds for peak in probe.peaks]) / _redundancy(probe.changes)
    surprise = -special.log_ndtr(-np.arctanh(scores) * np.sqrt(np.maximum(independent - 2, 1)))
    rivals = np.sort(surprise[1:][scores[1:] > 0])[::-1]
    gaps = np.arange(2, len(rivals) + 1) * -np.diff(rivals)
    lead = max(surprise[0] - rivals.max(initial=np.log(2)), 0)
    return float((1 + lead / (gaps.sum() + _MODEL_GAPS)) ** -(len(gaps) + _MODEL_GAPS))


def stands_out(probe: Probe, tries: float = 1) -> bool:
    """`tries` is how many such probes had the same chance to be lucky."""
    is_good = probe.peaks and probe.peaks[0].score > _GOOD_SCORE
    return tries * false_match_chance(probe) < (_CHANCE_IF_GOOD if is_good else _CHANCE_IF_POOR)


def _redundancy(changes: Floats) -> float:
    """Seconds per independent comparison, by Bartlett's formula."""
    centred = np.pad(np.nan_to_num(changes - np.nanmean(changes)), (0, _MEMORY_SECONDS))
    sums = np.correlate(centred, centred[:-_MEMORY_SECONDS])
    correlation = sums / sums[0] if sums[0] else np.ones_like(sums)
    return max(float(2 * (correlation**2).sum() - 1), MEAN_SECONDS)
