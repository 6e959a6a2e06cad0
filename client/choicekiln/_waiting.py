"""Follow a job to its end: by its events, or by polling where they do not get through."""

import contextlib
import math
import time
from collections.abc import Callable

import httpx

from choicekiln._exceptions import ChoicekilnError, JobFailedError, WaitTimeoutError
from choicekiln._flows import Flow, Read, Report, Sleep
from choicekiln._http import Session, exchange, parse, pause_after
from choicekiln._inputs import JobLike, job_path
from choicekiln._progress import ProgressBar, is_watched
from choicekiln._routes import job as poll
from choicekiln_schema.jobs import Job, JobStatus

ShowProgress = bool | Callable[[Job], object] | None
"""True for a bar, False for none, None for one at a terminal or in a notebook; or a function of each new state."""

POLL_SECONDS = 0.5
LONGEST_OUTAGE = 120.0
"""A job outlives a restart of the service, and so does waiting for it."""


class _Follower:
    def __init__(self, client: Session, job: Job, on_change: Callable[[Job], object] | None) -> None:
        self.client, self.job, self.on_change = client, job, on_change

    def report(self) -> Flow[None]:
        if self.on_change:
            self.on_change(self.job)
        yield Report(self.job)

    def update(self, content: bytes) -> Flow[None]:
        job = parse(self.client, Job, content)
        if job != self.job:
            self.job = job
            yield from self.report()

    def listen(self) -> Flow[None]:
        """Read events until the job finishes or the stream breaks off."""
        request = self.client._request("GET", job_path(self.job, "events"), headers={"Accept": "text/event-stream"})
        with contextlib.suppress(ChoicekilnError, httpx.RequestError):
            yield from exchange(self.client, request, stream=True)
            rest, data = b"", []
            while not self.job.status.is_finished() and (chunk := (yield Read())) is not None:
                *lines, rest = (rest + chunk).split(b"\n")
                for line in lines:
                    if line.startswith(b"data:"):
                        data.append(line.removeprefix(b"data:"))
                    elif data and not line.strip():
                        yield from self.update(b"\n".join(data))
                        data = []

    def poll(self, deadline: float) -> Flow[None]:
        heard, failures, pause = time.monotonic(), 0, 0.0
        while not self.job.status.is_finished():
            if time.monotonic() >= deadline:
                raise WaitTimeoutError(self.job)
            yield Sleep(max(0.0, min(pause, deadline - time.monotonic())))
            try:
                response = yield from exchange(self.client, self.client._request("GET", job_path(self.job)))
            except ChoicekilnError as error:
                again = pause_after(error, failures)
                if again is None or not self.client.retries or time.monotonic() - heard > LONGEST_OUTAGE:
                    raise
                failures, pause = failures + 1, again
            else:
                heard, failures, pause = time.monotonic(), 0, POLL_SECONDS
                yield from self.update(response.content)


def follow(
    client: Session, job: JobLike, timeout: float | None, on_change: Callable[[Job], object] | None = None
) -> Flow[Job]:
    """Report each state of a job, and return the last."""
    deadline = math.inf if timeout is None else time.monotonic() + timeout
    follower = _Follower(client, job if isinstance(job, Job) else (yield from poll(client, job)), on_change)
    yield from follower.report()
    # A read from a silent stream cannot be cut short, so a wait with a deadline polls.
    if timeout is None and not follower.job.status.is_finished():
        yield from follower.listen()
    yield from follower.poll(deadline)
    return follower.job


def wait(client: Session, job: JobLike, *, progress: ShowProgress = None, timeout: float | None = None) -> Flow[Job]:
    """Wait until a job has succeeded or been cancelled, and return it.

        job = client.wait(client.submit("design", request), progress=True)

    `progress` is True for a bar on standard error, or a function that is called with each new state; by default
    there is a bar at a terminal and in a notebook. Raises `JobFailedError` if the job fails, and `WaitTimeoutError`
    after `timeout` seconds. Neither that nor an interrupt stops the job.
    """
    with contextlib.ExitStack() as stack:
        on_change = progress if callable(progress) else None
        if progress is True or (progress is None and is_watched()):
            on_change = stack.enter_context(contextlib.closing(ProgressBar()))
        finished = yield from follow(client, job, timeout, on_change)
    if finished.status == JobStatus.FAILED:
        raise JobFailedError(finished)
    return finished
