"""How the chips are wired, and the model on live pins: for the kits, scripts and firmware."""
