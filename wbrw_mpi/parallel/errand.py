"""A computation on a thread of its own, which can be called off although it never looks for a stop."""

import contextvars
import ctypes
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from typing import Generic, TypeVar

T = TypeVar("T")

# A thread that is ended inside these packages could leave one of their locks held for ever.
_DELICATE = ("numba", "llvmlite", "importlib", "threading", "concurrent")
_NAP, _UNWINDING = 0.002, 0.5  # seconds before another look at the stack, and before another attempt


class _CalledOff(SystemExit):
    """No ``except Exception`` catches it, and a thread that it ends says nothing."""


class Errand(Generic[T]):
    """Starts ``task``. Its ``outcome`` is an error, its value in a tuple, or None if it is called off."""

    def __init__(self, task: Callable[[], T]) -> None:
        self.outcome: Future[tuple[T] | None] = Future()
        context = contextvars.copy_context()  # which holds NumPy's error state
        self._thread = threading.Thread(target=context.run, args=(self._do, task), daemon=True)
        self._thread.start()

    def call_off(self) -> None:
        """Return once the task has ended, by raising an exception in it if need be."""
        while not self.outcome.done() and self._thread.is_alive():
            if interrupted := self._may_be_interrupted():
                thread, error = ctypes.c_ulong(self._thread.ident or 0), ctypes.py_object(_CalledOff)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, error)
            self._thread.join(_UNWINDING if interrupted else _NAP)
        if not self.outcome.done():
            self.outcome.set_result(None)

    def _do(self, task: Callable[[], T]) -> None:
        try:
            self.outcome.set_result((task(),))
        except _CalledOff:
            pass
        except BaseException as error:
            self.outcome.set_exception(error)

    def _may_be_interrupted(self) -> bool:
        """Whether the thread is within the task, and in no delicate package."""
        innermost = sys._current_frames().get(self._thread.ident or 0)
        for frame, _ in traceback.walk_stack(innermost) if innermost else ():
            if frame.f_code is Errand._do.__code__:
                return True
            if frame.f_globals.get("__name__", "").partition(".")[0] in _DELICATE:
                return False
        return False
