"""How many clock edges a second a chain of two takes in its C model."""

from pathlib import Path

from benchmarks.measure import measure
from tlcemu import process
from tlcemu.errors import TlcemuError
from tlcemu.export.folder import export
from tlcemu.parts import Part, Role

_EDGES = 50_000_000
# The clock that runs the PWM, if there is one, does the most work at an edge.
_PROGRAM = """\
#include "{part.name}.h"
int main(void) {{
    static {part.name}_chain chain;
    unsigned long lit = 0;
    {part.name}_init(&chain, 2);
    for (long frame = 0; frame < {frames}; frame++) {{
        for (int n = 0; n < {size}; n++) {part.name}_spi(&chain, 0x55);
        {part.name}_write(&chain, {part.title}_{part.blanking.name}, 1);
        {part.name}_write(&chain, {part.title}_{port.latch}, 1);
        {part.name}_write(&chain, {part.title}_{port.latch}, 0);
        {part.name}_write(&chain, {part.title}_{part.blanking.name}, 0);
        for (int n = 1; n <= {pwm_edges}; n++) {part.name}_write(&chain, {part.title}_{pwm}, n & 1);
        lit += {part.name}_lit(&chain, 1) != 0;
    }}
    printf("%lu", lit);
    return 0;
}}
"""


def edges_a_second(part: Part, folder: Path) -> float:
    port = part.serial_ports[0]
    pwm = next((pin.name for pin in part.inputs if pin.role is Role.PWM_CLOCK), port.clock)
    size, pwm_edges = 2 * port.bits // 8, 2000 * (port.bits > part.channels)
    edges_a_frame = 2 * 8 * size + pwm_edges
    frames = _EDGES // edges_a_frame
    export(part, folder, as_c=True)
    values = {"frames": frames, "size": size, "pwm": pwm, "pwm_edges": pwm_edges}
    (folder / "main.c").write_text(_PROGRAM.format(part=part, port=port, **values))
    built = process.run(["cc", "-O2", "-o", "main", "main.c"], cwd=folder)
    if built.returncode:
        raise TlcemuError(f"cc cannot compile the C model: {built.stdout}")
    run = measure([folder / "main"])
    if run.output != str(frames):
        raise TlcemuError(f"wrong answer: {run.output} of {frames} frames lit a {part.title}")
    return frames * edges_a_frame / run.seconds
