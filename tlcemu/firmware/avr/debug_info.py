"""Finds the source line of an address, from an ELF file's DWARF or STABS."""

import posixpath
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from io import BytesIO
from itertools import pairwise, zip_longest
from typing import Any, NamedTuple

from elftools.elf.elffile import ELFFile

from tlcemu.check.finding import SourceLine

_TOOLCHAIN = re.compile(
    r"(^|/)(cores/\w+|variants/\w+|avr/include|lib/gcc|libgcc|avr-libc[^/]*|crt1)/"
    r"|/(avr|avr/[\d.]+|framework-arduino[^/]*)/libraries/"
)
"""The Arduino core with its own libraries, such as SPI, and the compiler's files."""
_LIBRARY = re.compile(r"(^|/)(libraries|libdeps|lib/[^/]+)/")
_STAB_FUNCTION, _STAB_LINE, _STAB_FILES = 0x24, 0x44, (0x64, 0x84)


class _Line(NamedTuple):
    start: int
    end: int
    source: SourceLine
    unit: Any = None
    """The DWARF compilation unit."""
    function: int = 0
    """In STABS, where its function starts."""


class DebugInfo:
    """A file without debug information, or with damaged information, has no lines."""

    def __init__(self, data: bytes) -> None:
        self.functions: dict[int, int] = {}
        """The size of each, by its address."""
        self._lines: list[_Line] = []
        with suppress(Exception):  # pyelftools raises errors of many types for a damaged file.
            elf: Any = ELFFile(BytesIO(data))
            if table := elf.get_section_by_name(".symtab"):
                symbols = (s for s in table.iter_symbols() if s["st_info"].type == "STT_FUNC")
                self.functions = {symbol["st_value"]: symbol["st_size"] for symbol in symbols}
            self._lines += _stabs_lines(elf, self.functions)
            self._lines += _dwarf_lines(elf)

    @property
    def has_lines(self) -> bool:
        return any(not _TOOLCHAIN.search(line.source.file) for line in self._lines)

    @property
    def has_inlined_calls(self) -> bool:
        return any(line.unit for line in self._lines)

    def source(self, addresses: Iterable[int]) -> SourceLine | None:
        """The innermost line of the user's own in a stack of calls, or else of a library."""
        calls = [each for address in addresses for each in self._calls(address)]
        own = [each for each in calls if not _TOOLCHAIN.search(each.file)]
        # A sketch's own files are in its folder, which may itself be a library's example.
        sketches = (each.file for each in own if each.file.endswith((".ino", ".pde")))
        folders = tuple(posixpath.join(posixpath.dirname(file), "") for file in sketches)

        def is_library(line: SourceLine) -> bool:
            inside = [line.file.removeprefix(at) for at in folders if line.file.startswith(at)]
            return all(map(_LIBRARY.search, inside if folders else [line.file]))

        return min(own, key=is_library, default=None)

    def _calls(self, address: int) -> list[SourceLine]:
        """The line at an address, and then the calls that it was inlined into."""
        line = next((each for each in self._lines if each.start <= address < each.end), None)
        if line is None:
            return []
        if line.unit is None:
            # STABS does not record inlined calls. The function's earlier lines are the best guess.
            earlier = [
                each.source for each in self._lines if line.function <= each.start <= address
            ]
            return [each for each in earlier if not _TOOLCHAIN.search(each.file)][-1:]
        calls, file, number = [], line.source.file, line.source.line
        with suppress(Exception):
            files = _file_names(line.unit)
            for scope in reversed(list(_scopes(line.unit.get_top_DIE(), address))):
                calls.append(SourceLine(file, number, _function_name(scope)))
                if "DW_AT_call_line" in scope.attributes:
                    file = files[_value(scope, "call_file")]
                    number = _value(scope, "call_line")
        return calls or [line.source]


