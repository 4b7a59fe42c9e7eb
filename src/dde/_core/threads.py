"""Changing settings of the whole process while analyses may run on several threads.

A context manager that saves a setting and puts it back fails there: the thread that leaves last
puts back what another had changed.
"""

import os
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Any


class SharedSetting:
    """A context that the first thread to need it enters, and the last one leaves."""

    def __init__(self, make: Callable[[], AbstractContextManager[Any]]) -> None:
        self._make = make
        self._reset()
        if hasattr(os, "register_at_fork"):
            # A forked process has none of the threads that held the setting, or its lock.
            os.register_at_fork(after_in_child=self._reset)

    def _reset(self) -> None:
        self._lock = threading.Lock()
        self._holders: set[object] = set()
        self._entered = ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keep the setting in force for a block."""
        holder = object()
        try:
            with self._lock:
                if not self._holders:
                    self._entered.enter_context(self._make())
                self._holders.add(holder)
            yield
        finally:
            with self._lock:
                self._holders.discard(holder)
                if not self._holders:
                    self._entered.close()


class _ThreadPattern(threading.local):
    """Stands where a filter has its pattern for messages, and matches none in other threads.

    Both matchers are built-in functions, so no thread can alter the filters during a search.
    """

    match: Callable[[str], Any] = re.compile("(?!)").match


_ANY_MESSAGE = re.compile("").match


@contextmanager
def filtered_in_this_thread(action: str, category: type[Warning]) -> Iterator[None]:
    """Like `warnings.catch_warnings` with one filter, but without effect on other threads."""
    pattern = _ThreadPattern()
    pattern.match = _ANY_MESSAGE
    entry = (action, pattern, category, None, 0)
    filters: Any = warnings.filters
    try:
        filters.insert(0, entry)
        # Otherwise a warning that has been shown once is dropped before any filter sees it.
        warnings._filters_mutated()  # type: ignore[attr-defined]
        yield
    finally:
        # Someone else's `catch_warnings` may have copied the entry meanwhile.
        del pattern.match
        with suppress(ValueError):
            filters.remove(entry)
