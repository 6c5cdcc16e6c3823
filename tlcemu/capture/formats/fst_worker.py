"""Reads an FST file with pywellen, as a program of its own.

On a damaged file pywellen panics, prints, or ends its process, so it never runs in ours.

    python fst_worker.py FILE          lists the variables
    python fst_worker.py FILE WANTED   gives the changes of a JSON list of (variable, bit) pairs
"""

import json
import os
import sys
from array import array
from collections.abc import Iterator
from typing import Any

import pywellen


def variables(parent: Any, scopes: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    for variable in parent.vars():
        if variable.is_bit_vector and variable.bitwidth and str(variable.var_type) != "Event":
            yield scopes, variable
    for scope in parent.scopes():
        yield from variables(scope, (*scopes, scope.name))


def main(path: str, wanted: str | None = None) -> None:
    output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What pywellen prints must not get into the output.
    found = list(variables(pywellen.Waveform(path, multi_threaded=False)))
    if wanted is None:
        first_alias: dict[str, int] = {}
        rows = [
            (scopes, var.name, var.bitwidth, first_alias.setdefault(str(var.signal_ref), number))
            for number, (scopes, var) in enumerate(found)
        ]
        output.write(json.dumps(rows).encode())
    with output as file:
        for number, bit in json.loads(wanted or "[]"):
            ticks, levels = array("Q"), bytearray()
            for tick, value in found[number][1].signal:
                ticks.append(tick)
                levels += (
                    value[-1 - bit] if isinstance(value, str) else "01"[value >> bit & 1]
                ).encode()
            file.write(len(ticks).to_bytes(8, sys.byteorder) + ticks.tobytes() + levels)


if __name__ == "__main__":
    main(*sys.argv[1:])
