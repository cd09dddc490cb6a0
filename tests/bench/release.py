"""The release that the benchmark compares with, built from the history into build/."""

import io
import shlex
import subprocess
import sys
import sysconfig
import tarfile
from functools import cache

from tests.support import ROOT

COMMIT = "2e86cc8"


@cache
def release_folder():
    """A folder to put on PYTHONPATH, with the C extension compiled as an install would."""
    folder = ROOT / "build" / f"release-{COMMIT}"
    library = folder / "xpcal" / "native" / f"_kernels{sysconfig.get_config_var('EXT_SUFFIX')}"
    if not library.exists():
        packed = subprocess.run(["git", "archive", COMMIT, "xpcal"], cwd=ROOT, capture_output=True)
        if packed.returncode:
            sys.exit(f"the benchmark needs commit {COMMIT}; run it in a clone that has the whole history")
        with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
            archive.extractall(folder, filter="data")
        compiler = shlex.split(" ".join(sysconfig.get_config_vars("LDSHARED", "CFLAGS", "CCSHARED")))
        include = f"-I{sysconfig.get_paths()['include']}"
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        subprocess.run([*compiler, "-O3", include, *library.parent.glob("*.c"), "-o", library], check=True)
    return folder
