"""Collects the accuracy warnings of each parameter set, also when sets share a process."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dde._core.errors import AccuracyWarning, accuracy_warnings_to, warn_user
from dde._core.threads import SharedSetting


class _Listener:
    """Warnings pass through Python's filters, so that an analysis can still catch or raise them."""

    def __init__(self) -> None:
        self._heard: dict[int, list[str]] = {}
        self._routing = SharedSetting(self._routed)
        self._in_worker = False
        self._overlapped = False

    @contextmanager
    def listening(self, *, in_worker: bool) -> Iterator[list[str]]:
        """Yield the list that receives this thread's messages.

        A worker process runs nothing but sets, so there it also receives those of the threads
        that an analysis starts.
        """
        thread = threading.get_ident()
        outer = self._heard.get(thread)
        heard: list[str] = []

        def receive(message: str) -> None:
            # The filters are shared, and the analysis of another set may have silenced them.
            if self._overlapped:
                heard.append(message)
            warn_user(message, AccuracyWarning)

        with self._routing.held(), accuracy_warnings_to(receive):
            self._heard[thread] = heard
            self._in_worker |= in_worker
            if len(self._heard) > 1:
                self._overlapped = True
            try:
                yield heard
            finally:
                if outer is None:
                    del self._heard[thread]
                else:
                    self._heard[thread] = outer

    @contextmanager
    def _routed(self) -> Iterator[None]:
        show = warnings.showwarning

        def route(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            receivers = self._receivers() if issubclass(category, AccuracyWarning) else []
            for heard in receivers:
                heard.append(str(message))
            if not receivers:
                show(message, category, *place, **more)

        self._overlapped = self._in_worker = False
        with warnings.catch_warnings(action="always", category=AccuracyWarning):
            warnings.showwarning = route
            yield

    def _receivers(self) -> list[list[str]]:
        if (own := self._heard.get(threading.get_ident())) is not None:
            return [own]
        return list(self._heard.values()) if self._in_worker else []


listening = _Listener().listening
