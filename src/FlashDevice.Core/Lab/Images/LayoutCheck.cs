namespace FlashDevice.Core;

/// <summary>
/// Weighs the layout that an import was told against the image's size and its runs of FF. A wrong reading is refused only
/// where that is clear, since older clients cannot force one.
/// </summary>
internal sealed class LayoutCheck(Part part, ImageOptions options)
{
    private const string OrForce = "--force imports it as told.";
    private const int LongestHeader = 4096;
    private const int FewestForeignPages = 8;

    // What dumps have after each page: whole spare areas, and the parts of them that some drivers show.
    private static readonly int[] CommonSpares = [16, 64, 128, 224, 256];
    private static readonly int[] RareSpares = [8, 32, 96, 112, 120, 218, 232, 436, 448, 640, 744];

    private static readonly (int Page, int Spare)[] Geometries =
        [(512, 16), (2048, 64), (2048, 128), (4096, 128), (4096, 224), (4096, 256), (8192, 448), (8192, 640)];

    private readonly BlankRuns _runs = new();
    private readonly int _told = options.SpareBytes(part);

    public bool HasSeenEnough => _runs.HasEnough;

    private bool Pads => options.Pad || options.Force;

    public void Add(ReadOnlySpan<byte> bytes) => _runs.Add(bytes);

    public bool IsWholePages(long length) => Pads || Divides(length, _told);

    /// <summary>Refuses an image whose bytes show another layout. Otherwise gives a warning if one is due.</summary>
    public string? CheckContent(long? length)
    {
        var (shown, problem) = (ShownSpare(), ForeignGeometry());
        if (problem is null && shown > 0 && length is { } all && HeaderOf(all, shown.Value) is { } header)
        {
            problem = $"The image is a raw dump with {shown} spare bytes after each page, behind a header of {header} bytes. "
                + $"{CutHeader(header)}{(shown == _told ? "" : $", and then {OptionFor(shown.Value)}")}.";
        }

        if (problem is null && shown is { } spare && spare != _told)
        {
            var cutShort = length is { } size && !Pads && !Divides(size, spare) ? " It also ends within a page: add --pad." : "";
            problem = spare == 0
                ? $"The image looks like data alone, with no spare bytes: {OptionFor(0)}.{cutShort}"
                : $"The image is a raw dump with {spare} spare bytes after each page: {OptionFor(spare)}.{cutShort}";
        }

        return problem is null ? null
            : options.Force ? $"Imported as told. {problem}"
            : throw new InvalidInputException($"{problem} {OrForce}");
    }

    public void CheckSize(long length)
    {
        if (IsWholePages(length))
            return;
        var others = ShownSpare() == _told ? [] : OtherReadings(length).Select(Describe).ToList();
        var advice = others is [] ? "If it is cut short or was never whole pages, --pad fills the last one with FF."
            : $"They do fit {string.Join(", or ", others)}. If it is only cut short, --pad fills the last page with FF.";
        throw new InvalidInputException(
            $"The image's {length} bytes are not a whole number of {Stride(_told)}-byte pages. {HeaderAdvice(length) ?? advice}");
    }

    /// <summary>
    /// Data with no FF in it has no runs to go by, but read as a raw dump it marks its blocks bad. So do dumps that have
    /// tags or data at the marker's place, which is why the size must agree too.
    /// </summary>
    public void CheckMarks(long length, int marked, int written, long pagesOnOffer)
    {
        bool IsWholeBlocks(int spare) => length % ((long)Stride(spare) * part.PagesPerBlock) == 0;
        if (!options.Force && 2 * marked > written && ShownSpare() is null
            && Divides(length, 0) && length / part.PageSize <= pagesOnOffer && (IsWholeBlocks(0) || !IsWholeBlocks(_told)))
        {
            throw new InvalidInputException(
                $"The image looks like data alone: read with spare bytes, it marks {marked} of {written} blocks bad. "
                    + $"To import it as data, {OptionFor(0)}. {OrForce}");
        }
    }

    /// <summary>What was assumed, if the size allows another reading and the bytes do not speak for this one.</summary>
    public string? Assumption(long length)
    {
        var ours = _runs.Peak(Stride(_told)).Edges;
        var rivals = OtherReadings(length).Where(spare => 2 * _runs.Peak(Stride(spare)).Edges >= ours).Select(Describe).ToList();
        return _runs.Written == 0 || options.Force || rivals is [] ? null
            : $"Assumed {Layout(_told)}, as told. The image's size also fits {string.Join(", or ", rivals)}.";
    }

