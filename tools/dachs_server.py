"""GAVO DaCHS and its PostgreSQL, in a temporary folder. DaCHS listens on loopback, and PostgreSQL on a Unix socket.

On Debian 12: `apt-get install python3-gavo postgresql-15 postgresql-15-pgsphere postgresql-15-q3c`. That is all of
DaCHS. The package gavodachs2-server adds only a system service, which is not needed.
"""

import getpass
import grp
import json
import os
import pwd
import re
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

ROW_LIMIT = 100
"""Low, so that the client has to deal with results that are cut."""
Tables = dict[str, tuple[pd.DataFrame, dict[str, str]]]
"""The rows of each table of the schema gaiadr3, and the SQL type of each column."""

_GUARD = Path(__file__).parent.parent / "tests/guard/sitecustomize.py"
_OBSOLETE_OPERATOR = re.compile(r"CREATE OPERATOR @ \([^)]*RIGHTARG += smoc,[^)]*\);")
_SETTINGS = """[general]
rootDir: {folder}/dachs
group: {group}
maintainerAddress:
[web]
bindAddress: 127.0.0.1
serverPort: {port}
serverURL: http://127.0.0.1:{port}
[async]
defaultMAXREC: {rows}
hardMAXREC: {rows}
defaultExecTimeSync: 1
"""
_TABLE = """<table id="{name}" onDisk="True" adql="True" primary="source_id">{columns}</table>
<data id="import_{name}"><sources>{name}.json</sources>
<embeddedGrammar><iterator><code>
    import json
    with open(self.sourceToken) as file:
        yield from json.load(file)
</code></iterator></embeddedGrammar>
<make table="{name}"><rowmaker>{maps}</rowmaker></make></data>
"""


@contextmanager
def dachs_server(tables: Tables) -> Iterator[str]:
    """Yields the server's URL. Both servers are stopped, and their files removed, on the way out."""
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"), default=None, key=lambda path: float(path.parent.name))
    if not programs or not shutil.which("dachs"):
        raise SystemExit(f"DaCHS or PostgreSQL is not installed.\n\n{__doc__}")
    # PostgreSQL does not run as root.
    user = pwd.getpwnam("postgres" if os.geteuid() == 0 else getpass.getuser())
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder, port = Path(name), _free_port()
        os.chown(folder, user.pw_uid, user.pw_gid)
        group = grp.getgrgid(user.pw_gid).gr_name
        (folder / "gavo.rc").write_text(_SETTINGS.format(folder=folder, group=group, port=port, rows=ROW_LIMIT))
        shutil.copy(_GUARD, folder)
        environment = {"PATH": f"{programs}:/usr/bin:/bin", "HOME": name, "LANG": "C.UTF-8", "PGHOST": name}
        environment |= {"GAVOSETTINGS": f"{name}/gavo.rc", "PYTHONPATH": name, "XPCAL_GUARD_LOG": f"{name}/refused.txt"}
        log = stack.enter_context((folder / "log.txt").open("w"))
        options: dict[str, Any] = {"env": environment, "cwd": folder, "stdout": log, "stderr": log}
        options |= {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []} if os.geteuid() == 0 else {}

        def passes(*command: str) -> bool:
            return not subprocess.run(command, **options).returncode

        def require(is_done: bool) -> None:
            if not is_done:
                raise SystemExit((folder / "log.txt").read_text()[-4000:])

        require(passes("initdb", "--no-sync", "--auth=trust", "database"))
        server = ["postgres", "-F", "-D", "database", "-k", name, "-h", "", *_mended_pgsphere(folder, programs)]
        stack.enter_context(_running(server, options))
        require(_comes_true(lambda: passes("pg_isready")) and passes("createdb", "gavo"))
        require(passes("dachs", "init", "--dsn", f"dbname=gavo host='{name}'"))
        _write_resource(folder / "dachs/inputs/gaiadr3", tables)
        require(passes("dachs", "import", "gaiadr3/q"))
        stack.enter_context(_running(["dachs", "serve", "debug"], options))
        require(_comes_true(lambda: _is_listening(port)))
        yield f"http://127.0.0.1:{port}"


def _mended_pgsphere(folder: Path, programs: Path) -> list[str]:
    """PostgreSQL's options for a copy of pgSphere's script without two obsolete operators, if it has those.

    PostgreSQL 15.20 refuses them, and pgSphere has since dropped them (postgrespro/pgsphere, pull request 92).
    The setting extension_destdir is Debian's.
    """
    installed = Path("/usr/share/postgresql", programs.parent.name, "extension")
    scripts = {path.name: path.read_text() for path in installed.glob("pg_sphere*")}
    if not any(map(_OBSOLETE_OPERATOR.search, scripts.values())):
        return []
    (copy := folder / installed.relative_to("/")).mkdir(parents=True)
    for name, script in scripts.items():
        (copy / name).write_text(_OBSOLETE_OPERATOR.sub("", script))
    return ["-c", f"extension_destdir={folder}"]


def _write_resource(folder: Path, tables: Tables) -> None:
    folder.mkdir()
    parts = []
    for name, (rows, types) in tables.items():
        nulls = {"smallint": '<values nullLiteral="-32768"/>', "bigint": '<values nullLiteral="-1"/>'}
        columns = "".join(
            f'<column name="{key}" type="{kind}">{nulls.get(kind, "")}</column>' for key, kind in types.items()
        )
        maps = "".join(f'<map key="{key}">vars["{key}"]</map>' for key in types)
        parts.append(_TABLE.format(name=name, columns=columns, maps=maps))
        plain = [{key: _plain(cell, types[key]) for key, cell in row.items()} for row in rows.to_dict("records")]
        (folder / f"{name}.json").write_text(json.dumps(plain))
    (folder / "q.rd").write_text(f'<resource schema="gaiadr3">{"".join(parts)}</resource>')


def _plain(cell: Any, sql_type: str) -> Any:
    if np.all(pd.isna(cell)):
        return None
    return int(cell) if sql_type.endswith("int") else np.asarray(cell).tolist()


@contextmanager
def _running(command: list[str], options: dict[str, Any]) -> Iterator[None]:
    with subprocess.Popen(command, **options) as process:
        try:
            yield
        finally:
            process.send_signal(signal.SIGINT)


def _comes_true(condition: Callable[[], bool], seconds: float = 180) -> bool:
    deadline = time.monotonic() + seconds
    while not (is_true := condition()) and time.monotonic() < deadline:
        time.sleep(0.3)
    return is_true


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
