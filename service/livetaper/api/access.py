"""Who may ask: the Origin, the Host, and tokens."""

import base64
import hmac
import logging
from collections.abc import Iterable
from contextlib import suppress
from urllib.parse import urlsplit

from pydantic import SecretStr
from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from livetaper.api.errors import refusal
from livetaper.config import Config, is_loopback

log = logging.getLogger(__name__)

SUBPROTOCOL = "livetaper"
_TOKEN_SUBPROTOCOL = "bearer."
_GUARDED = ("/v1", "/metrics")
_READING = ("GET", "HEAD", "OPTIONS")
_MOST_ORIGINS_LOGGED = 20


class OriginGuard:
    """Refuses foreign pages. CORS only hides an answer from them, and ignores websockets."""

    def __init__(self, app: ASGIApp, config: Config) -> None:
        self._app, self._config = app, config
        self._logged: set[str] = set()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer, headers = self._app, Headers(scope=scope)
        if not self._allows(headers):
            answer = refusal(403, "this Origin is not allowed; pass --allow-origin")
            self._log_once(headers["origin"][:200])
        await answer(scope, receive, send)

    def _log_once(self, origin: str) -> None:
        """A browser hides the refusal from the page, to which the service seems to be down."""
        if origin not in self._logged and len(self._logged) < _MOST_ORIGINS_LOGGED:
            self._logged.add(origin)
            log.warning("Refused a page from %r; if it is yours, pass --allow-origin", origin)

    def _allows(self, headers: Headers) -> bool:
        origin = headers.get("origin", "").lower()
        if not origin or {origin, "*"} & set(self._config.allow_origin):
            return True
        # A proxy may replace the Host, so the names that it serves under are the service's own too.
        scheme, _, address = origin.partition("://")
        usual_port = ":443" if scheme == "https" else ":80"
        own = (headers.get("host", ""), *self._config.allow_host)
        return address.removesuffix(usual_port) in {
            host.lower().removesuffix(usual_port) for host in own if host
        }


class Access:
    """Checks the Host and the token, of websockets too, which Starlette's middleware leaves out."""

    def __init__(self, app: ASGIApp, config: Config) -> None:
        self._app, self._config = app, config
        self._hosts = {_host_name(host) for host in config.allow_host}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        refused = self._check_host(headers) or self._check_token(scope, headers)
        await (refused or self._app)(scope, receive, send)

    def _check_host(self, headers: Headers) -> Response | None:
        # Any page can point a name of its own at 127.0.0.1, and so be of the same origin.
        host = _host_name(headers.get("host", ""))
        if not is_loopback(self._config.host) or is_loopback(host) or host in self._hosts:
            return None
        return refusal(403, "this Host is not allowed; behind a proxy, pass --allow-host")

    def _check_token(self, scope: Scope, headers: Headers) -> Response | None:
        config = self._config
        if not (config.token or config.read_token) or not scope["path"].startswith(_GUARDED):
            return None
        token = _offered_token(scope, headers)
        if _is_among(token, config.token):
            return None
        if not _is_among(token, config.read_token):
            detail = "this needs a valid token; send `Authorization: Bearer TOKEN`"
            return refusal(401, detail, {"WWW-Authenticate": "Bearer"})
        if scope.get("method", "GET") not in _READING:
            return refusal(403, "this token may only read; use a full one")
        return None


def _host_name(host: str) -> str:
    with suppress(ValueError):
        if "@" not in host and "/" not in host:
            return urlsplit(f"//{host}").hostname or ""
    return ""


def _offered_token(scope: Scope, headers: Headers) -> bytes:
    """Never from the URL, which proxies and browsers keep. A browser's websocket has no headers."""
    scheme, _, token = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return token.strip().encode("latin-1")
    for offer in scope.get("subprotocols", ()):
        if offer.startswith(_TOKEN_SUBPROTOCOL):
            with suppress(ValueError):
                return base64.urlsafe_b64decode(offer.removeprefix(_TOKEN_SUBPROTOCOL) + "==")
    return b""


def _is_among(token: bytes, known: Iterable[SecretStr]) -> bool:
    return any(hmac.compare_digest(token, each.get_secret_value().encode()) for each in known)
