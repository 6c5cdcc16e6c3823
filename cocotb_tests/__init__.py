"""cocotb tests of the exported cores, with the reference model in lock-step.

The folder is installed as `tlcemu.suite`, so that `tlcemu suite` needs no clone.
"""
