"""The Celery worker."""

from contextlib import nullcontext
from functools import cache

from sqlalchemy import Engine

from outlive.jobs.broker import TASK, Broker
from outlive.jobs.runner import run_job
from outlive.jobs.sweeper import sweeping
from outlive.settings import Settings
from outlive.store.database import connect


def work(settings: Settings, *, sweep: bool = True) -> None:
    """Run jobs until SIGTERM, which lets those in hand finish."""
    celery = Broker(settings).celery

    @cache
    def engine() -> Engine:
        """Made on first use, so that each forked child has connections of its own."""
        return connect(settings.database)

    @celery.task(name=TASK, shared=False)
    def run(job_id: str) -> None:
        run_job(engine(), settings, job_id)

    arguments = ["--quiet", "worker", "--without-mingle", "--without-gossip", "--without-heartbeat"]
    arguments += [f"--concurrency={settings.concurrency}", "--loglevel=WARNING"]
    with (
        sweeping(connect(settings.database), Broker(settings), settings) if sweep else nullcontext()
    ):
        celery.worker_main(arguments)
