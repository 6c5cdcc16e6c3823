import pytest

from tlcemu.boards.toolchain.build import build


@pytest.fixture(scope="session")
def two_tlc5927():
    return build("tlc5927", "hx8k-evn", chain=2, outputs_of=1)


@pytest.fixture(scope="session")
def small_tlc5942():
    """The tightest fit of all."""
    return build("tlc5942", "icestick")


@pytest.fixture(autouse=True)
def no_real_devices(monkeypatch, tmp_path):
    monkeypatch.setattr("tlcemu.boards.host.ports.comports", list)
    monkeypatch.setattr("tlcemu.boards.host.flash.USB_DEVICES", tmp_path / "usb")
    monkeypatch.setattr("tlcemu.boards.host.flash.USB_NODES", tmp_path / "nodes")
    monkeypatch.delenv("TLCEMU_PORT", raising=False)
