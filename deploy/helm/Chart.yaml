apiVersion: v2
name: flashfarm
description: A farm of emulated NAND flash chips, served over gRPC
type: application
version: 0.2.0
appVersion: 0.2.0
# gRPC probes are stable from 1.27.
kubeVersion: ">=1.27.0-0"
keywords: [nand, flash, emulator, firmware, testing]
