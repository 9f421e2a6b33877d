"""Opens a local page in headless Chromium, and lists its console messages and its requests."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest

_QUIET = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    # No name resolves, so nothing can leave the machine. A request is logged before it fails.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


class Visit(NamedTuple):
    console: list[str]  # includes whatever the page's security policy blocked
    requests: list[str]  # the addresses that the page, rather than the browser itself, asked for
    dom: str


def tool(*names):
    """The path of a program. Without it the test is skipped, except in CI."""
    if found := next(filter(None, map(shutil.which, names)), None):
        return found
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not installed")


def visit(page: Path, *flags: str) -> Visit:
    """`flags` go to Chromium, as in `--screenshot=FILE`."""
    command = [tool("chromium", "chromium-browser", "google-chrome"), *_QUIET, *flags]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")  # Chromium does not start as root without it
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        log = Path(folder) / "net.json"
        command += [f"--user-data-dir={folder}/profile", f"--log-net-log={log}", "--enable-logging=stderr"]
        command += ["--dump-dom", page.resolve().as_uri()]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
        events = [event.get("params", {}) for event in json.loads(log.read_bytes())["events"]]
    # A file's origin is opaque, "null"; the browser's own requests have "not an origin" or a site.
    requests = {event["url"] for event in events if event.get("initiator") in ("null", "file://")}
    return Visit(re.findall(r":CONSOLE.*?\] (.*)", done.stderr), sorted(requests), done.stdout)


def assert_self_contained(page: Path) -> str:
    """Assert that a report loads with no console message and no request, and return its DOM."""
    seen = visit(page)
    assert "</footer>" in seen.dom, "the page did not load"
    assert not seen.console, seen.console
    assert not seen.requests, seen.requests
    return seen.dom
