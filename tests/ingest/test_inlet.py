"""An inlet on real sockets: which connection a message came over, and its receipts."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest
import zmq

from livetaper.ingest import wire
from livetaper.ingest.backlog import Arrival, Backlog
from livetaper.ingest.inlet import Inlet, Origin
from livetaper_client import Publisher, RefusedError
from tests.running import PATIENCE, RawSender, wait_for


@pytest.fixture
def inlet():
    with zmq.Context() as context, closing(Inlet(context)) as opened:
        opened.endpoint = opened.bind("tcp://127.0.0.1:*")
        yield opened


def joined(inlet, **options):
    sender = RawSender(inlet.endpoint, **options)
    wait_for(lambda: inlet.watch_peers() or sender.socket.poll(0), every=0.001)
    return sender


def next_message(inlet):
    [received] = wait_for(lambda: inlet.receive(most_bytes=1), every=0.001)
    return received


def test_a_connections_serial_number_is_never_reused(inlet):
    serials = []
    for _ in range(5):
        with joined(inlet) as sender:
            sender.send("a")
            sender.send("b")
            first, second = (next_message(inlet)[1] for _ in range(2))
        assert first == second
        serials.append(first)
        wait_for(lambda: inlet.watch_peers() or not inlet.peers)
    assert serials == sorted(set(serials))


def test_what_a_closed_connection_left_is_never_taken_for_a_later_ones(inlet):
    with joined(inlet, linger=1000) as old:
        for _ in range(3):
            old.send("old")
        serial = next_message(inlet)[1]
    wait_for(lambda: inlet.watch_peers() or not inlet.peers)
    assert next_message(inlet)[1] == serial
    with joined(inlet) as new:
        assert next_message(inlet)[1] in (serial, None)
        assert inlet.receive() == []
        new.send("new")
        assert next_message(inlet)[1] > serial


def test_a_reused_descriptor_is_in_doubt_for_one_batch_at_most(inlet):
    joined(inlet).__exit__()
    time.sleep(0.2)  # so that its descriptor is free, though the inlet hasn't heard
    new = RawSender(inlet.endpoint)
    wait_for(lambda: inlet.socket.poll(0) or new.socket.poll(0), every=0.001)
    with new:
        for _ in range(2):
            new.send("new")
            assert inlet.socket.poll(1000 * PATIENCE)
            [(_, serial)] = inlet.receive()
    assert serial is not None


def test_lag_ignores_the_wall_clock():
    backlog, message = Backlog(), wire.parse([b"a", b'{"sample_rate": 1}', b""])
    backlog.add(Arrival(message, time=0.0, heard=time.monotonic() - 5))
    assert 5 <= backlog.lag_of("a") < 5 + PATIENCE


def receipts_heard(sender, last):
    heard = []
    while last not in heard[-1:] and sender.socket.poll(2000):
        if (note := sender.socket.recv()).startswith(b"\x01\xffreceipt "):
            heard.append(int(note.split()[1]))
    return heard


def test_no_receipt_of_a_burst_is_lost(inlet):
    with ExitStack() as stack:
        senders = [stack.enter_context(joined(inlet, rcvbuf=4096)) for _ in range(100)]
        for number in range(5000):
            inlet.answer(Origin("a", 1), f"{number:064}")
        for sender in senders[::20]:
            assert receipts_heard(sender, 4999) == list(range(5000))


def test_receipts_do_not_pile_up_for_a_peer_that_never_reads(inlet):
    with joined(inlet, rcvbuf=4096) as sender:
        for number in range(100_000):
            inlet.answer(Origin("a", 1), f"{number:064}")
        assert 30_000 < len(receipts_heard(sender, 99_999)) < 80_000


def test_a_refusal_between_two_receipts_never_passes_for_delivery(inlet):
    def refuse_one_that_asks_for_no_receipt():
        refusal = "just this once"
        while True:
            parts, connection = next_message(inlet)
            arrival = Arrival(wire.parse(parts), 0.0, inlet, connection)
            if arrival.message.header.receipt:
                arrival.answer()
            else:
                arrival.answer(refusal)
                refusal = None
            if not len(arrival.message.samples):
                return

    publisher = Publisher("a", 100, to=inlet.endpoint)
    for _ in range(3):
        publisher.send([1.0])
    with ThreadPoolExecutor() as pool:
        pool.submit(refuse_one_that_asks_for_no_receipt)
        with pytest.raises(RefusedError, match="just this once"):
            publisher.close()
    assert publisher.dropped == 2
