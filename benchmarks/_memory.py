"""Peak memory, which means something only in a process that has done nothing else."""

import re
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

from threadpoolctl import threadpool_limits

_T = TypeVar("_T")


def peak_bytes() -> float:
    """This process's peak, or NaN off Linux. Unlike ``ru_maxrss``, it owes nothing to the parent's."""
    status = Path("/proc/self/status")
    return 1024 * float(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1] if status.exists() else "nan")


def in_a_new_process(job: Callable[..., _T], *arguments: object) -> _T:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_on_one_thread, job, *arguments).result()


def _on_one_thread(job: Callable[..., _T], *arguments: object) -> _T:
    with threadpool_limits(1):  # It limits only the libraries that are loaded, as the job's are by now.
        return job(*arguments)
