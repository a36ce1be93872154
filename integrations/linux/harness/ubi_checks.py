"""Checks 3 to 5: UBIFS and images, UBI's answer to faults, and power cuts."""

import itertools
import random
import time

from . import GuestError, call, need
from .board import CUTS, FAULTS, FILES, IMPORTED, NOISE, expect, md5
from .guest import PowerCut

DUMP_CHUNK_BLOCKS = 128

# The operation that is cut, its number counted from the mount, and the percentage of it that runs.
CUT_POINTS = [
    ("program", 1, 50), ("program", 2, 5), ("program", 7, 95), ("program", 19, 30), ("erase", 1, 50),
    ("program", 64, 70), ("program", 131, 15), ("program", 257, 85), ("erase", 6, 10), ("program", 400, 60),
]


def image_files(part):
    return {"large": NOISE[:3 * part.block + 17], "text": b"FlashFarm\n" * 5000, "empty": b""}


def import_ubinize_image(board):
    """Builds an image with the host's tools and imports it, as a factory programmer would before the first boot."""
    part, folder = board.part, board.folder
    (folder / "root").mkdir()
    for name, content in image_files(part).items():
        (folder / "root" / name).write_bytes(content)
    (folder / "ubinize.ini").write_text("[data]\nmode=ubi\nimage=ubifs.img\nvol_id=0\nvol_name=data\nvol_flags=autoresize\n")
    # UBI's two headers take a page each.
    call(need("mkfs.ubifs", "mtd-utils"), "-r", "root", "-m", part.page, "-e", part.block - 2 * part.page,
         "-c", len(IMPORTED.blocks), "-o", "ubifs.img", cwd=folder)
    call(need("ubinize", "mtd-utils"), "-p", part.block, "-m", part.page, "-o", "ubi.img", "ubinize.ini", cwd=folder)
    board.farm("import", board.chip, folder / "ubi.img", "--start-block", IMPORTED.blocks.start, "--skip-bad")


def ubifs_and_images(board, dump_blocks):
    part = board.part
    board.make_volume(FILES)
    board.mount()
    sums = {f"file{size}": board.write_file(f"file{size}", size % 1000, size)
            for size in [1, part.page - 1, part.page + 1, part.block, 2 * part.block + 3]}
    board.unmount_and_detach()
    board.attach_ubi(FILES)
    board.mount()
    board.expect_files("by a re-attach", sums)
    board.unmount_and_detach()

    # The image has no spare bytes. A chip with on-die ECC gives it parity; on others it has none that Linux could check.
    if not part.on_die_ecc:
        board.boot(host_ecc=False)
    # Where a chip takes sub-page writes, UBI would look for the second header in the first page.
    board.attach_ubi(IMPORTED, f"--vid-hdr-offset {part.page}")
    board.mount()
    board.expect_files("in the imported image", {name: md5(content) for name, content in image_files(part).items()})
    board.unmount_and_detach()

    blocks = min(dump_blocks or part.blocks, part.blocks)
    compare_dumps(board, blocks)
    if not part.on_die_ecc:
        board.kill_guest()
    return f"re-attach, ubinize image, dump of {blocks} blocks"


def compare_dumps(board, blocks):
    part, exported = board.part, board.folder / "export.bin"
    board.farm("export", board.chip, exported, "--oob")
    raw_block = (part.page + part.spare) * part.pages_per_block
    expect("the export's size", exported.stat().st_size, part.blocks * raw_block)
    with open(exported, "rb") as export:
        for first in range(0, blocks, DUMP_CHUNK_BLOCKS):
            count = min(DUMP_CHUNK_BLOCKS, blocks - first)
            dumped = board.sh(f"nanddump -q --noecc --oob --bb=dumpbad -s {first * part.block} -l {count * part.block} "
                              "-f /tmp/dump /dev/mtd0 && md5sum /tmp/dump && rm /tmp/dump")
            expect(f"nanddump's MD5 of {count} blocks from {first}", dumped[:32], md5(export.read(count * raw_block)))
    exported.unlink()


