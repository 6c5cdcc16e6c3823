"""Installs programs from conda-forge, without root and without conda."""

import shutil
import sysconfig
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tlcemu.errors import TlcemuError

Pinned = Sequence[tuple[str, str]]
"""The file name and the SHA-256 of each package."""

CHANNEL = "conda-forge"
ANSWER_S = 10
"""How long a server may take to answer at all. A download may then take as long as it needs."""


def platform() -> str:
    """conda's name for this system, if it is one that packages are pinned for."""
    return {"linux-x86_64": "linux-64", "win-amd64": "win-64"}.get(sysconfig.get_platform(), "")


def install(packages: Pinned | str, folder: Path, what: str, by_hand: str) -> None:
    """`packages` may be a version spec. The hashes then come from conda-forge's own index."""
    import asyncio

    downloads = folder / "downloads"
    try:
        asyncio.run(_install(packages, folder, downloads))
    except Exception as error:  # rattler's errors share no base class.
        cause = " ".join(str(error).rpartition("Caused by:")[2].split())
        raise TlcemuError(
            f"cannot install {what} from conda-forge ({cause}). "
            f"Check the network and try again, or {by_hand[0].lower()}{by_hand[1:]}"
        ) from None
    shutil.rmtree(downloads)


async def _install(packages: Pinned | str, folder: Path, downloads: Path) -> None:
    import rattler

    await _require_answer()
    if isinstance(packages, str):
        system = rattler.VirtualPackage.detect()
        records = await rattler.solve([CHANNEL], [packages], virtual_packages=system)
    else:
        records = [_record(*package) for package in packages]
    await rattler.install(records, folder, cache_dir=downloads, show_progress=False)


async def _require_answer() -> None:
    """rattler waits for minutes on a network that drops its packets. Other failures are quick."""
    import asyncio

    from rattler import Channel, Client
    from rattler.package_streaming import download_bytes

    request = download_bytes(Client(), f"{Channel(CHANNEL).base_url}notices.json")
    try:
        await asyncio.wait_for(asyncio.gather(request, return_exceptions=True), ANSWER_S)
    except TimeoutError:
        raise TimeoutError(f"no answer in {ANSWER_S} s") from None


def _record(file: str, sha256: str) -> Any:
    from rattler import BuildString, Channel, PackageRecord, RepoDataRecord

    name, version, build = file.removesuffix(".conda").rsplit("-", 2)
    package = PackageRecord(
        name, version, BuildString(build), 0, platform(), sha256=bytes.fromhex(sha256)
    )
    channel = Channel(CHANNEL).base_url
    return RepoDataRecord(package, file, f"{channel}{platform()}/{file}", channel)
