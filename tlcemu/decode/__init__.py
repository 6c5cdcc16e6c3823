"""Decodes signals: which is which pin, the frames that they carry, and the chain's length."""
