apiVersion: v2
name: flashfarm
description: A farm of emulated NAND flash chips, served over gRPC
type: application
version: 0.1.0
appVersion: 0.1.0
# gRPC probes are stable from 1.27.
kubeVersion: ">=1.27.0-0"
keywords: [nand, flash, emulator, firmware, testing]
