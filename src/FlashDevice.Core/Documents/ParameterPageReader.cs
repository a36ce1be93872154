using System.Buffers.Binary;
using System.Numerics;
using System.Text;
using System.Text.Json.Nodes;
using static FlashDevice.Core.PartFeatures;

namespace FlashDevice.Core;

/// <summary>Turns the parameter page of a real chip into a part definition, and lists what the page does not say.</summary>
internal sealed class ParameterPageReader
{
    // ONFI 1.0's minima in ns, by timing mode.
    private static readonly (string Key, int[] ByMode)[] BusTimes =
    [
        ("tWC", [100, 45, 35, 30, 25, 20]),
        ("tRC", [.. ParameterPage.ReadCycles]),
        ("tWB", [200, 100, 100, 100, 100, 100]),
        ("tWHR", [120, 80, 80, 60, 60, 60]),
        ("tADL", [200, 100, 100, 100, 70, 70]),
        ("tRHW", [200, 100, 100, 100, 100, 100]),
        ("tRR", [40, 20, 20, 20, 20, 20]),
        ("tWW", [100, 100, 100, 100, 100, 100]),
    ];

    private readonly List<string> _assumptions = [];
    private readonly byte[] _page;

    /// <summary>Reads one copy of the page, or several in a row.</summary>
    public ParameterPageReader(ReadOnlySpan<byte> dump)
    {
        _page = GoodCopy(dump);
        JsonObject kind = new() { ["bus-width"] = 8 << (_page[6] & 1), ["luns"] = _page[100], ["bits-per-cell"] = _page[102] };
        UnmodelledChips.Without(new(kind, ""));

        var model = Text(44, ParameterPage.ModelLength);
        var known = Part.BuiltIn.FirstOrDefault(part => IsPageOf(part, model));
        var name = NameFrom(model, otherwise: "ONFI-CHIP");
        Document["name"] = BuiltInParts.TryFind(name) is null ? name : $"{name}-OWN";
        Document["extends"] = known?.Name;
        Document["maker"] = NameFrom(Text(32, 12), otherwise: "");
        AddGeometry();
        if (known is null)
            AddBehaviour();
        else
            _assumptions.Add($"It is the built-in {known}, whose ID, commands and times it takes.");

        JsonMaps.WithoutNulls(Document);
        Document["parameter-page"] = PageFields(model, PartDocument.Read(Document));
        var rebuilt = ParameterPage.Build(PartDocument.Read(Document));
        if (Enumerable.Range(0, ParameterPage.CrcOffset).Where(at => rebuilt[at] != _page[at]).ToList() is [_, ..] lost)
            _assumptions.Add($"Bytes {string.Join(", ", lost)} of the page do not matter. The part's differ, as its CRC does.");
    }

    public JsonObject Document { get; } = [];

    public IReadOnlyList<string> Assumptions => _assumptions;

    /// <summary>SPI chips have the same page, with no address cycles.</summary>
    private bool IsSpi => _page[101] == 0;

    private static bool IsGood(byte[] copy) =>
        BinaryPrimitives.ReadUInt16LittleEndian(copy.AsSpan(ParameterPage.CrcOffset))
            == ParameterPage.Crc(copy.AsSpan(0, ParameterPage.CrcOffset))
        && copy.AsSpan().StartsWith("ONFI"u8);

    private static string NameFrom(string text, string otherwise) =>
        string.Concat(text.Select(c => char.IsAsciiLetterOrDigit(c) ? c : '-')).Trim('-') is [_, ..] name ? name : otherwise;

    private static IEnumerable<PartFeatures> FeaturesIn(int bits, IReadOnlyList<PartFeatures> meanings) =>
        meanings.Where((_, bit) => (bits >> bit & 1) != 0);

    private byte[] GoodCopy(ReadOnlySpan<byte> dump)
    {
        List<byte[]> copies = [.. dump.ToArray().Chunk(ParameterPage.Size).Where(copy => copy.Length == ParameterPage.Size)];
        if (copies.Find(IsGood) is { } good)
            return good;
        byte[]? vote = copies is [var a, var b, var c, ..]
            ? [.. a.Select((value, at) => (byte)(value & b[at] | value & c[at] | b[at] & c[at]))]
            : null;
        if (vote is not null && IsGood(vote))
        {
            _assumptions.Add("No copy has a good CRC, so each bit is what most of the first three copies say.");
            return vote;
        }

        throw new InvalidInputException(
            !dump.StartsWith("ONFI"u8) ? "It does not start with 'ONFI'. Give the raw bytes that ECh returns, not text."
            : copies.Count == 0 ? $"It has {dump.Length} bytes, and a parameter page has {ParameterPage.Size}."
            : "No copy of the parameter page in it has a good CRC. Read 768 bytes from the chip again, more slowly.");
    }

    private bool IsPageOf(Part part, string model) =>
        (IsSpi ? part.Bus == BusKind.Spi : part.Has(Onfi))
        && (model == part.ParameterPage.Model || model.StartsWith(part.Name, StringComparison.Ordinal));

    private void AddGeometry()
    {
        (Document["page-size"], Document["spare-size"]) = (Number(80, 4), Number(84, 2));
        (Document["pages-per-block"], Document["blocks"]) = (Number(92, 4), Number(96, 4));
        (Document["nop"], Document["max-bad-blocks"]) = (_page[110], Number(103, 2));
        if (!IsSpi)
            (Document["column-cycles"], Document["row-cycles"]) = (_page[101] >> 4, _page[101] & 15);
        if (Cycles(105) is >= 10 and <= 1_000_000 and var rated)
            Document["rated-cycles"] = rated;
        else
            _assumptions.Add("The page gives no usable endurance, so rated-cycles keeps its default.");
    }

