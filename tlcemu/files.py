"""Writing a user's files so that nothing is lost."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tlcemu.errors import TlcemuError

StrPath = str | os.PathLike[str]


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yields a temporary file that replaces `path` only if the block succeeds."""
    if Path(path).is_char_device() or Path(path).is_fifo():
        yield Path(path)  # A rename would replace /dev/null itself.
        return
    target = Path(path).resolve()
    temporary = target.parent / _temporary_name()
    try:
        _refuse_read_only(path)
        if not target.parent.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        if target.is_file():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise _cannot_write(path, error) from None
    finally:
        if temporary.exists():
            temporary.unlink()


def write(path: StrPath, content: str | bytes) -> Path:
    """Writes a whole file or none of it."""
    with replacing(path) as temporary:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)
    return Path(path)


def refuse_overwrite(outputs: Iterable[StrPath | None], inputs: Iterable[StrPath | None]) -> None:
    """Raises if an output cannot be written, or is also an input or another output, under any name.

    An input of `-` is the file that standard input was redirected from, if there is one.
    """
    taken = [(Path(path), "an input") for path in inputs if path is not None]
    reads_stdin = any(str(path) == "-" for path, _ in taken)
    for output in (Path(path) for path in outputs if path is not None):
        if output.is_dir():
            raise TlcemuError(f"{output} is a folder. Name a file to write")
        with suppress(OSError):
            if reads_stdin and output.is_file() and os.path.samestat(output.stat(), os.fstat(0)):
                raise TlcemuError(f"{output} is also the standard input. Write to another file")
        for other, role in taken:
            both_exist = output.exists() and other.exists()
            if output.samefile(other) if both_exist else output.resolve() == other.resolve():
                raise TlcemuError(f"{output} is also {role}. Write to another file")
        taken.append((output, "another output"))
        _refuse_unwritable(output)


def _refuse_unwritable(path: Path) -> None:
    """Finds before a long run what `replacing` would find after it. It leaves nothing behind."""
    if path.is_char_device() or path.is_fifo():
        return
    _refuse_read_only(path)
    try:
        folder = next(each for each in path.resolve().parents if each.exists())
        (trial := folder / _temporary_name()).touch()
        trial.unlink()
    except OSError as error:
        raise _cannot_write(path, error) from None


def _refuse_read_only(path: StrPath) -> None:
    """A rename would succeed where a plain write is refused."""
    if Path(path).exists() and not os.access(path, os.W_OK):
        raise TlcemuError(f"{path} is read-only. Make it writable, or choose another path")


def _temporary_name() -> str:
    return f".tlcemu-{os.urandom(6).hex()}.part"


def _cannot_write(path: StrPath, error: OSError) -> TlcemuError:
    return TlcemuError(f"cannot write {path}: {error.strerror}. Choose another path")
