"""One boot of the guest in QEMU."""

import contextlib
import os
import re
import select
import shutil
import subprocess
import time

from . import HOME, GuestError, build, end, need, start

# The second serial port takes the kernel log. The rest saves seconds under emulation.
KERNEL_ARGUMENTS = "console=ttyS1 loglevel=5 panic=-1 reboot=triple cryptomgr.notests mitigations=off tsc=reliable no_timer_check"

# Many times the slowest command, so that a machine with other work passes too.
PATIENCE_SECONDS = 600


class PowerCut(GuestError):
    """The chip lost power, and the board with it."""


class Boot:
    """The QEMU command line for a guest on `socket`, with its files and kernel log in `folder`."""

    def __init__(self, folder, socket, script, files, host_ecc, on_die_ecc):
        image = build.image()
        extra = folder / "extra"
        (extra / "host").mkdir(parents=True)
        for file in files:
            (shutil.copytree if file.is_dir() else shutil.copy)(file, extra / "host" / file.resolve().name)
        if script is not None:
            (extra / "script").write_text(script, encoding="utf-8", errors="surrogateescape")
        build.archive(extra, folder / "extra.cpio")
        self.initramfs = folder / "initramfs"
        self.initramfs.write_bytes(image.initramfs.read_bytes() + (folder / "extra.cpio").read_bytes())
        (folder / "extra.cpio").unlink()
        shutil.rmtree(extra)

        self.log = folder / "kernel.log"
        self.command = [
            need("qemu-system-x86_64", "qemu-system-x86"), "-nodefaults", "-display", "none", "-nic", "none", "-no-reboot",
            "-m", "512", "-kernel", image.kernel, "-initrd", self.initramfs,
            "-append", f"{KERNEL_ARGUMENTS} flashfarm.host_ecc={int(host_ecc)} flashfarm.on_die_ecc={int(on_die_ecc)}",
            # In a shell Ctrl-C is the guest's, and Ctrl-A x ends QEMU.
            "-serial", "mon:stdio" if script is None else "stdio", "-serial", f"file:{self.log}",
            "-device", "virtio-serial-pci,max_ports=1,ioeventfd=off", "-device", "virtconsole,chardev=chip",
            "-chardev", "socket,id=chip,path=" + str(socket).replace(",", ",,"),
        ]

    def exit_status(self):
        """The status of the guest's script or shell, once QEMU has ended."""
        log = self.log.read_text(errors="replace") if self.log.exists() else ""
        if status := re.search(r"flashfarm: exit status (\d+)", log):
            return int(status[1])
        if "flashfarm: power cut" in log:
            raise PowerCut("the power was cut")
        raise GuestError("the guest stopped early. The end of its kernel log:\n" + "\n".join(log.splitlines()[-25:]))


class Guest:
    """A running guest that takes shell commands."""

    def __init__(self, folder, socket, files, host_ecc, on_die_ecc):
        self._boot = Boot(folder, socket, (HOME / "guest/agent").read_text(), files, host_ecc, on_die_ecc)
        self._qemu = start(self._boot.command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        try:
            self._answer("boot")
        except BaseException:
            self.kill()
            raise

    def kill(self):
        end(self._qemu, gently=False)
        self._boot.initramfs.unlink()

    def sh(self, command):
        """Runs a command that must succeed, and returns its output."""
        # If the guest has gone, the missing answer says why.
        with contextlib.suppress(BrokenPipeError):
            self._qemu.stdin.write(f"{command}\n".encode())
        status, output = self._answer(command)
        if status:
            raise GuestError(f"`{command}` exited with {status}:\n{output[-2000:]}")
        return output

    def _answer(self, command):
        deadline = time.monotonic() + PATIENCE_SECONDS
        output = b""
        while not (mark := re.search(rb"^@@ (\d+)\n", output, re.MULTILINE)):
            if not select.select([self._qemu.stdout], [], [], max(0, deadline - time.monotonic()))[0]:
                raise GuestError(f"`{command}` took over {PATIENCE_SECONDS} s")
            if not (more := os.read(self._qemu.stdout.fileno(), 65536)):
                raise GuestError(f"the guest ended with status {self._boot.exit_status()} during `{command}`")
            output += more
        return int(mark[1]), output[:mark.start()].decode(errors="replace").strip()
