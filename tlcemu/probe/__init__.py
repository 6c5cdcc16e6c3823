"""Real chips, driven through an Arduino that runs probe.ino. Not a public API."""
