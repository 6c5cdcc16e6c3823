"""Compiles a core to a program with one function for each edge, in JavaScript or in C.

The JavaScript answers AVR firmware inside Node. The C is a header for unit tests on a host.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from tlcemu.export.cores import generated, render, wrapped
from tlcemu.export.netlist import (
    COMPARISONS,
    SUMS,
    TRUE,
    CoreLogic,
    Expr,
    cat,
    const,
    mux,
    read_core,
    signal,
)
from tlcemu.parts import Part, Role

if TYPE_CHECKING:
    from tlcemu.hdl.core import Core


class Update(NamedTuple):
    """Statements that compute all `temporaries`, and only then change registers."""

    temporaries: Mapping[str, Expr]
    stores: Mapping[Expr, Mapping[str, Expr]]
    """The registers' new values, by the condition under which they are stored."""


class Reaction(NamedTuple):
    """What a chip does once the input `port` has gone to `level`."""

    port: str
    level: int
    update: Update
    may_reset: bool
    changes_outputs: bool

    @property
    def name(self) -> str:
        return f"{self.port}_{'rises' if self.level else 'falls'}"

    def __bool__(self) -> bool:
        return bool(self.update.stores) or self.may_reset


class PwmCounter(NamedTuple):
    """A clock's counter, which other logic only compares for equality with `matches`."""

    clock: str
    value: Expr
    matches: list[Expr]
    changes: Expr
    """Whether the next edge changes any other register."""
    gate: Expr
    """While this is 0, those registers reach no output."""
    reset: str


class CoreProgram:
    """The logic behind some outputs of a core, with wide signals split into words."""

    def __init__(self, core: "Core", outputs: Sequence[str], word: int) -> None:
        self._word = word
        widths = {bus.name: bus.bits for bus in core.part.outputs}
        logic = read_core(core).needed_for(signal(name, widths[name]) for name in outputs)
        wires, registers = dict[str, Expr](), {}
        for name, value in logic.wires.items():
            wires |= self._split(name, value)
        for name, flops in logic.registers.items():
            enable, firsts = self._in_words(flops.enable), self._split(name, flops.init)
            # Each reset is used once, so its wire would only get in the way.
            reset = flops.reset and wires.get(flops.reset.name, flops.reset)
            for part, value in self._split(name, flops.next).items():
                registers[part] = flops._replace(
                    enable=enable, next=value, init=firsts[part], reset=reset
                )
        self.outputs = {
            name: [signal(n, v.width) for n, v in self._split(name, const(0, widths[name])).items()]
            for name in outputs
        }
        self._shown = [word for words in self.outputs.values() for word in words]
        self.logic = CoreLogic(wires, registers).needed_for(self._shown)

        resets: dict[Expr, dict[str, Expr]] = defaultdict(dict)
        for name, flops in self.logic.registers.items():
            if flops.reset:
                resets[flops.reset][name] = flops.init
        self.resets = Update({}, resets)
        self.in_reset = _any_of(resets)
        self._reset = {name for stores in resets.values() for name in stores}
        assert self._reset.isdisjoint(self.logic.cone(resets)), "resets must not cascade"
        ports = [pin.port for pin in core.part.inputs]
        ports += [bus.name for bus in core.part.faults if bus.bits == 1]
        self.reactions = {port: [self._react(port, level) for level in (0, 1)] for port in ports}

    def pwm_counter(self, clock: str) -> PwmCounter | None:
        """None if the core uses its count in a way that lets no clock be skipped."""
        logic = self.logic
        own = {name: flops for name, flops in logic.registers.items() if flops.clock == clock}
        (name,) = (name for name, flops in own.items() if flops.next.op == "+")
        count, (reset,) = signal(name, own[name].next.width), {f.reset for f in own.values()}
        others = {signal(n, flops.next.width): flops.next for n, flops in own.items() if n != name}

        def uses(value: Expr, names: Collection[str]) -> Iterator[Expr]:
            """The operations that have one of those registers as an operand."""
            value = logic.wires.get(value.name, value)
            if any(arg.name in names for arg in value.args):
                yield value
            for arg in value.args:
                yield from uses(arg, names)

        compared = {use for value in others.values() for use in uses(value, [name])}
        gated = {use for value in self._shown for use in uses(value, own)}
        if any(use.op != "==" for use in compared) or any(use.op != "&" for use in gated):
            return None
        gates = [arg for use in gated for arg in use.args if arg.name not in own]
        assert reset and all(gate.name not in {*logic.wires, *logic.registers} for gate in gates)
        return PwmCounter(
            clock,
            count,
            sorted(arg for use in compared for arg in use.args if arg != count),
            Expr("|", 1, tuple(Expr("!=", 1, pair) for pair in others.items())),
            cat(gates or [const(0, 1)]),
            reset.name,
        )

    def _react(self, port: str, level: int) -> Reaction:
        clocked = {
            name: flops
            for name, flops in self.logic.registers.items()
            if (flops.clock, flops.level) == (port, level)
        }
        temporaries: dict[str, Expr] = {}

        def held(name: str, value: Expr, needed_if: Expr = TRUE) -> Expr:
            """`value` as it is before the edge."""
            if self.logic.cone([value]).isdisjoint(clocked):
                return value
            temporaries[name] = mux(needed_if, value, const(0, value.width))
            return Expr("local", value.width, name=name)

        enables: dict[Expr, Expr] = {}
        stores: dict[Expr, dict[str, Expr]] = defaultdict(dict)
        for name, flops in clocked.items():
            if flops.enable not in enables:
                enables[flops.enable] = held(f"store_{name}", flops.enable)
            enable = enables[flops.enable]
            stores[enable][name] = held(f"next_{name}", flops.next, enable)
        changed = {port, *clocked}
        may_reset = not changed.isdisjoint(self._reset | self.logic.cone([self.in_reset]))
        changed |= self._reset if may_reset else set()
        shows = not changed.isdisjoint(self.logic.cone(self._shown))
        return Reaction(port, level, Update(temporaries, stores), may_reset, shows)

    def _split(self, name: str, value: Expr) -> dict[str, Expr]:
        return {n: self._in_words(value.bits(*at)) for n, at in self._words(name, value.width)}

    def _in_words(self, value: Expr) -> Expr:
        return value.replaced(
            lambda wide: cat(signal(n, at[1]) for n, at in self._words(wide.name, wide.width))
        )

    def _words(self, name: str, width: int) -> Iterator[tuple[str, tuple[int, int]]]:
        """The name of each word of a signal, with its lowest bit and its width."""
        for n, start in enumerate(range(0, width, self._word)):
            suffix = f"_{n}" if width > self._word else ""
            yield name + suffix, (start, min(self._word, width - start))


