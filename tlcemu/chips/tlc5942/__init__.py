"""The TLC5942: PWM and dot correction, each with a serial port of its own."""
