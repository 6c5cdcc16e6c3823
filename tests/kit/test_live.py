"""The model that follows a running simulation must read the pins just as a replay does."""

from random import Random

import pytest

from tlcemu.chips import PARTS
from tlcemu.circuit.wiring import Wire, Wiring
from tlcemu.drivers import random_traffic
from tlcemu.errors import TlcemuError
from tlcemu.replay import replay
from tlcemu.sim.kit.connect import match_pins, parse_signal
from tlcemu.sim.kit.logs import LoggedChain, SignalLog
from tlcemu.trace import X, Z


@pytest.mark.parametrize("chip", PARTS)
@pytest.mark.parametrize("seed", range(4))
def test_changes_in_any_order_and_with_x_and_z_give_what_a_replay_gives(chip, seed):
    """G4, G5, G7"""
    random, part = Random(seed), PARTS[chip]
    trace = random_traffic(chip, 2, seed, changes=3000)
    instants = {}
    for pin, (times, levels) in trace.waves.items():
        for time, level in zip(times.tolist(), levels.tolist(), strict=True):
            spoilt = random.random() < (0.02 if time else 0.5)
            notes = instants.setdefault(time, [])
            notes.append((pin, random.choice((0, 1, X, Z)) if spoilt else level))
    for fault in trace.faults:
        instants.setdefault(fault.time, []).append(fault)

    logs = {pin.name: SignalLog() for pin in part.inputs}
    live = LoggedChain(Wiring(part, 2, {pin: Wire(pin) for pin in logs}, {}), 0, logs)
    for time, notes in sorted(instants.items()):
        random.shuffle(notes)
        for note in notes:
            if len(note) == 2:
                for level in (random.randrange(4), note[1]):
                    logs[note[0]].add(time, level)
                live.chips(time if not time else time - 1)
            else:
                live.set_fault(note, time)

    chips, again = live.chips(trace.end), replay(live.trace(trace.end), chip, 2)
    assert len(chips.latches) > 1
    assert [(e.time, e.bits) for e in chips.latches] == [(e.time, e.bits) for e in again.latches]
    assert [load.bits for load in chips.status_loads[-1:]] == [
        load.bits for load in again.status_loads[-1:]
    ]
    assert {name: getattr(chips, name) for name in again.final} == again.final


def wired(names, **options):
    return match_pins(PARTS["tlc5926"], "top", names.split(), **options).signals


@pytest.mark.parametrize("word", [1, True, "1", "high", "HIGH", "true"])
def test_a_tie_takes_the_words_of_the_command_line(word):
    circuit = match_pins(PARTS["tlc5926"], "top", ["sdi", "clk", "le"], ties={"oe_n": word})
    assert circuit.wirings[0].ties == {"OE": 1}


def test_pins_are_found_by_either_name_in_any_case():
    assert wired("SDI Clk le OE rst") == {"SDI": "SDI", "CLK": "Clk", "LE": "le", "OE": "OE"}


@pytest.mark.parametrize("system_clock", ["clock", "Clock", "sys_clock", "sys_clk"])
def test_the_system_clock_is_no_rival_to_an_exact_match(system_clock):
    assert wired(f"{system_clock} sdi clk le oe_n")["CLK"] == "clk"


@pytest.mark.parametrize(
    ("text", "parsed"),
    [
        ("~en", ("en", None, True)),
        ("~OE", ("~OE", None, False)),
        ("~~OE", ("~OE", None, True)),
        ("~bus[2]", ("bus", 2, True)),
    ],
)
def test_a_tilde_inverts_unless_it_is_part_of_the_name(text, parsed):
    assert parse_signal(text, "top", ["en", "OE", "~OE", "bus"], "OE") == parsed


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        ("sdi clk sck le oe_n", {}, "clk may be its own clock.*pins={'CLK': 'sck'}"),
        ("sdi clk le oe_n miso", {}, "SDO.*pins={'SDO': 'miso'}.*pins={'SDO': None}"),
        ("sdi clk le", {}, "ties={'OE': 0}"),
        ("sdi clk le", {"ties": {"OE": 2}}, "cannot be tied to 2"),
        ("sdi clk le oe_n", {"ties": {"SDO": 0}}, "SDO is an output"),
        ("sdi clk le", {"ties": {"OE": 0}, "pins": {"oe_n": "le"}}, "OE is given both"),
    ],
)
def test_a_doubtful_pin_is_refused(names, options, message):
    with pytest.raises(TlcemuError, match=message):
        wired(names, **options)
