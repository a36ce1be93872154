namespace FlashDevice.Core;

/// <summary>
/// Where runs of FF begin and end in an image. Spare bytes are mostly FF, and so is the end of a page that is not full, so
/// these edges come back at the same column of every page, if the image is cut into pages of the right size.
/// </summary>
internal sealed class BlankRuns
{
    // Enough to be sure, and it bounds the time and memory that any image takes.
    private const int MaxRuns = 1 << 15;
    private const int ShortestRun = 2;

    private readonly List<long> _starts = [];
    private readonly List<long> _ends = [];
    private long _position;
    private long? _runStart;

    public bool HasEnough => _starts.Count >= MaxRuns;

    /// <summary>The bytes seen that are not FF.</summary>
    public long Written { get; private set; }

    public void Add(ReadOnlySpan<byte> bytes)
    {
        while (!bytes.IsEmpty && !HasEnough)
        {
            var edge = _runStart is null ? bytes.IndexOf((byte)0xFF) : bytes.IndexOfAnyExcept((byte)0xFF);
            var passed = edge < 0 ? bytes.Length : edge;
            bytes = bytes[passed..];
            _position += passed;
            Written += _runStart is null ? passed : 0;
            if (edge < 0)
                return;
            if (_position - _runStart >= ShortestRun)
            {
                _starts.Add(_runStart!.Value);
                _ends.Add(_position);
            }

            _runStart = _runStart is null ? _position : null;
        }
    }

    /// <summary>How many runs begin at one column of pages that are <paramref name="stride"/> bytes apart.</summary>
    public int StartsAt(int column, int stride) => _starts.Count(start => start % stride == column);

    /// <summary>
    /// How well the runs fit pages that start <paramref name="offset"/> bytes into the image: an edge counts once within the
    /// spare bytes, and twice where they begin or end.
    /// </summary>
    public int FitAt(long offset, int pageSize, int stride) => _starts.Concat(_ends).Sum(edge =>
        (edge + stride - offset) % stride is var column && (column == 0 || column == pageSize) ? 2 : column > pageSize ? 1 : 0);

    /// <summary>The most edges that share a column, and how many columns have at least half as many.</summary>
    public (int Edges, int Columns) Peak(int stride)
    {
        (int Edges, int Columns) Of(List<long> edges)
        {
            var counts = new int[stride];
            foreach (var edge in edges)
                counts[edge % stride]++;
            var most = counts.Max();
            return (most, counts.Count(count => 2 * count >= most));
        }

        var (starts, ends) = (Of(_starts), Of(_ends));
        return starts.Edges > ends.Edges ? starts : ends;
    }
}
