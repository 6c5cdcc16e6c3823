"""Running a user's own bench on the simulators that tlcemu finds."""

import pickle
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from tlcemu import files
from tlcemu.arguments import type_checked
from tlcemu.errors import TlcemuError
from tlcemu.sim.build import build, junit_report, read_sources


@type_checked
def simulate(
    sources: files.StrPath | Iterable[files.StrPath],
    top: str,
    tests: files.StrPath | None = None,
    *,
    simulator: str = "icarus",
    parameters: Mapping[str, int | float | str] | None = None,
    defines: Mapping[str, int | float | str | None] | None = None,
    test_filter: str | None = None,
    plusargs: Sequence[str] = (),
    vcd: files.StrPath | None = None,
    junit_xml: files.StrPath | None = None,
) -> None:
    """Compiles Verilog files and runs them, with the cocotb tests in the Python file `tests`.

    Raises AssertionError if the simulator or a test fails, or if none of the `tests` ran.
    `junit_xml` is written however the run ends. Builds are cached by content, so list the
    included `.vh` files too.
    """
    __tracebackhide__ = True
    paths = [Path(p) for p in ([sources] if isinstance(sources, str | PathLike) else sources)]
    module = None if tests is None else Path(tests)
    files.refuse_overwrite([vcd, junit_xml], [*paths, module])
    result, failure = None, None
    try:
        built = build(
            simulator,
            read_sources(paths, module),
            top,
            flags=_define_flags(defines or {}),
            parameters=parameters,
            cocotb=bool(module),
            waves=vcd is not None,
        )
        with _adding_state_to(vcd) as env:
            result = built.run(
                module.stem if module else None,
                test_filter=test_filter,
                python_path=[module.parent] if module else [],
                plusargs=plusargs,
                vcd=None if vcd is None else Path(vcd),
                env=env,
                cwd=Path.cwd(),
                show=True,
            )
        if result.failed:
            raise AssertionError("\n".join(f"{name}: {why}" for name, why in result.failed.items()))
        if result.status:
            raise AssertionError(f"the simulation of {top} ended with status {result.status}")
    except BaseException as error:
        failure = str(error) or type(error).__name__
        raise
    finally:
        if junit_xml is not None:
            files.write(junit_xml, junit_report(top, result, failure))


@contextmanager
def _adding_state_to(vcd: files.StrPath | None) -> Iterator[dict[str, str]]:
    """Yields the variables under which attached chips hand over their state, for the waves."""
    with TemporaryDirectory(prefix="tlcemu-") as scratch:
        yield {} if vcd is None else {"TLCEMU_STATE_WAVES": scratch}
        saved = sorted(Path(scratch).iterdir())
        if saved and vcd is not None and Path(vcd).is_file():
            from tlcemu.capture.formats.vcd_writer import add_to_vcd

            add_to_vcd(Path(vcd), [w for path in saved for w in pickle.loads(path.read_bytes())])


def _define_flags(defines: Mapping[str, int | float | str | None]) -> list[str]:
    flags = []
    for name, value in defines.items():
        if not re.fullmatch(r"[A-Za-z_][\w$]*", str(name)):
            raise TlcemuError(f"{name!r} is not the name of a Verilog macro. Give just the name")
        if not str(value).isprintable():
            raise TlcemuError(f"the value of {name} has a control character. Keep it to one line")
        text = 1 if value is None else int(value) if isinstance(value, bool) else value
        flags.append(f"-D{name}={text}")
    return flags
