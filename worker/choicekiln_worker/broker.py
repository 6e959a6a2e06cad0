"""Celery, set up so that a message is no more than a call to take a turn. Losing or repeating one does no harm."""

import logging
from urllib.parse import parse_qs, urlsplit

from celery import Celery
from kombu.exceptions import KombuError
from redis import RedisError

from choicekiln_worker.records import QUEUE, TIMEOUT_SECONDS

log = logging.getLogger(__name__)

TASK = "choicekiln.take_turn"


def broker_url(redis_url: str) -> str:
    """Celery has its own spelling for unix sockets, and does not check certificates unless told to."""
    parts = urlsplit(redis_url)
    if parts.scheme == "unix":
        database = parse_qs(parts.query).get("db", ["0"])[0]
        return f"redis+socket://{parts.netloc}{parts.path}?virtual_host={database}"
    if parts.scheme == "rediss" and "ssl_cert_reqs" not in parse_qs(parts.query):
        return f"{redis_url}{'&' if parts.query else '?'}ssl_cert_reqs=required"
    return redis_url


def celery_app(redis_url: str) -> Celery:
    # Celery prefers its own environment variables to `broker_url`, but not to the read and write URLs.
    app = Celery("choicekiln", set_as_current=False)
    app.conf.update(
        broker_read_url=broker_url(redis_url),
        broker_write_url=broker_url(redis_url),
        broker_connection_timeout=TIMEOUT_SECONDS,
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        broker_transport_options={
            "socket_timeout": 5,
            "socket_connect_timeout": TIMEOUT_SECONDS,
            "socket_keepalive": True,
            "max_retries": 0,
            "ack_emulation": False,
            "priority_steps": [0],
        },
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_enable_remote_control=False,
        worker_proc_alive_timeout=60,
    )
    return app


def publish(app: Celery, messages: int) -> None:
    """Wake workers. If the broker fails, a later sweep makes up for it."""
    try:
        for _ in range(messages):
            app.send_task(TASK, ignore_result=True)
    except (KombuError, RedisError, OSError) as error:
        log.warning("could not wake workers", extra={"cause": str(error)})
