"""Real browsers, for the tests of the HTML page and for its picture."""

import json
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager

from tlcemu import process

PROGRAMS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
FIREFOX_SETTINGS = {
    "marionette.port": 0,
    "network.dns.disabled": True,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "network.proxy.type": 0,
}
"""Marionette itself turns off updates and telemetry."""


@contextmanager
def chromium():
    """Yields a Playwright browser that runs the Chromium on PATH."""
    program = next(filter(None, map(shutil.which, PROGRAMS)), None)
    if program is None:
        raise RuntimeError(
            f"none of {', '.join(PROGRAMS)} is on PATH. Install one: sudo apt install chromium"
        )
    # Imported here because `make test` collects the browser tests without having Playwright.
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program) as it:
        yield it


@contextmanager
def firefox(profile):
    """Yields a function that sends a WebDriver command to a headless, offline Firefox.

    Playwright drives only its own build of Firefox, so this speaks Firefox's Marionette protocol.
    """
    program = shutil.which("firefox") or shutil.which("firefox-esr")
    if program is None:
        raise RuntimeError("firefox is not on PATH. Install it: sudo apt install firefox-esr")
    settings = (f"user_pref({json.dumps(pair)[1:-1]});\n" for pair in FIREFOX_SETTINGS.items())
    (profile / "user.js").write_text("".join(settings))
    flags = ["--headless", "--marionette", "--offline", "--no-remote", "--profile", profile]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with process.started([program, *flags], env={"HOME": str(profile)}, **quiet) as child:
        port, deadline = profile / "MarionetteActivePort", time.monotonic() + 180
        while not (port.exists() and port.read_text()):
            if child.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError("Firefox did not start")
            time.sleep(0.1)
        address = ("127.0.0.1", int(port.read_text()))
        with socket.create_connection(address, 180) as link, link.makefile("rb") as answers:

            def receive():
                return json.loads(
                    answers.read(int(b"".join(iter(lambda: answers.read(1) or b":", b":"))))
                )

            def command(name, **parameters):
                message = json.dumps([0, 1, f"WebDriver:{name}", parameters])
                link.sendall(f"{len(message)}:{message}".encode())
                *_, error, result = receive()
                if error:
                    raise RuntimeError(error["message"])
                return result.get("value")

            receive()
            command("NewSession")
            yield command
