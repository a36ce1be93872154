"""A program for sweeps of an F59L1G81A that speaks the socket itself: `write BLOCK`, `lab STEP...`, `open` or `check`."""
import os, socket, struct, sys

bus = socket.socket(socket.AF_UNIX)
bus.connect(os.environ["FLASHFARM_SOCKET"])


def send(kind, payload):
    bus.sendall(b"FF\1" + struct.pack("<BI", kind, len(payload)) + payload)
    return bus.recv(struct.unpack("<4xI", bus.recv(8, socket.MSG_WAITALL))[0], socket.MSG_WAITALL)[12:]


def start(opcode, row): return bytes([1, opcode, 2]) + struct.pack("<IHH", 4, 0, row)
def finish(opcode): return bytes([1, opcode, 6]) + bytes(8)


if sys.argv[1] == "write":
    for row in range(int(sys.argv[2]) * 64, int(sys.argv[2]) * 64 + 3):
        # The second page is promised too early.
        if row % 64 == 1:
            send(5, b"%d" % row)
        send(1, start(0x80, row) + b"\3" + struct.pack("<I", 64) + bytes(64) + finish(0x10))
        send(5, b"%d" % row)
elif sys.argv[1] == "lab":
    for step in sys.argv[2:]:
        send(4, step.encode())
elif sys.argv[1] == "check":
    for row in map(int, open(os.environ["FLASHFARM_NOTES"])):
        if send(1, start(0x00, row) + finish(0x30) + b"\4" + struct.pack("<I", 64)) != bytes(64):
            sys.exit(f"<script>document.title='run'</script>\1 row {row} is lost")
