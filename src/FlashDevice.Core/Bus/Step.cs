namespace FlashDevice.Core;

internal enum StepKind : byte
{
    Command,
    Address,
    Write,
    Read,
    Spi,
    Select,
    Transfer,
    Wait,
    Poll,
    Delay,
    SampleReady,
    WriteProtect,
    Power,
}

/// <summary>One instruction of a batch.</summary>
/// <param name="Kind">What it does.</param>
/// <param name="Data">The bytes that the host drives: address cycles, data, or SPI bytes.</param>
/// <param name="Count">How many bytes the chip drives.</param>
/// <param name="Nanoseconds">A delay, or the time-out of a wait or poll.</param>
/// <param name="Value">An opcode, the status a poll waits for, or 1 for power on and for WP# or CS# low.</param>
/// <param name="Mask">The status bits a poll looks at.</param>
internal readonly record struct Step(
    StepKind Kind, ReadOnlyMemory<byte> Data = default, int Count = 0, long Nanoseconds = 0, byte Value = 0, byte Mask = 0);
