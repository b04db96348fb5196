"""The service, at whichever of its addresses answers."""

import json
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar
from urllib.parse import quote

import httpx

from livetaper_client._node import Node
from livetaper_client.errors import ClientError, UnreachableError
from livetaper_client.frame import Json

Result = TypeVar("Result")

PROBE_SECONDS = 3.0


class Service:
    def __init__(
        self,
        urls: str | Sequence[str],
        token: str | None,
        ca_file: str | os.PathLike[str] | None,
        timeout: float,
    ) -> None:
        urls = [urls] if isinstance(urls, str) else urls
        if not urls:
            raise ValueError("give an address, such as http://127.0.0.1:8000")
        self._nodes = [Node(url, token, ca_file, timeout) for url in urls]
        self.has_several = len(urls) > 1
        self.node = self._nodes[0]
        """The one in use. It changes only when it fails."""

    def close(self) -> None:
        for node in self._nodes:
            node.http.close()

    def move_on_from(self, failed: Node) -> None:
        if self.node is failed:
            self.node = self._nodes[(self._nodes.index(failed) + 1) % len(self._nodes)]

    def find_ready(self) -> Node:
        """Moves to a node that is ready, if there are several and one is."""
        if self.has_several:
            with suppress(ClientError):
                self.get("/readyz", None, httpx.Response.read, PROBE_SECONDS)
        return self.node

    def get(
        self,
        path: str,
        query: Json | None,
        read: Callable[[httpx.Response], Result],
        timeout: float | None = None,
    ) -> Result:
        """Asks each node in turn, until `read` has had the whole of an answer."""
        first, failures = self._nodes.index(self.node), []
        for node in self._nodes[first:] + self._nodes[:first]:
            try:
                with node.request("GET", path, query, timeout=timeout) as response:
                    result = read(response)
            except UnreachableError as error:
                failures.append(error)
            else:
                self.node = node
                return result
        raise UnreachableError("; ".join(map(str, failures))) from failures[-1].__cause__

    def json(
        self, method: str, path: str, query: Json | None = None, body: Json | None = None
    ) -> Json:
        if method == "GET":
            content = self.get(path, query, httpx.Response.read)
        else:  # a change that got no answer may have been made, so it is sent only once
            with self.find_ready().request(method, path, query, body) as response:
                content = response.read()
        try:
            return dict(json.loads(content or b"{}"))
        except (ValueError, TypeError):
            raise ClientError(f"{self.node.url} doesn't answer like a livetaper service") from None


def stream_path(name: str, route: str = "") -> str:
    if name in ("", ".", ".."):
        raise ValueError(f"{name!r} is not a stream's name")
    return f"/v1/streams/{quote(name, safe='')}{route and '/'}{route}"
