"""A chip on the farm and the guest that drives it: what every check works with."""

import contextlib
import hashlib
import random
import re
from typing import NamedTuple

from . import GuestError
from .farm import serving
from .guest import Guest


class Partition(NamedTuple):
    mtd: int
    blocks: range
    bad_block: int


# Each check has blocks of its own, with a factory bad one among them.
RAW = Partition(1, range(0, 16), bad_block=5)
IMPORTED = Partition(2, range(16, 80), bad_block=19)
FILES = Partition(3, range(80, 144), bad_block=86)
FAULTS = Partition(4, range(144, 208), bad_block=150)
CUTS = Partition(5, range(208, 272), bad_block=213)
PARTITIONS = [RAW, IMPORTED, FILES, FAULTS, CUTS]

# Files are cut from this. It does not compress, so a file fills as many pages as its size says.
NOISE = random.Random(1).randbytes(1 << 20)


def expect(what, actual, expected):
    if actual != expected:
        raise GuestError(f"{what}: expected {expected}, found {actual}")


def md5(data):
    return hashlib.md5(data, usedforsecurity=False).hexdigest()


class Board:
    def __init__(self, farm, part, folder):
        self.farm, self.part, self.folder = farm, part, folder
        self.chip = part.name.lower()
        self.bad_blocks = [partition.bad_block for partition in PARTITIONS] + [part.blocks - 1]
        self._guest, self._boots, self._violations_seen = None, 0, 0
        self._running = contextlib.ExitStack()

    def __enter__(self):
        self.folder.mkdir()
        (self.folder / "noise").write_bytes(NOISE)
        self.farm("create", self.part.name, "--name", self.chip, "--set", "seed=1", "--set", "clock=virtual",
                  "--set", "bus-timing=checked", "--set", "violations.all=error",
                  "--set", "bad-blocks=" + ",".join(map(str, self.bad_blocks)))
        self._running.enter_context(
            serving(["attach", self.chip, "--socket", self.folder / "bus"], self.folder / "attach.log", self.farm.env))
        return self

    def __exit__(self, *_):
        with self._running:
            self.kill_guest()

    def boot(self, host_ecc=True):
        self.kill_guest()
        self._boots += 1
        self._guest = Guest(self.folder / f"boot-{self._boots}", self.folder / "bus", [self.folder / "noise"],
                            host_ecc, self.part.on_die_ecc)
        size = self.part.block
        self.sh(" && ".join(f"mtdpart add /dev/mtd0 p{p.mtd} {p.blocks.start * size} {len(p.blocks) * size}" for p in PARTITIONS))

    def sh(self, command):
        """Runs a command in the guest, which is booted first if there is none."""
        if not self._guest:
            self.boot()
        return self._guest.sh(command)

    def kill_guest(self):
        if self._guest:
            self._guest.kill()
            self._guest = None

    def new_violations(self):
        """The lines that `flashfarm attach` has printed for violations and refused frames since the last call."""
        lines = re.findall(r"^(?:violation|error).*", (self.folder / "attach.log").read_text(), re.MULTILINE)
        new, self._violations_seen = lines[self._violations_seen:], len(lines)
        return new

    def expect_no_violation(self, during, but=None):
        if found := [line for line in self.new_violations() if line.split()[1].rstrip(":") != but]:
            raise GuestError(f"{len(found)} violations during {during}, the first: {found[0]}")

    def bad_blocks_found(self):
        return [int(block) for block in re.findall(r"(\d+): \w+ +BAD", self.sh("mtdinfo -M /dev/mtd0 | grep BAD"))]

    def attach_ubi(self, partition, options=""):
        # UBI's default reserve for bad blocks is sized for the whole chip, and would take most of a partition.
        self.sh(f"ubiattach -d 0 -m {partition.mtd} --max-beb-per1024 2 {options}")

    def make_volume(self, partition, size="--maxavsize"):
        self.sh(f"ubiformat -y -q /dev/mtd{partition.mtd}")
        self.attach_ubi(partition)
        self.sh(f"ubimkvol /dev/ubi0 -N data {size}")

    def mount(self):
        self.sh("mount -t ubifs ubi0:data /mnt")

    def unmount_and_detach(self):
        self.sh("umount /mnt && ubidetach -d 0")

    def write_file(self, name, offset, size):
        """Writes part of the noise to a file, syncs it, and returns the MD5 that it must have."""
        self.sh(f"dd if=/host/noise of=/mnt/{name} iflag=skip_bytes skip={offset} bs={size} count=1 conv=fsync")
        return md5(NOISE[offset:offset + size])

    def expect_files(self, when, sums):
        listing = self.sh("cd /mnt && find . -type f -exec md5sum {} + 2>&1; true")
        found = {name: digest for digest, name in re.findall(r"^(\w{32})  \./(.+)$", listing, re.MULTILINE)}
        expect(f"files lost or changed {when}", [name for name in sums if found.get(name) != sums[name]], [])
        return found
