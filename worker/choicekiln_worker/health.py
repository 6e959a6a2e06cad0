"""A container's health check: `python -m choicekiln_worker.health` passes if a worker on this host has a heartbeat."""

import socket
import sys
from typing import Any

from redis import Redis, RedisError
from redis.retry import Retry

from choicekiln_worker.records import PREFIX, connection_options
from choicekiln_worker.settings import WorkerSettings


def has_live_worker(redis_url: str, host: str) -> bool:
    redis: Any = Redis.from_url(redis_url, **connection_options(Retry))
    seconds, _ = redis.time()
    return any(name.startswith(f"{host}:") for name in redis.zrangebyscore(f"{PREFIX}workers", seconds * 1000, "+inf"))


if __name__ == "__main__":
    url = WorkerSettings().redis_url or sys.exit("Set CHOICEKILN_REDIS_URL.")
    try:
        sys.exit(0 if has_live_worker(url, socket.gethostname()) else "No worker on this host has a heartbeat.")
    except RedisError as error:
        sys.exit(f"Redis cannot be reached: {error}")
