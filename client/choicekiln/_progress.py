"""A progress bar on standard error."""

import shutil
import sys
import time

from choicekiln_schema.jobs import Job

_CELLS = 20
_SECONDS_BETWEEN_LINES = 15


def is_watched() -> bool:
    """Whether a person is likely to be looking: at a terminal, or in a notebook."""
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)


def describe(job: Job) -> str:
    progress = job.progress
    filled = int(progress.fraction * _CELLS)
    parts = [f"{job.status:<9} [{'#' * filled:.<{_CELLS}}] {progress.fraction:4.0%}"]
    if job.kind == "design" and progress.best_d_b is not None:
        parts.append(f"best D_B {progress.best_d_b:.4f}")
    if progress.seconds_left is not None and not job.status.is_finished():
        parts.append(f"{progress.seconds_left:.0f} s left")
    return "  ".join(parts)


class ProgressBar:
    """Redraws one line where a person is looking. In a log it writes a line at each stage, and seldom between."""

    def __init__(self) -> None:
        self._redraws = is_watched()
        self._drawn = 0
        self._stage: tuple[object, ...] = ()
        self._next_line = 0.0

    def __call__(self, job: Job) -> None:
        line = describe(job)
        stage = (job.status, job.progress.best_d_b is None)
        if self._redraws:
            line = line[: shutil.get_terminal_size().columns - 1]
            print(f"\r{line:<{self._drawn}}", end="", file=sys.stderr, flush=True)
            self._drawn = len(line)
        elif stage != self._stage or time.monotonic() >= self._next_line:
            print(line, file=sys.stderr, flush=True)
            self._next_line = time.monotonic() + _SECONDS_BETWEEN_LINES
        self._stage = stage

    def close(self) -> None:
        if self._drawn:
            print(file=sys.stderr, flush=True)
