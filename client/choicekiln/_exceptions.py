"""The SDK's errors.

ChoicekilnError
  UnreachableError           no reply, after all retries
  UnexpectedReplyError       a reply that is not choicekiln's
  APIError                   the service refused the call
    InvalidRequestError      400, 413, 415, 422; `faults` say what to mend
    AuthenticationError      401, 403
    NotFoundError            404
    ConflictError            409; for example, no design yet
    RateLimitError           429
    ServerError              5xx
  JobError                   a job did not come to a result
    JobFailedError
    JobCancelledError
    WaitTimeoutError         the job goes on; also a TimeoutError
"""

from choicekiln_schema.errors import Fault, Problem
from choicekiln_schema.jobs import Job


def _described(problem: Problem) -> str:
    """A problem with faults only sums them up in its `detail`."""
    return "\n".join(map(str, problem.errors)) or problem.detail


class ChoicekilnError(Exception):
    """The base of every error that the SDK raises."""


class UnreachableError(ChoicekilnError):
    """The service gave no reply."""


class UnexpectedReplyError(ChoicekilnError):
    """Something answered, but not as a choicekiln service does."""


class APIError(ChoicekilnError):
    """The service answered with a problem document."""

    def __init__(self, problem: Problem, retry_after: float | None = None) -> None:
        super().__init__(problem, retry_after)
        self.problem = problem
        self.status = problem.status
        self.faults: list[Fault] = problem.errors
        self.retry_after = retry_after

    def __str__(self) -> str:
        return _described(self.problem)


class InvalidRequestError(APIError):
    """The request cannot be carried out as written. Each of `faults` has a pointer, a cause and a remedy."""


class AuthenticationError(APIError):
    """The API key is missing or wrong, or the service does not take calls from here."""


class NotFoundError(APIError):
    """There is no such job under this key."""


class ConflictError(APIError):
    """The job is not in a state to answer, as when it has no design yet."""


class RateLimitError(APIError):
    """The key has too many active jobs. `retry_after` is the pause, in seconds, that the service asks for."""


class ServerError(APIError):
    """The service is unavailable, or has a fault of its own."""


class JobError(ChoicekilnError):
    """A job that was waited for did not come to a result. `job` is its last known state."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.job = job


class JobFailedError(JobError):
    """The job failed. Where its request was at fault, `faults` say what to mend."""

    @property
    def faults(self) -> list[Fault]:
        return self.job.error.errors if self.job.error else []

    def __str__(self) -> str:
        return f"Job {self.job.id} failed." + (f" {_described(self.job.error)}" if self.job.error else "")


class JobCancelledError(JobError):
    """The job was cancelled. `client.result(error.job)` gives what it had found by then."""

    def __str__(self) -> str:
        return f"Job {self.job.id} was cancelled."


class WaitTimeoutError(JobError, TimeoutError):
    """The time to wait ran out. The job goes on."""

    def __str__(self) -> str:
        return f"Job {self.job.id} is still {self.job.status}. Wait for it again, or cancel it."


_BY_STATUS: dict[int, type[APIError]] = {
    **dict.fromkeys((400, 413, 415, 422), InvalidRequestError),
    **dict.fromkeys((401, 403), AuthenticationError),
    404: NotFoundError,
    409: ConflictError,
    429: RateLimitError,
}


def error_for(problem: Problem, retry_after: float | None) -> APIError:
    """The error that stands for a problem document."""
    kind = ServerError if problem.status >= 500 else _BY_STATUS.get(problem.status, APIError)
    return kind(problem, retry_after)
