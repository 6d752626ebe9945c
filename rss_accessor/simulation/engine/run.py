"""Running blocks of replicates on an executor, reproducibly and in bounded memory.

A block's random numbers depend on the seed, k, m and its number alone, and blocks are added up in
order. So a cell's result does not depend on the rest of the grid, or on who did the work.
"""

import os
import pickle
import time
from collections import deque
from collections.abc import Generator, Iterator, Mapping, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import islice, product
from typing import Any, Protocol

import numpy as np

from rss_accessor.core.arguments import entropy, flag, whole
from rss_accessor.core.arrays.basics import Floats
from rss_accessor.errors import InputError
from rss_accessor.progress import progress_bar

from .checkpoint import Checkpoint, Progress

# Both sizes decide which random numbers a replicate gets, and so are part of the checkpoint format.
_BLOCK_UNITS = 2**17
_BLOCK_CANDIDATES = 2**21
_SECONDS_BETWEEN_SAVES = 2.0


@dataclass(frozen=True)
class Block:
    """Some replicates of one design."""

    seed: int
    k: int
    m: int
    number: int
    replicates: int

    def stream(self, purpose: int) -> np.random.Generator:
        """A fresh generator, the same for the same block and purpose."""
        key = (self.k, self.m, self.number, purpose)
        return np.random.Generator(
            np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=key))
        )


class Job(Protocol):
    """What to do with a block. It is pickled for other processes."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the sums."""

    def __call__(self, block: Block) -> Floats:
        """Simulate the block, and return sums over its replicates."""


class Run:
    """A Monte Carlo run: its replicates, seed, executor, checkpoint and progress bar.

    Calling it with a job does the work.
    """

    def __init__(
        self, replicates: Any, seed: Any, executor: Any, checkpoint: Any, progress: Any
    ) -> None:
        self.replicates = whole("replicates", replicates, 2, 2**31 - 1)
        self._seed = None if seed is None else entropy(seed)
        if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
            raise InputError(
                "executor must be None, a concurrent.futures executor or a dask.distributed.Client;"
                f" got {executor!r}."
            )
        self.executor, self._checkpoint = executor, checkpoint
        self.progress = None if progress is None else flag("progress", progress)
        self._state: Progress | None = None

    def stored_settings(self) -> dict[str, Any]:
        """The settings of the checkpoint, if there is one to resume."""
        if self._checkpoint is None:
            return {}
        return Checkpoint(self._checkpoint, {}).stored_settings()

    @property
    def about(self) -> dict[str, int]:
        """The replicates and the seed of a finished run, for its Dataset's attributes."""
        assert self._state is not None
        return {"replicates": self.replicates, "seed": self._state.seed}

    def __call__(self, job: Job, settings: Mapping[str, Any]) -> Floats:
        """Do the work that is left; return the totals, over k × m × the job's shape.

        `settings` has the axes k and m, and all else that a checkpoint must match.
        If a job stops the run, another call goes on from there. The last axis may then be longer.
        """
        self._check_picklable(job)
        k, m = settings["k"], settings["m"]
        shape = (len(k), len(m), *job.shape)
        store, state = None, self._state and self._state.with_rows(shape[-1])
        if self._checkpoint is not None:
            store = Checkpoint(self._checkpoint, {**settings, "replicates": self.replicates})
            state = state or store.load(self._seed, shape)
        if state is None:
            state = Progress(entropy(self._seed), 0, np.zeros(shape))
            if store is not None:
                store.save(state)
        self._state = state

        blocks = self._blocks(state.seed, k, m)
        finished = sum(block.k * block.m * block.replicates for block in islice(blocks, state.done))
        saved_at, saved, total = -np.inf, state.done, sum(k) * sum(m) * self.replicates
        with (
            progress_bar(
                "Simulating", total, self.progress, initial=finished, unit=" units", unit_scale=True
            ) as bar,
            closing(self._in_order(job, blocks)) as results,
        ):
            for block, sums in results:
                state.totals[k.index(block.k), m.index(block.m)] += sums
                state.done += 1
                bar.update(block.k * block.m * block.replicates)
                if store is not None and time.monotonic() - saved_at > _SECONDS_BETWEEN_SAVES:
                    store.save(state)
                    saved_at, saved = time.monotonic(), state.done
        if store is not None and saved < state.done:
            store.save(state)
        return state.totals

    def _check_picklable(self, job: Job) -> None:
        if isinstance(self.executor, ProcessPoolExecutor):
            try:
                pickle.dumps(job)
            except Exception as error:  # what pickle raises depends on the object
                raise InputError(
                    f"A function or a distribution cannot be sent to other processes ({error}). "
                    "Define functions with def at the top level of a module, pass a Dask client, "
                    "or leave executor out."
                ) from error

    def _blocks(self, seed: int, sizes: Sequence[int], cycles: Sequence[int]) -> Iterator[Block]:
        """Split each design's replicates into blocks, whose size depends on k and m alone."""
        for k, m in product(sizes, cycles):
            # NumPy adds up a single column in another order, so no block has one replicate.
            step = max(min(_BLOCK_UNITS // (k * max(m, 8)), _BLOCK_CANDIDATES // (k * k * m)), 2)
            for number, start in enumerate(range(0, self.replicates - 1, step)):
                left = self.replicates - start
                yield Block(seed, k, m, number, left if left <= step + 1 else step)

    def _in_order(
        self, job: Job, blocks: Iterator[Block]
    ) -> Generator[tuple[Block, Floats], None, None]:
        """Yield each block with its sums, in the order given, whichever finishes first.

        At most four blocks a worker are submitted ahead, which bounds the memory.
        """
        with ExitStack() as stack:
            executor: Any = self.executor or stack.enter_context(ThreadPoolExecutor(_cores()))
            workers = getattr(executor, "_max_workers", 64)
            if hasattr(executor, "get_executor"):  # a Dask client, whose cluster may yet grow
                workers = max(sum(executor.nthreads().values()), workers)
                executor = executor.get_executor(pure=False)
            pending: deque[tuple[Block, Future[Floats]]] = deque()
            stack.callback(lambda: [future.cancel() for _, future in pending])
            while True:
                for block in islice(blocks, 4 * workers - len(pending)):
                    pending.append((block, executor.submit(job, block)))
                if not pending:
                    return
                block, future = pending.popleft()
                yield block, future.result()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
