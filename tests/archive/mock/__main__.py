"""Serve the mock archive until Ctrl-C."""

import signal
from contextlib import suppress

from tests.archive.mock import MockArchive

with MockArchive() as mock, suppress(KeyboardInterrupt):
    print("export", *(f"{name}={url}" for name, url in mock.environment.items()), flush=True)
    print("export XDG_CACHE_HOME=$(mktemp -d)  # keeps simulated spectra out of your own cache", flush=True)
    signal.pause()
