"""The service's configuration: a TOML file, under the flags and `LIVETAPER_*` variables."""

import ipaddress
import logging
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from platformdirs import user_data_path
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SecretStr,
    ValidationError,
    field_validator,
    model_validator,
)

from livetaper.errors import SettingsError
from livetaper.feature_names import feature_names
from livetaper.history.retention import Retention
from livetaper.ingest.gnuradio import GnuRadioSource
from livetaper.ingest.open_ephys import OpenEphysSource
from livetaper.ingest.wire import check_name
from livetaper.limits import Capacity
from livetaper.settings import EEG_BANDS, Settings
from livetaper.sources.files.text_encoding import decode_text, detect_encoding
from livetaper.validation import StrictModel, describe_faults, nearest
from livetaper.webhooks.receiver import Webhook

log = logging.getLogger(__name__)

_CLUSTER_PATHS = ("cluster_credentials", "cluster_ca", "cluster_cert", "cluster_key")
_PATHS = ("data_dir", "tls_cert", "tls_key", "curve_key", "curve_client", *_CLUSTER_PATHS)
_TOKENS = ("token", "read_token")
_NATS_URL = r"(nats|tls)://([^\s/?#]+@)?([\w.-]+|\[[\da-fA-F:]+\])(:\d{1,5})?/?"
_BACKSLASH_HINT = "put a path with backslashes in 'single quotes'"

_OneOrMore = BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given])
_Texts = Annotated[tuple[str, ...], _OneOrMore]
_Tokens = Annotated[tuple[SecretStr, ...], _OneOrMore]
_Path = Annotated[Path, AfterValidator(Path.expanduser)]
_Source = Annotated[GnuRadioSource | OpenEphysSource, Field(discriminator="type")]


class Metrics(StrictModel):
    """`[metrics]` in the config file."""

    features: _Texts = ()

    @field_validator("features")
    @classmethod
    def _check_features(cls, features: tuple[str, ...]) -> tuple[str, ...]:
        for name in features:
            # A stream may name any band.
            bands = [*EEG_BANDS, re.sub(r"_(relative|power(_lower|_upper)?)$", "", name)]
            if name not in [*feature_names("eeg", bands), "enf"]:
                known = nearest(name, [*feature_names("eeg", EEG_BANDS), "enf"])
                raise ValueError(f"there is no feature {name!r}; did you mean {known!r}?")
        return features


class Config(StrictModel):
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=8000, ge=0, le=65_535)
    bind: str = "tcp://127.0.0.1:5555"
    """Empty, to bind nothing."""
    connect: _Texts = ()
    data_dir: _Path = Field(default_factory=lambda: user_data_path("livetaper", appauthor=False))

    token: _Tokens = ()
    read_token: _Tokens = ()
    no_auth: bool = False
    allow_origin: _Texts = ()
    allow_host: _Texts = ()
    tls_cert: _Path | None = None
    tls_key: _Path | None = None
    curve_key: _Path | None = None
    curve_client: Annotated[tuple[_Path, ...], _OneOrMore] = ()

    cluster: _Texts = ()
    """The NATS servers' URLs. With any, this is a node of a cluster, and has no data folder."""
    cluster_name: str = Field(default="livetaper", pattern=r"^[A-Za-z0-9-]{1,64}$")
    cluster_partitions: int | None = Field(default=None, ge=1, le=1024)
    cluster_credentials: _Path | None = None
    cluster_ca: _Path | None = None
    cluster_cert: _Path | None = None
    cluster_key: _Path | None = None

    stall_seconds: float = Field(default=5.0, ge=0.1)
    retention: Retention = Retention()
    limits: Capacity = Capacity()
    streams: dict[Annotated[str, AfterValidator(check_name)], Settings] = Field(default={})
    sources: tuple[_Source, ...] = ()
    webhooks: tuple[Webhook, ...] = ()
    metrics: Metrics = Metrics()

    @field_validator("allow_origin")
    @classmethod
    def _check_origins(cls, origins: tuple[str, ...]) -> tuple[str, ...]:
        origins = tuple(origin.lower().removesuffix("/") for origin in origins)
        for origin in origins:
            if not re.fullmatch(r"\*|null|[a-z][a-z0-9+.-]*://[^/\s]+", origin):
                raise ValueError("write an origin as https://HOST or http://HOST:PORT")
        return origins

    @model_validator(mode="after")
    def _check_access(self) -> Self:
        has_token = bool(self.token or self.read_token)
        if has_token and self.no_auth:
            raise ValueError("give a token or --no-auth, not both")
        if not (is_loopback(self.host) or has_token or self.no_auth):
            raise ValueError(
                f"host {self.host} is beyond loopback, which needs a token; "
                "set LIVETAPER_TOKEN, or pass --no-auth to go without"
            )
        if self.input_is_open and not (has_token or self.no_auth):
            raise ValueError(
                f"bind {self.bind} is beyond loopback, which needs --curve-key or a token; "
                "give one, or pass --no-auth to go without"
            )
        if self.tls_key and not self.tls_cert:
            raise ValueError("--tls-key needs --tls-cert")
        if self.cluster_key and not self.cluster_cert:
            raise ValueError("--cluster-key needs --cluster-cert")
        if self.curve_client and not self.curve_key:
            raise ValueError("--curve-client needs the service's own key; give --curve-key")
        return self

    @model_validator(mode="after")
    def _check_sources(self) -> Self:
        names = [check_name(source.stream) for source in self.sources]
        if len(set(names)) < len(names):
            raise ValueError("sources: give each a `stream` of its own")
        return self

    @property
    def declared(self) -> dict[str, Settings]:
        """The streams that exist before any sample has come."""
        return {source.stream: Settings.parse({}) for source in self.sources} | self.streams

    @property
    def input_is_open(self) -> bool:
        """Whether other machines can publish without a key."""
        scheme, _, address = self.bind.partition("://")
        is_local = scheme in ("ipc", "inproc") or is_loopback(address.rpartition(":")[0])
        return bool(address) and not is_local and self.curve_key is None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def load_config(file: Path | None, overrides: Mapping[str, Any]) -> Config:
    given = (_read_file(file) if file else {}) | dict(overrides)
    for name in _TOKENS:
        _check_tokens(name, given.get(name, []))
    _refuse_tokens_in_tables(given.values())
    if "cluster" in given:
        given["cluster"] = _split_urls(given["cluster"])
    try:
        return Config.model_validate(given)
    except ValidationError as error:
        raise SettingsError(f"{f'{file}: ' if file else ''}{describe_faults(error)}") from None


