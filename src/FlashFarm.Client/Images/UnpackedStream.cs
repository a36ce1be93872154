using FlashFarm.Protocol;

namespace FlashFarm;

/// <summary>What a gzip or xz file holds. Damage is an <see cref="InvalidInputException"/>.</summary>
internal sealed class UnpackedStream : ReadOnlyStream
{
    private readonly IEnumerator<ReadOnlyMemory<byte>> _pieces;
    private readonly string _packing;
    private readonly string _name;
    private ReadOnlyMemory<byte> _piece;

    /// <param name="packed">The file.</param>
    /// <param name="packing">Its <see cref="PackingOf"/>.</param>
    /// <param name="name">What messages call it.</param>
    public UnpackedStream(LookaheadStream packed, string packing, string name)
    {
        var buffer = new byte[LabMessages.ImageChunkBytes];
        (_packing, _name) = (packing, name);
        _pieces = (packing == "xz" ? Xz.Unpack(packed, buffer) : Gzip.Unpack(packed, buffer)).GetEnumerator();
    }

    public static string? PackingOf(ReadOnlySpan<byte> head) =>
        head.StartsWith(Gzip.Magic) ? "gzip" : head.StartsWith(Xz.Magic) ? "xz" : null;

    public override int Read(Span<byte> buffer)
    {
        while (_piece.IsEmpty)
        {
            if (!Unpack())
                return 0;
        }

        var count = Math.Min(_piece.Length, buffer.Length);
        _piece.Span[..count].CopyTo(buffer);
        _piece = _piece[count..];
        return count;
    }

    protected override void Dispose(bool disposing)
    {
        _pieces.Dispose();
        base.Dispose(disposing);
    }

    private bool Unpack()
    {
        try
        {
            var more = _pieces.MoveNext();
            _piece = more ? _pieces.Current : default;
            return more;
        }
        catch (Exception damage) when (damage is not (OperationCanceledException or InvalidInputException))
        {
            // The xz library throws whatever a damaged file leads it into, and its messages are not for users.
            var cause = damage is OutOfMemoryException ? "needs more memory to unpack than there is" : "is damaged or cut short";
            throw new InvalidInputException(
                $"The {_packing} {_name} {cause}, so nothing was imported. Check it with '{_packing} -t'.", damage);
        }
    }
}
