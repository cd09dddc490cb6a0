"""Running a line of shell on a pseudo-terminal."""

import os
import pty
import re
import subprocess
import sys
import termios
from contextlib import suppress
from pathlib import Path


def on_terminal(line, columns, rows):
    """All that a line writes to a terminal of that size, which is its standard input, output and error."""
    main, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (rows, columns))
    kept = {name: value for name, value in os.environ.items() if name not in ("COLUMNS", "LINES", "NO_COLOR", "TERM")}
    kept["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    process = subprocess.Popen(["bash", "-o", "pipefail", "-c", line], env=kept, **streams)
    os.close(terminal)
    shown = b""
    # Linux ends a terminal's output with an error.
    with suppress(OSError):
        while part := os.read(main, 1 << 16):
            shown += part
    os.close(main)
    assert process.wait() == 0, shown
    return shown.decode()


def without_colours(text):
    return re.sub(r"\x1b\[[\d;]*m", "", text)
