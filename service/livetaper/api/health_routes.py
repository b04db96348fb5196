"""Liveness, readiness and Prometheus metrics."""

from collections.abc import Iterable
from typing import NamedTuple

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST, PROCESS_COLLECTOR, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from starlette.concurrency import run_in_threadpool

from livetaper.api import messages
from livetaper.api.backend import Backend, Service
from livetaper.api.errors import refusal
from livetaper.stream.counters import MEANINGS
from livetaper.stream.operations import Survey

router = APIRouter(tags=["health"])

_STATES = ("waiting", "live", "stalled", "ended")


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def check_liveness() -> Response:
    """The process answers."""
    return messages.respond({"status": "ok"})


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz")
async def check_readiness(service: Service) -> Response:
    """503 while history is failing."""
    fault = service.streams.fault
    return refusal(503, fault) if fault else messages.respond({"status": "ready"})


@router.get("/metrics", response_class=Response)
async def read_metrics(service: Service) -> Response:
    """Prometheus' text format."""
    reading = _reading(service, await service.streams.survey())
    return Response(
        await run_in_threadpool(generate_latest, reading), 200, None, CONTENT_TYPE_LATEST
    )


class _Reading(NamedTuple):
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


def _reading(service: Backend, survey: Survey) -> _Reading:
    hub = service.hub
    refusals = service.curve.refusals if service.curve else 0
    return _Reading(
        [status.fields for status in survey.statuses],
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
        ],
    )
