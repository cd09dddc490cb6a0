"""The peak memory of `xpcal fetch` as the number of sources grows, against the mock: `python -m tools.fetch_memory`."""

import os
import re
import subprocess
import sys
import tempfile
from contextlib import chdir

from tests.bench.timing import Command, run_once
from tests.support import ROOT, XPCAL

CROWD = "SELECT TOP {} source_id FROM gaiadr3.gaia_source WHERE dec < -30"
COUNTS = (1500, 3000, 5000)
GROWTH = 1.15
"""The most by which the peak may grow over `COUNTS`. Keeping the records would add 45 MB, a quarter or more."""


def peak(count, *options):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        os.environ["XDG_CACHE_HOME"] = folder
        return run_once(Command((*XPCAL, "fetch", "--query", CROWD.format(count), *options))).megabytes


def main():
    mock = [sys.executable, "-m", "tests.archive.mock"]
    with subprocess.Popen(mock, cwd=ROOT, stdout=subprocess.PIPE, text=True) as server:
        try:
            urls = dict(re.findall(r"(XPCAL_\w+_URL)=(\S+)", server.stdout.readline()))
            assert len(urls) == 4, "the mock did not start"
            for name in [name for name in os.environ if name.startswith(("XPCAL_AIP_", "XPCAL_ESA_"))]:
                del os.environ[name]
            os.environ.update(urls, NETRC=os.devnull, no_proxy="127.0.0.1")
            verdicts = []
            print(f"{'Peak MB of fetch, for sources':40}", *(f"{count:6}" for count in COUNTS))
            for options in ("-o out.csv", "-o out.fits", "-o out.fits --no-cache", "-o out.fits --archive esa"):
                peaks = [peak(count, *options.split()) for count in COUNTS]
                verdicts.append("flat" if peaks[-1] <= GROWTH * peaks[0] else "GROWS")
                print(f"{options:40}", *(f"{megabytes:6.0f}" for megabytes in peaks), f" {verdicts[-1]}", flush=True)
        finally:
            server.terminate()
    sys.exit("GROWS" in verdicts)


if __name__ == "__main__":
    main()
