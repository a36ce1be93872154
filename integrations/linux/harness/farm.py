"""The flashfarm command: a throwaway farm, and chips attached to sockets."""

import contextlib
import functools
import os
import re
import select
import shutil
import subprocess
import sys

from . import HOME, SetupError, call, end, start


@functools.cache
def program():
    """FLASHFARM if it is set, else this checkout's build, else the installed tool, else a new build."""
    project = HOME.parent.parent / "src/FlashFarm.Cli"
    built = project / "bin/Debug/net10.0/flashfarm"
    if found := os.environ.get("FLASHFARM") or shutil.which(built) or shutil.which("flashfarm"):
        return found
    if not project.exists() or not shutil.which("dotnet"):
        raise SetupError("flashfarm was not found; put it on PATH, or name it in FLASHFARM")
    print("Building flashfarm", file=sys.stderr)
    call("dotnet", "build", project)
    return built


@contextlib.contextmanager
def serving(arguments, log=None, env=None):
    """Runs a flashfarm server, and gives the line on which it says it is ready. With no log it shares standard error."""
    with open(log, "ab") if log else contextlib.nullcontext() as errors:
        # In a session of its own, Ctrl-C reaches it only through us, after the guest has gone.
        server = start([program(), *arguments], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors,
                       env=env, start_new_session=True)
    try:
        line = server.stdout.readline().decode() if select.select([server.stdout], [], [], 300)[0] else ""
        if not line.startswith("ready"):
            reason = f": {log.read_text(errors='replace').strip()[-2000:]}" if log else ""
            raise SetupError(f"`flashfarm {arguments[0]}` did not start{reason}")
        yield line, server
    finally:
        end(server)


class Farm:
    """A farm on loopback that nothing else knows of."""

    def __init__(self, env):
        self.env = env

    @classmethod
    @contextlib.contextmanager
    def up(cls, folder):
        # Settings meant for the user's own farm must not reach this one.
        env = {name: value for name, value in os.environ.items()
               if not name.startswith("FLASHFARM_") or name == "FLASHFARM_DEVICE"}
        arguments = ["up", "--port", 0, "--http-port", 0, "--data", folder / "farm"]
        with serving(arguments, folder / "farm.log", env) as (ready, _):
            yield cls(env | {"FLASHFARM_URL": re.search(r"http://\S+:\d+", ready)[0]})

    def __call__(self, *arguments):
        return call(program(), *arguments, env=self.env)
