"""One webhook's receiver, and the thread that posts to it until it has taken each message."""

import hashlib
import logging
import queue
import ssl
import threading
from collections import deque
from typing import NamedTuple
from urllib.parse import urlsplit

import httpx
from pydantic import field_validator

from livetaper.validation import StrictModel

log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 10.0
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 0.25, 10.0


class Webhook(StrictModel):
    """`[[webhooks]]` in the config file."""

    url: str

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise ValueError("write it as http://HOST:PORT/PATH or https://HOST/PATH")
        try:
            httpx.URL(url)
        except httpx.InvalidURL as error:
            raise ValueError(str(error)) from None
        return url


class Post(NamedTuple):
    stream: str
    key: int
    alert: int
    body: bytes


class Receiver:
    def __init__(self, webhook: Webhook) -> None:
        self._url = webhook.url
        # The rest of a URL is often a secret, so neither the store nor the log gets it.
        self.key = hashlib.sha256(webhook.url.encode()).hexdigest()[:8]
        self.name = f"{urlsplit(webhook.url).netloc.rpartition('@')[2]}#{self.key}"
        self.taken: deque[Post] = deque()
        self.delivered = self.failures = 0
        self.is_failing = False
        self._waiting: queue.SimpleQueue[Post | None] = queue.SimpleQueue()
        self._stopping = threading.Event()
        threading.Thread(target=self._run, name="webhook", daemon=True).start()

    def post(self, post: Post) -> None:
        """It shows up in `taken` once it has been."""
        self._waiting.put(post)

    def stop(self) -> None:
        self._stopping.set()
        self._waiting.put(None)

    def _run(self) -> None:
        trusted = ssl.create_default_context()  # the system's authorities, a hospital's own too
        # A proxy that the environment names would be handed patients' alerts unasked.
        with httpx.Client(timeout=_TIMEOUT_SECONDS, trust_env=False, verify=trusted) as client:
            while post := self._waiting.get():
                pause = _FIRST_RETRY_SECONDS
                while not self._try(client, post):
                    if self._stopping.wait(pause):
                        return
                    pause = min(2 * pause, _LONGEST_RETRY_SECONDS)
                self.delivered += 1
                self.taken.append(post)

    def _try(self, client: httpx.Client, post: Post) -> bool:
        headers = {"Content-Type": "application/json"}
        try:
            with client.stream("POST", self._url, content=post.body, headers=headers) as answer:
                fault = None if answer.is_success else f"status {answer.status_code}"
        except Exception as error:  # whatever it is, the next try may do better
            fault = type(error).__name__
        if fault and not self.is_failing:
            log.warning("The webhook %s is failing (%s); its alerts are kept", self.name, fault)
        elif self.is_failing and not fault:
            log.warning("The webhook %s is working again", self.name)
        self.is_failing = fault is not None
        self.failures += self.is_failing
        return not self.is_failing
