"""Running jobs in processes of this machine."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from pathlib import Path

from bufknap_studies.sweeping.job import Job
from bufknap_studies.sweeping.worker import Figures, Outcome, failure, run_job, wind_up

Finished = Generator[tuple[Job, Figures], None, None]  # jobs as they finish


def run_locally(jobs: Sequence[Job], workers: int, runs: Path) -> Finished:
    """Each process is a pool of its own, so that one that dies takes only its job with it.

    A job that trains does so in its own folder under `runs`.
    """
    context = multiprocessing.get_context("spawn")
    lifeline, held_open = context.Pipe(duplex=False)
    waiting = list(reversed(jobs))
    idle: list[ProcessPoolExecutor] = []
    running: dict[Future[Outcome], tuple[Job, ProcessPoolExecutor]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                pool = _take_living(idle) or ProcessPoolExecutor(1, context, _serve, (lifeline,))
                job = waiting.pop()
                running[_submit(pool, job, runs / job.key)] = job, pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, pool = running.pop(future)
                idle.append(pool)
                error = future.exception()
                outcome = failure(error) if error else future.result()
                yield job, outcome.figures
    finally:
        for pool in idle:
            pool.shutdown()
        held_open.close()
        for _, pool in running.values():  # it ends once it has saved
            pool.shutdown()


def _take_living(idle: list[ProcessPoolExecutor]) -> ProcessPoolExecutor | None:
    """A worker may have died in its last job, or since."""
    while idle:
        pool = idle.pop()
        with suppress(BrokenProcessPool):
            pool.submit(os.getpid).result()
            return pool
    return None


def _submit(pool: ProcessPoolExecutor, job: Job, run_folder: Path) -> Future[Outcome]:
    """A worker inherits the blocked signal, so Ctrl-C gives no traceback while it starts up."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        try:
            return pool.submit(run_job, job, run_folder)
        except BrokenProcessPool as error:
            lost: Future[Outcome] = Future()
            lost.set_exception(error)
            return lost


def _serve(lifeline: Connection) -> None:
    """End this worker when the sweep ends, even if that is by a kill."""

    def watch() -> None:
        lifeline.poll(None)
        wind_up()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
