namespace FlashDevice.Files;

/// <summary>A chip's records travel and are written in pieces, so that no copy of the whole chip is ever made.</summary>
internal static class Pieces
{
    private const int PieceBytes = 1 << 20;

    /// <summary>What a record costs beside its value, in any store or message.</summary>
    public const int BytesPerRecord = 64;

    public static long Bytes(this IReadOnlyList<StateRecord> records)
    {
        long bytes = 0;
        for (var i = 0; i < records.Count; i++)
            bytes += records[i].Value?.Length ?? 0;
        return bytes;
    }

    public static IEnumerable<List<StateRecord>> InPieces(this IEnumerable<StateRecord> records)
    {
        List<StateRecord> piece = [];
        var size = 0;
        foreach (var record in records)
        {
            piece.Add(record);
            if ((size += BytesPerRecord + (record.Value?.Length ?? 0)) < PieceBytes)
                continue;
            yield return piece;
            (piece, size) = ([], 0);
        }

        if (piece.Count > 0)
            yield return piece;
    }
}
