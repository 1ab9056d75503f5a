"""Keeps data for later tasks: in memory up to a budget, and beyond that in temporary files.

A task calls ``Store.hold`` on a chunk, or on a piece of a shuffle, and returns the handle that it
gets. A later task calls ``load`` or ``peek`` on that handle. Nothing is freed explicitly: when
dask drops a handle, its memory returns to the budget, and a file is closed with its last handle.
"""

import mmap
import os
import pickle
import tempfile
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias, TypeGuard, TypeVar

import cloudpickle
import dask
import numpy as np
from dask.sizeof import sizeof

from robust_accessor._core.errors import current_worker
from robust_accessor._core.folders import prepare_folder
from robust_accessor._core.types import Numbers
from robust_accessor._engine.lazy.upstream import add_finish_callback, has_room, is_spilling_worker

T = TypeVar("T")

#: A spill file takes at least this many bytes before its thread starts a new file. Disk space is
#: freed a file at a time, so smaller files return it sooner.
_MIN_FILE_BYTES = 2**28
#: The size of a huge memory page. Data of at least this size is quicker to map than to read.
_HUGE_PAGE_BYTES = 2**21
#: On a worker that spills by itself, data smaller than this is always left to the worker.
_MIN_SPILL_BYTES = 2**16


class Handle(ABC):
    """Stands in a dask graph for data that need not be in memory."""

    @abstractmethod
    def load(self) -> object:
        """Return the data."""

    def peek(self) -> object:
        """Return the data, to a task that only reads it and keeps no view of it.

        This can be quicker than ``load``, because the result may be a view of a file.
        """
        return self.load()


#: A chunk, or its handle.
Chunk: TypeAlias = Numbers | Handle


def load(handle: object) -> Any:
    """Return the data of a handle. Anything that is not a handle is returned as it is."""
    return handle.load() if isinstance(handle, Handle) else handle


def peek(handle: object) -> Any:
    """Return the data as ``load`` does, to a task that only reads it and keeps no view of it."""
    return handle.peek() if isinstance(handle, Handle) else handle


