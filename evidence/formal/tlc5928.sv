// The TLC5928, from SBVS120E.
module properties (
  input sin, sclk, lat, blank, hot,
  input [15:0] led_open
);
  wire sout;
  wire [15:0] out, latch;
  `CORE dut (.*);

  `include "steps.svh"
  `ASSUME({sin, sclk, lat, blank}, {hot, led_open})
  `PIN(sclk)
  `PIN(lat)
  `PIN(blank)
  `INSIDE(16, shift, shift)
  `WAS(16, shift)
  `WAS(16, latch)

  // The status word follows the outputs, and stands still while BLANK is high.
  wire [15:0] status;
  `WAS(16, status)
  assign status = blank ? (started ? status_was : 0) : hot ? 16'hFFFF : out & led_open;

  always @* begin
    G1_sout_is_the_top_bit: assert (sout == shift[15]);
    B1_blank_gates_the_latch: assert (out == (blank ? 0 : latch));

    if (!started)
      G3_unknown_starts_at_0: assert (shift == 0 && latch == 0);
    else if (lat_rose) begin
      B2_lat_takes_the_shift_register: assert (latch == shift_was);
      if (blank) B4_lat_loads_the_held_status: assert (shift == status_was);
      else B5_lat_loads_the_status_from_before: assert (shift == status_was);
    end else begin
      B2_nothing_else_latches: assert (latch == latch_was);
      if (sclk_rose) G1_a_clock_shifts: assert (shift == {shift_was[14:0], sin});
      else G1_nothing_else_shifts: assert (shift == shift_was);
    end
  end

  // The status that the last LAT loaded, for as long as no clock has come since.
  reg unclocked = 0;
  reg [15:0] loaded;
  always @($global_clock)
    if (lat_rose) {unclocked, loaded} <= {1'b1, status_was};
    else if (sclk_rose) unclocked <= 0;
  always @* if (unclocked && lat_rose) B3_a_second_lat_latches_the_status: assert (latch == loaded);

  // What the induction needs to know of how the core keeps that state.
  `INSIDE(1, blank_level, blank_seen_level)
  `INSIDE(16, held_open, held_open)
  `INSIDE(1, held_hot, held_hot)
  always @* begin
    if (blank) inside_held: assert (blank_level && (held_hot ? 16'hFFFF : held_open) == status);
    if (unclocked) inside_loaded: assert (shift_was == loaded);
  end

  reg [4:0] clocks = 0;
  always @($global_clock) if (sclk_rose && clocks != 31) clocks <= clocks + 1;
  always @* if (started) begin
    a_whole_frame_lights: cover (clocks == 16 && lat_rose && out == 16'hA439);
    a_status_read_finds_an_open_led: cover (lat_rose && latch_was == 3 && shift == 1);
    the_status_shifts: cover (unclocked && sclk_rose && shift == 16'hFFFE);
    a_warning_is_held: cover (lat_rose && blank && !hot && sout);
    the_status_lights: cover (unclocked && lat_rose && out == 16'hFFFF);
  end
endmodule