def _any_of(conditions: Mapping[Expr, object]) -> Expr:
    """Whether one of them holds. It looks through OR gates, to test whole words at once."""
    leaves, waiting = set(), list(conditions)
    while waiting:
        value = waiting.pop()
        if value.op == "|":
            waiting += value.args
        else:
            leaves.add(value)
    joined = cat(sorted(leaves) or [const(0, 1)])
    parts = joined.args if joined.op == "cat" else (joined,)
    tests = [Expr("!=", 1, (p, const(0, p.width))) if p.width > 1 else p for p in parts]
    return Expr("|", 1, tuple(tests)) if tests[1:] else tests[0]


class _Printer:
    """What JavaScript and C share. A value is a word whose unused bits are 0. `c` is the chip."""

    WORD: ClassVar[int]
    FIELD: ClassVar[str]
    TEMPORARY: ClassVar[str]
    SUFFIX: ClassVar[str]
    OPERATORS: ClassVar[Mapping[tuple[str, bool], str]]
    """Other spellings, by the operator and whether its operands are single bits."""

    def __init__(self, core: "Core", outputs: Sequence[str]) -> None:
        self.part, self.program = core.part, CoreProgram(core, outputs, self.WORD)

    def wire(self, name: str) -> str:
        raise NotImplementedError

    def output(self, name: str) -> str:
        """An output of the core, with commas between its words."""
        return ", ".join(map(self.text, self.program.outputs[name]))

    def statements(self, update: Update) -> str:
        lines = [f"{self.TEMPORARY} {n} = {self.text(v)};" for n, v in update.temporaries.items()]
        for condition, stores in update.stores.items():
            body = [f"{self.FIELD}{name} = {self.text(value)};" for name, value in stores.items()]
            if condition == TRUE:
                lines += body
            elif body[1:]:
                lines += [f"if ({self.text(condition)}) {{", *(f"    {s}" for s in body), "}"]
            else:
                lines.append(f"if ({self.text(condition)}) {body[0]}")
        return "".join(wrapped(f"    {line}") + "\n" for line in lines)

    def text(self, value: Expr) -> str:
        assert value.width <= self.WORD, "only signals are split into words, and not comparisons"
        mask = const(-1, value.width)
        match value.op:
            case "const":
                return f"{value.value:#x}{self.SUFFIX}" if value.value > 9 else str(value.value)
            case "local":
                return value.name
            case "signal":
                is_wire = value.name in self.program.logic.wires
                return self.wire(value.name) if is_wire else self.FIELD + value.name
            case "slice":
                whole, shifted = value.args[0], self.operand(value.args[0])
                if value.value + value.width == whole.width:
                    return f"{shifted} >> {value.value}"
                shifted = f"({shifted} >> {value.value})" if value.value else shifted
                return f"{shifted} & {self.text(mask)}"
            case "cat" if value.args[1:] == (const(0, value.width - value.args[0].width),):
                return self.text(value.args[0])
            case "cat":
                terms, start = [], 0
                for part in value.args:
                    if part != const(0, part.width):
                        terms.append(
                            f"{self.operand(part)} << {start}" if start else self.operand(part)
                        )
                    start += part.width
                return " | ".join(reversed(terms))
            case "?":
                return "{} ? {} : {}".format(*map(self.operand, value.args))
            case "~":
                return f"{self.operand(value.args[0])} ^ {self.text(mask)}"
        operator = self.OPERATORS.get((value.op, value.args[0].width == 1), value.op)
        text = f" {operator} ".join(
            self.text(arg) if arg.op == value.op in ("&", "|") else self.operand(arg)
            for arg in value.args
        )
        return f"({text}) & {self.text(mask)}" if value.op in SUMS else text

    def operand(self, value: Expr) -> str:
        text = self.text(value)
        return f"({text})" if " " in text else text


