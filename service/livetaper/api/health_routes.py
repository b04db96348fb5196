"""Liveness, readiness and Prometheus metrics."""

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.concurrency import run_in_threadpool

from livetaper.api import messages, metrics
from livetaper.api.backend import Service
from livetaper.api.errors import refusal
from livetaper.api.models import replies

router = APIRouter(tags=["health"])


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", response_model=replies.Health)
async def check_liveness() -> Response:
    """The process answers."""
    return messages.respond({"status": "ok"})


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", response_model=replies.Health)
async def check_readiness(service: Service) -> Response:
    """503 while history is failing."""
    fault = service.streams.fault
    return refusal(503, fault) if fault else messages.respond({"status": "ready"})


@router.get("/metrics", response_class=PlainTextResponse)
async def read_metrics(service: Service) -> Response:
    """Prometheus' text format."""
    reading = metrics.read(service, await service.streams.survey())
    return Response(
        await run_in_threadpool(generate_latest, reading), 200, None, CONTENT_TYPE_LATEST
    )
