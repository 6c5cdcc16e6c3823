"""asyncio in simulated time, with MicroPython's additions. No task's exception is lost."""

import asyncio
import selectors
import sys
from collections.abc import Coroutine, Iterator
from typing import Any

from tlcemu.firmware.python.buses import SERIAL
from tlcemu.firmware.python.streams import POLL_S
from tlcemu.firmware.python.world import CLOCK, is_micropython

_failed: list[Any] = []


def install() -> None:
    usual_run, usual_reader, usual_writer = asyncio.run, asyncio.StreamReader, asyncio.StreamWriter

    def run(main: Coroutine[Any, Any, Any], **options: Any) -> Any:
        """MicroPython has one event loop, which takes tasks before it runs."""
        if is_micropython():
            return asyncio.get_event_loop().run_until_complete(main)
        return usual_run(main, **options)

    def reader(*arguments: Any, **keywords: Any) -> object:
        return (_SerialStream if is_micropython() else usual_reader)(*arguments, **keywords)

    vars(asyncio).update(
        run=run,
        create_task=lambda task, **named: asyncio.get_event_loop().create_task(task, **named),
        sleep_ms=lambda ms: asyncio.sleep(ms / 1000),
        wait_for_ms=lambda task, ms: asyncio.wait_for(task, ms / 1000),
        new_event_loop=_new_loop,
        ThreadSafeFlag=_ThreadSafeFlag,
        StreamReader=reader,
        Stream=_SerialStream,
        StreamWriter=lambda *given: (_SerialStream if is_micropython() else usual_writer)(*given),
    )
    vars(asyncio.events)["new_event_loop"] = _Loop
    _new_loop()


def unseen_errors() -> Iterator[BaseException]:
    """The exceptions of the tasks that nothing has awaited so far."""
    _failed[:] = [task for task in _failed if task._log_traceback]
    return (task._exception for task in _failed)


def _new_loop() -> "_Loop":
    """In MicroPython the new loop also takes the place of the old one."""
    asyncio.set_event_loop(loop := _Loop())
    return loop


class _Selector(selectors.SelectSelector):
    """asyncio sleeps in here."""

    def select(self, timeout: float | None = None) -> Any:
        if not (ready := super().select(0)):
            # An interrupt handler or a thread may make a task ready at any time.
            CLOCK.spend(max(round(1e9 * (POLL_S if timeout is None else min(timeout, POLL_S))), 1))
        return ready


class _Loop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        super().__init__(_Selector())

    def create_task(self, coro: Any, **options: Any) -> Any:
        task = super().create_task(coro, **options)
        # Whatever awaits the task gets to run first.
        task.add_done_callback(lambda _: self.call_soon(self._check, task))
        return task

    def default_exception_handler(self, context: dict[str, Any]) -> None:
        if "exception" in context:
            CLOCK.on_error(context["exception"])

    def _check(self, task: Any) -> None:
        """MicroPython reports an exception at once. CPython lets a script await the task later."""
        if task._log_traceback and is_micropython():
            message = "Task exception wasn't retrieved"
            self.call_exception_handler(
                {"message": message, "exception": task.exception(), "future": task}
            )
        elif task._log_traceback:
            _failed.append(task)


class _ThreadSafeFlag(asyncio.Event):
    async def wait(self) -> Any:
        await super().wait()
        self.clear()


class _SerialStream:
    """MicroPython's stream around a UART or `sys.stdin`."""

    def __init__(self, port: object, extra: object = None) -> None:
        self._is_text = port is sys.stdin

    async def read(self, count: int = -1) -> str | bytes:
        await self._until(lambda: SERIAL.received)
        return self._take(count)

    async def readexactly(self, count: int) -> str | bytes:
        await self._until(lambda: len(SERIAL.received) >= count)
        return self._take(count)

    async def readline(self) -> str | bytes:
        await self._until(lambda: b"\n" in SERIAL.received)
        return self._take(SERIAL.received.index(b"\n") + 1)

    def write(self, data: object) -> None:
        SERIAL.write(data)

    async def drain(self) -> None:
        await asyncio.sleep(0)

    async def _until(self, condition: Any) -> None:
        while not (SERIAL.available() and condition()):
            await asyncio.sleep(POLL_S)

    def _take(self, count: int) -> str | bytes:
        data = SERIAL.read(count, 0, 0)
        return data.decode(errors="replace") if self._is_text else data
