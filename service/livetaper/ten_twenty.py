"""What channel names say under the 10-20 system: the site, its side, its mirror, and what is EEG.

Every function takes names as recordings spell them: `C3`, `EEG C3-Ref`, `C3-A2` or `FP1-F7`.
"""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

from livetaper.auxiliary import is_auxiliary

Side = Literal["left", "right", "midline"]

# The ACNS's montages LB-18.1 and TB-18.1, as chains of sites.
_CHAINS = {
    "double-banana": [
        "Fp1 F7 T3 T5 O1",
        "Fp1 F3 C3 P3 O1",
        "Fz Cz Pz",
        "Fp2 F4 C4 P4 O2",
        "Fp2 F8 T4 T6 O2",
    ],
    "transverse": [
        "F7 Fp1 Fp2 F8",
        "F7 F3 Fz F4 F8",
        "T3 C3 Cz C4 T4",
        "T5 P3 Pz P4 T6",
        "T5 O1 O2 T6",
    ],
}
MONTAGES = {
    name: [pair for chain in chains for pair in pairwise(chain.split())]
    for name, chains in _CHAINS.items()
}

_ROWS = {row.upper(): row for row in re.findall(r"\w+", "Fp AF F FT FC T C TP CP P PO O I A M")}
_SITE = re.compile(rf"({'|'.join(_ROWS)})(Z|10|[1-9])")
_OLDER_NAMES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
_EARS = {"A1", "A2", "M1", "M2"}
_OTHER_SIGNAL = re.compile(
    r"E[CKOM]G|RESP|EFFORT|THORA|ABDO|AIRFLOW|S[AP]O2|CO2|PLETH|PHOTIC|PULSE|SNORE"
    r"|(?<![A-Z])(LOC|ROC|CHIN|CHEST|LEG|FLOW|NASAL|BELT|HR|PPG|GSR|EDA|TEMP|DC|STI)(?![A-Z])"
)


class _Derivation(NamedTuple):
    sites: tuple[str, ...]
    """One, or a pair's two. Empty where the name gives none."""
    reference: str
    """An ear, a word such as `REF`, or nothing."""


def canonical(name: str) -> str | None:
    """`C3` for `EEG C3-Ref`, `F7-T3` for `F7-T7`, and None where the name gives no site."""
    return "-".join(_parse(name).sites) or None


def reference(name: str) -> str:
    """What a single site was recorded against: `A2` for `C3-A2`. Empty where it isn't said."""
    return _parse(name).reference


def side(name: str) -> Side | None:
    """A pair that crosses the head is `midline`. None where the name gives no site."""
    sites = _parse(name).sites
    odd = {int(site[-1]) % 2 for site in sites if site[-1] != "z"}
    if len(odd) == 1:
        return "left" if odd.pop() else "right"
    return "midline" if sites else None


def mirrors(names: Sequence[str]) -> list[int | None]:
    """For each name, the position of its mirror image among the others."""
    found: list[int | None] = [None] * len(names)
    unmatched: dict[frozenset[str], list[int]] = {}
    for position, name in enumerate(names):
        if side(name) in ("left", "right"):
            sites = _parse(name).sites
            if images := unmatched.get(frozenset(map(opposite, sites))):
                image = images.pop(0)
                found[position], found[image] = image, position
            else:
                unmatched.setdefault(frozenset(sites), []).append(position)
    return found


def find(wanted: Sequence[str], names: Sequence[str]) -> list[list[int]]:
    """For each wanted name, the positions of the names equal to it, or else of those at its site.

    A wanted name that states a reference, such as `C3-A2`, finds no lead with another.
    """
    positions: dict[str | _Derivation, list[int]] = {}
    for position, name in enumerate(names):
        lead = _parse(name)
        keys: set[str | _Derivation] = {name, lead, lead._replace(reference="")}
        for key in keys if lead.sites else [name]:
            positions.setdefault(key, []).append(position)
    return [positions.get(name) or positions.get(_parse(name), []) for name in wanted]


def are_eeg(names: Sequence[str]) -> list[bool]:
    """False for a name such as `ECG`, and for one that gives no site where most others do."""
    possible = [not _is_other(name) for name in names]
    sited = [bool(_parse(name).sites) for name in names]
    return sited if sum(sited) > sum(possible) / 2 else possible


def taken_for_eeg(names: Sequence[str]) -> list[bool]:
    """Where none is EEG, the user means the others to be analysed, so all count."""
    eeg = are_eeg(names)
    return eeg if any(eeg) else [True] * len(names)


def _is_other(name: str) -> bool:
    """Another of the body's signals, or no signal at all."""
    return bool(_OTHER_SIGNAL.search(name.upper())) or is_auxiliary(name)


def _parse(name: str) -> _Derivation:
    words = [word for word in re.findall(r"[^\W_]+", name.upper()) if word != "EEG"]
    if len(words) == 4 and words[1] == words[3]:  # a pair of leads, whose reference has cancelled
        words = words[::2]
    first, second = (_site(word) for word in [*words, "", ""][:2])
    if not first or _is_other(name):
        return _Derivation((), "")
    if second and second not in _EARS:
        return _Derivation((first, second), "")
    return _Derivation((first,), " ".join(words[1:]))


def _site(word: str) -> str | None:
    if not (match := _SITE.fullmatch(word)):
        return None
    site = _ROWS[match[1]] + match[2].lower()
    return _OLDER_NAMES.get(site, site)


def opposite(site: str) -> str:
    """For a canonical site. Odd numbers are on the left, and each faces the next even one."""
    row = site.rstrip("0123456789")
    if row == site:
        return site
    number = int(site[len(row) :])
    return f"{row}{number + 1 if number % 2 else number - 1}"