def _check_tokens(name: str, given: Any) -> None:
    # Apart from the model, whose errors quote the value.
    for token in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(token, str) or not re.fullmatch(r"[!-~]+", token):
            raise SettingsError(f"{name}: use ASCII letters, digits and punctuation, with no space")


def _split_urls(given: Any) -> list[str]:
    # Apart from the model too, since a URL may hold a password.
    texts = given if isinstance(given, list | tuple) else [given]
    urls = [url.strip() for text in texts for url in str(text).split(",")]
    if not urls or not all(re.fullmatch(_NATS_URL, url) for url in urls):
        raise SettingsError(
            "cluster: write it as nats://HOST:PORT,nats://HOST:PORT, or with tls://"
        )
    return urls


def _refuse_tokens_in_tables(values: Iterable[Any]) -> None:
    """A line added at the end of a file falls into its last table."""
    for value in values:
        if isinstance(value, list):
            _refuse_tokens_in_tables(value)
        elif isinstance(value, dict):
            for name in value.keys() & _TOKENS:
                if not isinstance(value[name], dict):  # which would be a stream of that name
                    raise SettingsError(f"{name}: move it above the file's first [table]")
            _refuse_tokens_in_tables(value.values())


def _read_file(file: Path) -> dict[str, Any]:
    try:
        data = file.read_bytes()
        text = re.sub(r"\r\n?", "\n", decode_text(data))
        # With a last newline, a fault in the last line is reported by its number too.
        given = tomllib.loads(text + "\n")
    except OSError as error:
        raise SettingsError(f"can't read {file}: {error.strerror}; check --config") from None
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"{file} is not valid TOML: {error}{_hint(text, error)}") from None
    encoding = detect_encoding(data)
    if not encoding.startswith("utf") and not str(given).isascii():
        log.warning("%s was read as %s, which is a guess; save it as UTF-8", file, encoding)
    for name in given.keys() & _PATHS:
        given[name] = _beside(file, given[name])
    return given


def _hint(text: str, error: tomllib.TOMLDecodeError) -> str:
    """For what pasting leaves behind. The line isn't quoted, since it may hold a token."""
    if place := re.search(r"line (\d+), column (\d+)", str(error)):
        rest = f"{text}\n".split("\n")[int(place[1]) - 1][int(place[2]) - 1 :]
        if rest.startswith("```"):
            return "; remove the lines that start with ```"
        if not rest[:1].isascii():
            return f"; retype the {unicodedata.name(rest[0], 'character')} there in ASCII"
    return f"; {_BACKSLASH_HINT}" if re.search(r'"[^"\n]*\\', text) else ""


def _beside(file: Path, paths: Any) -> Any:
    """A path in the file means the same wherever the service is started."""
    if isinstance(paths, list):
        return [_beside(file, path) for path in paths]
    if not isinstance(paths, str):
        return paths
    if any(character < " " for character in paths):  # "D:\temp" holds a tab
        raise SettingsError(f"{file}: {paths!r} holds a control character; {_BACKSLASH_HINT}")
    return file.parent / Path(paths).expanduser()
