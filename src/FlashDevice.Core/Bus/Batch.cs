using System.Runtime.CompilerServices;
using FlashDevice.Core;

namespace FlashFarm;

/// <summary>
/// Bus steps that travel and run together. Each method adds one step and copies the bytes it is given.
/// A batch can be run any number of times.
/// </summary>
public sealed class Batch
{
    internal const int MaxSteps = 4096;

    /// <summary>The most bytes a batch may send, and the most it may read.</summary>
    internal const int MaxBytes = 2 << 20;

    internal const long DefaultTimeoutNs = Durations.Second;

    /// <summary>The longest time-out, and the most that a realtime batch may delay in all.</summary>
    internal const long MaxWaitNs = 60 * Durations.Second;

    private Step[] _steps = new Step[8];
    private byte[] _bytes = [];
    private int _used;

    /// <summary>The number of steps so far; the next step's result will have this index.</summary>
    public int Count { get; private set; }

    internal ReadOnlySpan<Step> Steps => _steps.AsSpan(0, Count);

    /// <summary>Parallel bus: a command cycle.</summary>
    public Batch Command(byte opcode) => Add(new(StepKind.Command, Value: opcode));

    /// <summary>Parallel bus: address cycles, in bus order.</summary>
    public Batch Address(params ReadOnlySpan<byte> cycles) => Add(new(StepKind.Address, Keep(cycles)));

    /// <summary>Parallel bus: data cycles from the host to the chip.</summary>
    public Batch Write(params ReadOnlySpan<byte> data) => Add(new(StepKind.Write, Keep(data)));

    /// <summary>Parallel bus: data cycles from the chip to the host.</summary>
    public Batch Read(int count) => Add(new(StepKind.Read, Count: count));

    /// <summary>SPI: one CS# frame that sends bytes and then reads some. The opcode decides the lanes.</summary>
    public Batch Spi(ReadOnlySpan<byte> send, int read = 0) => Add(new(StepKind.Spi, Keep(send), read));

    /// <summary>SPI: one CS# frame that sends a header and then data, as a program load does.</summary>
    public Batch Spi(ReadOnlySpan<byte> header, ReadOnlySpan<byte> data) => Add(new(StepKind.Spi, Keep(header, data)));

    /// <summary>SPI: pulls CS# low. It stays low across batches, until <see cref="Deselect"/> or a power-on.</summary>
    public Batch Select() => Add(new(StepKind.Select, Value: 1));

    /// <summary>
    /// SPI, full duplex: sends bytes and gives as many. However a frame is cut into transfers, it gives the same bytes and
    /// takes the same time.
    /// </summary>
    public Batch Transfer(params ReadOnlySpan<byte> send) => Add(new(StepKind.Transfer, Keep(send), send.Length));

    /// <summary>SPI: raises CS#, which ends the frame.</summary>
    public Batch Deselect() => Add(new(StepKind.Select, Value: 0));

    /// <summary>
    /// Waits until R/B# is high (SPI: until OIP is clear). Running out of time, by default 1 s, ends the batch.
    /// </summary>
    public Batch Wait(TimeSpan? timeout = null) => Add(new(StepKind.Wait, Nanoseconds: Timeout(timeout)));

    /// <summary>
    /// Reads the status register (70h, or 0Fh C0h) until the bits in <paramref name="mask"/> equal <paramref name="value"/>,
    /// and gives the last byte read. Running out of time, by default 1 s, ends the batch.
    /// </summary>
    public Batch Poll(byte mask, byte value, TimeSpan? timeout = null) =>
        Add(new(StepKind.Poll, Count: 1, Nanoseconds: Timeout(timeout), Value: value, Mask: mask));

    /// <summary>Lets chip time pass.</summary>
    public Batch Delay(TimeSpan time) => DelayNs(Durations.Of(time));

    /// <summary>Lets chip time pass, more finely than a <see cref="TimeSpan"/> can say.</summary>
    public Batch DelayNs(long nanoseconds) => Add(new(StepKind.Delay, Nanoseconds: nanoseconds));

    /// <summary>Gives one byte, 1 if R/B# is high (SPI: if OIP is clear) and 0 if not. It takes no time.</summary>
    public Batch SampleReady() => Add(new(StepKind.SampleReady, Count: 1));

    /// <summary>Drives WP# low when <paramref name="protect"/> is true, and high otherwise.</summary>
    public Batch WriteProtect(bool protect) => Add(new(StepKind.WriteProtect, Value: protect ? (byte)1 : (byte)0));

    /// <summary>Cuts the power, which tears a running program or erase.</summary>
    public Batch PowerOff() => Add(new(StepKind.Power, Value: 0));

    /// <summary>Restores the power. The chip is then busy for its power-on time.</summary>
    public Batch PowerOn() => Add(new(StepKind.Power, Value: 1));

    /// <summary>Adds a step without copying its bytes.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    internal Batch Add(in Step step)
    {
        // Inlined and without a list, the step is built in its place; copying it cost as much as running it.
        if (Count == _steps.Length)
            Array.Resize(ref _steps, 2 * Count);
        _steps[Count++] = step;
        return this;
    }

    /// <summary>Empties the batch and keeps its memory.</summary>
    internal Batch Clear()
    {
        for (var index = 0; index < Count; index++)
            _steps[index] = default;
        (Count, _used) = (0, 0);
        return this;
    }

    private static long Timeout(TimeSpan? timeout) => timeout is { } time ? Durations.Of(time) : DefaultTimeoutNs;

    private ReadOnlyMemory<byte> Keep(ReadOnlySpan<byte> head, ReadOnlySpan<byte> tail = default)
    {
        var length = head.Length + tail.Length;
        if (_bytes.Length - _used < length)
        {
            // Earlier steps keep the array they point into. Growth stops short of the large object heap.
            _bytes = GC.AllocateUninitializedArray<byte>(Math.Max(length, Math.Min(_bytes.Length * 2, 1 << 16)) + 32);
            _used = 0;
        }

        var kept = _bytes.AsMemory(_used, length);
        head.CopyTo(kept.Span);
        if (!tail.IsEmpty)
            tail.CopyTo(kept.Span[head.Length..]);
        _used += length;
        return kept;
    }
}
