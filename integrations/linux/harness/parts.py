"""What Linux must find. These figures are the datasheets', so that FlashFarm is not asked to judge itself."""

from typing import NamedTuple


class Part(NamedTuple):
    name: str
    page: int
    spare: int
    pages_per_block: int
    blocks: int
    ecc_bits: int
    on_die_ecc: bool = False

    @property
    def block(self):
        return self.page * self.pages_per_block


PARTS = {part.name: part for part in [
    # The TC581282A's datasheet names no ECC strength; one bit is assumed.
    Part("TC581282A", page=512, spare=16, pages_per_block=32, blocks=1024, ecc_bits=1),
    Part("F59L1G81A", page=2048, spare=64, pages_per_block=64, blocks=1024, ecc_bits=1),
    Part("F59L2G81A", page=2048, spare=64, pages_per_block=64, blocks=2048, ecc_bits=4),
    Part("F59L4G81CA", page=4096, spare=256, pages_per_block=64, blocks=2048, ecc_bits=8),
    Part("DS35Q2GB", page=2048, spare=128, pages_per_block=64, blocks=2048, ecc_bits=8, on_die_ecc=True),
    Part("DS35M2GB", page=2048, spare=128, pages_per_block=64, blocks=2048, ecc_bits=8, on_die_ecc=True),
    # Either Micron part can use either ECC, so one is judged with each.
    Part("MT29F2G08ABAEA", page=2048, spare=64, pages_per_block=64, blocks=2048, ecc_bits=4),
    Part("MT29F4G08ABADA", page=2048, spare=64, pages_per_block=64, blocks=4096, ecc_bits=4, on_die_ecc=True),
    Part("S34ML01G1", page=2048, spare=64, pages_per_block=64, blocks=1024, ecc_bits=1),
    Part("S34ML02G1", page=2048, spare=64, pages_per_block=64, blocks=2048, ecc_bits=1),
    Part("MX30LF1G18AC", page=2048, spare=64, pages_per_block=64, blocks=1024, ecc_bits=4),
    # Linux 6.1 takes a W25N02KV for a W25N01GV, so it cannot judge that part.
    Part("W25N01GV", page=2048, spare=64, pages_per_block=64, blocks=1024, ecc_bits=1, on_die_ecc=True),
    Part("W25N01GV-IT", page=2048, spare=64, pages_per_block=64, blocks=1024, ecc_bits=1, on_die_ecc=True),
    Part("GD5F1GQ5UE", page=2048, spare=128, pages_per_block=64, blocks=1024, ecc_bits=4, on_die_ecc=True),
    Part("MT29F1G01ABAFD", page=2048, spare=128, pages_per_block=64, blocks=1024, ecc_bits=8, on_die_ecc=True),
    Part("MT29F2G01ABAGD", page=2048, spare=128, pages_per_block=64, blocks=2048, ecc_bits=8, on_die_ecc=True),
    Part("MX35LF1GE4AB", page=2048, spare=64, pages_per_block=64, blocks=1024, ecc_bits=4, on_die_ecc=True),
]}
