namespace FlashDevice.Core;

/// <summary>
/// Winbond's lasting links from a logical block to a physical one. A link is kept as the chip gives it: two flag bits and
/// the logical block, then 16 bits for the physical one.
/// </summary>
internal sealed class BadBlockTable(Die die)
{
    public const int MostLinks = 256;
    public const int MostBlocks = 1 << 14;

    private const uint Used = 0x8000_0000;
    private const uint Replaced = 0x4000_0000;

    private readonly Part _part = die.Part;
    private readonly int _size = die.Part.Spi!.Settings.Links;

    private uint[] Links => die.Locks.Links ?? [];

    /// <summary>The row that holds what the host calls <paramref name="row"/>.</summary>
    public int Follow(int row)
    {
        foreach (var link in Links)
        {
            if ((link & Replaced) == 0 && BlockIn(link >> 16) == _part.BlockOf(row))
                return _part.RowOf(BlockIn(link), _part.PageOf(row));
        }

        return row;
    }

    /// <summary>The lasting state with one more link; null if the chip refuses it.</summary>
    public PermanentLocks? With(uint blocks)
    {
        var (logical, physical) = (BlockIn(blocks >> 16), BlockIn(blocks));
        var problem = Links.Length >= _size ? $"All {_size} links are used. Check LUT-F before adding one."
            : Links.Any(link => BlockIn(link) == physical) ? $"Block {physical} is already the target of a link. Choose another."
            : null;
        if (problem is not null)
        {
            die.Violations.Report(ViolationKind.BadSequence, problem);
            return null;
        }

        var earlier = Links.Select(link => BlockIn(link >> 16) == logical ? link | Replaced : link);
        return die.Locks with { Links = [.. earlier, Used | (uint)(logical << 16 | physical)] };
    }

    public byte ByteAt(long index) => index >= 4 * _size ? (byte)0xFF
        : index >= 4 * Links.Length ? (byte)0
        : (byte)(Links[index / 4] >> (int)(24 - index % 4 * 8));

    private int BlockIn(uint bits) => (int)(bits % MostBlocks) % _part.Blocks;
}
