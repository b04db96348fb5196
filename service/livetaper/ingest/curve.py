"""CURVE for ZeroMQ input: encryption, and a list of the publishers that may send."""

import logging
from collections.abc import Sequence
from pathlib import Path

import zmq
from zmq.auth import load_certificate
from zmq.auth.thread import ThreadAuthenticator
from zmq.utils import z85

from livetaper.errors import SettingsError

log = logging.getLogger(__name__)


class Curve:
    def __init__(self, key_file: Path, client_files: Sequence[Path]) -> None:
        """Each of `client_files` is a public key, or a folder of `.key` files."""
        _, secret = _load(key_file)
        if secret is None:
            raise SettingsError(f"{key_file} holds no secret key; give the .key_secret file")
        self._secret = secret
        self._clients = {
            _load(file)[0]
            for path in client_files
            for file in (path.glob("*.key") if path.is_dir() else [path])
        }
        if not self._clients:
            raise SettingsError("CURVE needs the publishers' .key files; give --curve-client")
        self._refused: bytes | None = None
        self.refusals = 0

    def start(self, context: zmq.Context[zmq.Socket[bytes]]) -> ThreadAuthenticator:
        """Without an authenticator, CURVE would let any key in."""
        authenticator = ThreadAuthenticator(context)
        authenticator.start()
        authenticator.configure_curve_callback(credentials_provider=self)
        return authenticator

    def protect(self, socket: zmq.Socket[bytes]) -> None:
        socket.curve_server = True
        socket.curve_secretkey = self._secret

    def callback(self, _domain: str, key: bytes) -> bool:
        """The authenticator asks this of each publisher."""
        if key not in self._clients:
            self.refusals += 1
            if key != self._refused:
                log.warning("Refused a publisher whose key is not listed: %s", key.decode())
            self._refused = key
        return key in self._clients


def _load(file: Path) -> tuple[bytes, bytes | None]:
    try:
        keys = load_certificate(file)
        if any(len(z85.decode(key)) != 32 for key in keys if key is not None):
            raise ValueError
    except OSError:
        raise SettingsError(f"can't read the key {file}; check its path and owner") from None
    except (ValueError, KeyError):
        raise SettingsError(f"{file} is not a CURVE key; make one with `livetaper keys`") from None
    return keys
