"""Checks 1 and 2: what Linux finds, and its own MTD tests."""

import re

from . import GuestError
from .board import RAW, expect

STRESS_OPERATIONS = 200


def geometry(board):
    part = board.part
    found = board.sh("cd /sys/class/mtd/mtd0 && cat writesize oobsize erasesize size ecc_strength")
    expect("page, spare, block and chip size, and ECC strength", [int(value) for value in found.split()],
           [part.page, part.spare, part.block, part.block * part.blocks, part.ecc_bits])
    expect("bad blocks", board.bad_blocks_found(), board.bad_blocks)
    return f"{part.blocks} blocks of {part.pages_per_block} x ({part.page}+{part.spare}), {len(board.bad_blocks)} bad"


def kernel_test(board, name, arguments=""):
    """The test's log is its result: mtd_nandbiterrs fails to load even when it passes."""
    return board.sh(f"dmesg -c >/dev/null; modprobe mtd_{name} dev={RAW.mtd} {arguments}; dmesg")


def mtd_tests(board):
    for name, arguments, verdict in [
        ("oobtest", "", "finished with 0 errors"),
        ("pagetest", "", "finished with 0 errors"),
        ("subpagetest", "", "finished with 0 errors"),
        ("readtest", "", "finished"),
        ("stresstest", f"count={STRESS_OPERATIONS}", f"finished, {STRESS_OPERATIONS} operations done"),
    ]:
        log = kernel_test(board, name, arguments)
        if f"mtd_{name}: {verdict}\n" not in log or re.search(r"error:|error -?\d+ occurred", log):
            raise GuestError(f"mtd_{name} failed:\n{log[-2000:]}")
        board.expect_no_violation(f"mtd_{name}")

    report = board.sh(f"nandtest --seed 1 --reads 1 /dev/mtd{RAW.mtd} >/tmp/log 2>&1; status=$?; "
                      "tr '\\r' '\\n' </tmp/log | grep -v '[.][.][.]'; exit $status")
    if "Finished pass 1 successfully" not in report or re.search(r"ECC corrected at|ECC failed|Byte 0x", report):
        raise GuestError(f"nandtest failed:\n{report[-2000:]}")
    board.expect_no_violation("nandtest")

    # BusyBox tries a module again when it fails to load, so this one runs twice.
    log, finished, _ = kernel_test(board, "nandbiterrs", "mode=0").partition("finished successfully")
    corrected = [int(bits) for bits in re.findall(r"Successfully corrected (\d+) bit", log)]
    expect("bit errors corrected", corrected, list(range(board.part.ecc_bits + 1)))
    expect("one more is reported as uncorrectable", bool(finished) and "read reported error -74" in log, True)
    # It makes its bit errors by programming one page again and again.
    board.expect_no_violation("mtd_nandbiterrs", but="nop-exceeded")
    return f"six tests; ECC corrects {board.part.ecc_bits} and detects {board.part.ecc_bits + 1}"
