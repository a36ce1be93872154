using System.Numerics;
using System.Security.Cryptography;

namespace FlashDevice.Core.Tests;

/// <summary>Chips, data and measures that many tests need.</summary>
public static class Chips
{
    public static readonly TimeSpan Year = TimeSpan.FromDays(365);

    public static TheoryData<string> Parts => [.. Part.BuiltIn.Select(part => part.Name)];

    public static TheoryData<string> SpiParts => [.. Part.BuiltIn.Where(part => part.Spi is not null).Select(part => part.Name)];

    public static ChipSpec Spec(string part, params FaultRule[] rules) =>
        new(part) { Seed = 7, Faults = rules.Length == 0 ? null : new("test") { Rules = rules } };

    public static LocalChip Create(string part, params FaultRule[] rules) => LocalChip.Create(Spec(part, rules));

    public static byte[] Noise(int length, int seed = 1)
    {
        var bytes = new byte[length];
        new Random(seed).NextBytes(bytes);
        return bytes;
    }

    public static byte[] Filled(int length, byte value) => [.. Enumerable.Repeat(value, length)];

    public static int Flips(ReadOnlyMemory<byte> a, ReadOnlyMemory<byte> b)
    {
        var flips = 0;
        for (var i = 0; (i += a.Span[i..].CommonPrefixLength(b.Span[i..])) < a.Length; i++)
            flips += BitOperations.PopCount((uint)(a.Span[i] ^ b.Span[i]));
        return flips;
    }

    /// <summary>Turns on-die ECC off, so that reads show the cells on every part.</summary>
    public static async Task<LocalChip> WithoutEcc(this LocalChip chip)
    {
        if (chip.Part.Spi is { } family)
            await chip.ExecuteAsync(new Batch().Wait().Spi([0x1F, 0xB0, (byte)(family.BufferBit?.Mask ?? 0)]));
        return chip;
    }

    public static async Task<byte[]> Data(this NandChip chip, int block, int page) =>
        (await chip.ReadPageAsync(block, page)).Data.ToArray();

    public static async Task<byte[]> Cells(this NandChip chip, int block, int page) =>
        (await chip.Lab.InspectPageAsync(block, page)).Bytes.ToArray();

    public static async Task<byte[]> Export(this NandChip chip, ImageOptions options)
    {
        using var image = new MemoryStream();
        await chip.Lab.ExportAsync(image, options);
        return image.ToArray();
    }

    public static async Task<string> Digest(this NandChip chip, int blocks = 8) =>
        Convert.ToHexString(SHA256.HashData(await chip.Export(new() { Oob = true, BlockCount = blocks })));

    public static async Task<long> TimeOf(this NandChip chip, Func<ValueTask> action)
    {
        var start = (await chip.ExecuteAsync(new Batch())).EndNs;
        await action();
        return (await chip.ExecuteAsync(new Batch())).EndNs - start;
    }

    /// <summary>The steps of an operation up to its confirm, without the wait.</summary>
    internal static Batch Started(this Batch whole)
    {
        var steps = whole.Steps.ToArray();
        return steps[..Array.FindLastIndex(steps, step => step.Kind == StepKind.Wait)]
            .Aggregate(new Batch(), (batch, step) => batch.Add(step));
    }
}
