"""Keeps data between passes: in memory up to a budget, and beyond it in files without a name."""

import mmap
import os
import pickle
import tempfile
import threading
import weakref
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any, TypeAlias, TypeVar

import cloudpickle
import dask
import numpy as np
from dask.sizeof import sizeof

from robust_accessor._core.errors import current_worker
from robust_accessor._core.folders import prepare_folder
from robust_accessor._core.types import Numbers
from robust_accessor._engine.lazy.upstream import at_end_of_computations, has_room, minds_its_memory

T = TypeVar("T")

#: A thread starts a new file after so many bytes, so that disk space comes back along the way.
_FILE_BYTES = 2**28
#: The size of a large page. So many bytes are quicker to map than to read.
_LARGE = 2**21
#: Anything smaller is left to a worker that minds its memory.
_WORTH_A_FILE = 2**16


class Handle(ABC):
    """Stands in a dask graph for data that need not be in memory."""

    @abstractmethod
    def load(self) -> object: ...

    def peek(self) -> object:
        """The data for a task that only reads it, and keeps no view of it."""
        return self.load()


#: A chunk or its handle.
Chunk: TypeAlias = Numbers | Handle


def load(handle: object) -> Any:
    return handle.load() if isinstance(handle, Handle) else handle


def peek(handle: object) -> Any:
    return handle.peek() if isinstance(handle, Handle) else handle


class _File:
    """The system deletes it when it is closed or the process dies. Only its owner can open it."""

    def __init__(self, directory: str) -> None:
        prepare_folder(directory)
        self._file = tempfile.TemporaryFile(buffering=0, prefix="robust-", dir=directory)  # noqa: SIM115
        self._lock = threading.Lock()
        self.size = 0
        self.close = weakref.finalize(self, self._file.close)

    def append(self, data: memoryview) -> tuple[int, int]:
        # Aligned data is cached in larger pages. The gap is under an eighth of it.
        alignment = min(max(1 << data.nbytes.bit_length() >> 4, 1), _LARGE)
        with self._lock:
            start = self.size = self.size + -self.size % alignment
            self._file.seek(start)
            while self.size < start + data.nbytes:
                self.size += self._file.write(data[self.size - start :])
        return start, data.nbytes

    def read(self, start: int, size: int) -> memoryview:
        data, done = np.empty(size, np.uint8).data, 0
        with self._lock:
            self._file.seek(start)
            while done < size:
                if not (step := self._file.readinto(data[done:])):
                    raise OSError("A spill file was cut short.")
                done += step
        return data

    def map(self, start: int, size: int) -> memoryview:
        """A view of the system's cache. It holds a file descriptor for as long as it lives."""
        if size >= _LARGE:
            with self._lock, suppress(OSError):  # Not every file system can map.
                number = self._file.fileno()
                return memoryview(mmap.mmap(number, size, access=mmap.ACCESS_COPY, offset=start))
        return self.read(start, size)


class _Held(Handle):
    store: "Store"

    def __reduce__(self) -> tuple[object, ...]:
        # No file is shared between processes, so the data itself travels.
        return load, (self.load(),)


class _InMemory(_Held):
    def __init__(self, store: "Store", data: object) -> None:
        self.store, self._data = store, data

    def load(self) -> object:
        return self._data


def _serialize(data: object) -> tuple[memoryview, list[pickle.PickleBuffer]]:
    """Return the pickle of the data, and the buffers of its arrays, which are not copied."""
    buffers: list[pickle.PickleBuffer] = []
    try:
        head = pickle.dumps(data, 5, buffer_callback=buffers.append)
    except (pickle.PicklingError, AttributeError, TypeError):
        # pickle stores a class by its name, so it fails on one that was defined in a function
        # or in the client's __main__. cloudpickle stores the class itself.
        buffers.clear()
        head = cloudpickle.dumps(data, 5, buffer_callback=buffers.append)
    return memoryview(head), buffers


class _OnDisk(_Held):
    def __init__(self, store: "Store", file: _File, data: object, size: int) -> None:
        if isinstance(data, np.ndarray) and not data.flags.forc:
            data = data.copy(order="K")
        head, buffers = _serialize(data)
        self.store, self._file, self._size = store, file, size
        self._extents = [file.append(b) for b in (head, *(b.raw() for b in buffers))]

    def __sizeof__(self) -> int:
        """Measured as the result of a task, it is its data's, so that work comes to its file.

        A worker's memory manager asks from outside any task, and must not take it for memory.
        """
        return self._size if current_worker() else object.__sizeof__(self)

    def load(self) -> object:
        head, *buffers = (self._file.read(*extent) for extent in self._extents)
        return pickle.loads(head, buffers=buffers)

    def peek(self) -> object:
        head, *buffers = (self._file.map(*extent) for extent in self._extents)
        return pickle.loads(head, buffers=buffers)


class Store:
    """What one ``compute`` holds in one process."""

    def __init__(self, budget: int, directory: str | None) -> None:
        self._budget, self._directory = budget, directory
        # Finalizers run in whichever thread frees a handle, even one that has the lock.
        self._lock = threading.RLock()
        self._in_memory = self._written = 0
        self._files: weakref.WeakSet[_File] = weakref.WeakSet()
        self._writing: weakref.WeakValueDictionary[int, _File] = weakref.WeakValueDictionary()
        self._closed = False
        at_end_of_computations(_close_after_failure)

    def __reduce__(self) -> tuple[object, ...]:
        return Store, (self._budget, self._directory)

    def hold(self, data: T) -> T | Handle:
        """The data, or a handle from which ``load`` gets it back."""
        worker, size = current_worker(), sizeof(data)
        managed = minds_its_memory(worker)
        if managed and (size < _WORTH_A_FILE or has_room(worker, size)):
            return data
        with self._lock:
            if not managed and self._in_memory + size <= self._budget:
                self._in_memory += size
                handle = _InMemory(self, data)
                weakref.finalize(handle, self._release, size)
                return handle
            self._written += size
        directory = getattr(worker, "local_directory", self._directory)
        directory = directory or dask.config.get("temporary-directory", None)
        directory = os.fspath(directory or tempfile.gettempdir())
        try:
            return _OnDisk(self, self._file(directory), data, size)
        except OSError as error:
            if managed:
                return data  # It may have another disk, or room after all.
            raise OSError(
                error.errno,
                f"Cannot spill to {directory!r}: {error.strerror}. Choose a writable folder with "
                'room in dask.config.set({"temporary-directory": ...}), keep more in memory with '
                'robust_accessor.set_options(memory="4GiB"), or read the source again on each '
                "pass with robust_accessor.set_options(reread=True).",
            ) from error

    def _release(self, size: int) -> None:
        with self._lock:
            self._in_memory -= size

    def _file(self, directory: str) -> _File:
        with self._lock:
            if self._closed:
                raise RuntimeError("This computation has failed in another task.")
            file = self._writing.get(threading.get_ident())
            # Files grow with the work, so that few are ever open.
            if file is None or file.size > max(_FILE_BYTES, self._written // 8):
                file = self._writing[threading.get_ident()] = _File(directory)
                self._files.add(file)
            return file

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for file in list(self._files):
                file.close()


def _close_after_failure(graph: object, state: dict[str, Any], failed: bool) -> None:
    """A traceback keeps the scheduler's results alive, and with them it would keep the files."""
    pending = list(state.get("cache", {}).values()) if failed else []
    while pending:
        value = pending.pop()
        if isinstance(value, _Held):
            value = value.store
        if isinstance(value, Store):
            value.close()
        elif isinstance(value, list):
            pending += [item for item in value if isinstance(item, list | _Held)]
