import base64

import httpx
import pytest
from websockets.exceptions import InvalidStatus

from tests.api.certificate import self_signed
from tests.running import RunningService, stream_path

FULL, READ_ONLY = "f+ull/s3cret=", "read-s3cret"
FRIEND, STRANGER = "https://ward.example", "https://stranger.example"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    flags = ["--allow-origin", FRIEND, "--allow-host", "monitor.example"]
    folder, config = tmp_path_factory.mktemp("guarded"), f'read_token = "{READ_ONLY}"'
    with RunningService(folder, *flags, token=FULL, config=config) as running:
        yield running
        running.stop()
        assert "s3cret" not in running.log


def status(service, method, path, token=None, **headers):
    headers |= {"Authorization": f"Bearer {token}"} if token else {}
    response = httpx.request(method, service.url + path, headers=headers, json={}, trust_env=False)
    return response.status_code


def handshake(service, query=None, **options):
    try:
        with service.websocket("bed", options, **query or {}):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


@pytest.mark.parametrize(
    ("method", "path", "without", "read_only", "full"),
    [
        ("PUT", "/v1/streams/bed", 401, 403, 200),
        ("DELETE", "/v1/streams/none", 401, 403, 404),
        ("GET", "/v1/streams", 401, 200, 200),
        ("GET", "/%761/streams", 401, 200, 200),
        ("GET", f"/v1/streams/none/export?token={FULL}", 401, 404, 404),
        ("GET", "/metrics", 401, 200, 200),
        *[("GET", path, 200, 200, 200) for path in ("/", "/healthz", "/readyz", "/docs")],
    ],
)
def test_tokens_cover_rest(guarded, method, path, without, read_only, full):
    statuses = [status(guarded, method, path, token) for token in (None, "x", READ_ONLY, FULL)]
    assert statuses == [without, without, read_only, full]


def test_tokens_cover_the_websocket(guarded):
    def as_a_browser(token):
        offer = "bearer." + base64.urlsafe_b64encode(token.encode()).decode().rstrip("=")
        return handshake(guarded, additional_headers={}, subprotocols=["livetaper", offer])

    assert handshake(guarded) == 101
    assert handshake(guarded, {"token": FULL}, additional_headers={}) == 401
    assert [as_a_browser(token) for token in (FULL, READ_ONLY, FULL[:-1])] == [101, 101, 401]
    with guarded.websocket("bed", {"subprotocols": ["livetaper"]}) as websocket:
        assert websocket.subprotocol == "livetaper"


def test_a_websocket_needs_its_own_origin_or_an_allowed_one(service, guarded):
    assert handshake(service, origin=service.url) == 101
    for foreign in (FRIEND, "null", "http://127.0.0.1:1", f"{service.url}.stranger.example"):
        assert handshake(service, origin=foreign) == 403
    assert [handshake(guarded, origin=origin) for origin in (FRIEND, STRANGER)] == [101, 403]


def test_only_allowed_origins_may_read_from_a_page(guarded):
    for path in ("/v1/streams", "/connection.js"):
        for origin, allowed in ((FRIEND, FRIEND), (STRANGER, None)):
            response = guarded.http.get(path, headers={"Origin": origin})
            assert response.headers.get("access-control-allow-origin") == allowed
    untold = httpx.get(f"{guarded.url}/v1/streams", headers={"Origin": FRIEND}, trust_env=False)
    assert (untold.status_code, untold.headers["access-control-allow-origin"]) == (401, FRIEND)


@pytest.mark.parametrize("method", ["PUT", "PATCH", "POST", "DELETE"])
def test_only_allowed_origins_pass_a_preflight(guarded, method):
    asking = {
        "Access-Control-Request-Method": method,
        "Access-Control-Request-Headers": "authorization,content-type",
    }
    assert status(guarded, "OPTIONS", "/v1/streams/bed", Origin=FRIEND, **asking) == 200
    assert status(guarded, "OPTIONS", "/v1/streams/bed", Origin=STRANGER, **asking) == 403


def test_a_foreign_origin_is_refused_on_every_method_and_changes_nothing(service, name):
    path = stream_path(name)
    assert status(service, "PUT", path, Origin=STRANGER) == 403
    assert status(service, "GET", path) == 404
    assert status(service, "PUT", path, Origin=service.url) == 200
    assert service.log.count(f"Refused a page from {STRANGER!r}") == 1
    for method in ("GET", "HEAD", "POST", "PATCH", "DELETE", "OPTIONS"):
        for foreign in (STRANGER, "null", "http://127.0.0.1:1"):
            assert status(service, method, path, Origin=foreign) == 403
    assert status(service, "GET", path) == 200
    assert "--allow-origin" in service.http.get(path, headers={"Origin": STRANGER}).json()["detail"]


@pytest.mark.parametrize("host", ["monitor.example", "Monitor.example:443", "127.0.0.1:8000"])
def test_a_proxys_name_is_an_own_origin_whatever_host_it_passes_on(guarded, host):
    def ask(origin):
        return status(guarded, "PUT", "/v1/streams/bed", FULL, Host=host, Origin=origin)

    assert ask("https://monitor.example") == 200
    assert ask("https://monitor.example:8443") == 403
    assert ask("https://monitor.example.stranger.example") == 403


def test_a_loopback_service_refuses_a_foreign_host(service, guarded):
    for host in ("localhost:8000", "127.0.0.1", "[::1]:80"):
        assert status(service, "GET", "/v1/streams", Host=host) == 200
    for host in ("monitor.example", "127.0.0.1.stranger.example", "x@localhost", "["):
        assert status(service, "GET", "/v1/streams", Host=host) == 403
    assert status(guarded, "GET", "/", Host="Monitor.example:443") == 200


def test_tls(tmp_path):
    flags, trusting = self_signed(tmp_path)
    with RunningService(tmp_path, *flags) as service:
        assert service.url.startswith("https://")
        assert httpx.get(f"{service.url}/readyz", verify=trusting, trust_env=False).is_success
        assert handshake(service, ssl=trusting) == 101
