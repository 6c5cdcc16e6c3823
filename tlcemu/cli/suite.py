"""`tlcemu suite`"""

from pathlib import Path

import click

from tlcemu.cli import options
from tlcemu.errors import printable
from tlcemu.files import refuse_overwrite
from tlcemu.parts import Part
from tlcemu.units import counted

_MAX_FAILURES = 8


@click.command(epilog=options.CHIPS)
@options.chip_argument
@click.argument("verilog", type=options.PATH, nargs=-1)
@click.option("--top", metavar="MODULE", help="Your module. Default: CHIP_core, or the only one.")
@options.chain_option()
@click.option(
    "--sim",
    type=click.Choice(["icarus", "verilator"], case_sensitive=False),
    default="icarus",
    help="Default: icarus.",
)
@click.option("--filter", "pattern", metavar="REGEX", default="", help="Run only these tests.")
@click.option("--seed", type=click.IntRange(0), metavar="N", default=1, help="For random traffic.")
@click.option(
    "--vcd",
    type=options.PATH,
    metavar="FILE",
    help="Write the waves of the first test that fails, or else of all.",
)
def suite(
    part: Part,
    verilog: tuple[Path, ...],
    top: str | None,
    chain: int,
    sim: str,
    pattern: str,
    seed: int,
    vcd: Path | None,
) -> int:
    """Run the cocotb test suite on a core.

    That is tlcemu's own core, or yours in the VERILOG files, which must have the same ports. The
    reference model runs beside it, and every output is compared after every pin change.
    """
    from rich.text import Text

    from tlcemu.report.terminal import console
    from tlcemu.suite.runner import Design, chosen_tests, run_tests

    refuse_overwrite([vcd], verilog)
    design = Design.of(part, chain, sim, verilog, top)
    tests = chosen_tests(part, pattern, seed)
    failed = run_tests(design, tests, vcd)
    out = console()
    for name, reason in list(failed.items())[:_MAX_FAILURES]:
        out.print(Text.assemble(("failed", "error"), f"  {name}\n  {reason}"), soft_wrap=True)
    total = counted(len(tests.tests), "test")
    outcome = f"{len(failed)} of {total} failed" if failed else f"{total} passed"
    verdict = ("error", "error") if failed else ("ok", "good")
    out.print(Text.assemble(verdict, f"  {design.title}: {outcome}"), soft_wrap=True)
    if failed:
        where = f"are in {printable(vcd)}" if vcd else "can be written with --vcd FILE"
        out.print(Text(f"The waves of the first {where}", "quiet"), soft_wrap=True)
    return 1 if failed else 0
