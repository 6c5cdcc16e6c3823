"""The JavaScript that is generated from the RTL, against the model."""

import json
import subprocess

import numpy as np
import pytest

from tlcemu.chips import PARTS
from tlcemu.drivers import Change, random_traffic
from tlcemu.drivers.timeline import in_order
from tlcemu.export.compiler import chips_js
from tlcemu.firmware.avr import node
from tlcemu.model import Model
from tlcemu.trace import resolve

PLAYER = """
const { source, levels, steps } = JSON.parse(require("fs").readFileSync(0, "utf8"));
const chips = new (new Function(source)())(2, levels);
const play = (step) => (step.length ? chips.setFault(...step) : chips.edge(step), chips.outputs);
console.log(JSON.stringify(steps.map(play)));
"""


@pytest.mark.parametrize("chip", PARTS)
def test_a_chain_s_outputs_follow_the_model_through_random_traffic(chip):
    part = PARTS[chip]
    inputs = [pin.name for pin in part.inputs]
    outputs = [pin.name for pin in part.pins if pin.is_output]
    changes = resolve(random_traffic(part, chain=2, seed=1, changes=12_000), part)
    first = {pin: changes.pins[pin].initial for pin in inputs}
    model, steps, expected = Model(part, 2, first), [], []
    for step in in_order(changes):
        if isinstance(step, Change):
            model.set(step.pin, step.level)
            steps.append(2 * inputs.index(step.pin) + step.level)
        else:
            model.set_fault(*step[:3])
            steps.append(step[:3])
        expected.append([model.level(pin) for pin in outputs])

    levels = sum(first[pin] << n for n, pin in enumerate(inputs))
    job = json.dumps({"source": chips_js(part, outputs), "levels": levels, "steps": steps})
    command = [node.require()[0], "-e", PLAYER]
    played = subprocess.run(command, input=job, capture_output=True, text=True, check=True)
    actual = np.array(json.loads(played.stdout))[:, None] >> np.arange(len(outputs)) & 1
    expected = np.array(expected, float)
    known = ~np.isnan(expected)
    assert np.array_equal(actual[known], expected[known])
    assert all({0, 1} <= set(column) for column in expected.T)
