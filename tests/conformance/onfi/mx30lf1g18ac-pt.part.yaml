# An MX30LF1G18AC on a board that ties its PT pin high.
name: MX30LF1G18AC-PT
extends: MX30LF1G18AC
features: [
  onfi, column-change, array-status, cache-program, cache-read, random-cache-read, cache-read-crosses-blocks, unique-id,
  get-set-features, otp, protection-status, marker-on-first-page, protect-pin
  ]
