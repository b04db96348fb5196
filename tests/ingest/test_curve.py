import asyncio
from contextlib import ExitStack, closing

import zmq
from zmq.auth import create_certificates, load_certificate

from livetaper.ingest.curve import Curve
from livetaper.ingest.inlet import Inlet
from tests.running import RawSender, wait_for


class LoopLikeWindows(asyncio.SelectorEventLoop):
    """Windows' default loop can't watch a descriptor for others."""

    def add_reader(self, *_):
        raise NotImplementedError


def test_keys_are_checked_under_a_simulation_of_windows_default_loop(tmp_path, monkeypatch):
    monkeypatch.setattr(asyncio.get_event_loop_policy(), "new_event_loop", LoopLikeWindows)
    files = {name: create_certificates(tmp_path, name) for name in ("service", "bed", "stranger")}
    curve = Curve(tmp_path / "service.key_secret", [tmp_path / "bed.key"])

    def sender_with_key(name):
        public, secret = load_certificate(files[name][1])
        server = load_certificate(files["service"][0])[0]
        keys = {"curve_publickey": public, "curve_secretkey": secret, "curve_serverkey": server}
        sender = RawSender(endpoint, **keys)
        stack.callback(sender.socket.close)
        return sender

    with zmq.Context() as context, ExitStack() as stack:
        stack.callback(curve.start(context).stop)
        inlet = stack.enter_context(closing(Inlet(context, curve)))
        endpoint = inlet.bind("tcp://127.0.0.1:*")
        stranger, bed = sender_with_key("stranger"), sender_with_key("bed")
        wait_for(lambda: inlet.watch_peers() or (curve.refusals and bed.socket.poll(0)), 20)
        bed.send("bed")
        (parts, connection), *_ = wait_for(inlet.receive)
        assert (parts[0], connection > 0) == (b"bed", True)
        assert not stranger.socket.poll(0)