def _stabs_lines(elf: Any, sizes: dict[int, int]) -> Iterator[_Line]:
    """Debian's avr-gcc writes this older format for a plain -g."""
    if not (section := elf.get_section_by_name(".stab")):
        return
    strings = elf.get_section_by_name(".stabstr")
    folder = file = function = ""
    start = 0
    rows: list[tuple[int, int, SourceLine]] = []
    for stab in section.iter_stabs():
        if stab.n_type == _STAB_LINE and start:  # A function that the linker dropped is at 0.
            rows.append((start, start + stab.n_value, SourceLine(file, stab.n_desc, function)))
        elif stab.n_type in _STAB_FILES:
            name = strings.get_string(stab.n_strx)
            folder, file = (name, file) if name.endswith("/") else (folder, _path(folder, name))
        elif stab.n_type == _STAB_FUNCTION and (name := strings.get_string(stab.n_strx)):
            start, function = stab.n_value, _demangled(name.partition(":")[0])
    for (start, first, source), after in zip_longest(rows, rows[1:]):
        end = after[1] if after and after[0] == start else start + sizes.get(start, 0)
        yield _Line(first, end, source, function=start)


def _demangled(name: str) -> str:
    """The last identifier of a C++ name such as `_ZN5Print5writeEPKhj`."""
    rest, is_nested = re.sub(r"^_Z(NK?|L)?", "", name), name.startswith("_ZN")
    while rest != name and (length := re.match(r"\d+", rest)):
        end = length.end() + int(length[0])
        name, rest = rest[length.end() : end], rest[end:] if is_nested else ""
    return name


def _dwarf_lines(elf: Any) -> Iterator[_Line]:
    if not elf.get_section_by_name(".debug_info"):
        return
    dwarf = elf.get_dwarf_info()
    for unit in dwarf.iter_CUs():
        if not (program := dwarf.line_program_for_CU(unit)):
            continue
        files, rows = _file_names(unit), []
        for state in (entry.state for entry in program.get_entries() if entry.state):
            rows.append(state)
            if state.end_sequence:
                # Code that the linker dropped is at 0.
                for row, after in pairwise(rows if rows[0].address else ()):
                    source = SourceLine(files[row.file], row.line, "")
                    yield _Line(row.address, after.address, source, unit)
                rows = []


def _file_names(unit: Any) -> dict[int, str]:
    header = unit.dwarfinfo.line_program_for_CU(unit).header
    root = _text(_value(unit.get_top_DIE(), "comp_dir") or b"")
    first = 0 if header["version"] >= 5 else 1
    folders = [""] * first + [_text(name) for name in header["include_directory"]]
    return {
        number: _path(root, folders[file.dir_index], _text(file.name))
        for number, file in enumerate(header["file_entry"], first)
    }


def _scopes(parent: Any, address: int) -> Iterator[Any]:
    """The function that holds an address, and then the inlined calls in it, from the outside in."""
    for die in parent.iter_children():
        is_function = die.tag in ("DW_TAG_subprogram", "DW_TAG_inlined_subroutine")
        if is_function and any(start and start <= address < end for start, end in _ranges(die)):
            yield die
            yield from _scopes(die, address)
            return
        if die.tag in ("DW_TAG_lexical_block", "DW_TAG_namespace"):
            yield from _scopes(die, address)


def _ranges(die: Any) -> Iterator[tuple[int, int]]:
    if high := die.attributes.get("DW_AT_high_pc"):
        low = _value(die, "low_pc")
        yield low, high.value + (0 if high.form == "DW_FORM_addr" else low)
    elif (offset := _value(die, "ranges")) is not None:
        base = _value(die.cu.get_top_DIE(), "low_pc") or 0
        for each in die.dwarfinfo.range_lists().get_range_list_at_offset(offset, die.cu):
            if hasattr(each, "base_address"):
                base = each.base_address
            else:
                shift = 0 if each.is_absolute else base
                yield each.begin_offset + shift, each.end_offset + shift


def _function_name(die: Any) -> str:
    if name := _value(die, "name"):
        return _text(name)
    links = sorted({"DW_AT_abstract_origin", "DW_AT_specification"} & die.attributes.keys())
    return _function_name(die.get_DIE_from_attribute(links[0])) if links else ""


def _value(die: Any, name: str) -> Any:
    attribute = die.attributes.get(f"DW_AT_{name}")
    return attribute.value if attribute else None


def _text(name: bytes) -> str:
    return name.decode(errors="replace")


def _path(*pieces: str) -> str:
    """Joins paths that may have been written on Windows."""
    path = ""
    for piece in (each.replace("\\", "/") for each in pieces):
        path = piece if re.match(r"\w:/", piece) else posixpath.join(path, piece)
    return posixpath.normpath(path)
