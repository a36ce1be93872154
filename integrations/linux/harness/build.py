"""Builds the guest's kernel and initramfs from Debian's packages, which are unpacked in a cache and never installed."""

import fcntl
import hashlib
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from . import HOME, SetupError, call, need

SERIES = "6.1"
MTD_TESTS = ["oobtest", "pagetest", "subpagetest", "readtest", "stresstest", "nandbiterrs", "speedtest", "torturetest"]
MODULES = ["virtio_pci", "zstd", "ubifs", "spinand", "flashfarm"] + [f"mtd_{test}" for test in MTD_TESTS]
TOOLS = """flash_erase mtd_debug mtdinfo mtdpart nanddump nandflipbits nandtest nandwrite
           ubiattach ubidetach ubiformat ubimkvol ubinfo ubirmvol ubirsvol ubiupdatevol""".split()


class Image(NamedTuple):
    kernel: Path
    initramfs: Path


def image():
    """The guest's files, built first if the kernel release or our sources are new."""
    release = kernel_release()
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "flashfarm" / "linux" / release
    cache.mkdir(parents=True, exist_ok=True)
    sources = sorted([*(HOME / "module").iterdir(), HOME / "guest" / "init", Path(__file__)])
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:16]
    built = Image(cache / "debian" / "vmlinux", cache / f"initramfs-{digest}.cpio")

    # Each result takes its name last, so an interrupted build leaves nothing half made.
    with open(cache / "lock", "w", encoding="ascii") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not built.initramfs.exists():
            with tempfile.TemporaryDirectory(dir=cache) as scratch:
                if not built.kernel.exists():
                    print(f"Fetching Linux {release} into {cache} (about 230 MB, once)", file=sys.stderr)
                    unpack_debian(release, Path(scratch)).rename(cache / "debian")
                print("Building the guest's modules (about a minute, once)", file=sys.stderr)
                build_modules(release, cache / "debian", Path(scratch) / "module")
                pack_initramfs(release, cache / "debian", Path(scratch)).rename(built.initramfs)
    return built


def kernel_release():
    depends = call(need("apt-cache", "apt"), "search", "--names-only", "^linux-image-amd64$", "--full")
    releases = re.findall(rf"^Depends: linux-image-({re.escape(SERIES)}\.\S+)", depends, re.MULTILINE)
    if not releases:
        raise SetupError(f"apt offers no Linux {SERIES} for amd64; use Debian 12, and run `apt-get update`")
    return releases[0]


def unpack_debian(release, scratch):
    debian = scratch / "debian"
    common = release.replace("amd64", "common")
    call("apt-get", "download", f"linux-image-{release}", f"linux-headers-{release}", f"linux-headers-{common}",
         f"linux-kbuild-{SERIES}", f"linux-source-{SERIES}", "busybox-static", "mtd-utils", cwd=scratch)
    for package in scratch.glob("*.deb"):
        call("dpkg", "-x", package, debian)

    tarball = debian / f"usr/src/linux-source-{SERIES}.tar.xz"
    wanted = ["drivers/mtd/tests", "drivers/mtd/nand/spi", "scripts/extract-vmlinux"]
    call("tar", "-I", need("xz", "xz-utils") + " -T0", "-xf", tarball, "-C", debian, "--strip-components=1",
         *(f"linux-source-{SERIES}/{path}" for path in wanted))
    tarball.unlink()

    # Debian's Makefile names the installed place of the common headers.
    (debian / f"usr/src/linux-headers-{release}/Makefile").write_text(
        f"include $(dir $(lastword $(MAKEFILE_LIST)))../linux-headers-{common}/Makefile\n")
    # QEMU boots the bare ELF seconds sooner than a kernel that must unpack itself.
    call("sh", "-c", 'sh scripts/extract-vmlinux "$0" >vmlinux', f"boot/vmlinuz-{release}", cwd=debian)
    return debian


def build_modules(release, debian, folder):
    need("gcc-12", "gcc-12")
    shutil.copytree(HOME / "module", folder)
    shutil.copytree(debian / "drivers/mtd/tests", folder / "tests")
    shutil.copytree(debian / "drivers/mtd/nand/spi", folder / "spi")
    call(need("make", "make"), f"-j{os.cpu_count()}", "-C", debian / f"usr/src/linux-headers-{release}", f"M={folder}",
         "KCFLAGS=-Werror -g0", "CONFIG_MTD_TESTS=m", "CONFIG_DEBUG_INFO_BTF_MODULES=", "modules")


def pack_initramfs(release, debian, scratch):
    root = scratch / "root"
    for folder in ["dev", "proc", "sys", "mnt", "tmp", "host"]:
        (root / folder).mkdir(parents=True)

    def add(source, path):
        target = root / path.lstrip("/")
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, target)

    add(HOME / "guest/init", "init")
    add(debian / "bin/busybox", "bin/busybox")
    for tool in TOOLS:
        add(debian / "usr/sbin" / tool, f"usr/sbin/{tool}")
    for library in set(re.findall(r"(/\S+) \(0x", call("ldd", *(root / "usr/sbin").iterdir()))):
        add(library, library)

    known = {path.stem.replace("-", "_"): path
             for folder in [debian / "lib/modules", scratch / "module"] for path in folder.rglob("*.ko")}
    for module in with_dependencies(MODULES, known):
        add(known[module], f"lib/modules/{release}/{module}.ko")
    call(debian / "bin/busybox", "depmod", "-b", root, release)

    archive(root, scratch / "initramfs.cpio")
    return scratch / "initramfs.cpio"


def with_dependencies(modules, known):
    found = set()
    for module in modules:
        depends = call(need("modinfo", "kmod"), "-F", "depends", known[module]).replace("-", "_")
        found |= {module} | with_dependencies(re.findall(r"\w+", depends), known)
    return found


def archive(folder, target):
    """Packs a folder as the kernel unpacks it."""
    names = "".join(f"{path.relative_to(folder)}\0" for path in sorted(folder.rglob("*")))
    call(need("cpio", "cpio"), "--create", "--null", "--format=newc", "--owner=0:0", "-O", target, input=names, cwd=folder)
