"""A placed and routed netlist as Verilog, with or without its delays.

Logic cells are written out and not instantiated, because Icarus runs that several times faster.
"""

from collections import defaultdict

from tlcemu.boards.toolchain.devices import PAD_IN, PAD_OUT, Device
from tlcemu.boards.toolchain.netlist import Cell, Netlist

CONFIGURED_PS = 500_000
"""Until then the flip-flops hold 0, as while an FPGA loads, so a first level is not an edge."""


def netlist_verilog(netlist: Netlist, device: Device, delays: bool = False) -> str:
    """The module `board`, with a port for each pad. It needs Yosys's model of the block RAM.

    With `delays`, a flip-flop whose input changes within its set-up time takes x.
    """
    return _NetlistWriter(netlist, device, delays).module()


class _NetlistWriter:
    def __init__(self, netlist: Netlist, device: Device, delays: bool) -> None:
        self._netlist, self._device, self._delays = netlist, device, delays
        self._wire = {
            sink: delay
            for source, arcs in netlist.arcs.items()
            for sink, delay in arcs.items()
            if source[1] in ("O", "LO", "COUT", "D_IN_0", "GLOBAL_BUFFER_OUTPUT")
            or source[1].startswith("RDATA")
        }
        self._setup = {check.data: check.setup for check in netlist.checks}
        self._late: dict[tuple[str, str], str] = {}
        self._lines: list[str] = []
        pads = {cell.pad for cell in netlist.cells.values()}
        self._oscillator_through_pll = "rx" in pads and "oscillator" not in pads
        self._clocked: dict[str, dict[str, str]] = defaultdict(lambda: defaultdict(str))
        """Statements, by their event and their enable."""

    def module(self) -> str:
        cells = self._netlist.cells
        writers = {
            "ICESTORM_LC": self._logic_cell,
            "ICESTORM_RAM": self._memory,
            "ICESTORM_PLL": self._pll,
            "SB_GB": self._global_buffer,
            "SB_IO": self._pad,
        }
        for name, cell in cells.items():
            writers[cell.type](name, cell)
        ports = [
            f"{'output' if 'D_OUT_0' in cell.nets else 'input'} {cell.pad}"
            for cell in cells.values()
            if cell.type == "SB_IO"
        ]
        if self._oscillator_through_pll:
            ports.append("input oscillator")
        flops = {cell.nets.get("O") for cell in cells.values() if cell.number("DFF_ENABLE")}
        nets = sorted({net for cell in cells.values() for net in cell.nets.values()})
        return "\n".join(
            [
                "`timescale 1ps / 1ps",
                f"module board({', '.join(ports)});",
                f"reg configured = 0; initial #{CONFIGURED_PS} configured = 1;",
                *(f"reg n{net} = 0;" if net in flops else f"wire n{net};" for net in nets),
                *self._lines,
                *(
                    f"always @({event}) if (configured) begin\n"
                    + "".join(
                        f"if ({enable}) begin\n{body}end\n" for enable, body in groups.items()
                    )
                    + "end"
                    for event, groups in self._clocked.items()
                ),
                "endmodule\n",
            ]
        )

    def _delayed(self, signal: str, delay: object) -> str:
        """A transport delay: no pulse is lost, however short."""
        if not self._delays or not delay:
            return signal
        if (signal, str(delay)) not in self._late:
            late = self._late[signal, str(delay)] = f"d{len(self._late)}"
            self._lines.append(
                f"reg {late}; always begin {late} <= #({delay}) {signal}; @({signal}); end"
            )
        return self._late[signal, str(delay)]

    def _port(self, name: str, port: str, extra: int = 0, default: str = "1'b0") -> str:
        """The signal at a cell's input, delayed by its wire and by `extra` ps."""
        net = self._netlist.cells[name].nets.get(port)
        if net is None:
            return default
        return self._delayed(f"n{net}", self._wire.get((name, port), 0) + extra)

    def _through(self, name: str, port: str, output: str) -> str:
        arcs = self._netlist.arcs.get((name, port), {})
        return self._port(name, port, arcs.get((name, output), 0))

    def _logic_cell(self, name: str, cell: Cell) -> None:
        nets = cell.nets
        if "COUT" in nets:
            a, b, c = (self._through(name, port, "COUT") for port in ("I1", "I2", "CIN"))
            c = f"1'b{cell.number('CIN_SET')}" if cell.number("CIN_CONST") else c
            self._lines.append(f"assign n{nets['COUT']} = {a} & {b} | ({a} | {b}) & {c};")
        if "O" not in nets:
            return
        if cell.number("DFF_ENABLE"):
            self._flop(name, cell)
        else:
            lut = _lut(cell, [self._through(name, f"I{n}", "O") for n in range(4)])
            self._lines.append(f"assign n{nets['O']} = {lut};")

    def _flop(self, name: str, cell: Cell) -> None:
        q, reset_to = f"n{cell.nets['O']}", f"1'b{cell.number('SET_NORESET')}"
        is_async = cell.number("ASYNC_SR") and "SR" in cell.nets
        # Most flip-flops are disabled at most clocks, so testing each enable once saves much.
        shares_enable = "CEN" in cell.nets and not is_async and not self._delays

        def next_value(settled: bool) -> str:
            def port(port: str) -> str:
                return self._port(name, port, self._setup.get((name, port), 0) * settled)

            value = _lut(cell, [port(f"I{n}") for n in range(4)])
            if "SR" in cell.nets and not is_async:
                value = f"{port('SR')} ? {reset_to} : {value}"
            if "CEN" in cell.nets and not shares_enable:
                value = f"{port('CEN')} ? ({value}) : {q}"
            return value

        edge = "negedge" if cell.number("NEG_CLK") else "posedge"
        event = f"{edge} {self._port(name, 'CLK')}"
        after, value = "", next_value(False)
        if self._delays:
            after = f"#{self._netlist.arcs[name, 'CLK'][name, 'O']} "
            # A choice on x gives the bit on which both sides agree, and else x.
            value = f"1'bx ? ({value}) : ({next_value(True)})"
        statement = f"{q} <= {after}{value};"
        if is_async:
            reset = self._port(name, "SR")
            after = f"#{self._device.async_reset} " if self._delays else ""
            event += f", posedge {reset}"
            statement = f"if ({reset}) {q} <= {after}{reset_to}; else {statement}"
        self._clocked[event][self._port(name, "CEN") if shares_enable else "1"] += f"{statement}\n"

    def _from_pad(self, cell: Cell, port: str, buffer: tuple[int, int]) -> None:
        falling, rising = (pad + rest for pad, rest in zip(PAD_IN, buffer, strict=True))
        late = self._delayed(str(cell.pad), f"{cell.pad} ? {rising} : {falling}")
        self._lines.append(f"assign n{cell.nets[port]} = {late};")

    def _global_buffer(self, name: str, cell: Cell) -> None:
        source, output = "USER_SIGNAL_TO_GLOBAL_BUFFER", "GLOBAL_BUFFER_OUTPUT"
        if source in cell.nets:
            self._lines.append(
                f"assign n{cell.nets[output]} = {self._through(name, source, output)};"
            )
        elif cell.pad:
            self._from_pad(cell, output, self._device.global_buffer)
        else:
            is_copy = self._oscillator_through_pll and name.endswith("pllout_a")
            clock = "oscillator" if is_copy else "board_bench.sample_clock"
            self._lines.append(f"assign n{cell.nets[output]} = {clock};")

    def _pll(self, name: str, cell: Cell) -> None:
        """Its clocks come out of global buffers. The bench makes them, so that it can stop them."""
        self._lines.append(f"assign n{cell.nets['LOCK']} = configured;")

    def _pad(self, name: str, cell: Cell) -> None:
        if "D_IN_0" in cell.nets:
            self._from_pad(cell, "D_IN_0", self._device.input_buffer)
        if "D_OUT_0" in cell.nets:
            level = self._port(name, "D_OUT_0", self._device.output + PAD_OUT)
            driving = self._port(name, "OUTPUT_ENABLE", self._device.output_enable + PAD_OUT)
            self._lines.append(f"assign {cell.pad} = {driving} ? {level} : 1'bz;")

    def _memory(self, name: str, cell: Cell) -> None:
        parameters = (
            f".{key}({len(bits)}'h{cell.number(key):x})" for key, bits in cell.parameters.items()
        )
        ports = [f".{port}({self._port(name, port)})" for port in cell.nets]
        self._lines.append(
            f"ICESTORM_RAM #({', '.join(parameters)}) ram{len(self._lines)} ({', '.join(ports)});"
        )


def _lut(cell: Cell, inputs: list[str]) -> str:
    """A look-up table as nested choices, which leaves out the inputs that it does not depend on."""

    def choose(table: int, count: int) -> str:
        if not count:
            return f"1'b{table}"
        high, low = divmod(table, 1 << (1 << count - 1))
        select, if_low = inputs[count - 1], choose(low, count - 1)
        if select == "1'b0" or (if_high := choose(high, count - 1)) == if_low:
            return if_low
        return (
            select
            if (if_high, if_low) == ("1'b1", "1'b0")
            else f"({select} ? {if_high} : {if_low})"
        )

    return choose(cell.number("LUT_INIT"), len(inputs))
