# A chip that came back from the field: normal wear, and three troubles of its own.
# Store it:  flashfarm profile add examples/profiles/field-return.profile.yaml
# Use it:    flashfarm create F59L2G81A --set faults=field-return --set wear=60%
name: field-return
description: A weak block, noisy boot pages and the odd slow program
extends: datasheet
rules:
  - effect: fail
    on: erase
    blocks: 17
    after: 3
  - effect: flip
    blocks: 0-1
    pages: 0-3
    bits: 2
    probability: 10%
  - effect: slow
    on: program
    factor: 2
    probability: 1%
