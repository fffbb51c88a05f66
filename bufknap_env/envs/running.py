"""Calling the kernels on a batch's rows, in one thread or several."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import Any

import numba
import numpy as np

from bufknap_env.compiled.episodes import ACT, REFUSED, Batch, first_refused, run_rows
from bufknap_env.compiled.extras import write_extras


class _Unchecked:
    """A kernel without Numba's check of argument types, which takes a third of a single step.

    The first `call` compiles it for the types that it gets. Later calls must have the same.
    """

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self.call: Callable[..., Any] = self._compile_and_call

    def _compile_and_call(self, *arguments: Any) -> Any:
        self.call = self._kernel.compile(tuple(map(numba.typeof, arguments)))
        return self.call(*arguments)


RUN_ROWS, WRITE_EXTRAS = _Unchecked(run_rows), _Unchecked(write_extras)


def run_in_threads(
    batch: Batch, observations: np.ndarray, task: int, works: Sequence[np.ndarray]
) -> tuple[int, int, int]:
    """`run_rows` on all the rows, with a thread for each scratch space in `works`."""
    if task == ACT and first_refused(batch) >= 0:  # before any thread has moved
        return REFUSED, 0, 0
    threads = len(works)
    cuts = pairwise(len(observations) * thread // threads for thread in range(threads + 1))
    own, *others = [
        (batch, observations, task, first, last, work)
        for (first, last), work in zip(cuts, works, strict=True)
    ]
    pool = _thread_pool(os.getpid(), threads - 1)
    jobs = [pool.submit(RUN_ROWS.call, *each) for each in others]
    counts = [RUN_ROWS.call(*own), *(job.result() for job in jobs)]
    waiting, illegal, ended = map(sum, zip(*counts, strict=True))
    return waiting, illegal, ended


@cache
def _thread_pool(process: int, workers: int) -> ThreadPoolExecutor:
    # Plain threads, unlike Numba's, leave torch's thread count alone. They do not survive a fork,
    # so each process gets its own.
    return ThreadPoolExecutor(workers, thread_name_prefix="bufknap")
