"""Long work on every core, with its progress on standard error."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[float], None]
"""Takes the share that is done."""

_inherited: list[Callable[[Any], Any]] = []
"""In a worker: the work, with all that it needs. It comes by forking, and is never pickled."""


def quietly(_: float) -> None:
    """Shows no progress."""


@contextmanager
def progress(label: str, always: bool = True) -> Iterator[Progress]:
    """A terminal gets a bar. A log file gets one line, or none unless `always`."""
    if not sys.stderr.isatty():
        if always:
            print(f"bushold: {label}", file=sys.stderr)
        yield quietly
        return
    from rich import progress as bars
    from rich.console import Console

    with bars.Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda share: bar.update(task, total=1, completed=share)


def cores() -> int:
    """A worker has one. Only on Linux is it safe to fork a process that has loaded numpy."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" and not _inherited else 1


def in_parallel(
    work: Callable[[Item], Result], items: Sequence[Item], show: Progress = quietly
) -> list[Result]:
    """The results in the items' order. The work must change nothing that other work reads."""

    def numbered(number: int) -> Result:
        return work(items[number])

    results = []
    with ExitStack() as stack:
        done = map(work, items)
        if (count := min(cores(), len(items))) > 1:
            submit = stack.enter_context(workers(numbered, count))
            done = map(Future.result, [submit(number) for number in range(len(items))])
        for result in done:
            results.append(result)
            show(len(results) / len(items))
    return results


@contextmanager
def workers(
    work: Callable[[Item], Result], count: int
) -> Iterator[Callable[[Item], Future[Result]]]:
    """Processes that take items, each with its own copy of all that the work refers to."""
    # A worker waits until a thread here has taken its result, a pipeful at each of its turns.
    sys.setswitchinterval(0.0002)
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _start, (work,))
    try:
        yield lambda item: pool.submit(_work_on, item)
    finally:
        pool.shutdown(cancel_futures=True)


def _start(work: Callable[[Any], Any]) -> None:
    """A worker ends without a word on Ctrl-C, and does not outlive a parent that is killed."""

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(1)

    _inherited.append(work)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _work_on(item: object) -> Any:
    return _inherited[0](item)
