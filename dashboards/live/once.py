"""One tap, one action: a request that is sent again gets its first answer, and does nothing more."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import Future

REMEMBERED = 500


class Once:
    def __init__(self) -> None:
        self._answers: OrderedDict[tuple[str, str], Future[object]] = OrderedDict()
        self._guard = threading.Lock()

    def do(self, path: str, key: str | None, action: Callable[[], object]) -> object:
        """A repeat waits for the first, if that is still at work. With no key, every request counts."""
        if not key:
            return action()
        mine: Future[object] = Future()
        with self._guard:
            answer = self._answers.setdefault((path, key), mine)
            if len(self._answers) > REMEMBERED:
                self._answers.popitem(last=False)
        if answer is mine:
            try:
                mine.set_result(action())
            except Exception as error:
                mine.set_exception(error)
        return answer.result()
