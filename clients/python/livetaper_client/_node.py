"""Reaching one address over HTTP and websocket: the token, TLS, and what goes wrong."""

import json
import os
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urlencode

import httpx
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidHandshake, InvalidStatus

from livetaper_client.errors import ClientError, RefusedError, UnreachableError
from livetaper_client.frame import Json

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_TRY_AGAIN = (429, 502, 503, 504)


class Node:
    def __init__(
        self, url: str, token: str | None, ca_file: str | os.PathLike[str] | None, timeout: float
    ) -> None:
        self.url = url.rstrip("/")
        try:
            address = httpx.URL(self.url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise ValueError(f"the address must look like http://127.0.0.1:8000, not {url!r}")
        token = (token or "").strip()
        if not (token.isascii() and token.isprintable()):
            raise ValueError("a token holds only printable ASCII")
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._tls = (
            ssl.create_default_context(cafile=ca_file) if address.scheme == "https" else None
        )
        self._timeout = timeout
        # A proxy named by the environment can't reach this machine's own ports.
        self._may_proxy = address.host not in _LOOPBACK
        self.http = httpx.Client(
            # Within one machine, compression only costs time.
            headers=self._headers | ({} if self._may_proxy else {"Accept-Encoding": "identity"}),
            verify=self._tls or False,
            trust_env=self._may_proxy,
        )

    @contextmanager
    def request(
        self,
        method: str,
        path: str,
        query: Json | None = None,
        body: Json | None = None,
        timeout: float | None = None,
    ) -> Iterator[httpx.Response]:
        """A successful response, with its body still to be read."""
        address, seconds = self._address(path, query), timeout or self._timeout
        try:
            with self.http.stream(method, address, json=body, timeout=seconds) as response:
                if not response.is_success:
                    raise _refusal(response.status_code, response.read())
                yield response
        except httpx.RequestError as error:
            raise self._failure(error) from error

    async def websocket(self, path: str, query: Json) -> ClientConnection:
        try:
            return await connect(
                "ws" + self._address(path, query)[len("http") :],
                additional_headers=self._headers,
                ssl=self._tls,
                proxy=self._may_proxy or None,
                compression=None,
                max_size=None,
                open_timeout=self._timeout,
                close_timeout=0.5,
            )
        except InvalidStatus as error:
            raise _refusal(error.response.status_code, bytes(error.response.body)) from None
        except (OSError, EOFError, InvalidHandshake) as error:
            raise self._failure(error) from error

    def _address(self, path: str, query: Json | None) -> str:
        given = urlencode({k: v for k, v in (query or {}).items() if v is not None}, doseq=True)
        return f"{self.url}{path}?{given}" if given else f"{self.url}{path}"

    def _failure(self, error: Exception) -> ClientError:
        cause: BaseException | None = error
        while cause is not None:
            if isinstance(cause, ssl.SSLCertVerificationError):
                return RefusedError(
                    f"the certificate of {self.url} isn't trusted: {cause.verify_message}; "
                    "`ca_file` names the one that signed it"
                )
            cause = cause.__cause__ or cause.__context__
        reason = str(error) or type(error).__name__
        return UnreachableError(f"can't reach the service at {self.url}: {reason}")


def _refusal(status: int, body: bytes) -> ClientError:
    try:
        detail = str(json.loads(body)["detail"])
    except (ValueError, KeyError, TypeError):
        detail = f"the service answered with HTTP status {status}"
    return UnreachableError(detail) if status in _TRY_AGAIN else RefusedError(detail, status)
