"""The points that each measurement of a signal is worth, as evidence that it is a pin.

A measurement lies between 0 and 1. A signal's score for a pin is the sum of its measurements,
each times its weight, and "no signal is this pin" scores 0. The weights are rough log-odds. They
were set by hand, and `make verdicts` shows what a change to one does.
"""

from collections.abc import Mapping

Measures = Mapping[str, float]

MARGIN = 2.5
"""A guess is in doubt if it leads a rival by less than this."""
CLEAR = 2 * MARGIN
"""A signal with so many points plainly acts as its pin."""
TIE = 0.5
"""With a smaller lead than this there is no best guess."""

WEIGHTS = {
    # Names. MOSI and SCK may be any device's, but few other devices have a LATCH or an OE.
    "datasheet_name": 40.0,  # No behaviour outweighs this.
    "datasheet_data_name": 14.0,  # SDI may also be the controller's own input.
    "usual_name": 11.0,
    "affixed_name": 9.0,
    "usual_bus_name": 2.0,
    "affixed_bus_name": 1.5,
    "loose_name": 0.5,
    "enable_name": 1.0,
    "output_name": -1.0,
    "i2c_name": -4.0,
    "unrelated_name": -2.5,
    "another_pins_name": -7.0,
    "named_but_still": 4.0,  # It may be stuck, which is what the user wants to know.
    "same_prefix": 4.5,
    "same_scope": 1.0,
    "beside_other_pins": 2.5,
    # Any pin.
    "follows_clock": -5.5,
    "has_another_job": -3.5,
    "follows_protocol": 9.0,
    "suits_protocol": 4.5,
    "may_suit_protocol": 1.0,
    # A serial clock.
    "pulses_often": 1.0,
    "makes_frames": 3.0,
    "never_pauses": -4.0,
    "acts_as_data": -6.0,
    # A latch.
    "pulses": -3.0,
    "after_frames": 2.0,
    "after_whole_bytes": 1.5,
    "after_whole_chips": 1.5,
    "after_equal_frames": 2.5,
    "after_many_frames": 2.5,
    "steady_delay": 3.0,
    "after_no_clocks": -5.0,
    "after_other_traffic": -6.0,
    "high_during_clocks": -6.0,
    "rests_high": -4.0,
    "is_one_of_many_selects": -3.0,
    "encloses_other_latch": -7.0,
    "misses_frames": -4.0,
    "sooner_after_other_clock": -6.0,
    "wired_to_clock": 7.0,
    # Serial data.
    "in_phase": 4.0,
    "out_of_phase": -6.0,
    "changes_within_bursts": 2.0,
    "set_just_in_time": 2.6,
    "stray_edges": -8.0,
    "unsampled_pulses": -10.0,
    "timer": -8.0,
    "changes_after_clocks": -1.0,
    "echoes_other_data": -4.0,
    "controls_chip": -6.0,
    "other_ports_data": -2.0,
    # A blanking pin. A status LED or a timer can do any of these, so they lie close together.
    "stays_high": 1.0,
    "floats": 1.0,
    "few_edges": 1.0,
    "ends_low_between_frames": 0.5,
    "low_while_shifting": 1.0,
    "dims": 2.2,
    "falls_once": 2.2,
    "falls_after_first_latch": 2.6,
    "pulses_each_frame": 1.5,
    "keeps_step_with_latches": 2.9,
    "only_signal_left": 0.2,
    "only_signal_between_frames": 0.8,
    "wired_to_latch": 4.4,
}


def score(measures: Measures) -> float:
    return sum(WEIGHTS[name] * float(value) for name, value in measures.items())
