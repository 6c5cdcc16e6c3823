"""A script's simulated time, in nanoseconds, and the turns that its threads take in it."""

import heapq
import math
import sys
from _thread import allocate_lock, get_ident
from collections import deque
from collections.abc import Callable
from itertools import count

STEP = 1000
"""What a line of the script, and each use of a pin, is taken to last."""
_TURN = 100_000
"""How long one busy thread keeps another waiting. A thread that wakes up runs at once."""

Condition = Callable[[], object]


class Waiter:
    """A thread that goes on at `end`, or as soon as its condition holds."""

    def __init__(self, end: float, condition: Condition | None = None, is_busy: bool = False):
        self.end, self.condition, self.is_busy = end, condition, is_busy
        self.gate = allocate_lock()
        self.gate.acquire()


class ScriptClock:
    """Only one thread runs at a time, and this picks it. So every run of a script is the same."""

    on_pause: Callable[[], None]
    """Is called when `now` reaches `until`, and sets a later `until`."""
    on_error: Callable[[BaseException], None]
    """Gets what an interrupt handler raises."""
    on_idle: Callable[[], None]
    """Is called while only an input can make any thread go on."""

    def __init__(self) -> None:
        self.now = self.until = 0
        self._interrupts_run = 0
        self._interrupts: deque[Callable[[], object]] = deque()
        self._interrupts_held = self._is_stopped = False
        self._events: list[tuple[int, int, Callable[[], object]]] = []
        self._numbers = count()
        self._quiet_until: float = 0
        """Before this time nothing is due, so `spend` only adds."""
        self._running = get_ident()
        self._waiters: list[Waiter] = []
        self._left_behind: set[int] = set()

    @property
    def has_events(self) -> bool:
        return bool(self._events)

    def at(self, time: int, event: Callable[[], object]) -> None:
        heapq.heappush(self._events, (time, next(self._numbers), event))
        self._quiet_until = 0

    def pause(self) -> None:
        self.until, self._quiet_until = self.now, 0

    def notify(self) -> None:
        """Says that a condition for which some thread waits may now hold."""
        self._quiet_until = 0

    def interrupt(self, callback: Callable[[], object]) -> None:
        """The script's own callbacks run one at a time, when it next lets time pass."""
        if callback not in self._interrupts:
            self._interrupts.append(callback)
        self._quiet_until = 0

    def hold_interrupts(self, hold: bool) -> bool:
        """Returns whether they were held before."""
        before, self._interrupts_held, self._quiet_until = self._interrupts_held, hold, 0
        return before

    def spend(self, duration: int = STEP) -> None:
        end = self.now + duration
        if end < self._quiet_until:
            self.now = end
        else:
            self._wait(end, None, duration <= STEP)

    def wait_for(self, condition: Condition, seconds: float | None = None) -> bool:
        """Lets time pass until a condition holds, and returns whether it does."""
        self._wait(math.inf if seconds is None else self.now + math.ceil(seconds * 1e9), condition)
        return bool(condition())

    def wait_for_interrupt(self, seconds: float | None = None) -> None:
        before = self._interrupts_run
        self.wait_for(lambda: self._interrupts_run != before, seconds)

    def new_thread(self, run: Callable[[], None]) -> Callable[[], None]:
        """What a thread that is about to start must call in place of `run`."""
        waiter = Waiter(self.now)
        self._waiters.append(waiter)
        self.notify()

        def run_in_turn() -> None:
            self._take_turn(waiter)
            run()
            self._wait(math.inf, None, is_leaving=True)

        return run_in_turn

    def leave_running_thread_behind(self) -> bool:
        """Lets any other threads go on while this one is blocked in the operating system."""
        if not self._waiters:
            return False
        self._left_behind.add(self._running)
        self._quiet_until = 0
        self._waiters.pop(0).gate.release()
        return True

    def stop_script(self) -> None:
        """From now on only the caller and the events run."""
        self._left_behind |= {self._running} - {get_ident()}
        self._running, self._waiters = get_ident(), []
        self._is_stopped, self._quiet_until = True, 0

    def _wait(
        self,
        end: float,
        condition: Condition | None,
        is_busy: bool = False,
        is_leaving: bool = False,
    ) -> None:
        if get_ident() != self._running:
            self._rejoin()
        events = self._events
        while True:
            if self.now >= self.until:
                self.on_pause()
            elif self._interrupts and not (self._interrupts_held or self._is_stopped):
                self._run_interrupt()
            elif self.now >= end or (condition and condition()):
                break
            elif (due := self._next_thread(is_busy))[0] > self.now:
                if end == due[0] == math.inf and not events:
                    self.on_idle()
                self.now = int(min(end, due[0], self.until, events[0][0] if events else end))
                # What these events ask for at this instant waits for the script's changes in it.
                newest = next(self._numbers)
                while events and events[0][:2] < (self.now, newest):
                    heapq.heappop(events)[2]()
            elif is_leaving:
                self._waiters.pop(due[1]).gate.release()
                return
            else:
                self._waiters.append(me := Waiter(end, condition, is_busy))
                self._waiters.pop(due[1]).gate.release()
                self._take_turn(me)
        if not self._left_behind:
            next_event = events[0][0] if events else self.until
            self._quiet_until = min(self.until, next_event, self._next_thread(True)[0])

    def _next_thread(self, is_busy: bool) -> tuple[float, int]:
        """When the first of the other threads is due, and its place among the waiters."""
        first: tuple[float, int] = (math.inf, 0)
        for index, waiter in enumerate(self._waiters):
            if waiter.condition and waiter.condition():
                first = min(first, (self.now, index))
            else:
                first = min(first, (waiter.end + _TURN * (is_busy and waiter.is_busy), index))
        return first

    def _take_turn(self, me: Waiter) -> None:
        me.gate.acquire()
        self._running = get_ident()

    def _rejoin(self) -> None:
        me = Waiter(self.now)
        if not self._is_stopped:
            self._waiters.append(me)
        self._take_turn(me)
        self._left_behind.discard(get_ident())

    def _run_interrupt(self) -> None:
        self._interrupts_held = True
        self._interrupts_run += 1
        try:
            # Time mostly passes inside the trace function, where tracing is off.
            sys.call_tracing(self._interrupts.popleft(), ())
        except BaseException as error:
            self.on_error(error)
        self._interrupts_held = False


class InterruptTimer:
    """Runs a handler after a delay, and then at each interval unless that is 0."""

    def __init__(self, clock: ScriptClock) -> None:
        self._clock = clock
        self.interval = self._due = self._stops = 0

    def start(self, delay: int, interval: int, handler: Callable[[], object]) -> None:
        self.stop()
        clock, stops = self._clock, self._stops
        self.interval = interval and max(interval, STEP)

        def expire() -> None:
            if stops == self._stops:
                clock.interrupt(handler)
                if self.interval:
                    schedule(self.interval)

        def schedule(wait: int) -> None:
            self._due = clock.now + wait
            clock.at(self._due, expire)

        schedule(max(delay, STEP))

    def stop(self) -> int:
        """Returns the time that was left."""
        left, self._due = max(self._due - self._clock.now, 0), 0
        self._stops += 1
        return left
