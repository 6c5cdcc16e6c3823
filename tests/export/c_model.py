"""Compiles programs against the exported headers, and makes a header a player for cosimulation."""

import ctypes
import subprocess

import numpy as np

from tlcemu.export.compiler import c_header
from tlcemu.model.recorder import Samples
from tlcemu.sim.cosim.player import Player

STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wconversion", "-Wshadow"]
LANGUAGES = {"c": ["cc", "-std=c99"], "c++": ["c++", "-std=c++11"]}


def compiled(folder, parts, sources, *flags, language="c"):
    """`sources` maps file names to their text. Any warning fails."""
    for name, text in {**{f"{p.name}.h": c_header(p) for p in parts}, **sources}.items():
        (folder / name).write_text(text)
    units = [name for name in sources if name.endswith(".c")]
    command = [*LANGUAGES[language], *STRICT, *flags, *units, "-o", "program"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, ""), done.stderr
    return folder / "program"


def run(folder, part, body, *flags):
    """Runs statements on a `chain` of two. CHIP_ and chip_ in them stand for the chip's name."""
    text = f"""#include "{part.name}.h"
        int main(void) {{ chip_chain chain; chip_init(&chain, 2); {body} return 0; }}
    """.replace("chip_", f"{part.name}_").replace("CHIP_", f"{part.title}_")
    program = compiled(folder, [part], {"main.c": text}, *flags)
    return subprocess.run([program], cwd=folder, capture_output=True, text=True)


class CPlayer(Player):
    """It uses only the header's documented functions."""

    name, title = "c", "the C model"

    def __init__(self, part, chain, folder):
        super().__init__(part, chain)
        p, faults = part.name, [f"{part.title}_{bus.name.upper()}" for bus in part.faults]
        # The header shows the last chip's serial outputs, and the error line that all chips share.
        readings = {}
        for pin in part.serial_outputs:
            readings[pin.port] = ["0"] * (chain - 1) + [
                f"{p}_read(&chain, {part.title}_{pin.name})"
            ]
            self.visible[pin.port] = 1 << chain - 1
        for pin in part.error_outputs:
            readings[pin.shows] = [f"!{p}_read(&chain, {part.title}_{pin.name})"] * chain
            self.visible[pin.shows] = int(chain == 1)
        for bus in part.state:
            function = f"{p}_{'lit' if bus.name == 'out' else bus.name}"
            fields = [f", {n}" for n in range(bus.fields)] if bus.fields > 1 else [""]
            calls = [f"{function}(&chain, {c}{field})" for c in range(chain) for field in fields]
            readings.setdefault(bus.name, calls)
        self._columns = [(bus, len(readings[bus.name])) for bus in part.outputs]
        stores = [f"*seen++ = (uint16_t){r};" for bus in part.outputs for r in readings[bus.name]]
        writes = [
            f"{p}_write(&chain, {part.title}_{pin.name}, levels & {1 << n});"
            for n, pin in enumerate(part.inputs)
        ]
        source = f"""#include "{p}.h"
            static {p}_chain chain;
            static const int faults[] = {{{", ".join(faults)}}};
            void power_on(void) {{ {p}_init(&chain, {chain}); }}
            void fault(int chip, int kind, uint32_t value) {{
                {p}_fault(&chain, chip, faults[kind], value);
            }}
            void step(int levels, uint16_t *seen) {{ {" ".join(writes)} {" ".join(stores)} }}
        """
        library = compiled(folder, [part], {"player.c": source}, "-shared", "-fPIC")
        self._library = ctypes.CDLL(str(library))

    def play(self, batches):
        kinds = [bus.name for bus in self.part.faults]
        self._library.power_on()
        for batch in batches:
            seen = np.zeros((len(batch.levels), sum(n for _, n in self._columns)), "<u2")
            for step, levels in enumerate(batch.levels.tolist()):
                for kind, value, chip, _ in batch.faults.get(step, ()):
                    self._library.fault(chip, kinds.index(kind), value)
                self._library.step(levels, ctypes.c_void_p(seen[step].ctypes.data))
            outputs = {}
            for bus, count in self._columns:
                fields, seen = seen[:, :count], seen[:, count:]
                bits = (fields[:, :, None] >> np.arange(bus.width) & 1).reshape(len(fields), -1)
                rows = np.packbits(bits, axis=1, bitorder="little")
                outputs[bus.name] = Samples(batch.timestamps, rows, np.zeros_like(rows))
            yield outputs
