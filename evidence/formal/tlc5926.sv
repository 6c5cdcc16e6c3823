// The TLC5926 and TLC5927, from SLVS677C. `CORE names the core, `CHANNELS is its width,
// and `SHORTS is 1 for a part that detects shorts.
module properties #(parameter N = `CHANNELS) (
  input sdi, clk, le, oe_n, hot,
  input [N-1:0] led_open, led_short, hot_channel
);
  localparam [N-1:0] ALL = {N{1'b1}}, WORD = N == 8 ? 'hB9 : 'hA439;  // The datasheets' example words.
  wire sdo, special;
  wire [N-1:0] out, latch;
  wire [7:0] gain_code;
  `CORE dut (.*);

  `include "steps.svh"
  `ASSUME({sdi, clk, le, oe_n}, {hot, led_open, led_short, hot_channel})
  `PIN(clk)
  `PIN(le)
  `ASSUME_FIRST_HEAT_LASTS(clk_rose)
  `INSIDE(N, shift, shift)
  `INSIDE(N, stored_flags, thermal_flags)
  wire [N-1:0] flags = stored_flags | {N{first_heat}};
  `WAS(N, shift)
  `WAS(N, flags)
  `WAS(N, latch)
  `WAS(N, out)
  `WAS(8, gain_code)
  `WAS(1, special)

  // The last two samples of OE, and the last edge of a mode switch: 3, 4, or else 0.
  wire [1:0] samples;
  wire [2:0] switch;
  `WAS(2, samples)
  `WAS(3, switch)
  wire [2:0] three_samples = {samples_was, oe_n};
  assign samples = !started ? 0 : clk_rose ? three_samples[1:0] : samples_was;
  assign switch = !started ? 0 : !clk_rose ? switch_was
                : three_samples == 3'b101 ? 3 : switch_was == 3 ? 4 : 0;

  wire edge_3 = clk_rose && switch == 3;
  wire edge_4 = clk_rose && switch_was == 3;
  wire loads = clk_rose && special_was && three_samples == 3'b000;
  wire [N-1:0] shorted = `SHORTS ? led_short : 0;
  wire [N-1:0] heat = hot ? ALL : oe_n ? 0 : latch & hot_channel;
  wire both_kept = latch == latch_was && gain_code == gain_code_was;

  always @* begin
    G1_sdo_is_the_top_bit: assert (sdo == shift[N-1]);
    if (!hot && hot_channel == 0)
      A3_oe_gates_the_latch: assert (out == (oe_n ? 0 : latch));
    else
      A12_heat_turns_channels_off: assert (out == (oe_n || hot ? 0 : latch & ~hot_channel));

    if (!started) begin
      A1_power_on: assert (!special && gain_code == 8'hFF && flags == heat);
      G3_unknown_starts_at_0: assert (shift == 0 && latch == 0);
    end else begin
      if (loads) begin
        A10_status_shows_at_once: assert (!sdo || out_was[N-1]);
        A11_status_is_on_and_healthy: assert (shift == (out_was & ~led_open & ~shorted & ~flags_was));
      end else if (clk_rose)
        G1_a_clock_shifts: assert (shift == {shift_was[N-2:0], sdi});
      else
        G1_nothing_else_shifts: assert (shift == shift_was);

      if (edge_4) A5_le_picks_the_mode: assert (special == le);
      else A4_only_a_switch_changes_the_mode: assert (special == special_was);

      if (!le) A2_low_le_holds: assert (both_kept);
      else if (edge_3) A7_the_word_from_before_edge_3_stays: assert (both_kept);
      else if (switch != 0) A6_a_switch_blocks_le: assert (both_kept);
      else if (!special) A2_high_le_is_transparent: assert (latch == shift && gain_code == gain_code_was);
      else A8_special_mode_configures: assert (gain_code == shift[7:0] && latch == latch_was);

      if (edge_4 && !le) A13_normal_mode_clears_flags: assert (flags == heat);
      else A12_heat_sets_flags_that_stick: assert (flags == (flags_was | heat));
    end
  end

  // What the induction needs to know of how the core keeps that state.
  `INSIDE(2, core_samples, oe_samples)
  `INSIDE(1, core_edge_4, edge_4)
  `INSIDE(1, core_blocked, blocked)
  `INSIDE(1, le_level, le_seen_level)
  `INSIDE(1, le_has_fallen, le_seen_has_fallen)
  wire clocked;
  `WAS(1, clocked)
  assign clocked = started && (clocked_was || clk_rose);
  `INSIDE(1, armed, thermal_armed)
  `INSIDE(N, glitch_mask, glitch_mask)
  `INSIDE(1, just_latched, just_latched)
  always @* begin
    inside_mask: assert (!just_latched || latch == shift);
`ifndef SETTLED_ONLY
    // What makes the asynchronous reset safe: every bit that is off is masked as LE falls.
    if (started && le_fell && clocked && !special && switch == 0)
      A12_a_closing_latch_is_masked: assert (glitch_mask == ~latch);
    inside_le_seen: assert (!(le && clocked && !special && switch == 0) || just_latched);
`endif
    inside_samples: assert (core_samples == samples);
    inside_switch: assert (core_edge_4 == (switch == 3) && core_blocked == (switch != 0));
    inside_sequence: assert (switch == 0 || switch == 4 || (switch == 3 && samples == 2'b01));
    inside_le: assert (le_level == le || (le && !clocked && !le_has_fallen));
    inside_unclocked: assert (clocked ? armed && !first_heat : {shift, latch, samples, switch, special} == 0);
  end

  // A frame is N clocks and then LE, with no mode switch.
  reg [4:0] clocks = 0;
  reg read = 0;
  always @($global_clock) begin
    if (clk_rose && clocks != 31) clocks <= clocks + 1;
    if (loads) read <= 1;
  end
  always @* if (started) begin
    a_whole_frame_lights: cover (clocks == N && le_fell && out == WORD);
    to_special_mode: cover (special && !special_was);
    to_normal_mode: cover (!special && special_was);
    two_switches_overlap: cover (edge_3 && switch_was == 4);
    le_is_high_at_edge_3: cover (edge_3 && le && latch != shift);
    a_gain_is_set: cover (le_fell && gain_code == 8'h01);
    a_status_read_finds_an_open_led: cover (loads && out == 3 && led_open == 1 && shift == 2);
    a_status_read_finds_past_heat: cover (loads && out == 1 && led_open == 0 && led_short == 0 && shift == 0);
    the_status_shifts: cover (read && clk_rose && !loads && shift_was != 0);
    a_flag_is_cleared: cover (flags_was != 0 && flags == 0);
    heat_outlasts_the_clearing: cover (edge_4 && !le && flags_was == ALL && flags == 1);
  end
endmodule
