"""A core as expression trees, under the names that its RTL gives its signals.

The Verilog, the JavaScript and the C are all printed from these.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from itertools import chain, groupby
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from tlcemu.hdl.core import Core

BITWISE = ("~", "&", "|", "^")
SUMS = ("+", "-")
COMPARISONS = ("==", "!=", "<", ">", "<=", ">=")


class Expr(NamedTuple):
    """An unsigned value of `width` bits. The operands of a binary operator are equally wide."""

    op: str
    """`const`, `signal`, `slice` (of a signal), `cat` (lowest part first), `?`, or an operator."""
    width: int
    args: tuple["Expr", ...] = ()
    value: int = 0
    """That of a constant, or the lowest bit of a slice."""
    name: str = ""

    def signals(self) -> Iterator[str]:
        if self.name:
            yield self.name
        for arg in self.args:
            yield from arg.signals()

    def bits(self, start: int, width: int) -> "Expr":
        """Some of its bits. The selection moves down to the signals, so no others are computed."""
        if width == self.width:
            return self
        match self.op:
            case "const":
                return const(self.value >> start, width)
            case "signal":
                return Expr("slice", width, (self,), start)
            case "slice":
                return self.args[0].bits(self.value + start, width)
            case "?":
                return mux(self.args[0], *(arg.bits(start, width) for arg in self.args[1:]))
            case "cat":
                parts = []
                for part in self.args:
                    low, high = max(start, 0), min(start + width, part.width)
                    if low < high:
                        parts.append(part.bits(low, high - low))
                    start -= part.width
                return cat(parts)
        if self.op in BITWISE or not start:
            return Expr(self.op, width, tuple(arg.bits(start, width) for arg in self.args))
        # Bit n of a sum is set if its lowest n + 1 bits come to 2**n or more.
        return cat(
            Expr(">=", 1, (self.bits(0, n + 1), const(1 << n, n + 1)))
            for n in range(start, start + width)
        )

    def replaced(self, replace: Callable[["Expr"], "Expr"]) -> "Expr":
        """The same, with `replace` applied to every signal."""
        if self.op == "signal":
            return replace(self)
        args = tuple(arg.replaced(replace) for arg in self.args)
        if self.op == "slice":
            return args[0].bits(self.value, self.width)
        return cat(args) if self.op == "cat" else self._replace(args=args)


def const(value: int, width: int) -> Expr:
    return Expr("const", width, value=value % (1 << width))


def signal(name: str, width: int) -> Expr:
    return Expr("signal", width, name=name)


TRUE = const(1, 1)


def mux(select: Expr, if_set: Expr, if_clear: Expr) -> Expr:
    if select.op == "const" or if_set == if_clear:
        return if_set if select.value else if_clear
    return Expr("?", if_set.width, (select, if_set, if_clear))


def cat(parts: Iterable[Expr]) -> Expr:
    """Joins values, the lowest first. Neighbouring constants or bits of one signal become one."""
    joined: list[Expr] = []
    for part in chain.from_iterable(p.args if p.op == "cat" else [p] for p in parts):
        if joined and (last := joined[-1]).op == part.op and last.args == part.args:
            width = last.width + part.width
            if part.op == "const":
                joined[-1] = const(last.value | part.value << last.width, width)
                continue
            if part.op == "slice" and last.value + last.width == part.value:
                joined[-1] = part.args[0].bits(last.value, width)
                continue
        joined.append(part)
    return Expr("cat", sum(p.width for p in joined), tuple(joined)) if joined[1:] else joined[0]


class FlipFlops(NamedTuple):
    """A register. It takes `next` when the input `clock` goes to `level`, if `enable` is 1."""

    clock: str
    level: int
    enable: Expr
    next: Expr
    init: Expr
    reset: Expr | None
    """While this is 1, the register holds `init`."""
    first_level_counts: bool
    """A clock that starts high must set it. Amaranth cannot say that, so it is an attribute."""

    @property
    def sources(self) -> tuple[Expr, ...]:
        return signal(self.clock, 1), self.enable, self.next, self.reset or TRUE


class CoreLogic(NamedTuple):
    """A flattened core. Each of its outputs is the wire or the register of that name."""

    wires: Mapping[str, Expr]
    """Each comes after the wires that it reads."""
    registers: Mapping[str, FlipFlops]

    def cone(self, values: Iterable[Expr], through_registers: bool = False) -> set[str]:
        """The signals that some values depend on."""
        found, waiting = set[str](), list(values)
        while waiting:
            for name in set(waiting.pop().signals()) - found:
                found.add(name)
                if name in self.wires:
                    waiting.append(self.wires[name])
                elif through_registers and name in self.registers:
                    waiting += self.registers[name].sources
        return found

    def needed_for(self, outputs: Iterable[Expr]) -> "CoreLogic":
        needed = self.cone(outputs, through_registers=True)
        return CoreLogic(
            {name: value for name, value in self.wires.items() if name in needed},
            {name: flops for name, flops in self.registers.items() if name in needed},
        )


def read_core(core: "Core") -> CoreLogic:
    """Amaranth's netlist is private, and only this function and its helper use it.

    The public route is through Yosys, which loses most names. Amaranth's own Yosys cannot
    flatten, and the first start of YoWASP's takes minutes.
    """
    from amaranth.hdl import Fragment, _ir, _nir

    ports = [getattr(core, name) for name in core.signature.members]
    netlist = _ir.build_netlist(Fragment.get(core, None), ports)
    names = _signal_names(netlist)
    inputs = {
        start + bit: signal(name, width).bits(bit, 1)
        for name, (start, width) in netlist.top.ports_i.items()
        for bit in range(width)
    }
    wires: dict[str, Expr] = {}

    def outputs_of(index: int) -> tuple[Any, ...]:
        return tuple(sorted(netlist.cells[index].output_nets(index)))

    def named(nets: tuple[Any, ...], define: Callable[[], Expr]) -> Expr:
        if nets not in names:
            return define()
        if names[nets] not in wires:
            wires[names[nets]] = define()
        return signal(names[nets], len(nets))

    def value(nets: Iterable[Any]) -> Expr:
        nets = tuple(nets)
        if not nets[0].is_const and nets[0].cell and nets == outputs_of(nets[0].cell):
            return output(nets[0].cell)
        runs = groupby(enumerate(nets), lambda at: (at[1] - at[0], at[1].is_const or at[1].cell))
        return named(nets, lambda: cat(run([net for _, net in group]) for _, group in runs))

    def run(nets: list[Any]) -> Expr:
        """Constants, inputs, or consecutive outputs of one cell."""
        if nets[0].is_cell and nets[0].cell:
            return output(nets[0].cell).bits(nets[0].bit, len(nets))
        return cat(const(net.const, 1) if net.is_const else inputs[net.bit] for net in nets)

    @cache
    def output(index: int) -> Expr:
        cell, nets = netlist.cells[index], outputs_of(index)
        if isinstance(cell, _nir.FlipFlop):
            return signal(names[nets], len(nets))
        return named(nets, lambda: combinational(cell, len(nets)))

    def combinational(cell: Any, width: int) -> Expr:
        """An operator, or one of the three cells that `If` and `Switch` become."""
        if isinstance(cell, _nir.Matches):
            return _matches(value(cell.value), cell.patterns)
        if isinstance(cell, _nir.PriorityMatch):
            cases, free = [], value([cell.en])
            for case in (value([net]) for net in cell.inputs):
                cases.append(_operation("&", 1, free, case))
                free = _operation("&", 1, free, Expr("~", 1, (case,)))
            return cat(cases)
        if isinstance(cell, _nir.AssignmentList):
            result = value(cell.default)
            for each in cell.assignments:
                new, end = value(each.value), each.start + len(each.value)
                below = [result.bits(0, each.start)] if each.start else []
                above = [result.bits(end, width - end)] if end < width else []
                result = mux(value([each.cond]), cat([*below, new, *above]).bits(0, width), result)
            return result
        return _operation(cell.operator, width, *map(value, cell.inputs))

    registers = {}
    for index, cell in enumerate(netlist.cells):
        if isinstance(cell, _nir.FlipFlop):
            own, enable, data = output(index), TRUE, value(cell.data)
            if data.op == "?" and data.args[2] == own:
                enable, data, _ = data.args
            assert cell.clk.cell == 0, "only pins may be clocks"
            registers[own.name] = FlipFlops(
                clock=inputs[cell.clk.bit].name,
                level=int(cell.clk_edge == "pos"),
                enable=enable,
                next=data,
                init=const(cell.init, own.width),
                reset=None if cell.arst.is_const else value([cell.arst]),
                first_level_counts="first_level_counts" in cell.attributes,
            )
    for name, nets in netlist.top.ports_o.items():
        if (driver := value(nets)).name != name:
            wires[name] = driver
    for nets in reversed(names):  # Even those that nothing reads, which a proof may look at.
        value(nets)
    return CoreLogic(wires, registers)


def _signal_names(netlist: Any) -> dict[tuple[Any, ...], str]:
    """A name such as `thermal_armed` for the nets of each signal, other than inputs and constants.

    Of several signals on the same nets, it prefers one in or above the module that drives them,
    and then the one nearest to the top.
    """
    # A submodule's ports are listed in its parent too, which comes first.
    owners: dict[int, tuple[Any, tuple[str, ...]]] = {}
    for module in netlist.modules:
        owners |= {id(each): (each, module.name[1:]) for each in module.signal_names}
    candidates = []
    for each, path in owners.values():
        nets = tuple(netlist.signals[each])
        if cells := [net.cell for net in nets if net.is_cell and net.cell]:
            driver = netlist.modules[netlist.cells[cells[0]].module_idx].name[1:]
            rank = driver[: len(path)] != path, len(path)
            candidates.append((rank, "_".join([*path, each.name]), nets))
    names = {nets: name for _, name, nets in sorted(candidates, reverse=True)}
    assert len(set(names.values())) == len(names), "two signals of one module share a name"
    return names


def _matches(value: Expr, patterns: Iterable[str]) -> Expr:
    """A pattern has `0`, `1` or `-` for each bit, the highest first."""
    result = const(0, 1)
    for pattern in patterns:
        mask = const(int(pattern.replace("0", "1").replace("-", "0"), 2), value.width)
        bits = const(int(pattern.replace("-", "0"), 2), value.width)
        masked = _operation("&", value.width, value, mask)
        result = _operation("|", 1, result, Expr("==", 1, (masked, bits)) if mask.value else TRUE)
    return result


def _operation(operator: str, width: int, *args: Expr) -> Expr:
    if operator in ("<<", "u>>") and args[1].op == "const":
        zeros = [const(0, args[1].value)] if args[1].value else []
        if operator == "<<":
            return cat([*zeros, args[0]]).bits(0, width)
        return cat([args[0], *zeros]).bits(args[1].value, width)
    if operator == "m":
        return mux(*args)
    if operator in ("b", "r|", "r&"):
        compare, bits = ("==", -1) if operator == "r&" else ("!=", 0)
        return Expr(compare, 1, (args[0], const(bits, args[0].width)))
    if operator in ("&", "|") and args[0].op == "const":
        args = args[::-1]
    if operator in ("&", "|") and args[1] in (const(0, width), const(-1, width)):
        return args[1] if bool(args[1].value) == (operator == "|") else args[0]
    if operator.removeprefix("u") not in (*BITWISE, *SUMS, *COMPARISONS):
        raise NotImplementedError(f"a core cannot be exported with the operator {operator}")
    return Expr(operator.removeprefix("u"), width, args)
