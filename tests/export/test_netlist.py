"""Constructs that no core uses today, but that a change to one may."""

import itertools

from amaranth import Module
from amaranth.lib.wiring import Component, In, Out
from amaranth.sim import Simulator

from tlcemu.export.netlist import read_core


class Branches(Component):
    select: In(3)
    data: In(2)
    out: Out(6)

    def elaborate(self, platform):
        m = Module()
        m.d.comb += self.out.eq(self.data << 3)
        with m.If(self.select == 1):
            m.d.comb += self.out[1:3].eq(self.data)
        with m.Elif(self.select[0]):
            m.d.comb += self.out.eq(self.select >> 1)
        with m.Else(), m.Switch(self.select):
            with m.Case("1-0", "000"):
                m.d.comb += self.out[5].eq(1)
            with m.Default():
                m.d.comb += self.out[0].eq(1)
        return m


def evaluate(expr, wires, inputs):
    args = [evaluate(arg, wires, inputs) for arg in expr.args]
    match expr.op:
        case "const":
            return expr.value
        case "signal":
            return (
                inputs[expr.name]
                if expr.name in inputs
                else evaluate(wires[expr.name], wires, inputs)
            )
        case "slice":
            result = args[0] >> expr.value
        case "cat":
            starts = itertools.accumulate((arg.width for arg in expr.args), initial=0)
            result = sum(arg << start for arg, start in zip(args, starts, strict=False))
        case "?":
            result = args[1] if args[0] else args[2]
        case "~":
            result = ~args[0]
        case _:
            result = eval(f"{args[0]} {expr.op} {args[1]}")
    return result % (1 << expr.width)


def test_branches_and_shifts_are_read_as_amaranth_simulates_them():
    wires, design = read_core(Branches()).wires, Branches()

    async def bench(ctx):
        for select, data in itertools.product(range(8), range(4)):
            ctx.set(design.select, select)
            ctx.set(design.data, data)
            inputs = {"select": select, "data": data}
            assert evaluate(wires["out"], wires, inputs) == ctx.get(design.out)

    simulator = Simulator(design)
    simulator.add_testbench(bench)
    simulator.run()
