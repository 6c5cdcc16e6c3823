"""Rewrites what is generated in the manual: `make docs`.

In a page, the lines between `<!-- generated: NAME ARGUMENT -->` and `<!-- end -->` come from the
function NAME in `BLOCKS`. The wiring pages and pictures are generated whole.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from pathlib import Path

from scripts import board_pages, traceability
from tlcemu import files
from tlcemu.chips import PARTS, get_part
from tlcemu.parts import Delay, Part

ROOT = Path(__file__).resolve().parent.parent
_BLOCK = re.compile(r"^(<!-- generated: ([^\n]+?) -->\n)(.*?)^(<!-- end -->)$", re.M | re.S)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table. A column that is empty all the way down is left out."""
    lines = [headings, ["---"] * len(headings), *rows]
    used = [n for n in range(len(headings)) if any(line[n] != "" for line in lines[2:])]
    return "".join(f"| {' | '.join(str(line[n]) for n in used)} |\n" for line in lines)


def pins(chip: str) -> str:
    part = get_part(chip)
    pulls = {None: "", 0: "pulled down", 1: "pulled up"}
    rows = [
        (p.name, f"`{p.shows or p.port}`", p.number, p.role.value, pulls[p.pull]) for p in part.pins
    ]
    for first in (0, part.channels // 2):
        last = first + part.channels // 2 - 1
        numbers = f"{part.out_numbers[first]} to {part.out_numbers[last]}"
        rows.append((f"OUT{first} to OUT{last}", f"`out[{last}:{first}]`", numbers, "sinks", ""))
    return table(
        ["Pin", "Port of the core", f"{part.package} pin", "Role", "Inside the chip"], rows
    )


def limits(chip: str) -> str:
    part = get_part(chip)
    spans = defaultdict(list)
    for limit in part.limits:
        spans[limit.symbol].append(f"{limit.after} to {limit.before}")
    rows = []
    for symbol, edges in spans.items():
        limit = part.limit(symbol)
        rate = limit.rule == "clock-rate"
        least = f"1 / {1000 / limit.min_ns:g} MHz" if rate else f"{limit.min_ns:g} ns"
        when = limit.when.value if limit.when else ""
        rows.append([symbol, "; ".join(edges), least, when, limit.source])
    return _with_sources(["Symbol", "Between", "At least", "Applies to"], rows)


def delays(chip: str) -> str:
    part = get_part(chip)
    rows = [
        [
            delay.symbol,
            f"{delay.cause}{' (our choice)' if delay.assumed else ''}",
            _effect(part, delay),
            f"{delay.supply_v:g} V" if delay.supply_v else "",
            *("" if ns is None else f"{ns:g}" for ns in (delay.min_ns, delay.typ_ns, delay.max_ns)),
            delay.source,
        ]
        for delay in sorted(part.delays, key=lambda d: (d.supply_v or 0, d.symbol))
        # Of rows that step evenly from channel to channel, the first and the last are enough.
        if len(delay.channels) > 1 or delay.channels[0] in (0, part.channels - 1)
    ]
    rows = _joined(_joined(rows, columns=[3]), columns=[0, 1])
    return _with_sources(["Symbol", "From", "To", "Supply", "Min ns", "Typ ns", "Max ns"], rows)


def _joined(rows: list[list[str]], columns: list[int]) -> list[list[str]]:
    """Rows that differ only in these columns become one."""
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(cell for n, cell in enumerate(row) if n not in columns)].append(row)
    return [
        [
            ", ".join(dict.fromkeys(cells)) if n in columns else cells[0]
            for n, cells in enumerate(zip(*group, strict=True))
        ]
        for group in groups.values()
    ]


def _effect(part: Part, delay: Delay) -> str:
    if delay.output != "out":
        return delay.output + {None: "", 0: "↓", 1: "↑"}[delay.to]
    some = "OUT" + ", ".join(map(str, delay.channels))
    which = "a channel" if len(delay.channels) == part.channels else some
    return f"{which} {({None: 'on or off', 0: 'off', 1: 'on'})[delay.to]}"


def _with_sources(headings: list[str], rows: list[list[str]]) -> str:
    """Each row ends with its source. One that all rows share is said once, below the table."""
    sources = {row[-1] for row in rows}
    if len(sources) > 1:
        return table([*headings, "Source"], rows)
    return f"{table(headings, rows)}\nSource: {sources.pop()}.\n"


def packages() -> str:
    rows = []
    for _, group in groupby(PARTS.values(), lambda part: part.electrical.packages):
        parts = list(group)
        chips, electrical = ", ".join(part.title for part in parts), parts[0].electrical
        for number, (name, theta_ja, mounting) in enumerate(electrical.packages):
            first = (chips, electrical.packages_source) if number == 0 else ("", "")
            rows.append((first[0], f"`{name}`", mounting, f"{theta_ja:.1f}", first[1]))
    return table(["Chip", "`--package`", "What it is", "°C/W", "Source"], rows)


BLOCKS: dict[str, Callable[..., str]] = {
    "pins": pins,
    "limits": limits,
    "delays": delays,
    "packages": packages,
    "traceability": lambda: table(traceability.HEADINGS, traceability.rows(ROOT)),
}


def refreshed(page: str) -> str:
    """The text of a page with each of its blocks regenerated."""

    def fill(block: re.Match[str]) -> str:
        name, *arguments = block[2].split()
        if "<!-- generated:" in block[3]:
            raise ValueError(f"the block {block[2]!r} has no <!-- end -->")
        return f"{block[1]}\n{BLOCKS[name](*arguments)}\n{block[4]}"

    return _BLOCK.sub(fill, page)


def stale() -> dict[Path, str]:
    """The current text of each generated file that is out of date."""
    pages = [*ROOT.glob("docs/**/*.md"), *ROOT.glob("evidence/*.md")]
    right = {path: refreshed(path.read_text("utf-8")) for path in pages}
    right |= {ROOT / path: text for path, text in board_pages.pages().items()}
    return {
        path: text
        for path, text in sorted(right.items())
        if not path.exists() or path.read_text("utf-8") != text
    }


if __name__ == "__main__":
    for path, text in stale().items():
        print(f"wrote {files.write(path, text).relative_to(ROOT)}")
