"""Something that has the device to itself, on a thread of its own."""

import threading
from collections.abc import Iterator

from acquisition.blocks import Block, Source, paced
from acquisition.errors import InputError
from acquisition.notices import Notice, collecting

STOP_PATIENCE_S = 10


class Activity:
    def __init__(self) -> None:
        self.stopping, self.problem = threading.Event(), ""
        self.notices: list[Notice] = []
        self._thread = threading.Thread(target=self._work_safely, name=type(self).__name__, daemon=True)

    def work(self) -> None:
        raise NotImplementedError

    def _work_safely(self) -> None:
        with collecting(pass_on=False) as self.notices:
            try:
                self.work()
            except (InputError, OSError) as error:
                self.problem = str(error)
            except Exception as error:  # the day must go on
                self.problem = f"An internal error ({error!r})."

    def start(self) -> None:
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def stop(self) -> None:
        self.stopping.set()
        if self.running:
            self._thread.join(STOP_PATIENCE_S)

    def blocks_of(self, source: Source, speed: float) -> Iterator[Block]:
        for block in paced(source.blocks(), source.rate_hz, speed, self.stopping) if speed else source.blocks():
            if self.stopping.is_set():
                return
            yield block
