namespace FlashDevice.Core;

/// <summary>A page's cells. Neither it nor its arrays ever change, so forks and undo records share it freely.</summary>
internal sealed record Page
{
    public static Page Erased { get; } = new();

    /// <summary>The bytes as programmed; null while every cell is erased.</summary>
    public byte[]? Data { get; init; }

    /// <summary>Bits (column * 8 + bit) that read inverted until the next erase.</summary>
    public int[] Flips { get; init; } = [];

    /// <summary>Bits left half-charged by a power cut, which read either way.</summary>
    public int[] Unstable { get; init; } = [];

    /// <summary>Programs since the last erase, not counting bad-block marks.</summary>
    public int Programs { get; init; }

    /// <summary>The block's cycles when the page was first programmed.</summary>
    public int Cycles { get; init; }

    /// <summary>The chip's shelf age in years when the page was first programmed.</summary>
    public double ProgrammedAtAge { get; init; }

    /// <summary>One bit for each sector whose <see cref="Data"/> may not be a codeword of the on-die ECC.</summary>
    public uint UncodedSectors { get; init; }

    /// <summary>
    /// Parity in cells that no column reaches. While it is null, that of each coded sector fits and the rest is erased.
    /// </summary>
    public byte[]? HiddenParity { get; init; }

    /// <summary>The last program or erase of it was interrupted.</summary>
    public bool WasCut { get; init; }

    /// <summary>Whether a cut left it so nearly erased that ECC of this strength would read it as erased.</summary>
    public bool IsTornAndLooksErased(Part part)
    {
        if (!WasCut && Unstable.Length == 0)
            return false;
        for (var sector = 0; Data is not null && sector < part.Sectors; sector++)
        {
            if (Zeros(Data.AsSpan(sector * Part.SectorSize, Part.SectorSize)) > part.EccBits)
                return false;
        }

        return Data is null || Zeros(Data.AsSpan(part.PageSize)) <= part.EccBits * part.Sectors;
    }

    public void CopyTo(Span<byte> bytes)
    {
        if (Data is null)
            bytes.Fill(0xFF);
        else
            Data.CopyTo(bytes);
    }

    private static int Zeros(ReadOnlySpan<byte> bytes)
    {
        var count = 0;
        foreach (var value in bytes)
            count += byte.PopCount((byte)~value);
        return count;
    }
}
