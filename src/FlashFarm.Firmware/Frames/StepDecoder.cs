using System.Buffers.Binary;
using System.Runtime.CompilerServices;

namespace FlashFarm.Firmware;

/// <summary>Reads the steps of a batch frame. Whether they suit the chip is for the chip to say.</summary>
internal ref struct StepDecoder
{
    private readonly Batch _batch;
    private ReadOnlySpan<byte> _rest;
    private bool? _selects;

    private StepDecoder(ReadOnlySpan<byte> payload, Batch batch)
    {
        _rest = payload;
        _batch = batch;
    }

    private enum Code : byte
    {
        Command = 1,
        Address,
        Write,
        Read,
        Spi,
        Wait,
        Delay,
        SampleReady,
        WriteProtect,
        Power,
        ChipSelect,
        Transfer,
    }

    public static ReadOnlySpan<byte> Deselect => [(byte)Code.ChipSelect, 0];

    /// <summary>Fills a batch. Returns whether it leaves CS# low, or null if it does not move the pin.</summary>
    public static bool? Decode(ReadOnlySpan<byte> payload, Batch empty)
    {
        var decoder = new StepDecoder(payload, empty);
        while (!decoder._rest.IsEmpty)
        {
            if (decoder._batch.Count == Batch.MaxSteps)
                throw TooManySteps();
            decoder.AddStep();
        }
        return decoder._selects;
    }

    private Batch AddStep() => (Code)Byte() switch
    {
        Code.Command => _batch.Command(Byte()),
        Code.Address => _batch.Address(Take(Count())),
        Code.Write => _batch.Write(Take(Count())),
        Code.Read => _batch.Read(Count()),
        Code.Spi => _batch.Spi(Take(Count()), Count()),
        Code.Wait => _batch.Add(new(StepKind.Wait, Nanoseconds: Nanoseconds() is > 0 and var ns ? ns : Batch.DefaultTimeoutNs)),
        Code.Delay => _batch.DelayNs(Nanoseconds()),
        Code.SampleReady => _batch.SampleReady(),
        Code.WriteProtect => _batch.WriteProtect(Flag()),
        Code.Power => Flag() ? _batch.PowerOn() : _batch.PowerOff(),
        Code.ChipSelect => (_selects = Flag()).Value ? _batch.Select() : _batch.Deselect(),
        Code.Transfer => _batch.Transfer(Take(Count())),
        var code => throw UnknownCode(code),
    };

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private byte Byte() => Take(1)[0];

    private bool Flag() => Byte() switch
    {
        0 => false,
        1 => true,
        var value => throw NotAFlag(value),
    };

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int Count() => int.CreateSaturating(BinaryPrimitives.ReadUInt32LittleEndian(Take(sizeof(uint))));

    private long Nanoseconds() => long.CreateSaturating(BinaryPrimitives.ReadUInt64LittleEndian(Take(sizeof(ulong))));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ReadOnlySpan<byte> Take(int count)
    {
        if (count > _rest.Length)
            throw Malformed("runs past the end of its frame; check its length fields, which are little-endian");
        var taken = _rest[..count];
        _rest = _rest[count..];
        return taken;
    }

    // Built apart, so that a good frame does not pay for clearing their room.
    private static InvalidInputException TooManySteps() =>
        new($"The frame has more than the limit of {Batch.MaxSteps} steps; split it.");

    private readonly InvalidInputException UnknownCode(Code code) =>
        Malformed($"has the code {(byte)code}; the codes are 1 to {(byte)Code.Transfer}");

    private readonly InvalidInputException NotAFlag(byte value) => Malformed($"takes 0 or 1, not {value}");

    private readonly InvalidInputException Malformed(string problem) => new($"Step {_batch.Count} {problem}.");
}
