"""The man pages are current, and every shell example runs.

In Markdown, blocks marked `sh` are run, with the mock in the archive's place. Those that need anything else from the
network, or a cluster, are marked `console` or `bash`.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, SAMPLES
from tools.man_pages import FOLDER, contexts, help_parts, man_pages

PAGES = [ROOT / "README.md", SAMPLES / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SCRIPTS = {
    str(page.relative_to(ROOT)): "\n".join(blocks)
    for page in PAGES
    if (blocks := re.findall(r"^```sh\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL))
}
SCRIPTS |= {context.command_path: "\n".join(help_parts(context.command)[1]) for context in contexts()}


def run_script(script, folder):
    shutil.copytree(SAMPLES, folder / "sample_data", ignore=shutil.ignore_patterns("out"))
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "MFLAGS"))}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    # A program that `head` stops early has not failed.
    strict = "set -o pipefail; trap 's=$?; [ $s = 141 ] || exit $s' ERR\n"
    options = {"cwd": folder, "env": environment, "stdin": subprocess.DEVNULL, "capture_output": True, "text": True}
    done = subprocess.run(["bash", "-c", f"{strict}{script}\ntrue"], errors="replace", **options)
    assert done.returncode == 0, done.stderr
    assert "xpcal: error" not in done.stderr
    return done.stdout


def test_man_pages_are_current():
    assert {path.name: path.read_text() for path in FOLDER.glob("*.1")} == man_pages(), "run `make man`"


@pytest.mark.parametrize("name", SCRIPTS)
@pytest.mark.usefixtures("archive")
def test_examples_run(tmp_path, name):
    assert "xpcal" in SCRIPTS[name] or "make" in SCRIPTS[name]
    run_script(SCRIPTS[name], tmp_path)


def test_the_example_makefile_runs_in_parallel_and_is_then_up_to_date(tmp_path):
    run_script("make -j 4 -C sample_data\nmake -q -C sample_data", tmp_path)
    assert (tmp_path / "sample_data/out/spectra.html").stat().st_size > 10_000


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_shell_completion_offers_commands():
    environment = os.environ | {"_XPCAL_COMPLETE": "bash_complete", "COMP_WORDS": "xpcal sample-e", "COMP_CWORD": "1"}
    done = subprocess.run([sys.executable, "-m", "xpcal"], env=environment, capture_output=True, text=True)
    assert done.stdout == "plain,sample-ecs\n"
