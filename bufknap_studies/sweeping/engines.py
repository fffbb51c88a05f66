"""Where jobs run. Each engine yields (job, outcome) as jobs finish."""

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

from bufknap_env.basics.errors import InputError, missing_extra
from bufknap_studies.sweeping.grid import Job
from bufknap_studies.sweeping.worker import Outcome, failure, run_job

Finished = Generator[tuple[Job, Outcome], None, None]

_SECONDS_TO_CONNECT = 10


def run_locally(jobs: Sequence[Job], workers: int) -> Finished:
    """Each process is a pool of its own, so that one that dies takes only its job with it."""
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
                running[_submit(pool, job)] = job, pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, pool = running.pop(future)
                idle.append(pool)
                error = future.exception()
                yield job, failure(error) if error else future.result()
    finally:
        for pool in idle:
            pool.shutdown()
        held_open.close()


def _take_living(idle: list[ProcessPoolExecutor]) -> ProcessPoolExecutor | None:
    """A worker may have died in its last job, or since."""
    while idle:
        pool = idle.pop()
        with suppress(BrokenProcessPool):
            pool.submit(os.getpid).result()
            return pool
    return None


def _submit(pool: ProcessPoolExecutor, job: Job) -> Future[Outcome]:
    """A worker inherits the blocked signal, so Ctrl-C gives no traceback while it starts up."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        try:
            return pool.submit(run_job, job)
        except BrokenProcessPool as error:
            lost: Future[Outcome] = Future()
            lost.set_exception(error)
            return lost


def _serve(lifeline: Connection) -> None:
    """End this worker when the sweep ends, even if that is by a kill."""

    def watch() -> None:
        lifeline.poll(None)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def run_on_dask(jobs: Sequence[Job], scheduler: str) -> Finished:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise missing_extra("dask") from None
    try:
        client = Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler} ({error}); start one with `dask scheduler`"
        ) from None
    with client:
        futures = {client.submit(run_job, job, pure=False): job for job in jobs}
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:  # such as a job that kills every worker it meets
                outcome = failure(error)
            yield futures.pop(future), outcome
