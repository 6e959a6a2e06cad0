"""What the service adds to the engine, measured over HTTP. Fails if a design depends on how it was computed.

python -m benchmarks.service [--request FILE] [--repeats 3] [--only quick seconds overhead workers]
"""

import argparse
import json
import os
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

from tests.service.samples import finished, submit
from tests.stack import Stack

PARTS = ("quick", "seconds", "overhead", "workers")
BUDGET = 5
NINE_PARAMETERS = {
    "attributes": [{"name": f"x{k}", "levels": list(range(count))} for k, count in enumerate([2, 2, 2, 3, 3, 3])],
    "sets": 15,
    "prior": {
        "mean": [-1, -1, -1, -1, 0, -1, 0, -1, 0],
        "covariance": [[float(i == j) for j in range(9)] for i in range(9)],
    },
}


def over_http(stack: Stack, study: Any, **search: Any) -> tuple[float, Any]:
    """Seconds from posting the request to holding the design, and that design."""
    with stack.client() as client:
        started = time.perf_counter()
        path = submit(client, {"study": study, "search": search})
        job = finished(client, path)
        design = client.get(f"{path}/design").json()
        seconds = time.perf_counter() - started
    if job["status"] != "succeeded":
        raise SystemExit(f"The job did not succeed: {job['error']}")
    return seconds, design


def in_process(study: Any, **search: Any) -> tuple[float, Any]:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # As in a worker. It counts only if set before NumPy loads.
    from choicekiln_engine import jobs
    from choicekiln_schema.requests import DesignRequest

    jobs.warm_up()
    started = time.perf_counter()
    result = jobs.run(DesignRequest.model_validate({"study": study, "search": search}))
    return time.perf_counter() - started, result.model_dump(mode="json")["design"]


def same_design(first: tuple[float, Any], second: tuple[float, Any]) -> tuple[float, float]:
    if first[1] != second[1]:
        raise SystemExit("One seed gave two designs.")
    return first[0], second[0]


def report(what: str, measured: str, target: str, met: bool) -> None:
    print(f"{what:34}{measured:42}{target:18}{'met' if met else 'MISSED'}", flush=True)


def measure(stack: Stack, study: Any, parts: list[str], seeds: range) -> None:
    """`stack` has one worker process."""
    if "quick" in parts:
        slowest = max(over_http(stack, study, effort="quick", seed=seed)[0] for seed in seeds)
        report("quick, slowest", f"{slowest:.2f} s", "at most 1.5 s", slowest <= 1.5)
    if "seconds" in parts:
        slowest, most = max(over_http(stack, study, seconds=BUDGET, seed=seed)[0] for seed in seeds), 1.3 * BUDGET + 2
        report(f"seconds: {BUDGET}, slowest", f"{slowest:.2f} s", f"at most {most} s", slowest <= most)
    if "overhead" in parts:
        pairs = [same_design(over_http(stack, study, seed=seed), in_process(study, seed=seed)) for seed in seeds]
        served, direct = map(statistics.median, zip(*pairs, strict=True))
        measured = f"{served / direct - 1:.1%} ({served:.2f} s against {direct:.2f} s)"
        report("standard, cost of the service", measured, "under 10%", served < 1.1 * direct)
    if "workers" in parts:
        alone = over_http(stack, study, effort="thorough", seed=1)
        with tempfile.TemporaryDirectory() as folder, Stack(folder, workers=2) as pair:
            one, two = same_design(alone, over_http(pair, study, effort="thorough", seed=1))
        measured = f"{one / two:.2f} times ({two:.1f} s against {one:.1f} s)"
        report("thorough, two workers against one", measured, "at least 1.7", one / two >= 1.7)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--request", type=Path, help="a file with a `study`; by default 15 pairs and nine parameters")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    arguments = parser.parse_args()
    study = json.loads(arguments.request.read_text())["study"] if arguments.request else NINE_PARAMETERS
    with tempfile.TemporaryDirectory() as folder, Stack(folder, workers=1) as stack:
        measure(stack, study, arguments.only, range(1, arguments.repeats + 1))


if __name__ == "__main__":
    main()
