"""Compiles a chip's RTL to JavaScript, so that it can answer the firmware inside Node.

The result is the body of a function that returns the class `Chips`, a daisy chain:

- `new Chips(length, levels)`: bit n of `levels` is the first level of `part.inputs[n]`.
- `edge(2 * n + level)`: that input changes.
- `setFault(kind, value, chip)`
- `outputs`: bit n is the level on the nth output pin of the part.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

from amaranth.hdl import Fragment, _ir, _nir

from tlcemu.hdl import core_for
from tlcemu.model.bits import ones
from tlcemu.parts import Part

WORD = 30
"""Wider values are split into words of this many bits, which V8 keeps as small integers."""
_COMPARISONS = {"u<": "<", "u>": ">", "u<=": "<=", "u>=": ">="}

Nets = Sequence[Any]

_CELL = re.compile(r"(?<![.\w])n\d+_\d+")


def split_words(nets: Nets) -> list[Nets]:
    return [nets[at : at + WORD] for at in range(0, len(nets), WORD)]


class CoreNetlist:
    """Each input and flip-flop is a field of the chip `c`, and each other cell a constant.

    Amaranth's netlist is private, and only this file uses it. The public route is through Yosys,
    but Amaranth's own Yosys cannot flatten, and the first start of YoWASP's takes minutes.
    """

    def __init__(self, part: Part) -> None:
        core = core_for(part)
        ports = [getattr(core, name) for name in core.signature.members]
        netlist = _ir.build_netlist(Fragment.get(core, None), ports)
        self.cells: list[Any] = netlist.cells
        self.inputs = {
            name: [_nir.Net.from_cell(0, start + bit) for bit in range(width)]
            for name, (start, width) in netlist.top.ports_i.items()
        }
        self.outputs: dict[str, Nets] = netlist.top.ports_o
        self._input_of = {
            net: (name, bit) for name, nets in self.inputs.items() for bit, net in enumerate(nets)
        }

    def is_flop(self, index: int) -> bool:
        return isinstance(self.cells[index], _nir.FlipFlop)

    def cone(self, nets: Iterable[Any], through_flops: bool = False) -> dict[int | str, None]:
        """The cells and inputs that some nets depend on, each after those that it depends on."""
        found: dict[int | str, None] = {}
        seen = set()

        def visit(net: Any) -> None:
            source = None if net.is_const else net.cell or self._input_of[net][0]
            if source is None or source in seen:
                return
            seen.add(source)
            if net.cell and (through_flops or not self.is_flop(net.cell)):
                for each in sorted(self.cells[net.cell].input_nets()):
                    visit(each)
            found[source] = None

        for net in nets:
            visit(net)
        return found

    def logic(self, nets: Iterable[Any]) -> Iterator[str]:
        """Statements that compute the combinational cells behind some nets."""
        for index in self.cone(nets):
            if isinstance(index, int) and not self.is_flop(index):
                for n, expression in enumerate(self._expressions(self.cells[index])):
                    yield f"const n{index}_{n} = {expression};"

    def enable_and_data(self, index: int) -> tuple[str, Nets]:
        """When a flip-flop takes a value at its clock edge, and which. Else it keeps its own."""
        data = self.cells[index].data
        cell = self.cells[data[0].cell] if data[0].is_cell else None
        if getattr(cell, "operator", "") == "m" and data == self._nets_of(data[0].cell, len(data)):
            select, if_set, if_clear = self.cells[data[0].cell].inputs
            if if_clear == self._nets_of(index, len(data)):
                return self.word(select), if_set
        return "", data

    def any_of(self, nets: Iterable[Any]) -> str:
        """An expression for the OR of some nets. It looks through OR gates, to test whole words."""
        leaves, waiting = set(), list(nets)
        while waiting:
            net = waiting.pop()
            cell = self.cells[net.cell] if net.is_cell else None
            if getattr(cell, "operator", "") == "|":
                waiting += [operand[net.bit] for operand in self.cells[net.cell].inputs]
            else:
                leaves.add(net)
        return " || ".join(map(self.word, split_words(sorted(leaves))))

    def word(self, nets: Nets) -> str:
        """An expression for at most one word of nets."""
        places = [(self._place(net), at) for at, net in enumerate(nets) if not net.is_const]
        terms = [str(sum(net.const << at for at, net in enumerate(nets) if net.is_const))]
        for _, group in groupby(
            enumerate(places), lambda p: (p[1][0][0], p[1][0][1] - p[0], p[1][1] - p[0])
        ):
            ((name, bit), at), *rest = (place for _, place in group)
            terms.append(f"({name} >> {bit} & {ones(1 + len(rest))}) << {at}")
        return f"({' | '.join(terms[terms[0] == '0' and len(terms) > 1 :])})"

    def _nets_of(self, index: int, width: int) -> Nets:
        return tuple(_nir.Net.from_cell(index, bit) for bit in range(width))

    def _place(self, net: Any) -> tuple[str, int]:
        if not net.cell:
            name, bit = self._input_of[net]
            return f"c.{name}", bit
        word, bit = divmod(net.bit, WORD)
        return f"{'c.' if self.is_flop(net.cell) else ''}n{net.cell}_{word}", bit

    def _expressions(self, cell: Any) -> list[str]:
        """One for each word of a cell's output."""
        operator = getattr(cell, "operator", type(cell).__name__)
        operands = [split_words(nets) for nets in getattr(cell, "inputs", ())]
        if operator == "m":
            select, pairs = self.word(cell.inputs[0]), zip(*operands[1:], strict=True)
            return [f"{select} ? {self.word(a)} : {self.word(b)}" for a, b in pairs]
        rows = [(*map(self.word, row), ones(len(row[0]))) for row in zip(*operands, strict=True)]
        if operator in ("&", "|", "^"):
            return [f"{a} {operator} {b}" for a, b, _ in rows]
        if operator == "~":
            return [f"{a} ^ {mask}" for a, mask in rows]
        if operator in ("b", "r|"):
            return [f"{' || '.join(str(a) for a, _ in rows)} ? 1 : 0"]
        if operator in ("==", "!=", "r&"):
            equal = " && ".join(f"{row[0]} === {row[1]}" for row in rows)
            return [f"{equal} ? {'0 : 1' if operator == '!=' else '1 : 0'}"]
        if len(rows) == 1 and len(operands) == 2:
            a, b, mask = rows[0]
            if operator in ("+", "-"):
                return [f"{a} {operator} {b} & {mask}"]
            if operator in _COMPARISONS:
                return [f"{a} {_COMPARISONS[operator]} {b} ? 1 : 0"]
        raise NotImplementedError(f"the cell {cell!r} has no JavaScript form")


