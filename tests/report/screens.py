"""A real terminal and a real browser."""

import html
import json
import os
import pty
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)


def on_terminal(command, encoding="utf-8", **variables):
    main, child = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": ""} | variables
    running = subprocess.Popen(command, stdout=child, stderr=child, env=environment)
    os.close(child)
    shown = b""
    try:
        while part := os.read(main, 4096):
            shown += part
    except OSError:  # the other end has closed
        pass
    running.wait()
    os.close(main)
    return shown.decode(encoding)


def chromium(path, *flags):
    """Open a local file, and give what the browser prints."""
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [CHROMIUM, *FLAGS, f"--user-data-dir={profile}", *flags]
        command += ["--no-sandbox"] * (os.geteuid() == 0)
        url = Path(path).resolve().as_uri()
        done = subprocess.run([*command, url], capture_output=True, timeout=180, check=True)
    return done.stdout.decode()


def in_browser(frames, script):
    """What a function of a frame's window gives, for each (page, width, colour scheme)."""
    tags = "".join(
        f'<iframe width={width} height=3000 style="color-scheme:{scheme}" '
        f'srcdoc="{html.escape(page)}"></iframe>'
        for page, width, scheme in frames
    )
    probe = f"onload = () => out.textContent = JSON.stringify(Array.from(frames, {script}))"
    whole = f"<!DOCTYPE html><meta charset=utf-8><pre id=out></pre>{tags}<script>{probe}</script>"
    Path("frames.html").write_text(whole, "utf-8")
    shown = re.search('<pre id="out">(.*?)</pre>', chromium("frames.html", "--dump-dom"), re.DOTALL)
    return json.loads(html.unescape(shown.group(1)))
