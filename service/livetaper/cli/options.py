"""Flags that several commands share. Each group reaches its command as one dict."""

import csv
import tomllib
from collections.abc import Callable
from functools import wraps
from typing import Any, Literal, get_args, get_origin

import click

from livetaper.settings import Settings
from livetaper.sources.files.request import SECONDS_PER_UNIT

Command = Callable[..., Any]


def _names(text: str) -> list[str]:
    """`A,B`. A name that holds a comma goes in double quotes."""
    cells = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])
    if not (names := [cell.strip() for cell in cells if cell.strip()]):
        raise ValueError("give names with commas between them, such as Fp1,Fp2")
    return names


def _table(text: str) -> dict[str, Any]:
    try:
        return dict(tomllib.loads(f"rule = {{{text.strip().strip('{}')}}}")["rule"])
    except tomllib.TOMLDecodeError:
        raise ValueError('give a rule in TOML, such as feature="quality", below=0.5') from None


def _bands(_context: object, _flag: object, bands: list[Any]) -> dict[str, Any]:
    return {name: (low, high) for name, low, high in bands}


_COMPOUND_SETTINGS: dict[str, dict[str, Any]] = {
    "band": {"type": (float, float), "metavar": "LOW HIGH"},
    "pick": {"type": _names, "metavar": "A,B"},
    "pairs": {"type": (str, str), "multiple": True, "metavar": "A B"},
    "bands": {
        "type": (str, float, float),
        "multiple": True,
        "metavar": "NAME LOW HIGH",
        "callback": _bands,
    },
    "alerts": {"type": _table, "multiple": True, "metavar": "RULE"},
}


def _setting_flag(name: str) -> Callable[[Command], Command]:
    field = Settings.model_fields[name]
    flag, text = "--" + name.replace("_", "-"), field.description or ""
    form: dict[str, Any] = {"type": int if field.annotation is int else float}
    if name in _COMPOUND_SETTINGS:
        form = _COMPOUND_SETTINGS[name]
    elif get_origin(field.annotation) is Literal:
        choices = [str(each) for each in get_args(field.annotation)]
        form = {"type": click.Choice(choices, case_sensitive=False)}
    elif field.annotation is bool:
        flag, form = f"{flag}/--no-{flag[2:]}", {"default": None}
    if form.get("multiple"):
        text += " Repeat for more."
    if name == "alerts":
        text += """ Such as 'feature="quality", below=0.5'."""
    if name != "bands" and (default := _default(name)):
        text += f"  [default: {default}]"
    return click.option(flag, name, help=text, **form)


def _default(name: str) -> str:
    """The default as it would be typed, for each preset where they differ."""
    presets = get_args(Settings.model_fields["preset"].annotation)
    typed = {}
    for preset in presets[:1] if name == "preset" else presets:
        value = getattr(Settings.parse({"preset": preset}), name)
        parts = () if value is None else value if isinstance(value, tuple) else (value,)
        typed[preset] = " ".join(f"{p:g}" if isinstance(p, float) else str(p) for p in parts)
    if len(set(typed.values())) == 1:
        return typed[presets[0]]
    return "; ".join(f"{preset} {text}" for preset, text in typed.items() if text)


_SOURCE_FLAGS: dict[str, dict[str, Any]] = {
    "--sample-rate": {"type": float, "metavar": "HZ", "help": "Samples a second."},
    "--channels": {
        "type": _names,
        "metavar": "A,B",
        "help": "The channels to read, by name or by number from 1.",
    },
    "--unit": {"help": "The unit that the samples are in, such as uV."},
    "--time-column": {"metavar": "NAME", "help": "A table's column of times, or `none`."},
    "--time-unit": {"type": click.Choice(list(SECONDS_PER_UNIT)), "help": "That column's unit."},
    "--decimal": {"type": click.Choice(["point", "comma"]), "help": "A table's decimal mark."},
    "--blank-rows": {
        "type": click.Choice(["skip", "missing"]),
        "help": "Whether a table's blank rows are nothing, or missing samples.",
    },
    "--encoding": {"metavar": "NAME", "help": "A table's text encoding, such as cp1250."},
    "--transpose/--no-transpose": {
        "default": None,
        "help": "Whether each row of a table or array is a channel.",
    },
}


def settings_options(command: Command) -> Command:
    """A flag for each setting. Those given reach the command as `settings`, for `Monitor`."""
    flags = {name: _setting_flag(name) for name in Settings.model_fields}
    return _gathered(command, "settings", flags)


def source_options(command: Command) -> Command:
    """How to read a source. Those given reach the command as `reading`, for `open_file`."""
    flags: dict[str, Callable[[Command], Command]] = {
        flag.split("/")[0][2:].replace("-", "_"): click.option(flag, **form)
        for flag, form in _SOURCE_FLAGS.items()
    }
    return _gathered(command, "reading", flags)


def _gathered(
    command: Command, keyword: str, flags: dict[str, Callable[[Command], Command]]
) -> Command:
    @wraps(command)
    def gathering(*arguments: Any, **keywords: Any) -> Any:
        values = {name: keywords.pop(name) for name in flags}
        given = {name: value for name, value in values.items() if value not in (None, (), {})}
        return command(*arguments, **keywords, **{keyword: given})

    decorated: Command = gathering
    for flag in reversed(flags.values()):
        decorated = flag(decorated)
    return decorated
