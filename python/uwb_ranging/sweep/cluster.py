"""Runs batches of trials on Dask: in local processes, or on a scheduler's workers."""

import contextlib
import itertools
import logging
import queue
import signal
import tempfile
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import CancelledError
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any, TypeVar

import dask
import distributed

from .. import __version__
from ..errors import InputError
from ..records import Record
from . import point

_Key = TypeVar("_Key", bound=Hashable)

_CONNECT_TIMEOUT_S = 3
_IDLE_S = 5.0  # with no result for this long, ask whether there are workers at all
_MAX_IN_FLIGHT = 1000
# A user's method may print, and standard output is for the records.
_WORKER_PRELOAD = "import os; os.dup2(2, 1)"
_LOCAL_CONFIG = {
    # Dask always opens an HTTP port. With no routes, it serves nothing.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}


@contextlib.contextmanager
def connect(scheduler: str | None, workers: int) -> Iterator[distributed.Client]:
    """A client of the scheduler at this address or, with None, of so many local processes."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(_logs_silenced())
        if scheduler is None:
            stack.enter_context(dask.config.set(_LOCAL_CONFIG))
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="uwb-sweep-"))
            with _sigint_held():
                cluster = stack.enter_context(_local_cluster(workers, scratch))
                client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        else:
            client = stack.enter_context(_remote_client(scheduler))
        yield client


@contextlib.contextmanager
def _logs_silenced() -> Iterator[None]:
    """Dask logs tracebacks for what it recovers from. The rest reaches us as exceptions."""
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


@contextlib.contextmanager
def _sigint_held() -> Iterator[None]:
    """Threads and processes started meanwhile never see Ctrl-C, which leaves it to us."""
    resource_tracker.ensure_running()  # its start would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _local_cluster(workers: int, scratch: str) -> distributed.LocalCluster:
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        dashboard_address=None,
        memory_limit=0,
        local_directory=scratch,
        preload=[_WORKER_PRELOAD],
        silence_logs=logging.CRITICAL + 1,
    )


def _remote_client(address: str) -> distributed.Client:
    if not address.strip():
        raise InputError("the scheduler's address is empty")
    try:
        return distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{address!r} is no address like tcp://HOST:PORT ({error})") from None
    except (OSError, RuntimeError, TypeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}): start one with `dask scheduler`"
        ) from None


def _portable_task(prepare: point.Prepare) -> Callable[..., Record]:
    """`run_batch` inside a closure. That travels by value, so the scheduler need not have this
    module, and a worker that lacks it can say so."""
    release, module = __version__, point.__name__
    prepare_module, prepare_name = prepare.__module__, prepare.__name__
    home = str(Path(point.__file__).parents[2])

    def batch(*arguments: Any) -> dict[str, Any]:
        from importlib import import_module

        namespace = import_module("gnuradio").__path__
        if home not in namespace:
            namespace.append(home)  # the last resort: a file system shared with the client
        found = import_module("gnuradio.uwb_ranging").__version__
        if found != release:
            raise ImportError(f"it has release {found}, not {release}")
        prepare = getattr(import_module(prepare_module), prepare_name)
        return dict(import_module(module).run_batch(prepare, *arguments))

    return batch


def run_batches(
    client: distributed.Client,
    prepare: point.Prepare,
    batches: Iterable[tuple[_Key, tuple[Any, ...]]],
    warn: Callable[[str], None],
) -> Iterator[tuple[_Key, Record]]:
    """Each (key, arguments of `run_batch`) gives a (key, outcome), as soon as it is done."""
    task, waiting = _portable_task(prepare), enumerate(batches)
    contents: dict[str, distributed.Future] = {}
    keys: dict[distributed.Future, _Key] = {}
    done: queue.SimpleQueue[distributed.Future] = queue.SimpleQueue()
    try:
        while True:
            for order, (key, arguments) in itertools.islice(waiting, _MAX_IN_FLIGHT - len(keys)):
                files = {name: _sent(client, contents, *f) for name, f in arguments[-1].items()}
                # Early batches go first, so that points are finished, and saved, one by one.
                future = client.submit(task, *arguments[:-1], files, pure=False, priority=-order)
                keys[future] = key
                future.add_done_callback(done.put)
            if not keys:
                return
            future = _next_done(client, done, warn)
            yield keys.pop(future), future.result()
    except ImportError as error:
        raise InputError(f"a worker cannot use gnuradio.uwb_ranging: {error}") from None
    except distributed.KilledWorker:
        raise InputError("one batch of trials crashed every worker that tried it") from None
    except (CancelledError, distributed.comm.CommClosedError, ConnectionError):
        raise InputError("the scheduler has gone; the same command resumes the study") from None


def _sent(
    client: distributed.Client,
    contents: dict[str, distributed.Future],
    path: str,
    rest: str,
    content: bytes,
) -> list[Any]:
    """A file travels once, as a task: what is scattered would be lost with its worker."""
    if path not in contents:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # Dask's advice to scatter it
            contents[path] = client.submit(bytes, content, pure=False)
    return [path, rest, contents[path]]


def _next_done(
    client: distributed.Client,
    done: queue.SimpleQueue[distributed.Future],
    warn: Callable[[str], None],
) -> distributed.Future:
    has_warned = False
    while True:
        try:
            return done.get(timeout=_IDLE_S)
        except queue.Empty:
            if client.status != "running":
                raise ConnectionError from None
            if not has_warned and not client.nthreads():
                has_warned = True
                warn("the scheduler has no workers; waiting for a `dask worker` to join")