def _block(lines: list[str]) -> list[str]:
    """Moves each cell that is used once to where it is used, so that only needed cells are run."""
    uses: Counter[str] = Counter()
    once: dict[str, str] = {}
    kept = []
    for line in reversed(lines):
        cell = re.fullmatch(r"const (n\d+_\d+) = (.*);", line)
        if cell and not uses[cell[1]]:
            continue
        uses.update(_CELL.findall(cell[2] if cell else line))
        if cell and uses[cell[1]] == 1:
            once[cell[1]] = cell[2]
        else:
            kept.append(line)

    def expand(text: str) -> str:
        return _CELL.sub(lambda m: f"({expand(once[m[0]])})" if m[0] in once else m[0], text)

    return ["{", *map(expand, reversed(kept)), "}"]


class _Compiler:
    """Keeps only the logic that can reach the wired outputs."""

    def __init__(self, part: Part, wired: Sequence[str]) -> None:
        self._net = net = CoreNetlist(part)
        self._outputs = {pin.shows or pin.port: pin for pin in part.pins if pin.name in wired}
        needed = net.cone((net.outputs[port][0] for port in self._outputs), through_flops=True)
        self._flops = {n: net.cells[n] for n in needed if isinstance(n, int) and net.is_flop(n)}
        assert all(flop.clk.cell == 0 for flop in self._flops.values()), "clocks must be pins"

    def fields(self) -> Iterator[str]:
        yield from (f"c.{name} = 0;" for name in [*self._net.inputs, *self._outputs])
        for index in self._flops:
            yield from self._initial(index)

    def change(self, name: str, level: int) -> list[str]:
        """What follows once an input of the chip `c` has changed."""
        net, edge = self._net, "pos" if level else "neg"
        clocked = {
            index: flop
            for index, flop in self._flops.items()
            if flop.clk in net.inputs[name] and flop.clk_edge == edge
        }
        groups: dict[str, dict[str, str]] = defaultdict(dict)
        for index in clocked:
            enable, data = net.enable_and_data(index)
            for n, nets in enumerate(split_words(data)):
                groups[enable or "(true)"][f"n{index}_{n}"] = net.word(nets)
        lines = [*net.logic(each for flop in clocked.values() for each in flop.data)]
        stores = []
        for number, (enable, words) in enumerate(groups.items()):
            lines += [f"let {', '.join(f'next_{field} = 0' for field in words)};"]
            lines += [f"const enable{number} = {enable};", f"if (enable{number}) {{"]
            lines += [*(f"next_{field} = {word};" for field, word in words.items()), "}"]
            stores += [f"if (enable{number}) {{", *(f"c.{f} = next_{f};" for f in words), "}"]
        lines = [*_block(lines)[:-1], *stores, "}"]
        return [*(lines if clocked else ()), *self.settle({name, *clocked})]

    def settle(self, changed: set[int | str] | None) -> list[str]:
        """Asynchronous resets and outputs, where they depend on what has changed."""
        net = self._net

        def follows(nets: Nets) -> bool:
            return changed is None or not changed.isdisjoint(net.cone(nets))

        resets = {
            index: flop.arst
            for index, flop in self._flops.items()
            if not flop.arst.is_const and (follows([flop.arst]) or index in (changed or ()))
        }
        assert resets.keys().isdisjoint(net.cone(resets.values())), "resets must not cascade"
        changed = changed and changed | resets.keys()
        ports = {port: net.outputs[port] for port in self._outputs if follows(net.outputs[port])}
        # No reset depends on a flip-flop that is reset, so the order here does not matter.
        lines = []
        if resets:
            lines += [*net.logic(resets.values()), f"if ({net.any_of(resets.values())}) {{"]
            for index, reset in resets.items():
                lines += [f"if {net.word([reset])} {{", *self._initial(index), "}"]
            lines = _block([*lines, "}"])
        outputs = [f"c.{port} = {net.word(nets)};" for port, nets in ports.items()]
        logic = net.logic(nets[0] for nets in ports.values())
        return [*lines, *(_block([*logic, *outputs]) if ports else ())]

    def _initial(self, index: int) -> Iterator[str]:
        flop = self._flops[index]
        for n in range(len(split_words(flop.data))):
            yield f"c.n{index}_{n} = {flop.init >> n * WORD & ones(WORD)};"


