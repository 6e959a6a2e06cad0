"""Probes, and metrics for Prometheus. The figures come from the store, so every API reports the same."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse, Response
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from choicekiln_schema.jobs import Health, JobStatus
from choicekiln_schema.requests import REQUEST_TYPES
from choicekiln_service.api.context import Authenticated, backend_of
from choicekiln_service.api.problems import RETRY_SOON, Refusal, declared

router = APIRouter(tags=["Operation"])

_BUCKETS = 17


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", summary="Is the API alive?")
async def health() -> Health:
    return Health()


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", summary="Can a job be stored and run?", responses=declared(503))
async def readiness(request: Request) -> Health:
    workers = await backend_of(request).store.live_workers()
    if not workers:
        raise Refusal(503, "No worker is ready. On its first start a worker compiles its kernels.", headers=RETRY_SOON)
    return Health(workers=workers)


@router.get("/metrics", summary="Prometheus metrics", response_class=PlainTextResponse, responses=declared(401, 503))
async def prometheus_metrics(caller: Authenticated) -> Response:
    figures = _Figures(defaultdict(float, await caller.store.statistics()))
    return Response(generate_latest(figures), media_type="text/plain; version=0.0.4; charset=utf-8")


@dataclass
class _Figures(Collector):
    counts: Mapping[str, float]

    def collect(self) -> Iterator[Metric]:
        counts = self.counts
        yield GaugeMetricFamily("choicekiln_queue_depth", "Chains that wait for a worker.", counts["ready"])
        yield GaugeMetricFamily("choicekiln_queue_messages", "Messages in Celery's queue.", counts["messages"])
        yield GaugeMetricFamily("choicekiln_leases", "Chains that a worker holds.", counts["leases"])
        yield GaugeMetricFamily("choicekiln_workers", "Live worker processes.", counts["workers"])
        yield CounterMetricFamily("choicekiln_lost_leases", "Leases that lapsed.", counts["lost_leases"])
        yield CounterMetricFamily("choicekiln_slices", "Slices committed.", counts["slices"])
        yield CounterMetricFamily("choicekiln_compute_seconds", "Time spent in those slices.", counts["seconds"])

        stored = GaugeMetricFamily("choicekiln_jobs", "Stored jobs.", labels=["status"])
        for status in JobStatus:
            stored.add_metric([status], counts[f"jobs:{status}"])
        ended = CounterMetricFamily("choicekiln_jobs_finished", "Jobs that have finished.", labels=["kind", "status"])
        took = HistogramMetricFamily("choicekiln_job_duration_seconds", "From submission to finish.", labels=["kind"])
        for kind in REQUEST_TYPES:
            ends = {status: counts[f"ended:{kind}:{status}"] for status in JobStatus if status.is_finished()}
            for status, count in ends.items():
                ended.add_metric([kind, status], count)
            below = itertools.accumulate(counts[f"bucket:{kind}:{b}"] for b in range(_BUCKETS))
            buckets = [(str(2**b / 4), count) for b, count in enumerate(below)]
            took.add_metric([kind], [*buckets, ("+Inf", sum(ends.values()))], counts[f"milliseconds:{kind}"] / 1000)
        yield from (stored, ended, took)
