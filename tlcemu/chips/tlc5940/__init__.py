"""The TLC5940: PWM with a clock of its own, and dot correction through the same shift register."""
