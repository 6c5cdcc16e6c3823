// The TLC5940, from SLVS515C.
module properties (
  input sin, sclk, xlat, blank, gsclk, vprg, dcprg, hot,
  input [15:0] led_open
);
  wire sout, xerr;
  wire [15:0] out;
  wire [95:0] dot_correction;
  wire [191:0] grayscale;
  `CORE dut (.*);

  `include "steps.svh"
  `ASSUME({sin, sclk, xlat, blank, gsclk, vprg, dcprg}, {hot, led_open})
  `PIN(sclk)
  `PIN(xlat)
  `PIN(blank)
  `PIN(gsclk)
  `INSIDE(192, shift, shift)
  `INSIDE(96, dc_register, dc_q)
  `INSIDE(16, open_flags, open_flags)
  `WAS(192, shift)
  `WAS(96, dc_register)
  `WAS(16, open_flags)
  `WAS(16, out)
  `WAS(96, dot_correction)
  `WAS(192, grayscale)

  // The register that the present XLAT pulse writes. An XLAT that starts high is not a pulse (D21).
  localparam NONE = 0, GS = 1, DC = 2;
  wire [1:0] pulse;
  `WAS(2, pulse)
  assign pulse = !started || xlat_fell ? NONE : xlat_rose ? (vprg ? DC : GS) : pulse_was;
  wire grayscale_latched = xlat_fell && pulse_was == GS;

  wire load_due;
  `WAS(1, load_due)
  assign load_due = started && (grayscale_latched || (load_due_was && !sclk_rose));
  wire loads = sclk_rose && load_due_was;
  wire [191:0] status = {open_flags_was, hot, 7'd0, dot_correction_was, 72'd0};

  // The GSCLK edges since BLANK fell, counted to the end of the period.
  wire [12:0] edges;
  `WAS(13, edges)
  assign edges = !started || blank ? 0 : edges_was + (gsclk_rose && edges_was < 4096);

  wire [15:0] not_zero, ends_now;
  for (genvar n = 0; n < 16; n = n + 1) begin
    assign not_zero[n] = grayscale[12*n +: 12] != 0;
    assign ends_now[n] = grayscale[12*n +: 12] + 13'd1 == edges;
  end

  always @* begin
    D1_sout_is_the_top_bit: assert (sout == shift[191]);
    if (dcprg) D16_dcprg_selects_the_register: assert (dot_correction == dc_register);
    else D17_the_eeprom_holds_all_ones: assert (&dot_correction);
    D18_xerr_shows_heat_and_lit_open_leds: assert (xerr == (hot || (out & led_open) != 0));

    if (!started)
      G3_unknown_starts_at_0: assert ({shift, grayscale, dc_register, open_flags, out} == 0);
    else begin
      if (!sclk_rose) D3_only_sclk_changes_the_shift_register: assert (shift == shift_was);
      else if (!loads && !vprg) D1_sclk_shifts_all_bits: assert (shift == {shift_was[190:0], sin});
      else if (!loads) D2_vprg_shifts_the_upper_half: assert (shift == {shift_was[190:96], sin, shift_was[95:0]});
      else if (!vprg) D8_D9_the_next_clock_loads_the_status: assert (shift == {status[191:1], sin});
      else D11_with_vprg_high_sin_is_lost: assert (shift == {status[191:96], shift_was[95:0]});

      if (pulse == GS) D4_D5_grayscale_is_transparent: assert (grayscale == shift);
      else D6_only_its_own_pulse_writes_grayscale: assert (grayscale == grayscale_was);
      if (pulse == DC) D4_D5_dot_correction_is_transparent: assert (dc_register == shift[191:96]);
      else D6_only_its_own_pulse_writes_dot_correction: assert (dc_register == dc_register_was);

      if (grayscale_latched) D7_xlat_takes_the_open_flags: assert (open_flags == (out & led_open));
      else D7_open_flags_are_held: assert (open_flags == open_flags_was);

      if (edges == 0) D12_blank_turns_all_off: assert (out == 0);
      else if (edges == 4096) D14_all_stay_off_from_edge_4096: assert (out == 0);
      else if (!gsclk_rose) D15_D19_only_gsclk_switches_a_channel: assert (out == out_was);
      else if (edges == 1) D13_edge_1_turns_channels_on: assert (out == not_zero);
      else D13_a_channel_goes_off_after_its_grayscale: assert (out == (out_was & ~ends_now));
    end
  end

  // What the induction needs to know of how the core keeps that state.
  `INSIDE(12, count, count)
  `INSIDE(1, core_started, started)
  `INSIDE(1, gs_open, gs_open)
  `INSIDE(1, dc_open, dc_open)
  `INSIDE(1, core_due, due_flag)
  always @* begin
    inside_count: assert (edges <= 4096 && core_started == (edges != 0) && (edges == 4096 || count == edges));
    inside_pulse: assert ({dc_open, gs_open} == pulse && pulse != 3 && (xlat || pulse == NONE));
    inside_due: assert (core_due == load_due);
  end

  always @* if (started) begin
    a_channel_goes_off_on_time: cover (gsclk_rose && out_was[0] && !out[0] && grayscale[11:0] == 2);
    a_channel_outlasts_its_new_value: cover (gsclk_rose && out[0] && edges > 3 && grayscale[11:0] < 2);
    blank_cuts_a_channel_short: cover (blank_rose && out_was != 0);
    a_clock_passes_through_the_open_latch: cover (sclk_rose && grayscale != grayscale_was);
    dot_correction_is_latched: cover (xlat_fell && dot_correction == 5);
    dot_correction_is_read_back: cover (loads && shift[167:72] == 1);
    an_open_led_shows_in_the_status: cover (loads && shift[176]);
    heat_shows_in_the_status: cover (loads && shift[175]);
    a_dot_correction_bit_is_lost: cover (loads && vprg && sin && !shift[96]);
    an_open_led_pulls_xerr_low: cover (xerr && !hot);
  end
endmodule
