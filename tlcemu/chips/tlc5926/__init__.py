"""The TLC5926, TLC5927, TLC5916 and TLC5917: on/off channels, a gain code, and two modes."""
