namespace FlashDevice.Core;

/// <summary>Spare bytes of each sector: those of sector 0 start at an offset, and the next a stride further on.</summary>
internal sealed record SpareRun(int Offset, int Bytes, int Stride)
{
    public int StartOf(int sector) => Offset + sector * Stride;
}

/// <summary>Where on-die ECC has its bytes in the spare area.</summary>
/// <param name="Protected">The host's bytes that the code covers beside a sector's data.</param>
/// <param name="Parity">The bytes that the chip writes itself; null if they lie beyond the last column.</param>
internal sealed record EccLayout(SpareRun Protected, SpareRun? Parity)
{
    public const int LongestRun = 64;

    /// <summary>The spare bytes of one sector that the code covers, parity included.</summary>
    public int SpareBytes => Protected.Bytes + (Parity?.Bytes ?? 0);

    /// <summary>Sixteen bytes of the host's for each sector, and after all those, sixteen of parity for each.</summary>
    public static EccLayout Usual(int sectors) => new(new(0, 16, 16), new(16 * sectors, 16, 16));

    /// <summary>Where in the spare area one of a sector's <see cref="SpareBytes"/> is.</summary>
    public int OffsetOf(int sector, int index) =>
        index < Protected.Bytes ? Protected.StartOf(sector) + index : Parity!.StartOf(sector) + index - Protected.Bytes;

    public string? ProblemWith(Part part)
    {
        var needed = Bch.For(part).ParitySize;
        List<int> offsets =
        [
            .. Enumerable.Range(0, part.Sectors * SpareBytes).Select(index => OffsetOf(index / SpareBytes, index % SpareBytes)),
        ];
        return Parity?.Bytes < needed ? $"{part.EccBits} bits need {needed} bytes of parity."
            : Parity?.Offset < 2 ? "the parity lies on the bad-block marker; start it at offset 2 or later."
            : offsets.Any(offset => offset >= part.SpareSize) ? $"its bytes run past the {part.SpareSize} of the spare area."
            : offsets.Distinct().Count() < offsets.Count ? "its bytes overlap; check the offsets and strides."
            : null;
    }
}