def wait_until(what, probe):
    """UBI scrubs and erases in a background thread."""
    deadline = time.monotonic() + 120
    while not probe():
        if time.monotonic() > deadline:
            raise GuestError(f"UBI did not {what} within two minutes")
        time.sleep(0.5)


def scrub_and_retire(board):
    part, page = board.part, 4
    content = (b"find-me\n" * part.page)[:8 * part.page]
    write_volume = f"yes find-me | head -c {len(content)} >/tmp/data && ubiupdatevol /dev/ubi0_0 /tmp/data"

    def blocks_with_content():
        return [int(block) for block in board.sh(
            f"for b in $(seq {FAULTS.blocks[0]} {FAULTS.blocks[-1]}); do nanddump -q --noecc --bb=dumpbad -l {part.page} "
            f"-s $((b * {part.block} + {page * part.page})) /dev/mtd0 | grep -q find-me && echo $b; done; true").split()]

    def expect_content(when):
        expect(f"the volume's MD5 {when}", board.sh(f"head -c {len(content)} /dev/ubi0_0 | md5sum")[:32], md5(content))

    board.make_volume(FAULTS, "--lebs 1")
    board.sh(write_volume)
    expect_content("before any fault")
    holders = blocks_with_content()
    expect("blocks that hold the volume", len(holders), 1)
    flipped = holders[0]

    board.farm("inject", board.chip, "flip", "--blocks", flipped, "--pages", page, "--bits", part.ecc_bits, "--nth", 1, "--lasting")
    expect_content(f"with {part.ecc_bits} bits flipped in each sector")
    wait_until(f"move the data out of block {flipped}", lambda: flipped not in blocks_with_content())
    expect_content("after the scrub")
    expect("bad blocks after the scrub", board.bad_blocks_found(), board.bad_blocks)

    failing = blocks_with_content()[0]
    board.farm("inject", board.chip, "fail", "--on", "erase", "--blocks", failing)
    board.sh(write_volume)
    wait_until(f"retire block {failing}", lambda: failing in board.bad_blocks_found())

    # A new guest knows the block is bad only from the marker in the chip.
    board.boot()
    expect("bad blocks in a new guest", board.bad_blocks_found(), sorted([*board.bad_blocks, failing]))
    board.attach_ubi(FAULTS)
    expect_content("after the block was retired")
    board.sh("ubidetach -d 0")
    return f"scrubbed block {flipped}, retired block {failing}"


def power_cuts(board):
    choose, numbers, synced = random.Random(5), itertools.count(), {}

    def write_next():
        number = next(numbers)
        if len(synced) == 10:
            oldest = next(iter(synced))
            del synced[oldest]
            board.sh(f"rm /mnt/{oldest}")
        synced[f"f{number}"] = board.write_file(f"f{number}", choose.randrange(1 << 19), choose.randint(1, board.part.block))
        # This commits the index, so that cuts fall there too and not only in the journal.
        if number % 3 == 0:
            board.sh("sync")

    board.make_volume(CUTS)
    board.mount()
    for _ in range(5):
        write_next()

    for number, (operation, nth, share) in enumerate(CUT_POINTS, start=1):
        cut = f"cut {number} ({share}% into {operation} {nth})"
        board.farm("inject", board.chip, "power-cut", "--on", operation, "--nth", nth, "--at", f"{share}%")
        try:
            for _ in range(500):
                write_next()
            raise GuestError(f"{cut} never came")
        except PowerCut:
            board.kill_guest()

        snapshot = f"{board.chip}-cut-{number}"
        board.farm("snapshot", "save", board.chip, snapshot)
        try:
            board.attach_ubi(CUTS)
            board.mount()
            found = board.expect_files(f"by {cut}", synced)
        except GuestError as error:
            raise GuestError(f"{error}\nSnapshot {snapshot} in the kept farm holds the chip as {cut} left it.") from error
        board.farm("snapshot", "delete", snapshot)
        board.expect_no_violation(cut)
        for unsynced in found.keys() - synced.keys():
            board.sh(f"rm /mnt/{unsynced}")

    board.unmount_and_detach()
    return f"{len(CUT_POINTS)} cuts, {next(numbers)} files written"