class _JavaScriptPrinter(_Printer):
    WORD = 30  # V8 keeps these as small integers.
    FIELD, TEMPORARY, SUFFIX = "c.", "const", ""
    OPERATORS: ClassVar = {(op, bit): op + "=" for op in ("==", "!=") for bit in (False, True)}

    def wire(self, name: str) -> str:
        """Written out in full, because V8 inlines only so many calls."""
        return self.text(self.program.logic.wires[name])

    def text(self, value: Expr) -> str:
        return super().text(value) + (" ? 1 : 0" if value.op in COMPARISONS else "")


class _CPrinter(_Printer):
    WORD = 32
    FIELD, TEMPORARY, SUFFIX = "c->", "const uint32_t", "u"
    OPERATORS: ClassVar = {("&", True): "&&", ("|", True): "||"}

    def wire(self, name: str) -> str:
        return f"{self.part.name}_rtl_{name}(c)"

    def text(self, value: Expr) -> str:
        if value.op == "~" and value.width == 1:
            return f"!{self.operand(value.args[0])}"
        return super().text(value)


def chips_js(part: Part, wired: Sequence[str]) -> str:
    """The body of a function that returns the class `Chips`, for the output pins in `wired`."""
    return generated(part, "chips.js", partial(_chips_js, wired), *wired)


def _chips_js(wired: Sequence[str], core: "Core") -> str:
    part = core.part
    if any(part.pin(name).shows for name in wired):
        # An error output depends on the data of every chip, and so on the links between them.
        wired = [*wired, *(port.output for port in part.serial_ports)]
    pins = [pin for pin in part.pins if pin.name in wired]
    printer = _JavaScriptPrinter(core, [pin.shows or pin.port for pin in pins])
    program, clocks = printer.program, (p for p in part.inputs if p.role is Role.PWM_CLOCK)
    pwm = next((program.pwm_counter(clock.port) for clock in clocks), None)
    return render("chips.js.j2", part, code=printer, program=program, wired=pins, pwm=pwm)


def c_header(part: Part) -> str:
    """The chip as one header, in C99 that is also C++."""
    return generated(part, "model.h", _c_header)


def _c_header(core: "Core") -> str:
    part = core.part
    printer = _CPrinter(core, [bus.name for bus in part.outputs])
    return render(
        "model.h.j2",
        part,
        code=printer,
        program=printer.program,
        wrapped=wrapped,
        pwm_clock=next((pin for pin in part.inputs if pin.role is Role.PWM_CLOCK), None),
        step_ns=round(max(limit.min_ns for limit in part.limits)),
    )
