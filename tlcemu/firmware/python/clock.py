"""A script's simulated time, in nanoseconds."""

import heapq
import threading
from collections import deque
from collections.abc import Callable
from itertools import count

STEP = 1000
"""What a line of the script, and each use of a pin, is taken to last."""
_BLOCKED_S = 0.05
"""A thread that lets no time pass for this long, in real time, is waiting for another."""


class ScriptClock:
    """`on_pause` is called when `now` reaches `until`, and sets a later `until`."""

    def __init__(self, on_pause: Callable[[], None]) -> None:
        self.now = self.until = 0
        self.interrupts: deque[Callable[[], object]] = deque()
        """The script's own callbacks, which run one at a time when it next lets time pass."""
        self._on_pause = on_pause
        self._events: list[tuple[int, int, Callable[[], object]]] = []
        self._numbers = count()
        self._quiet_until = 0
        self._interrupts_held = False
        self._turn = threading.Condition()
        self._running: threading.Thread | None = None
        self._wake_times: dict[threading.Thread, int] = {}
        self._asleep: set[threading.Thread] = set()
        self._has_threads = False

    @property
    def has_events(self) -> bool:
        return bool(self._events)

    def at(self, time: int, event: Callable[[], object]) -> None:
        heapq.heappush(self._events, (time, next(self._numbers), event))
        self._quiet_until = 0

    def pause(self) -> None:
        self.until, self._quiet_until = self.now, 0

    def interrupt(self, callback: Callable[[], object]) -> None:
        if callback not in self.interrupts:
            self.interrupts.append(callback)
        self._quiet_until = 0

    def hold_interrupts(self, hold: bool) -> bool:
        """Returns whether they were held before."""
        before, self._interrupts_held, self._quiet_until = self._interrupts_held, hold, 0
        return before

    def add_thread(self, thread: threading.Thread) -> None:
        """Makes the other threads wait for one that is about to start."""
        with self._turn:
            self._has_threads, self._quiet_until = True, 0
            self._running = self._running or threading.current_thread()
            self._wake_times[thread] = self.now

    def spend(self, duration: int = STEP) -> None:
        """Lets time pass. Threads take turns, in the order of the times that they wait for."""
        end = self.now + duration
        if end < self._quiet_until:
            self.now = end
            return
        while True:
            with self._turn:
                if self._has_threads:
                    self._await_turn(end)
                self._run_events(end)
            self._run_interrupts()
            if self.now >= end:
                break
        if not self._has_threads and not self.interrupts:
            self._quiet_until = min(self.until, self._events[0][0] if self._events else self.until)

    def _run_events(self, end: int) -> None:
        """Stops early if an interrupt is due."""
        events = self._events
        while True:
            if self.now >= self.until:
                self._on_pause()
            if self.now >= end or (self.interrupts and not self._interrupts_held):
                return
            self.now = min(end, self.until, events[0][0] if events else end)
            # What these events ask for at this instant waits for the script's own changes in it.
            newest = next(self._numbers)
            while events and events[0][:2] < (self.now, newest):
                heapq.heappop(events)[2]()

    def _run_interrupts(self) -> None:
        while self.interrupts and not self._interrupts_held:
            self._interrupts_held = True
            try:
                self.interrupts.popleft()()
            finally:
                self._interrupts_held = False

    def _await_turn(self, end: int) -> None:
        me, times = threading.current_thread(), self._wake_times
        times[me] = end
        self._asleep.add(me)
        if self._running is me:
            self._running = None
        while self._running is not None or min(times, key=times.__getitem__) is not me:
            self._turn.notify_all()
            before = self.now
            while self._running is not None or min(times, key=times.__getitem__) is not me:
                if not self._turn.wait(_BLOCKED_S) and self.now == before:
                    self._running = None
                    for thread in times.keys() - self._asleep:
                        del times[thread]
                    break
                before = self.now
        del times[me]
        self._asleep.remove(me)
        self._running = me
