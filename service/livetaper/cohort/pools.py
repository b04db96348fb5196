"""Where jobs run. Each pool gives every job's outcome as it comes, whichever workers die."""

import multiprocessing
import os
import signal
import threading
from collections import Counter, deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool

from livetaper.cohort.job import Job, Outcome, do_job
from livetaper.errors import LivetaperError

Outcomes = Generator[tuple[Job, Outcome], None, None]

_TRIES = 2
_KILLED = "its worker kept dying, perhaps for want of memory"
_CONNECT_SECONDS = 10


def on_this_machine(jobs: Sequence[Job], workers: int | None) -> Outcomes:
    """A pool for each worker, since a killed process breaks all the jobs of its pool."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    idle = [_new_pool() for _ in range(min(workers or cores or 1, len(jobs)))]
    waiting, deaths = deque(jobs), Counter[int]()
    running: dict[Future[Outcome], tuple[Job, ProcessPoolExecutor]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                job, pool = waiting.popleft(), idle.pop()
                running[_submit(pool, job)] = job, pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, pool = running.pop(future)
                has_died = future.exception() is not None
                idle.append(_new_pool() if has_died else pool)
                deaths[id(job)] += has_died
                if has_died and deaths[id(job)] < _TRIES:
                    waiting.append(job)
                else:
                    yield job, Outcome(_KILLED) if has_died else future.result()
    finally:
        for process in multiprocessing.active_children() if running else ():
            process.terminate()
        for pool in idle:
            pool.shutdown()


def _new_pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _prepare_worker)


def _submit(pool: ProcessPoolExecutor, job: Job) -> Future[Outcome]:
    try:
        return pool.submit(do_job, job)
    except BrokenProcessPool as error:  # it was killed between two jobs
        failed: Future[Outcome] = Future()
        failed.set_exception(error)
        return failed


def _prepare_worker() -> None:
    """It stops when its parent says so, or dies."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()


def on_dask(jobs: Sequence[Job], scheduler: str) -> Outcomes:
    """Dask itself gives a dead worker's jobs to another."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise LivetaperError("--scheduler needs Dask: pip install distributed") from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise LivetaperError(
            f"can't reach a Dask scheduler at {scheduler} ({error}); give its tcp://HOST:PORT"
        ) from None
    with client:
        futures = {client.submit(do_job, job, pure=False): job for job in jobs}
        for future in as_completed(list(futures), loop=client.loop):
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = Outcome(_KILLED)
            except Exception as error:
                outcome = Outcome(f"Dask gave {error!r:.200}; has each worker this livetaper?")
            yield futures.pop(future), outcome