    /// <summary>A layout in which an image that is too large would fit, if its bytes do not rule that out.</summary>
    public string? SmallerReading(long length, long pagesOnOffer) => ShownSpare() == _told ? null
        : OtherReadings(length).Where(spare => length / Stride(spare) <= pagesOnOffer).Select(Describe).FirstOrDefault();

    private static string CutHeader(long bytes) => $"Cut that off with 'tail -c +{bytes + 1}'";

    /// <summary>The bytes beyond whole pages, if the runs line up far better with those at the start than at the end.</summary>
    private long? HeaderOf(long length, int spare) =>
        length % Stride(spare) is > 0 and var extra
        && 2L * _runs.FitAt(extra, part.PageSize, Stride(spare)) > 3L * _runs.FitAt(0, part.PageSize, Stride(spare)) + 8
            ? length % ((long)Stride(spare) * part.PagesPerBlock) is <= LongestHeader and var beyondBlocks ? beyondBlocks : extra
            : null;

    /// <summary>With no runs to go by, whole raw blocks and a round rest are more likely a header than a cut.</summary>
    private string? HeaderAdvice(long length)
    {
        var spare = _told > 0 ? _told : part.SpareSize;
        var (blocks, extra) = Math.DivRem(length, (long)Stride(spare) * part.PagesPerBlock);
        return ShownSpare() is null && blocks > 0 && extra is > 0 and <= LongestHeader && extra % 16 == 0
            ? $"They are {Phrases.Count((int)blocks, "block")} with spare bytes, and {extra} more: is that a header? "
                + $"{CutHeader(extra)}. --pad would keep it, and fill the last page with FF."
            : null;
    }

    private int Stride(int spare) => part.PageSize + spare;

    private bool Divides(long length, int spare) => length % Stride(spare) == 0;

    private IEnumerable<int> Spares(IEnumerable<int> sizes) =>
        sizes.Prepend(part.SpareSize).Append(0).Distinct().Where(spare => spare <= part.PageSize / 4);

    // Chips have a spare byte for every 32 of data, or more.
    private IEnumerable<int> OtherReadings(long length) =>
        Spares(CommonSpares.Where(spare => spare >= part.PageSize / 32)).Where(spare => spare != _told && Divides(length, spare));

    private string Describe(int spare) => $"{Layout(spare)} ({OptionFor(spare)})";

    private string Layout(int spare) => $"{Stride(spare)}-byte pages with {(spare == 0 ? "no" : spare)} spare bytes";

    private string OptionFor(int spare) =>
        spare == 0 ? options.SpareSize is null ? "leave --oob out" : "leave --oob and --spare-size out"
        : spare != part.SpareSize ? $"use --oob --spare-size {spare}"
        : options.SpareSize is null ? "add --oob"
        : "use --oob without --spare-size";

    /// <summary>The spare size at which the runs line up far better than at any other, if there is one.</summary>
    private int? ShownSpare()
    {
        var ranked = Spares([.. CommonSpares, .. RareSpares, _told])
            .Select(spare => (Spare: spare, Peak: _runs.Peak(Stride(spare))))
            .OrderByDescending(reading => reading.Peak.Edges)
            .ToList();
        var (best, (edges, columns)) = ranked[0];

        // Spare bytes leave a few edges in most pages. A table of short records leaves many, and a stray file leaves few.
        var isLikeSpare = columns <= 2 * part.Sectors + 2 && 4L * edges >= _runs.Written / Stride(best);
        return edges >= 3 * ranked[1].Peak.Edges + 2 && (best == 0 || isLikeSpare) ? best : null;
    }

    /// <summary>Names a dump of pages of another size, which no option can read.</summary>
    private string? ForeignGeometry()
    {
        var ours = Spares([.. CommonSpares, _told]).Max(spare => _runs.StartsAt(part.PageSize % Stride(spare), Stride(spare)));
        foreach (var (page, spare) in Geometries)
        {
            // Some controllers lay a large page out as several small ones, each with its spare bytes.
            if (page == part.PageSize || (_told > 0 && Stride(_told) % (page + spare) == 0))
                continue;
            var starts = _runs.StartsAt(page, page + spare);
            if (starts >= Math.Max(FewestForeignPages, 4 * ours) && 2L * starts >= _runs.Written / page
                && _runs.Peak(page + spare).Columns <= page / Part.SectorSize + 1)
            {
                return $"The image is a raw dump of {page}+{spare}-byte pages, and the {part} has "
                    + $"{part.PageSize}+{part.SpareSize}: choose a part with such pages.";
            }
        }

        return null;
    }
}
