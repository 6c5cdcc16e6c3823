"""The entry point, which turns every failure into one message.

It imports next to nothing before it is ready for Ctrl-C.
"""

import errno
import gc
import os
import signal
import stat
import sys
from typing import NoReturn

from tlcemu.errors import TlcemuError, printable
from tlcemu.report.encoding import make_streams_safe


def main() -> NoReturn:
    # numpy would start a thread a core for matrix products that tlcemu does not need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A long capture makes millions of small tuples and no cycles. Searching them wastes time.
    gc.set_threshold(1_000_000, 50, 50)
    interrupts = _handle_signals()
    make_streams_safe()
    if sys.stdout is None:
        _fail("standard output is closed, so nothing could be shown. Send it to a file or a pipe")
    try:
        from tlcemu.cli.commands import run

        status = run()
        sys.stdout.flush()
        gc.freeze()  # Or Python would search and free every module as it exits.
        sys.exit(status)
    except KeyboardInterrupt:
        _interrupted()
    except Exception as error:  # Python's own exit status, 1, would read as a verdict.
        # An extension that is interrupted while it loads raises an ImportError instead.
        if interrupts:
            _interrupted()
        if isinstance(error, TlcemuError) and sys.stderr:
            # Its notes are what another program printed, such as a compiler.
            for line in "\n".join(getattr(error, "__notes__", ())).splitlines():
                print(printable(line.replace("\t", " ")), file=sys.stderr)
        _fail(_explained(error))


def _handle_signals() -> list[int]:
    """Returns a list that grows with each Ctrl-C."""
    interrupts: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    # These unwind like Ctrl-C, so that simulators are stopped and scratch files removed.
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda number, frame: sys.exit(128 + number))
    return interrupts


def _explained(error: Exception) -> str:
    if isinstance(error, TlcemuError):
        return str(error)
    if _is_closed_pipe(error):
        _end_quietly()
    if isinstance(error, OSError):
        try:
            sys.stdout.flush()
            os.write(sys.stdout.fileno(), b"")
        except OSError:
            _discard_output()
            return f"cannot write to standard output: {error.strerror}. Send it somewhere else"
        what = error.filename or "cannot read or write"
        return f"{what}: {error.strerror or error}. Check the path and disk"
    if isinstance(error, MemoryError):
        return "out of memory. Use a shorter chain, or a part of the capture"
    if os.environ.get("TLCEMU_TRACEBACK"):
        raise error
    return f"a bug in tlcemu: {error!r}. Set TLCEMU_TRACEBACK=1 to see where, and report it"


def _is_closed_pipe(error: Exception) -> bool:
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        # Windows reports a write to a closed pipe as an invalid argument.
        return error.filename is None and stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    return isinstance(error, BrokenPipeError)


def _end_quietly() -> NoReturn:
    """A reader such as `head` has had enough. Other programs end by SIGPIPE then."""
    if sys.platform != "win32":
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
        signal.raise_signal(signal.SIGPIPE)
    _discard_output()
    sys.exit(141)


def _discard_output() -> None:
    """Or Python would try to flush it again as it exits, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _interrupted() -> NoReturn:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _fail("interrupted", 128 + signal.SIGINT)


def _fail(message: str, status: int = 2) -> NoReturn:
    if sys.stderr is not None:
        print(f"tlcemu: {printable(message)}", file=sys.stderr)
    sys.exit(status)
