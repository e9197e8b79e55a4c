"""The Celery app, and the one message that it carries: a job's id."""

import logging
import sqlite3
from contextlib import closing
from typing import Any

from celery import Celery
from kombu import Queue
from kombu.transport.sqlalchemy import Transport

from outlive.settings import Settings

TASK = "outlive.run_job"

log = logging.getLogger(__name__)

# The transport hands its options to create_engine, which refuses this one.
Transport.polling_interval = 0.05


class Broker:
    def __init__(self, settings: Settings) -> None:
        self._file = settings.broker_file
        if self._file:
            self._file.parent.mkdir(parents=True, exist_ok=True)
        options: dict[str, Any] = {"max_retries": 0}
        on_redis = settings.broker.startswith("redis")
        if on_redis:  # by default a hung Redis holds a request for half a minute
            options |= {"socket_timeout": 2, "socket_connect_timeout": 1}
        self.celery = Celery("outlive", broker=settings.broker, set_as_current=False)
        self.celery.conf.update(
            accept_content=["json"],
            broker_connection_max_retries=None,
            broker_connection_retry_on_startup=True,
            broker_transport_options=options,
            task_default_queue=settings.queue,
            task_ignore_result=True,
            task_publish_retry=False,
            task_soft_time_limit=settings.job_seconds,
            task_time_limit=settings.job_seconds + 30,
            worker_disable_prefetch=on_redis,
            worker_enable_remote_control=False,
            worker_prefetch_multiplier=1,
        )

    def wake(self, job_id: str) -> bool:
        """Tell a worker of a committed job. If that fails, the sweeper tries again later."""
        try:
            self.celery.send_task(TASK, [job_id])
        except Exception as error:  # each transport has its own
            log.warning("Job %s waits for the broker: %s", job_id, type(error).__name__)
            return False
        return True

    def is_reachable(self) -> bool:
        try:
            with self.celery.connection_for_write() as connection:
                connection.ensure_connection(max_retries=0)
        except Exception:
            return False
        return True

    def declare(self) -> None:
        """Make the embedded broker's tables and queue."""
        if self._file:
            with self.celery.connection_for_write() as connection:
                Queue(self.celery.conf.task_default_queue)(connection.default_channel).declare()

    def prune(self) -> None:
        """The embedded transport only hides the messages that it has delivered."""
        if self._file and self._file.exists():
            with closing(sqlite3.connect(self._file)) as connection, connection:
                connection.execute("DELETE FROM kombu_message WHERE NOT visible")
