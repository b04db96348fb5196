"""Alerts across restarts and full disks, and on their way to a webhook and to Prometheus."""

import re
import sys

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

import livetaper
from livetaper.config import load_config
from tests.receiver import Receiver
from tests.running import RunningService, stream_path, wait_for

NOISE = np.random.default_rng(0).normal(size=12_000).astype(np.float32)
FLAPPING = np.repeat([100, 1] * 30, 200) * NOISE
TIMED = {"start_time": 1_700_000_000.0}
BED = """
[streams.bed]
estimator = "multitaper"
alerts = [{ feature = "total_power", above = 100 }]
"""


def play(service, samples, first, last):
    with service.sender() as sender:
        sender.send("bed", samples[first:last], first_sample=first, **TIMED, receipt="r")
        while sender.socket.recv() != b"\x01\xffreceipt r":
            pass


def metric(service, name):
    families = text_string_to_metric_families(service.http.get("/metrics").text)
    return [each for family in families for each in family.samples if each.name == name]


def of_rule(alerts):
    return [each for each in alerts if each["feature"] == "total_power"]


def test_webhooks_get_every_alert_in_order_through_outages_and_a_kill(tmp_path):
    with Receiver() as receiver, Receiver() as hung:
        hung.status = None
        config = BED + receiver.config + hung.config
        with RunningService(tmp_path, config=config) as service:
            play(service, FLAPPING, 0, 4000)
            wait_for(lambda: len(of_rule(receiver.taken)) == 20)
            receiver.status = 500
            play(service, FLAPPING, 4000, 8000)
            wait_for(lambda: receiver.refused > 1)
            assert metric(service, "livetaper_webhook_failing")[0].value == 1
            assert [x.value for x in metric(service, "livetaper_webhook_pending")] == [20, 40]
            assert "secret" not in service.log + service.http.get("/metrics").text
            service.kill()
            service.start()
            play(service, FLAPPING, 8000, 12_000)
            receiver.status = 200
            stored = service.history("bed", "alerts")
            wait_for(lambda: stored[-1] in receiver.taken)
    firsts = list({each["index"]: each for each in receiver.taken}.values())
    assert firsts[: len(stored)] == stored
    assert len(of_rule(stored)) == 60


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits another process's files")
def test_failing_history_raises_an_alert_that_is_posted_and_later_stored(tmp_path):
    import resource

    def of_history(alerts):
        return [each["state"] for each in alerts if each["feature"] == "history"]

    with Receiver() as receiver, RunningService(tmp_path, config=BED + receiver.config) as service:
        play(service, FLAPPING, 0, 2000)
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (50_000, -1))
        play(service, FLAPPING, 2000, 4000)
        wait_for(lambda: of_history(receiver.taken) == ["raised"])
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (-1, -1))
        wait_for(lambda: of_history(receiver.taken) == ["raised", "cleared"])
        stored = service.history("bed", "alerts")
    assert (len(of_rule(stored)), of_history(stored)) == (20, ["raised", "cleared"])
    assert stored[:22] == receiver.taken[:22]


def test_a_rule_added_to_the_config_finds_the_publisher_dead_and_needs_a_full_token(tmp_path):
    with RunningService(tmp_path) as service:
        play(service, NOISE, 0, 1000)
    config = 'read_token = "reader"\n[streams.bed]\nalerts = [{ feature = "stalled", seconds = 1 }]'
    with RunningService(tmp_path, config=config, token="writer") as service:
        (alert,) = service.wait_until("bed", lambda now: now["alerts"])["alerts"]
        path = stream_path("bed", f"alerts/{alert['index']}/acknowledge")
        assert (
            service.http.post(path, headers={"Authorization": "Bearer reader"}).status_code == 403
        )
        seen = service.http.post(path).json()["acknowledged"]
        service.kill()
        assert service.start().get("bed")["alerts"] == [alert | {"acknowledged": seen}]
        play(service, NOISE, 1000, 2000)
        assert service.get("bed")["run"] == 0
        assert service.history("bed", "alerts")[1]["state"] == "cleared"


def test_means_and_baselines_outlast_kills_and_features_reach_prometheus(tmp_path):
    samples = np.repeat([1, 0.5, 1], 4000).astype(np.float32) * NOISE
    rule = {"feature": "total_power", "below": 0.5, "baseline": 30, "average": 20}
    config = 'stall_seconds = 60\n[metrics]\nfeatures = ["total_power"]'
    with RunningService(tmp_path, config=config) as service:
        service.http.put(stream_path("bed"), json={"alerts": [rule]}).raise_for_status()
        for first, last in [(0, 1500), (1500, 4900)]:
            play(service, samples, first, last)
            service.kill()
            service.start()
        play(service, samples, 4900, 12_000)
        alerts = of_rule(service.history("bed", "alerts"))
        (shown,) = metric(service, "livetaper_feature")
    expected = livetaper.analyze(samples, 100, alerts=[rule])
    assert len(alerts) == 2
    assert [(x["time"] - TIMED["start_time"], x["message"]) for x in alerts] == [
        (alert.time, alert.message) for alert in expected.alerts
    ]
    assert shown.labels == {"stream": "bed", "channel": "ch1", "feature": "total_power"}
    assert shown.value == pytest.approx(expected.filtered_features["total_power"][-1, 0])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('[[webhooks]]\nurl = "ftp://host/x"', "write it as http://"),
        ('[[webhooks]]\nurl = "127.0.0.1:9000"', "write it as http://"),
        ('[metrics]\nfeatures = ["spectral_egde"]', "did you mean 'spectral_edge'"),
    ],
)
def test_a_bad_webhook_or_feature_is_refused_with_the_fix(tmp_path, text, said):
    (tmp_path / "config.toml").write_text(text)
    with pytest.raises(livetaper.SettingsError, match=re.escape(said)):
        load_config(tmp_path / "config.toml", {})
