// The TLC5942, from its datasheet.
module properties (
  input gssin, gssclk, xgslat, dcsin, dcsclk, xdclat, blank, hot,
  input [15:0] led_open
);
  wire gssout, dcsout;
  wire [15:0] out;
  wire [111:0] dot_correction;
  wire [191:0] grayscale;
  `CORE dut (.*);

  `include "steps.svh"
  `ASSUME({gssin, gssclk, xgslat, dcsin, dcsclk, xdclat, blank}, {hot, led_open})
  `PIN(gssclk)
  `PIN(xgslat)
  `PIN(dcsclk)
  `PIN(xdclat)
  `PIN(blank)
  `ASSUME_FIRST_HEAT_LASTS(blank_fell)
  `INSIDE(192, gs_shift, gs_shift)
  `INSIDE(112, dc_shift, dc_shift)
  `INSIDE(16, on, on)
  `INSIDE(16, open_flags, open_flags)
  `WAS(192, gs_shift)
  `WAS(112, dc_shift)
  `WAS(16, on)
  `WAS(16, open_flags)
  `WAS(192, grayscale)
  `WAS(112, dot_correction)

  // The GSSCLK edges since BLANK fell, counted to one past the period.
  wire [12:0] edges;
  `WAS(13, edges)
  assign edges = !started || blank ? 0 : edges_was + (gssclk_rose && edges_was <= 4096);

  wire shut_down, has_latched, status_due;
  `WAS(1, shut_down)
  `WAS(1, has_latched)
  `WAS(1, status_due)
  assign shut_down = hot || (started && shut_down_was && !blank_fell);
  // An XGSLAT that starts high is not the end of a pulse when it falls (G4).
  assign has_latched = started && (has_latched_was || xgslat_rose);
  assign status_due = started && ((xgslat_fell && has_latched) || (status_due_was && !gssclk_rose));

  wire [15:0] within_grayscale;
  for (genvar n = 0; n < 16; n = n + 1) assign within_grayscale[n] = edges <= grayscale[12*n +: 12];

  always @* begin
    G1_serial_outputs_are_the_top_bits: assert (gssout == gs_shift[191] && dcsout == dc_shift[111]);
    if (shut_down) C10_heat_shuts_down_until_blank_falls: assert (out == 0);
    else C11_out_is_the_pwm_switch: assert (out == on);
    if (edges >= 4096) C6_the_count_does_not_wrap: assert (on == 0);

    if (!started)
      G3_unknown_starts_at_0: assert ({gs_shift, dc_shift, grayscale, dot_correction, on, open_flags} == 0);
    else begin
      if (!gssclk_rose) G1_only_gssclk_shifts: assert (gs_shift == gs_shift_was);
      else if (!status_due_was) C3_gssclk_always_shifts: assert (gs_shift == {gs_shift_was[190:0], gssin});
      else C9_status_overwrites_the_top: assert (gs_shift == {open_flags_was, hot, gs_shift_was[173:0], gssin});
      G1_dcsclk_shifts: assert (dc_shift == (dcsclk_rose ? {dc_shift_was[110:0], dcsin} : dc_shift_was));

      C2_xgslat_latches: assert (grayscale == (xgslat_rose ? gs_shift_was : grayscale_was));
      C2_xdclat_latches: assert (dot_correction == (xdclat_rose ? dc_shift_was : dot_correction_was));

      if (blank) C4_blank_turns_all_off: assert (on == 0);
      else if (gssclk_rose) C5_on_while_edges_are_within_grayscale: assert (on == within_grayscale);
      else C7_outputs_wait_for_a_clock: assert (on == on_was);

      if (gssclk_rose && edges == 33) C8_edge_33_takes_the_open_flags: assert (open_flags == (out & led_open));
      else C8_open_flags_are_held: assert (open_flags == open_flags_was);
    end
  end

  // What the induction needs to know of how the core keeps that state.
  `INSIDE(12, count, count)
  `INSIDE(1, core_shut_down, thermal_flags)
  `INSIDE(1, core_latched, latched)
  `INSIDE(1, core_due, due_flag)
  always @* begin
    inside_count: assert (edges <= 4097 && count == (edges > 4095 ? 4095 : edges));
    inside_flags: assert ({core_shut_down || first_heat, core_latched, core_due} == {shut_down, has_latched, status_due});
  end

`ifdef COVER
  // Narrows the search for edge 33, which is too deep otherwise. The proof does not assume this.
  reg [4:0] step = 0;
  always @($global_clock) if (step != 16) step <= step + 1;
  always @* if (step == 16 && edges_was < 33) assume (gssclk != gssclk_was);
`endif
  always @* if (started) begin
    a_channel_goes_off_on_time: cover (gssclk_rose && on_was[0] && !on[0] && grayscale[11:0] == 2);
    a_channel_relights: cover (gssclk_rose && edges > 1 && out[0] && !on_was[0]);
    blank_cuts_a_channel_short: cover (blank_rose && on_was != 0);
    shutdown_outlasts_the_heat: cover (!hot && on != 0 && out == 0);
    shutdown_ends: cover (shut_down_was && !shut_down);
    dot_correction_is_latched: cover (dot_correction == 5);
    heat_shows_in_the_status: cover (gssclk_rose && status_due_was && gs_shift[175]);
    an_open_led_shows_in_the_status: cover (gssclk_rose && status_due_was && gs_shift[176]);
  end
endmodule
