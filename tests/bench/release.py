"""The release that the benchmark compares with, built from the history into build/."""

import io
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tarfile
from functools import cache

from tests.support import ROOT

COMMIT = "2e86cc8"
ABSENT = f"The release is left out, as this copy does not have commit {COMMIT}; try `git fetch --unshallow`."


@cache
def release_folder():
    """A folder to put on PYTHONPATH, with the C extension compiled as an install would.

    None if the history does not have the release, as in a shallow clone or an sdist.
    """
    folder = ROOT / "build" / f"release-{COMMIT}"
    library = folder / "xpcal" / "native" / f"_kernels{sysconfig.get_config_var('EXT_SUFFIX')}"
    if not library.exists():
        command = ["git", "archive", COMMIT, "xpcal"]
        packed = shutil.which("git") and subprocess.run(command, cwd=ROOT, capture_output=True)
        if not packed or packed.returncode:
            print(ABSENT, file=sys.stderr)
            return None
        with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
            archive.extractall(folder, filter="data")
        compiler = shlex.split(" ".join(sysconfig.get_config_vars("LDSHARED", "CFLAGS", "CCSHARED")))
        include = f"-I{sysconfig.get_paths()['include']}"
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        subprocess.run([*compiler, "-O3", include, *library.parent.glob("*.c"), "-o", library], check=True)
    return folder
