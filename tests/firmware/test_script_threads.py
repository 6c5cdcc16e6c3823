"""A script's threads and tasks run in simulated time, the same way in every run."""

import pytest

from tlcemu.errors import TlcemuError

MS = 10**9


def test_queues_locks_and_conditions_wake_a_thread_at_the_right_time(script):
    board = script("""
        import _thread, queue, threading, time
        from concurrent.futures import ThreadPoolExecutor
        def say(text):
            print(text, round(time.monotonic() * 100), end=", ")
        frames, lock, changed = queue.Queue(), _thread.allocate_lock(), threading.Condition()
        def work():
            say(frames.get())
            with lock: say("lock")
            with changed: changed.wait()
            say("condition")
            try: frames.get(timeout=0.01)
            except queue.Empty: say("timeout")
        lock.acquire()
        worker = threading.Thread(target=work); worker.start()
        time.sleep(0.01); frames.put("queue")
        time.sleep(0.01); lock.release()
        time.sleep(0.01)
        with changed: changed.notify()
        worker.join()
        ThreadPoolExecutor().submit(time.sleep, 0.01).result(); say("end")
    """)
    board.run_for("100ms")
    assert board.serial == "queue 1, lock 2, condition 3, timeout 4, end 5, "


def test_busy_threads_random_numbers_and_sets_are_the_same_in_every_run(script):
    text = """
        import os, random, threading
        random.seed()
        def work(name):
            for _ in range(300):
                print(name * random.randrange(3), end="")
        for name in {"a", "b", "c", "d"}:
            threading.Thread(target=work, args=[name]).start()
        print(os.urandom(4), random.SystemRandom().random())
    """
    boards = script(text), script(text)
    for board in boards:
        board.run_for("10ms")
    assert boards[0].serial == boards[1].serial
    assert boards[0].serial.rindex("a") > boards[0].serial.index("b")
    assert boards[0].serial.rindex("b") > boards[0].serial.index("a")


def test_every_clock_and_the_alarm_signal_keep_simulated_time(script):
    board = script("""
        import datetime, signal, time
        signal.signal(signal.SIGALRM, lambda *_: print(round(time.process_time(), 2)))
        signal.setitimer(signal.ITIMER_REAL, 0.01, 0.02)
        signal.pause(); signal.pause()
        print(signal.alarm(0), round(time.clock_gettime(time.CLOCK_MONOTONIC), 2))
        time.sleep(0.1)
        print(datetime.datetime.utcnow().year, time.asctime()[-4:], end=" end")
    """)
    assert board.run_until_text("end") == "0.01\n0.03\n1 0.03\n2023 2023 end"


def test_a_thread_that_waits_for_the_host_does_not_stop_the_others(script):
    board = script("""
        import os, threading, time
        threading.Thread(target=os.read, args=(os.pipe()[0], 1), daemon=True).start()
        time.sleep(0.01)
        print("on")
    """)
    assert board.run_until_text("on") == "on"
    assert 10 * MS < board.now < 11 * MS


TASK = """
    import asyncio, {module}
    async def animate():
        await asyncio.sleep(0.01)
        brightnes += 1
    async def main():
        {module}.used = task = asyncio.create_task(animate())
        await asyncio.sleep({wait})
        try: await task
        except NameError: print("handled")
    asyncio.run(main())
"""


@pytest.mark.parametrize("module", ["machine", "spidev"])
def test_a_task_s_exception_is_shown_unless_the_script_handles_it(script, module):
    board = script(TASK.format(module=module, wait=1))
    with pytest.raises(TlcemuError, match=r"UnboundLocalError.*brightnes.*code.py line 5"):
        board.run_for("30ms")
        board.report()
    board = script(TASK.format(module=module, wait=0.02 if module == "spidev" else 0))
    assert board.run_until_text("\n") == "handled\n"


def test_os_exit_in_a_thread_ends_the_script_and_leaves_a_report(script):
    board = script("""
        import os, threading, time
        from machine import SPI, Pin
        latch = Pin(17, Pin.OUT, value=0)
        SPI(0).write(b"\\x00\\xf0"); latch.on()
        threading.Timer(0.001, os._exit, [7]).start()
        time.sleep(0.002); print("too late")
    """)
    board.run_for("5ms")
    assert (board.values(), board.serial) == ([0xF0], "")
    assert "The script called os._exit(7)." in board.report().notes


@pytest.mark.parametrize(("wait", "is_stuck"), [("lock.acquire()", True), ("event.wait()", False)])
def test_a_deadlock_is_a_warning_at_its_line(script, wait, is_stuck):
    board = script(f"""
        import machine, threading
        machine.Pin(17, machine.Pin.OUT)
        lock, event = threading.Lock(), threading.Event()
        with lock:
            {wait}
    """)
    board.run_for("120ms")
    found = [
        (f.count, f.source.line) for f in board.report().findings if f.rule == "script-blocked"
    ]
    assert found == [(1, 6)] * is_stuck
