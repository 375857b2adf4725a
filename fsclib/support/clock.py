"""How long computations share the machine: a deadline, Ctrl-C, and one BLAS thread."""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from threading import Lock, Thread
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

Result = TypeVar("Result")
_blas, _lock = ThreadpoolController().select(user_api="blas"), Lock()
_limits: list[Any] = []  # one for each call under way; the first remembers the user's setting


class Clock:
    """`tick` raises TimeoutError once `deadline` has passed. By default, it never does."""

    def __init__(self, seconds: float = math.inf):
        self.deadline = time.monotonic() + seconds

    def tick(self) -> None:
        if time.monotonic() > self.deadline:
            raise TimeoutError

    def wait_for(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Call native code on a thread of its own, so that this one hears Ctrl-C and the clock."""
        result: Future[Result] = Future()

        def work() -> None:
            try:
                result.set_result(function(*arguments))
            except BaseException as error:
                result.set_exception(error)

        Thread(target=work).start()  # no daemon: native code that outlives Python crashes it
        while not wait([result], timeout=0.05).done:
            self.tick()
        return result.result()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Our matrices are small. On a busy machine, BLAS's threads would only wait for each other."""
    with _lock:
        _limits.append(_blas.limit(limits=1))
    try:
        yield
    finally:
        with _lock:  # calls on several threads may end in any order
            _limits.pop().restore_original_limits()
