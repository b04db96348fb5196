"""What `/metrics` shows."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import orjson
from prometheus_client import PROCESS_COLLECTOR
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from livetaper.api import messages
from livetaper.api.backend import Backend
from livetaper.history.records import read_frame
from livetaper.stream.counters import MEANINGS
from livetaper.stream.operations import Found, Survey, WebhookStatus

_STATES = ("waiting", "live", "stalled", "ended")


class Reading(NamedTuple):
    streams: list[messages.Json]
    strays: messages.Json
    service: list[Metric]

    def collect(self) -> Iterable[Metric]:
        yield from PROCESS_COLLECTOR.collect()
        yield from self.service
        for name, meaning in MEANINGS.items():
            counter = CounterMetricFamily(f"livetaper_{name}", meaning, labels=["stream"])
            for stream in self.streams:
                counter.add_metric([stream["name"]], stream["counters"][name])
            if name in ("rejects", "dropped"):
                counter.add_metric([""], self.strays[name])
            yield counter
        yield self._gauge("ingest_lag_seconds", "How long the oldest queued message has waited")
        yield self._gauge("queued_bytes", "Messages that wait for the engine")
        yield self._gauge("frames", "Windows analysed")
        yield self._gauge("active_alerts", "Alerts that are raised")
        drift = GaugeMetricFamily("livetaper_drift_ppm", "How fast its clock is", labels=["stream"])
        for stream in self.streams:
            if (ppm := (stream["clock"] or {}).get("drift_ppm")) is not None:
                drift.add_metric([stream["name"]], ppm)
        yield drift
        reach = GaugeMetricFamily(
            "livetaper_history_oldest_timestamp_seconds",
            "The time of a series' oldest record",
            labels=["stream", "series"],
        )
        for stream in self.streams:
            for series, time in stream["reach"].items():
                if time is not None:
                    reach.add_metric([stream["name"], series], time)
        yield reach
        states = GaugeMetricFamily("livetaper_state", "1 for its state", labels=["stream", "state"])
        for stream in self.streams:
            for state in _STATES:
                states.add_metric([stream["name"], state], stream["state"] == state)
        yield states

    def _gauge(self, name: str, meaning: str) -> Metric:
        gauge = GaugeMetricFamily(f"livetaper_{name}", meaning, labels=["stream"])
        for stream in self.streams:
            more = {
                "frames": stream["next_index"]["filtered"],
                "active_alerts": len(stream["alerts"]),
            }
            gauge.add_metric([stream["name"]], (stream["counters"] | more)[name])
        return gauge


def read(service: Backend, survey: Survey) -> Reading:
    hub = service.hub
    refusals = service.curve.refusals if service.curve else 0
    return Reading(
        [stream.status.fields for stream in survey.streams],
        survey.strays,
        [
            GaugeMetricFamily("livetaper_clients", "Open websockets", hub.clients),
            CounterMetricFamily(
                "livetaper_skipped", "What clients were told they missed", hub.skipped
            ),
            CounterMetricFamily("livetaper_refused_keys", "CURVE handshakes refused", refusals),
            GaugeMetricFamily(
                "livetaper_history_failing", "1 while it fails", service.streams.fault is not None
            ),
            GaugeMetricFamily("livetaper_history_bytes", "The store's size", survey.history_bytes),
            *_webhooks(survey.webhooks),
            *(
                [_features(survey.streams, service.metric_features)]
                if service.metric_features
                else []
            ),
        ],
    )


def _webhooks(statuses: list[WebhookStatus]) -> Iterable[Metric]:
    for family, name, field, meaning in (
        (GaugeMetricFamily, "failing", "is_failing", "1 while its last post failed"),
        (GaugeMetricFamily, "pending", "pending", "Alerts that it has yet to take"),
        (CounterMetricFamily, "delivered", "delivered", "Alerts that it took"),
        (CounterMetricFamily, "failures", "failures", "Posts that failed"),
        (CounterMetricFamily, "lost", "lost", "Alerts that left history before it took them"),
    ):
        metric = family(f"livetaper_webhook_{name}", meaning, labels=["webhook"])
        for status in statuses:
            metric.add_metric([status.name], getattr(status, field))
        yield metric


def _features(streams: list[Found], names: tuple[str, ...]) -> Metric:
    """A number that is not current is not shown at all."""
    labels = ["stream", "channel", "feature"]
    gauge = GaugeMetricFamily("livetaper_feature", "In the newest filtered frame", labels=labels)
    for status, _, latest in streams:
        if status.run is None or status.fields["state"] != "live":
            continue
        values: dict[str, list[float | None]] = {}
        if (record := latest.get("filtered")) and record.run is status.run:
            frame = read_frame(record)
            values = dict(zip(frame.feature_names, frame.features.tolist(), strict=True))
        if (record := latest.get("enf_filtered")) and record.run is status.run:
            values["enf"] = orjson.loads(record.data)["frequency"]
        for name in sorted(values.keys() & names):
            for channel, value in dict(zip(status.run.channels, values[name], strict=True)).items():
                if value is not None and math.isfinite(value):
                    gauge.add_metric([status.fields["name"], channel, name], value)
    return gauge
