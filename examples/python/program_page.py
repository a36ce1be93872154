"""Creates a chip, programs a page and reads it back, with nothing but the code generated from protos/."""

import os
import sys

import grpc
from flashfarm.v1 import chip_pb2, chip_pb2_grpc, farm_pb2, farm_pb2_grpc
from flashfarm.v1.chip_pb2 import Step, Wait

PAGE_BYTES, PAGES_PER_BLOCK = 2048, 64
STATUS_READY_AND_PASSED = b"\xe0"


def connect():
    scheme, _, address = os.environ.get("FLASHFARM_URL", "http://localhost:7400").rstrip("/").partition("://")
    return grpc.secure_channel(address, grpc.ssl_channel_credentials()) if scheme == "https" else grpc.insecure_channel(address)


def page_address(block, page):
    """The F59L1G81A takes two column cycles and two row cycles, low byte first."""
    return bytes(2) + (block * PAGES_PER_BLOCK + page).to_bytes(2, "little")


def run(bus, metadata, *steps):
    """Runs a batch in one round trip, and returns what its last step read."""
    result = bus.Execute(chip_pb2.ExecuteRequest(steps=steps), metadata=metadata, timeout=60).result
    if result.violations or result.outcome != chip_pb2.BATCH_OUTCOME_COMPLETED:
        sys.exit(f"{chip_pb2.BatchOutcome.Name(result.outcome)}: {list(result.violations)}")
    return result.steps[-1].data


def program_and_read_back(bus, metadata):
    data, address = os.urandom(PAGE_BYTES), page_address(block=4, page=0)
    status = run(bus, metadata, Step(command=0x80), Step(address=address), Step(write=data), Step(command=0x10),
                 Step(wait=Wait()), Step(command=0x70), Step(read=1))
    if status != STATUS_READY_AND_PASSED:
        sys.exit(f"The program ended with status {status.hex()}.")

    read = run(bus, metadata, Step(command=0x00), Step(address=address), Step(command=0x30), Step(wait=Wait()),
               Step(read=PAGE_BYTES))
    if read != data:
        sys.exit("The page read back wrong.")


def main():
    token = os.environ.get("FLASHFARM_TOKEN")
    caller = [("authorization", f"Bearer {token}")] if token else []
    with connect() as channel:
        farm = farm_pb2_grpc.FarmServiceStub(channel)
        request = farm_pb2.CreateChipRequest()
        request.spec.update({"part": "F59L1G81A", "seed": 7})
        chip = farm.CreateChip(request, metadata=caller, timeout=120).chip
        try:
            program_and_read_back(chip_pb2_grpc.ChipServiceStub(channel), [*caller, ("flashfarm-chip", chip.name)])
            print(f"Programmed {PAGE_BYTES} bytes on {chip.name} and read them back.")
        finally:
            farm.DeleteChip(farm_pb2.DeleteChipRequest(name=chip.name), metadata=caller, timeout=60)


if __name__ == "__main__":
    try:
        main()
    except grpc.RpcError as error:
        sys.exit(f"{error.code().name}: {error.details()}")
