import shutil
import subprocess

import pytest
from zmq.auth import create_certificates

from livetaper_client import Client, ClientError, Publisher, RefusedError, UnreachableError
from tests.publishing import noise
from tests.running import PATIENCE, RunningService, wait_for

pytestmark = pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """With TLS, two tokens and CURVE, whose files are in its folder."""
    folder = tmp_path_factory.mktemp("guarded")
    request = "req -x509 -nodes -newkey rsa:2048 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = ["openssl", *request.split(), "-out", "cert.pem", "-keyout", "key.pem"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    for name in ("service", "listed", "other"):
        create_certificates(folder, name)
    config = """tls_cert = "cert.pem"
        tls_key = "key.pem"
        read_token = "reader"
        curve_key = "service.key_secret"
        curve_client = "listed.key"
    """
    with RunningService(folder, config=config, token="writer") as service:
        yield service


def publisher(service, stream, key, timeout=PATIENCE):
    keys = {"server_key": service.folder / "service.key", "client_key": service.folder / str(key)}
    return Publisher(stream, 100, to=service.endpoint, timeout=timeout, **keys if key else {})


def client(service, token):
    return Client(service.url, token=token, ca_file=service.folder / "cert.pem")


def test_tokens_and_tls_cover_rest_and_websocket(guarded):
    def subscribe(client):
        return [frame.index for frame in client.subscribe("a", "filtered", since=0, until_end=True)]

    with publisher(guarded, "a", "listed.key_secret") as listed:
        listed.send(noise(400))
    reader = client(guarded, "reader")
    assert subscribe(reader) == [frame.index for frame in reader.frames("a")] == [0, 1]
    with pytest.raises(RefusedError) as refusal:
        reader.delete("a")
    assert refusal.value.status == 403
    for call in (subscribe, Client.streams):
        with pytest.raises(RefusedError) as refusal:
            call(client(guarded, "wrong"))
        assert refusal.value.status == 401
        with pytest.raises(RefusedError, match=r"isn't trusted.*ca_file"):
            call(Client(guarded.url, token="writer"))
    client(guarded, "writer").delete("a")


@pytest.mark.parametrize(
    ("key", "reason"), [("other.key_secret", "doesn't accept this client key"), (None, "CURVE")]
)
def test_a_publisher_that_curve_turns_away_is_told_why(guarded, key, reason):
    stranger = publisher(guarded, "stranger", key, timeout=0.1)
    stranger.send(noise(400))

    def is_explained():
        with pytest.raises(UnreachableError) as failure:
            stranger.flush()
        return reason in str(failure.value)

    wait_for(is_explained)
    with pytest.raises(UnreachableError):
        stranger.close()
    assert "stranger" not in [stream["name"] for stream in client(guarded, "reader").streams()]


def test_a_public_key_in_place_of_the_secret_one_is_named(guarded):
    with pytest.raises(ClientError, match="no secret key"):
        publisher(guarded, "a", "listed.key")
