"""What `run` and `test` share: the guest's build, its life in QEMU, and the flashfarm command."""

import contextlib
import shutil
import signal
import subprocess
import sys
from pathlib import Path

HOME = Path(__file__).resolve().parent.parent


class SetupError(Exception):
    """Something outside the guest failed. The message names the cause and the fix."""


class GuestError(Exception):
    """The guest stopped, hung, or did not do what was expected."""


def run_main(main):
    """Exits with main's status, or with one message for an expected failure. SIGTERM cleans up as Ctrl-C does."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
    except (GuestError, SetupError, OSError) as error:
        print(f"{Path(sys.argv[0]).name}: {error}", file=sys.stderr)
        sys.exit(1 if isinstance(error, GuestError) else 2)


def need(tool, package):
    """The path of a host tool."""
    path = shutil.which(tool) or shutil.which(tool, path="/usr/sbin:/sbin")
    if not path:
        raise SetupError(f"{tool} is missing; install Debian's {package} package")
    return path


def call(*command, **options):
    """Runs a host command and returns its output, which is shown only if it fails."""
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, check=False, **options)
    if done.returncode:
        raise SetupError(f"`{' '.join(words)}` exited with {done.returncode}:\n{(done.stdout + done.stderr)[-3000:].strip()}")
    return done.stdout


def start(command, **options):
    """Starts a process that the kernel ends if this one dies."""
    return subprocess.Popen([need("setpriv", "util-linux"), "--pdeathsig", "TERM", *map(str, command)], **options)


def end(process, gently=True):
    if gently:
        process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(30)
    process.kill()
    process.communicate()