    private void AddBehaviour()
    {
        var bits = Math.Clamp((int)_page[112], 1, Bch.MaxStrength);
        if (bits != _page[112])
            _assumptions.Add($"ecc-bits is {bits}, where the page says {_page[112]}.");
        (Document["bus"], Document["id"], Document["ecc-bits"]) = (IsSpi ? "spi" : "parallel", Phrases.Hex(UsualId()), bits);
        _assumptions.Add("The ID after its first byte, which is all that the page has of it. Put in what your chip returns.");

        JsonObject timings = new()
        {
            ["tR"] = $"{Number(137, 2)}us",
            ["tPROG"] = $"{Number(133, 2)}us",
            ["tBERS"] = $"{Number(135, 2)}us",
        };
        _assumptions.Add("Every operation takes its maximum time. The datasheet has typical ones, as in tPROG: 200us / 600us.");
        if (IsSpi)
            _assumptions.Add("One plane, and the plainest SPI commands. For more, extend a built-in part of its maker.");
        else
            AddOnfi(timings);
        (Document["timings"], Document["warnings"]) = (timings, new JsonArray());
    }

    private void AddOnfi(JsonObject timings)
    {
        var features = FeaturesIn(_page[6], ParameterPage.SupportBits).Concat(FeaturesIn(_page[8], ParameterPage.CommandBits))
            .Aggregate(Onfi | ColumnChange | ArrayStatus | ResetFirst, (all, one) => all | one);
        if ((_page[113] & 15) == 0)
            features &= ~TwoPlane;
        if (features.HasFlag(TwoPlane))
            features |= AnySecondLoad | No81 | EraseD1 | ((_page[114] & ParameterPage.AnyBlocksBit) == 0 ? PairedBlocks : None);
        if (features.HasFlag(CacheRead))
            features |= RandomCacheRead | CacheReadCrossesBlocks;
        if (features.HasFlag(CopyBack) && (_page[6] & ParameterPage.AnyParityBit) == 0)
            features |= CopyParity;
        Document["planes"] = features.HasFlag(TwoPlane) ? 2 : 1;
        Document["features"] = new JsonArray([.. PartRules.NamesOf(features).Select(feature => (JsonNode)feature)]);
        if ((_page[113] & 15) > 1)
            _assumptions.Add($"Two planes, where the chip has {1 << (_page[113] & 15)}.");
        _assumptions.Add("It needs FFh first, and has ONFI 1.0's commands alone: no OTP, on-die ECC or features of its maker.");

        var mode = BitOperations.Log2(_page[129] & 0x3Fu);
        foreach (var (key, byMode) in BusTimes)
            timings[key] = $"{byMode[mode]}ns";
        timings["tCCS"] = $"{Number(139, 2)}ns";
        _assumptions.Add($"The bus times of timing mode {mode}, its fastest; and the usual reset, cache and power-on times.");
    }

    /// <summary>The older scheme: a device code for the size, and a fourth byte for the geometry.</summary>
    private byte[] UsualId()
    {
        var (pageBytes, blockBytes) = (Number(80, 4), Number(80, 4) * Number(92, 4));
        int Doublings(double size, long from, int most) => (int)Math.Clamp(Math.Log2(Math.Max(size, 1) / from), 0, most);

        byte[] codes = [0xF1, 0xDA, 0xDC, 0xD3, 0xD5, 0xD7];
        var geometry = Doublings(pageBytes, 1 << 10, 3) | (Number(84, 2) * 32 >= pageBytes ? 4 : 0)
            | Doublings(blockBytes, 64 << 10, 3) << 4;
        return IsSpi
            ? [_page[64], 0]
            : [_page[64], codes[Doublings((double)blockBytes * Number(96, 4), 128 << 20, codes.Length - 1)], 0, (byte)geometry];
    }

    /// <summary>What the part would otherwise say differently.</summary>
    private JsonObject PageFields(string model, Part part)
    {
        JsonObject fields = new() { ["model"] = model is "" || model == part.Name ? null : model };
        var usual = ParameterPage.Build(part);
        foreach (var field in ParameterPage.Fields)
        {
            if (!usual.AsSpan(field.Offset, field.Size).SequenceEqual(_page.AsSpan(field.Offset, field.Size)))
                fields[field.Key] = field.IsCycles ? Cycles(field.Offset) : Number(field.Offset, field.Size);
        }

        var vendor = ParameterPage.FirstVendorByte..ParameterPage.CrcOffset;
        if (!usual.AsSpan(vendor).SequenceEqual(_page.AsSpan(vendor)))
        {
            var start = ParameterPage.FirstVendorByte + Math.Max(0, _page.AsSpan(vendor).IndexOfAnyExcept((byte)0));
            var length = Math.Max(1, _page.AsSpan(start..ParameterPage.CrcOffset).TrimEnd((byte)0).Length);
            fields["vendor-bytes"] = new JsonObject { [$"{start}"] = Phrases.Hex(_page.Skip(start).Take(length)) };
        }

        return JsonMaps.WithoutNulls(fields);
    }

    private long Number(int offset, int size) =>
        _page.Skip(offset).Take(size).Reverse().Aggregate(0L, (sum, part) => sum << 8 | part);

    private long Cycles(int offset) => (long)Math.Min(uint.MaxValue, _page[offset] * Math.Pow(10, _page[offset + 1]));

    private string Text(int offset, int size) =>
        string.Concat(Encoding.Latin1.GetString(_page, offset, size).Select(c => c is > ' ' and <= '~' ? c : ' ')).Trim();
}