def chips_js(part: Part, wired: Sequence[str]) -> str:
    """The source of a chain of `part`, of whose output pins those in `wired` are needed."""
    if any(part.pin(name).shows for name in wired):
        # An error output depends on the data of every chip, and so on the links between them.
        wired = [*wired, *(port.output for port in part.serial_ports)]
    compiler = _Compiler(part, wired)
    ports = [port for port in part.serial_ports if port.output in wired]
    links = {part.pin(port.data).port: part.pin(port.output).port for port in ports}
    # A chip takes its neighbour's output from before the edge, so the far end goes first.
    each_chip = "for (let n = chips.length - 1; n >= 0; n--) { const c = chips[n];"
    follow = [f"if (n > 0) c.{data} = chips[n - 1].{output};" for data, output in links.items()]
    lines = ["function Chip() { const c = this;", *compiler.fields(), "}"]
    lines += ["function settle(c) {", *compiler.settle(None), "}"]
    lines += ["function outputs(chips) { let levels = 0;"]
    for bit, pin in enumerate(pin for pin in part.pins if pin.is_output):
        if pin.name in wired and pin.shows:
            lines += [
                f"levels |= {1 << bit};",
                each_chip,
                f"levels &= ~(c.{pin.shows} << {bit}); }}",
            ]
        elif pin.name in wired:
            lines += [f"levels |= chips[chips.length - 1].{pin.port} << {bit};"]
    lines += ["return levels; }"]

    cases = []
    for code, (pin, level) in enumerate((p, level) for p in part.inputs for level in (0, 1)):
        body = compiler.change(pin.port, level)
        lines += [f"function edge{code}(chips) {{", each_chip, f"c.{pin.port} = {level};"]
        lines += [*(follow if body else ()), *body, "} }"]
        update = "this.outputs = outputs(chips);" if body else ""
        if pin.port in links and not body:
            cases.append(f"case {code}: chips[0].{pin.port} = {level}; break;")
        else:
            cases.append(f"case {code}: edge{code}(chips); {update} break;")
    lines += ["return class Chips { constructor(length, levels) {"]
    lines += ["const chips = (this.chips = Array.from({ length }, () => new Chip()));", each_chip]
    lines += [f"c.{pin.port} = levels >> {n} & 1;" for n, pin in enumerate(part.inputs)]
    lines += ["settle(c); } this.outputs = outputs(chips); }"]
    lines += ["edge(code) { const chips = this.chips; switch (code) {", *cases, "} }"]
    lines += ["setFault(kind, value, chip) { const c = this.chips[chip];"]
    lines += ["if (c[kind] === value) return; c[kind] = value;"]
    for bus in part.faults:
        for level in (0, 1) if bus.bits == 1 else ():
            body = compiler.change(bus.name, level)
            lines += [f'if (kind === "{bus.name}" && value === {level}) {{', *body, "}"]
    lines += ["settle(c); this.outputs = outputs(this.chips); } };"]
    return "\n".join(lines)
