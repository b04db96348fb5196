"""Credentials, TLS, and brokers that won't do."""

import json
import socket
import subprocess
import sys
import threading
from contextlib import closing

import pytest

from livetaper.cluster.broker import Broker, ClusterError
from livetaper.cluster.local_brokers import LocalBrokers
from livetaper.cluster.partition import open_partitions
from livetaper.config import load_config
from livetaper.errors import SettingsError
from tests.api.certificate import self_signed
from tests.cluster.operator_mode import operator_mode
from tests.publishing import deaf_port
from tests.running import LIVETAPER


def partitions(url, **options):
    config = load_config(None, {"cluster": url} | options)
    with closing(Broker(config)) as broker:
        return len(broker.run(open_partitions(broker, config)))


def test_an_absent_server_is_one_line_that_keeps_the_password():
    with deaf_port() as port:
        flags = ["--port", "0", "--bind", "", "--cluster", f"nats://me:secret@127.0.0.1:{port}"]
        done = subprocess.run([*LIVETAPER, "serve", *flags], capture_output=True, text=True)
    [line] = done.stderr.splitlines()
    assert (done.returncode, f"127.0.0.1:{port}" in line, "secret" in line) == (1, True, False)


def test_an_old_server_is_named():
    def greet():
        with listener.accept()[0] as peer:
            peer.sendall(b'INFO {"version":"2.9.10","max_payload":1048576,"jetstream":true}\r\n')
            while data := peer.recv(4096):
                peer.sendall(b"PONG\r\n" * data.count(b"PING"))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=greet, daemon=True).start()
        with pytest.raises(ClusterError, match=r"version 2\.9\.10.*2\.12 or newer"):
            partitions(f"nats://127.0.0.1:{listener.getsockname()[1]}")


def test_a_password_and_mutual_tls(tmp_path):
    (_, certificate, _, key), _ = self_signed(tmp_path)
    files = {"cert_file": str(certificate), "key_file": str(key), "ca_file": str(certificate)}
    config = f"tls {json.dumps(files | {'verify': True})}\nauthorization {{ user: a, password: b }}"
    own = {"cluster_ca": certificate, "cluster_cert": certificate, "cluster_key": key}
    with LocalBrokers(tmp_path, 1, config) as broker:
        address = f"127.0.0.1:{broker.ports[0]}"
        assert partitions(f"tls://a:b@{address}", **own) == 4
        with pytest.raises(ClusterError, match="Authorization"):
            partitions(f"tls://a:wrong@{address}", **own)
        with pytest.raises(ClusterError, match="certificate verify failed"):
            partitions(f"tls://a:b@{address}")
        with pytest.raises(ClusterError):
            partitions(f"tls://a:b@{address}", cluster_ca=certificate)


def test_a_creds_file(tmp_path):
    config, credentials = operator_mode()
    (tmp_path / "user.creds").write_text(credentials)
    (tmp_path / "other.creds").write_text("not credentials")
    with LocalBrokers(tmp_path, 1, config) as broker:
        assert partitions(broker.urls[0], cluster_credentials=tmp_path / "user.creds") == 4
        with pytest.raises(ClusterError, match="Authorization"):
            partitions(broker.urls[0])
        for name in "other.creds", "absent.creds":
            with pytest.raises(SettingsError, match="--cluster-credentials"):
                partitions(broker.urls[0], cluster_credentials=tmp_path / name)


def test_tls_is_never_quietly_left_out(broker):
    with pytest.raises(ClusterError, match="secure"):
        partitions(broker.urls[0].replace("nats:", "tls:"))


def test_the_partitions_are_fixed(broker):
    assert partitions(broker.urls[0], cluster_name="fixed", cluster_partitions=1) == 1
    assert partitions(broker.urls[0], cluster_name="fixed") == 1
    with pytest.raises(ClusterError, match="made with 1 partitions"):
        partitions(broker.urls[0], cluster_name="fixed", cluster_partitions=2)


@pytest.mark.parametrize("given", ["", "me:secret@127.0.0.1", "nats://127.0.0.1,", [], 4222])
def test_a_bad_url_is_refused_unquoted(given):
    with pytest.raises(SettingsError, match=r"^cluster: write it as nats://HOST") as error:
        load_config(None, {"cluster": given})
    assert "secret" not in str(error.value)


def test_a_single_service_never_imports_nats():
    code = "import sys, livetaper.server, livetaper.cli.serve; sys.exit('nats' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