class Store:
    """Holds the data of one ``compute`` in one process, with up to ``budget`` bytes in memory."""

    def __init__(self, budget: int, directory: str | None) -> None:
        self._budget = budget
        self._directory = directory
        # A finalizer runs in whichever thread frees a handle, even a thread that has the lock.
        # So the lock must be reentrant.
        self._lock = threading.RLock()
        self._bytes_in_memory = 0
        self._bytes_spilled = 0
        # Only handles keep a file alive, so these references are weak.
        self._files: weakref.WeakSet[_SpillFile] = weakref.WeakSet()
        self._file_by_thread: weakref.WeakValueDictionary[int, _SpillFile]
        self._file_by_thread = weakref.WeakValueDictionary()
        self._is_closed = False
        add_finish_callback(_close_stores_after_failure)

    def __reduce__(self) -> tuple[object, ...]:
        # Another process gets an empty store with the same settings.
        return Store, (self._budget, self._directory)

    def hold(self, data: T) -> T | Handle:
        """Return a handle from which ``load`` gets the data back, or else the data itself.

        The budget does not apply on a worker of dask.distributed that spills by itself. Such a
        worker keeps the data for as long as it has room.
        """
        worker = current_worker()
        n_bytes = sizeof(data)
        worker_spills = is_spilling_worker(worker)
        if worker_spills and (n_bytes < _MIN_SPILL_BYTES or has_room(worker, n_bytes)):
            return data

        with self._lock:
            if not worker_spills and self._bytes_in_memory + n_bytes <= self._budget:
                self._bytes_in_memory += n_bytes
                handle = _InMemory(self, data)
                weakref.finalize(handle, self._release, n_bytes)
                return handle
            self._bytes_spilled += n_bytes

        directory = self._spill_directory(worker)
        try:
            return _OnDisk(self, self._current_file(directory), data, n_bytes)
        except OSError as error:
            if worker_spills:
                return data  # The worker may have another disk, or enough memory after all.
            raise OSError(
                error.errno,
                f"Cannot write temporary files to {directory!r}: {error.strerror}. Choose a "
                "writable folder with free space, using "
                'dask.config.set({"temporary-directory": ...}). Or keep more data in memory '
                'with robust_accessor.set_options(memory="4GiB"), or avoid the files with '
                "robust_accessor.set_options(reread=True).",
            ) from error

    def close(self) -> None:
        """Delete all spill files, and refuse to make any more."""
        with self._lock:
            self._is_closed = True
            for file in list(self._files):
                file.close()

    def _release(self, n_bytes: int) -> None:
        with self._lock:
            self._bytes_in_memory -= n_bytes

    def _spill_directory(self, worker: object) -> str:
        directory = (
            getattr(worker, "local_directory", self._directory)
            or dask.config.get("temporary-directory", None)
            or tempfile.gettempdir()
        )
        return os.fspath(directory)

    def _current_file(self, directory: str) -> "_SpillFile":
        """Return the file that this thread appends to, which is a new one if the last is full."""
        with self._lock:
            if self._is_closed:
                raise RuntimeError(
                    "This computation has failed in another task. See the error of that task for "
                    "the cause."
                )

            thread = threading.get_ident()
            file = self._file_by_thread.get(thread)
            # The size of a file grows with the total that is spilled, so few files are ever open.
            if file is None or file.size > max(_MIN_FILE_BYTES, self._bytes_spilled // 8):
                file = _SpillFile(directory)
                self._file_by_thread[thread] = file
                self._files.add(file)
            return file


class _Span(NamedTuple):
    """Where some bytes lie in a spill file."""

    start: int
    size: int


class _SpillFile:
    """A temporary file that the operating system deletes when it is closed or the process dies.

    On Linux and macOS the file has no name, and only its owner can open it. On Windows it has a
    name until it is deleted, and it inherits the permissions of its folder.
    """

    def __init__(self, directory: str) -> None:
        prepare_folder(directory)
        self._file = tempfile.TemporaryFile(buffering=0, prefix="robust-", dir=directory)  # noqa: SIM115
        self._lock = threading.Lock()
        self.size = 0
        # The file is closed by calling this attribute, or else when this object is freed.
        self.close = weakref.finalize(self, self._file.close)

    def append(self, data: memoryview) -> _Span:
        """Write the bytes at the next aligned offset, and return where they lie."""
        # Aligned data can be mapped, and the system caches it in larger pages. The alignment is a
        # power of two of at most an eighth of the data, which limits the space that is wasted.
        next_power_of_two = 1 << data.nbytes.bit_length()
        alignment = min(max(next_power_of_two // 16, 1), _HUGE_PAGE_BYTES)
        with self._lock:
            padding = -self.size % alignment
            start = self.size + padding
            self.size = start
            self._file.seek(start)
            # An unbuffered file may write only a part of the data in one call.
            while self.size < start + data.nbytes:
                self.size += self._file.write(data[self.size - start :])
        return _Span(start, data.nbytes)

    def read(self, span: _Span) -> memoryview:
        """Return a copy of the bytes."""
        data = np.empty(span.size, np.uint8).data
        n_done = 0
        with self._lock:
            self._file.seek(span.start)
            while n_done < span.size:
                n_read = self._file.readinto(data[n_done:])
                if not n_read:
                    raise OSError(
                        "A temporary file is shorter than the data that were written to it. Check "
                        'the disk that holds the "temporary-directory" of dask, and compute the '
                        "result again."
                    )
                n_done += n_read
        return data

    def map(self, span: _Span) -> memoryview:
        """Return the bytes as a view of the system's file cache if they are many, or else a copy.

        A view keeps a file descriptor open for as long as it lives.
        """
        if span.size >= _HUGE_PAGE_BYTES:
            with self._lock, suppress(OSError):  # Not every file system supports mapping.
                mapped = mmap.mmap(
                    self._file.fileno(), span.size, access=mmap.ACCESS_COPY, offset=span.start
                )
                return memoryview(mapped)
        return self.read(span)


class _StoredHandle(Handle):
    """A handle whose data is in a ``Store``."""

    store: Store

    def __reduce__(self) -> tuple[object, ...]:
        # Processes share no files, so a handle is pickled as its data. When it is unpickled,
        # ``load`` returns that data unchanged.
        return load, (self.load(),)


class _InMemory(_StoredHandle):
    def __init__(self, store: Store, data: object) -> None:
        self.store = store
        self._data = data

    def load(self) -> object:
        return self._data


class _OnDisk(_StoredHandle):
    """Data in a spill file: a pickle, followed by the raw buffers of the data's arrays."""

    def __init__(self, store: Store, file: _SpillFile, data: object, n_bytes: int) -> None:
        self.store = store
        self._file = file
        self._n_bytes = n_bytes

        # Only a contiguous array (``forc``: in F or C order) is pickled as a separate buffer.
        if isinstance(data, np.ndarray) and not data.flags.forc:
            data = data.copy(order="K")
        pickled, buffers = _serialize(data)
        self._pickle_span = file.append(pickled)
        self._buffer_spans = [file.append(buffer.raw()) for buffer in buffers]

    def __sizeof__(self) -> int:
        """Return the size of the data inside a worker's task, and otherwise the handle's own size.

        dask.distributed measures a result twice. The size from inside its task goes to the
        scheduler, which then sends later tasks to the worker that has the file. The worker's
        memory manager measures from outside any task, and must not count the file as memory.
        """
        return self._n_bytes if current_worker() else object.__sizeof__(self)

    def load(self) -> object:
        pickled = self._file.read(self._pickle_span)
        return pickle.loads(pickled, buffers=[self._file.read(span) for span in self._buffer_spans])

    def peek(self) -> object:
        pickled = self._file.map(self._pickle_span)
        return pickle.loads(pickled, buffers=[self._file.map(span) for span in self._buffer_spans])


class PartOnDisk(_StoredHandle):
    """A part of some spilled data. ``copy_part(data)`` must return a copy of about ``n_bytes``."""

    def __init__(self, whole: _OnDisk, copy_part: Callable[[Any], object], n_bytes: int) -> None:
        self.store = whole.store
        self._whole = whole
        self._copy_part = copy_part
        self._n_bytes = n_bytes

    def __sizeof__(self) -> int:
        # ``_OnDisk`` explains the two sizes.
        return self._n_bytes if current_worker() else object.__sizeof__(self)

    def load(self) -> object:
        return self._copy_part(self._whole.peek())


def is_on_disk(handle: object) -> TypeGuard[_OnDisk]:
    return isinstance(handle, _OnDisk)


def is_mapped(array: Numbers) -> bool:
    """Return whether an array is a view of a file, of which only the pages in use are read."""
    owner: object = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    return isinstance(owner, mmap.mmap)


def _serialize(data: object) -> tuple[memoryview, list[pickle.PickleBuffer]]:
    """Return the pickle of the data, and the buffers of its arrays, which are not copied."""
    buffers: list[pickle.PickleBuffer] = []
    try:
        pickled = pickle.dumps(data, protocol=5, buffer_callback=buffers.append)
    except (pickle.PicklingError, AttributeError, TypeError):
        # pickle stores a class by its name, so it fails on one that was defined in a function
        # or in the client's __main__. cloudpickle stores the class itself.
        buffers.clear()
        pickled = cloudpickle.dumps(data, protocol=5, buffer_callback=buffers.append)
    return memoryview(pickled), buffers


def _close_stores_after_failure(graph: object, state: dict[str, Any], failed: bool) -> None:
    """Close the stores of a failed computation. A local scheduler calls this when it finishes.

    The traceback keeps the scheduler's results alive, and would keep their spill files too.
    """
    if not failed:
        return
    pending = list(state.get("cache", {}).values())
    while pending:
        result = pending.pop()
        if isinstance(result, Store):
            result.close()
        elif isinstance(result, _StoredHandle):
            result.store.close()
        elif isinstance(result, list):
            # A shuffle keeps its handles in nested lists.
            pending += [item for item in result if isinstance(item, list | _StoredHandle)]
