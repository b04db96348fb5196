"""CURVE for ZeroMQ input: encryption, and a list of the publishers that may send."""

import logging
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

import zmq
from zmq.auth import load_certificate
from zmq.utils import z85

from livetaper.errors import SettingsError

log = logging.getLogger(__name__)

_STOP_CHECK_MILLISECONDS = 100


class Authenticator:
    """Answers ZeroMQ's question about each new peer (ZAP, its RFC 27), on a plain thread.

    pyzmq's own needs a kind of event loop that is not Windows' default.
    """

    def __init__(
        self, context: zmq.Context[zmq.Socket[bytes]], accepts: Callable[[bytes], bool]
    ) -> None:
        self._accepts = accepts
        self._socket = context.socket(zmq.REP)
        self._socket.bind("inproc://zeromq.zap.01")
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="authenticator", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()
        self._socket.close(linger=0)

    def _run(self) -> None:
        while not self._stopping.is_set():
            if self._socket.poll(_STOP_CHECK_MILLISECONDS):
                version, request, _, _, _, mechanism, *keys = self._socket.recv_multipart()
                is_accepted = mechanism == b"CURVE" and self._accepts(z85.encode(keys[0]))
                status = b"200" if is_accepted else b"400"
                self._socket.send_multipart([version, request, status, b"", b"", b""])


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

    def start(self, context: zmq.Context[zmq.Socket[bytes]]) -> Authenticator:
        """Without an authenticator, CURVE would let any key in."""
        return Authenticator(context, self._accepts)

    def protect(self, socket: zmq.Socket[bytes]) -> None:
        socket.curve_server = True
        socket.curve_secretkey = self._secret

    def _accepts(self, key: bytes) -> bool:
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
