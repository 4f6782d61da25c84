"""Worker processes that never outlive the command."""

from __future__ import annotations

import os
import signal
import threading
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from concurrent.futures import Executor

#: Windows can wait on only so many processes at once.
_MOST_ON_WINDOWS = 61


def _exit_with_parent() -> NoReturn:
    import multiprocessing

    if parent := multiprocessing.parent_process():
        parent.join()
    os._exit(1)


def _prepare_worker() -> None:
    """Ctrl-C reaches every process of a terminal, and only the parent should answer it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def pool(jobs: int) -> Executor:
    from concurrent.futures import ProcessPoolExecutor

    workers = ProcessPoolExecutor(
        min(jobs, _MOST_ON_WINDOWS) if os.name == "nt" else jobs, initializer=_prepare_worker
    )
    workers.submit(int)  # They are forked now, so that none inherits the cursor's lock or the output.
    return workers
