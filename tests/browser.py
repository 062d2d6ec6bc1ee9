"""Open a local page in a headless Chromium that makes no connection of its own."""

import os
import shutil
import subprocess
from tempfile import TemporaryDirectory

BROWSER = shutil.which("chromium") or shutil.which("google-chrome")
_QUIET = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


def chromium(page, *flags):
    """Return what the browser prints."""
    if BROWSER is None:
        raise FileNotFoundError("Chromium is not installed.")
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    with TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [BROWSER, *_QUIET.split(), *as_root, f"--user-data-dir={profile}", *flags]
        command.append(page.resolve().as_uri())
        return subprocess.run(
            command, capture_output=True, text=True, timeout=120, check=True
        ).stdout
