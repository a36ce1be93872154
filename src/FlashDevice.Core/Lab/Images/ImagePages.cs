namespace FlashDevice.Core;

/// <summary>Cuts an image into the part's raw pages, and puts them on a shelf.</summary>
internal sealed class ImagePages(Part part, int spareBytes, InternalEcc? newParity, PageShelf shelf)
{
    private readonly int _bytesPerPage = part.PageSize + spareBytes;
    private readonly List<bool> _isWritten = [];
    private byte[]? _filling;
    private int _column;

    public int Count => _isWritten.Count;

    /// <summary>How many pages are not all FF.</summary>
    public int Written { get; private set; }

    /// <summary>Whether bytes other than FF lay beyond the part's spare area.</summary>
    public bool DroppedSpare { get; private set; }

    public int Blocks => (Count + part.PagesPerBlock - 1) / part.PagesPerBlock;

    /// <summary>Null for a page that is all FF, which stays erased, or lies past the end.</summary>
    public byte[]? this[int index] => index < Count && _isWritten[index] ? shelf.Get(index) : null;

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
        {
            newParity?.Encode(_filling);
            shelf.Put(Count, _filling);
            Written++;
        }

        _isWritten.Add(_filling is not null);
        (_filling, _column) = (null, 0);
    }

    /// <summary>The pages that hold anything, in one of the image's blocks.</summary>
    public IEnumerable<(int Page, byte[] Data)> WrittenIn(int block)
    {
        for (var page = 0; page < part.PagesPerBlock; page++)
        {
            if (this[part.RowOf(block, page)] is { } data)
                yield return (page, data);
        }
    }

    /// <summary>Whether a block has a bad-block marker where hosts look for one.</summary>
    public bool IsMarked(int block) => part.MarkerPages.Any(page => part.IsMarked(this[part.RowOf(block, page)]));

    private byte[] BlankPage()
    {
        var page = GC.AllocateUninitializedArray<byte>(part.RawPageSize);
        page.AsSpan().Fill(0xFF);
        return page;
    }
}
