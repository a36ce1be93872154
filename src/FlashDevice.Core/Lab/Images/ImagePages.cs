namespace FlashDevice.Core;

/// <summary>Cuts an image into the part's raw pages. These arrays become the chip's cells, so nothing is held twice.</summary>
internal sealed class ImagePages(Part part, int spareBytes, InternalEcc? newParity)
{
    private readonly int _bytesPerPage = part.PageSize + spareBytes;
    private byte[]? _filling;
    private int _column;

    /// <summary>Null for a page that is all FF, which stays erased.</summary>
    public List<byte[]?> Pages { get; } = [];

    /// <summary>Whether bytes other than FF lay beyond the part's spare area.</summary>
    public bool DroppedSpare { get; private set; }

    public int Blocks => (Pages.Count + part.PagesPerBlock - 1) / part.PagesPerBlock;

    public void Add(ReadOnlySpan<byte> bytes)
    {
        while (!bytes.IsEmpty)
        {
            var piece = bytes[..Math.Min(_bytesPerPage - _column, bytes.Length)];
            var kept = Math.Clamp(part.RawPageSize - _column, 0, piece.Length);
            if (!CellPhysics.IsErased(piece[..kept]))
                piece[..kept].CopyTo((_filling ??= BlankPage()).AsSpan(_column));
            DroppedSpare |= !CellPhysics.IsErased(piece[kept..]);
            bytes = bytes[piece.Length..];
            if ((_column += piece.Length) == _bytesPerPage)
                EndPage();
        }
    }

    /// <summary>Ends the page in hand, if any; what it lacks is FF.</summary>
    public void EndPage()
    {
        if (_column == 0)
            return;
        if (_filling is not null)
            newParity?.Encode(_filling);
        Pages.Add(_filling);
        (_filling, _column) = (null, 0);
    }

    /// <summary>The pages that hold anything, in one of the image's blocks.</summary>
    public IEnumerable<(int Page, byte[] Data)> WrittenIn(int block)
    {
        for (int page = 0, index = part.RowOf(block, 0); page < part.PagesPerBlock && index < Pages.Count; page++, index++)
        {
            if (Pages[index] is { } data)
                yield return (page, data);
        }
    }

    /// <summary>Whether a block has a bad-block marker where hosts look for one.</summary>
    public bool IsMarked(int block) => WrittenIn(block).Any(
        written => (written.Page <= 1 || written.Page == part.PagesPerBlock - 1) && written.Data[part.MarkerColumn] != 0xFF);

    private byte[] BlankPage()
    {
        var page = GC.AllocateUninitializedArray<byte>(part.RawPageSize);
        page.AsSpan().Fill(0xFF);
        return page;
    }
}
