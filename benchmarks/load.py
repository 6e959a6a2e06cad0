"""Many clients post quick jobs over loopback while workers are killed. Fails if a job is lost or changed.

python -m benchmarks.load [--jobs 500] [--clients 20] [--kill-every 4]
"""

import argparse
import itertools
import json
import os
import signal
import sys
import tempfile
import threading
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import numpy as np

from tests.service.samples import figures
from tests.stack import Stack, children_of, send, wait_for

STUDY = json.loads((Path(__file__).parents[1] / "examples" / "commute.json").read_text())["study"]
SEEDS = 10
POLL_PAUSE = 0.2
JOB_PATIENCE = 600
WHOLE_WORKER_EVERY = 5


class Outcome(NamedTuple):
    seed: int
    status: str
    design: str
    seconds: float
    polls: list[float]


def run_job(client: httpx.Client, seed: int) -> Outcome:
    started, polls = time.perf_counter(), []
    request = {"study": STUDY, "search": {"effort": "quick", "seed": seed}}
    path, status = client.post("/v1/designs", json=request).raise_for_status().headers["Location"], "queued"
    while status in ("queued", "running") and time.perf_counter() - started < JOB_PATIENCE:
        time.sleep(POLL_PAUSE)
        asked = time.perf_counter()
        response = client.get(path)
        polls.append(time.perf_counter() - asked)
        status = response.json()["status"] if response.is_success else f"HTTP {response.status_code}"
    return Outcome(seed, status, client.get(f"{path}/design").text, time.perf_counter() - started, polls)


def run_client(stack: Stack, key: str, jobs: range) -> list[Outcome]:
    with stack.client(key) as client:
        return [run_job(client, job % SEEDS) for job in jobs]


def kill_workers(stack: Stack, every: float, over: threading.Event) -> int:
    """Kill one worker process at a time, and now and then the main process with all of them. Count the kills."""
    for kills in itertools.count():
        wait_for(lambda: children_of(stack.pid("worker")), what="the worker to be back")
        if over.wait(every or None):
            break
        main = stack.pid("worker")
        children = children_of(main)
        whole = kills % WHOLE_WORKER_EVERY == WHOLE_WORKER_EVERY - 1 or not children
        send([main if whole else children[kills % len(children)]], signal.SIGKILL)
    return kills


def measure(jobs: int, clients: int, workers: int, kill_every: float) -> dict[str, Any]:
    keys, over = [f"load-benchmark-{os.urandom(8).hex()}" for _ in range(clients)], threading.Event()
    with (
        tempfile.TemporaryDirectory() as folder,
        Stack(folder, workers=workers, api_keys=",".join(keys)) as stack,
        ThreadPoolExecutor(clients + 1) as pool,
    ):
        started = time.perf_counter()
        killer = pool.submit(kill_workers, stack, kill_every, over)
        try:
            shares = [pool.submit(run_client, stack, key, range(i, jobs, clients)) for i, key in enumerate(keys)]
            outcomes = [outcome for share in shares for outcome in share.result()]
        finally:
            over.set()
        seconds, kills, counted = time.perf_counter() - started, killer.result(), figures(stack.client(keys[0]))

    designs = defaultdict(set)
    for outcome in outcomes:
        designs[outcome.seed].add(outcome.design)
    polls = 1000 * np.concatenate([outcome.polls for outcome in outcomes])
    return {
        "jobs": jobs,
        "jobs lost": sum(outcome.status != "succeeded" for outcome in outcomes),
        "seeds with more than one design": sum(len(found) > 1 for found in designs.values()),
        "workers killed": kills,
        "leases lost": int(counted["lost_leases_total"]),
        "seconds": round(seconds, 1),
        "jobs per second": round(jobs / seconds, 2),
        "share of worker time spent computing": round(counted["compute_seconds_total"] / seconds / workers, 2),
        "median job, seconds": round(float(np.median([outcome.seconds for outcome in outcomes])), 1),
        "polls": len(polls),
        "median poll, ms": round(float(np.median(polls)), 1),
        "99th percentile poll, ms": round(float(np.percentile(polls, 99)), 1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--jobs", type=int, default=500)
    parser.add_argument("--clients", type=int, default=20)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument(
        "--kill-every", type=float, default=4, help="seconds that workers run between kills; 0 for none"
    )
    found = measure(**vars(parser.parse_args()))
    for name, value in found.items():
        print(f"{name:40}{value}")
    sys.exit(bool(found["jobs lost"] or found["seeds with more than one design"]))


if __name__ == "__main__":
    main()
