# A 256 Mbit chip that behaves like the F59L1G81A, adds cache reads and programs more slowly.
# Check it:  flashfarm parts examples/parts/small-nand.part.yaml
# Use it:    flashfarm create examples/parts/small-nand.part.yaml
name: SMALL-NAND
extends: F59L1G81A
id: 92 75 80 95 20
blocks: 256
ecc-bits: 4
rated-cycles: 60k
features: [column-change, array-status, cache-program, cache-read, copy-back]
timings:
  tPROG: 250us / 600us
  tBERS: 2ms / 8ms
