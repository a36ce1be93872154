namespace FlashDevice.Core;

/// <summary>The factory bad blocks and their markers. They follow from the spec, so they are never stored.</summary>
internal sealed class FactoryDefects
{
    private const short Good = -1;
    private const short EveryPage = -2;

    private readonly short[] _markerPages;
    private readonly Page _marker;

    public FactoryDefects(Part part, ChipSpec spec, ulong seed)
    {
        var (zeroed, inData) = (part.Has(PartFeatures.ZeroedBadBlocks), part.Has(PartFeatures.MarkerInData));
        var bytes = new byte[part.RawPageSize];
        if (!zeroed)
        {
            bytes.AsSpan().Fill(0xFF);
            bytes[part.MarkerColumn] = 0;
            bytes[0] = inData ? (byte)0 : (byte)0xFF;
        }

        _marker = new() { Data = bytes, UncodedSectors = zeroed ? uint.MaxValue : inData ? 1u : 0 };
        _markerPages = new short[part.Blocks + 1];
        _markerPages.AsSpan().Fill(Good);
        int[] pages = part.Has(PartFeatures.MarkerOnLastPage) ? part.MarkerPages : [0, 1];
        var random = spec.BadBlocks == BadBlocks.Random;
        foreach (var block in random ? DrawBlocks(part, seed) : spec.BadBlocks?.Listed?.Members() ?? [])
        {
            Count++;
            _markerPages[block] = (short)(spec.Faults?.MarkerPage switch
            {
                MarkerPage.First => 0,
                MarkerPage.Second => 1,
                MarkerPage.Last => part.PagesPerBlock - 1,
                _ when zeroed => EveryPage,
                _ when part.Has(PartFeatures.MarkerOnFirstPage) => 0,
                _ => random ? pages[Draw.For(seed, Purpose.MarkerPage).At(block).Below(pages.Length)] : 0,
            });
        }
    }

    public int Count { get; }

    public bool IsBad(int block) => _markerPages[block] != Good;

    public Page? MarkerAt(int block, int page) =>
        _markerPages[block] == page || _markerPages[block] == EveryPage ? _marker : null;

    /// <summary>At least one, and at most half the limit: the limit holds for life, so blocks that wear out need room.</summary>
    private static IEnumerable<int> DrawBlocks(Part part, ulong seed)
    {
        var draw = Draw.For(seed, Purpose.BadBlocks);
        List<int> blocks = [];
        var good = Math.Max(1, part.ParameterPage.GoodBlocks);
        var count = Math.Min(part.MaxBadBlocks, 1 + draw.Below(part.MaxBadBlocks / 2));
        draw.Distinct(Math.Min(count, part.Blocks - good), part.Blocks - good, blocks);
        return blocks.Select(block => block + good);
    }
}
