"""The TLC5928: on/off channels, with status after every latch."""
