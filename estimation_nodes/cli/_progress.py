"""A progress bar, and a Ctrl-C that keeps the work so far."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from estimation_nodes.core import Notices


class Progress:
    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._stop = threading.Event()
        self.is_interrupted = False

    @contextmanager
    def shown(self) -> Iterator[None]:
        """Meanwhile the first Ctrl-C only makes `report` return true; a second one aborts."""
        previous = signal.getsignal(signal.SIGINT)

        def request_stop(*_: object) -> None:
            self._stop.set()
            signal.signal(signal.SIGINT, previous)

        layout = "{l_bar}{bar}| {elapsed}<{remaining}"
        signal.signal(signal.SIGINT, request_stop)
        try:
            with tqdm(total=1.0, bar_format=layout, disable=None, leave=False) as self._bar:
                yield
        finally:
            signal.signal(signal.SIGINT, previous)

    def report(self, share: float) -> bool:
        """Whether to stop."""
        if (gain := min(share, 0.999) - self._bar.n) > 0.001:
            self._bar.update(gain)
        if self._stop.is_set() and not self.is_interrupted:
            self.is_interrupted = True
            text = f"Interrupted at {share:.0%}; keeping the results so far."
            self._notices.warn("interrupted", text)
        return self.is_interrupted

    def end(self) -> None:
        """With the results saved, let the shell know of an interruption."""
        if self.is_interrupted:
            raise KeyboardInterrupt
