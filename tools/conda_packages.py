"""Programs from conda-forge, unpacked under build/ with no conda installed."""

import asyncio
from pathlib import Path

import rattler

ROOT = Path(__file__).resolve().parents[1]


def installed(name: str, platform: str, packages: list[str]) -> Path:
    """The folder that holds these packages and all that they need."""
    folder = ROOT / "build" / name

    async def install() -> None:
        system = rattler.VirtualPackage.detect() if platform == "linux-64" else []
        records = await rattler.solve(
            ["conda-forge"], packages, platforms=[platform, "noarch"], virtual_packages=system
        )
        await rattler.install(
            records, folder, platform=rattler.Platform(platform), show_progress=False
        )

    if not (done := folder / ".done").exists() or done.read_text() != str(packages):
        asyncio.run(install())
        done.write_text(str(packages))
    return folder


def windows_python() -> Path:
    """With its headers, and Microsoft's C runtime to link against."""
    return installed("windows-python-3.11", "win-64", ["python=3.11"])


def old_linux_compiler() -> Path:
    """A GCC whose programs run on glibc 2.17, and so on any Linux that is still in use."""
    packages = ["gcc_impl_linux-64=12", "sysroot_linux-64=2.17"]
    return installed("linux-compiler", "linux-64", packages)
