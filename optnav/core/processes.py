"""Worker processes on this machine.

They are fresh interpreters that talk over their standard streams. Unlike `multiprocessing`'s they never
import the user's script again, so it needs no guard, and they end as soon as their parent does.
"""

import contextlib
import json
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import IO, Any

import cloudpickle

from optnav.core.batch import Outcome, run_batch
from optnav.core.threads import limit_threads

_ONE_THREAD = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "OPENCV_FOR_THREADS_NUM",
    "LP_NUM_THREADS",
)
# Ctrl-C reaches the whole process group, and is the parent's to handle.
_START = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "import json, sys; sys.path[:] = json.loads(sys.argv.pop()); "
    "from optnav.core.processes import serve; serve()"
)


def _send(stream: IO[bytes], message: bytes) -> None:
    stream.write(len(message).to_bytes(8))
    stream.write(message)
    stream.flush()


def _receive(stream: IO[bytes]) -> bytes:
    size = int.from_bytes(header := stream.read(8))
    message = stream.read(size) if len(header) == 8 else b""
    if not message or len(message) < size:
        raise EOFError
    return message


def serve() -> None:
    """A worker's life: the first message is the task, and each later one a batch."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # a task's prints must not land among the replies
    sys.stdout = sys.stderr
    limit_threads(1)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                inbox.put(_receive(requests))
        os._exit(0)  # the parent is gone, perhaps killed in the middle of a batch

    threading.Thread(target=listen, daemon=True).start()
    payload = inbox.get()
    load_task = cache(lambda: pickle.loads(payload))
    with contextlib.suppress(BrokenPipeError):
        while True:
            outcome = run_batch(load_task, pickle.loads(inbox.get()))
            try:
                reply = cloudpickle.dumps(outcome)
            except Exception as error:
                reply = pickle.dumps(
                    Outcome(error=TypeError(f"A worker's result cannot be pickled: {error}"))
                )
            _send(replies, reply)


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    for stream in filter(None, (process.stdin, process.stdout)):
        with contextlib.suppress(OSError):
            stream.close()
    process.wait()


class LocalPool:
    """Each thread drives one process, and replaces it if it dies."""

    def __init__(self, payload: bytes, workers: int) -> None:
        self._payload, self._workers = payload, workers
        self._threads = ThreadPoolExecutor(workers, thread_name_prefix="optnav-worker")
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self._lock, self._closed = threading.Lock(), False

    def size(self) -> int:
        return self._workers

    def submit(self, items: Sequence[Any]) -> Callable[[], Outcome | None]:
        return self._threads.submit(self._run, items).result

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for process in self._processes.values():
                process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes.values():
            _end(process)

    def _run(self, items: Sequence[Any]) -> Outcome | None:
        thread, messages = threading.get_ident(), [cloudpickle.dumps(items)]
        with self._lock:
            if self._closed:
                return None
            if thread not in self._processes:
                self._processes[thread] = subprocess.Popen(
                    [sys.executable, "-P", "-c", _START, json.dumps(list(map(str, sys.path)))],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | dict.fromkeys(_ONE_THREAD, "1"),
                )
                messages.insert(0, self._payload)
            process = self._processes[thread]
        assert process.stdin and process.stdout
        try:
            for message in messages:
                _send(process.stdin, message)
            reply = _receive(process.stdout)
        except (EOFError, OSError):
            with self._lock:
                _end(self._processes.pop(thread))
            return None
        outcome: Outcome = pickle.loads(reply)
        return outcome
