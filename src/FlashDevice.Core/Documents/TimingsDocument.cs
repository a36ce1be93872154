using System.Text.Json.Nodes;
using static FlashDevice.Core.PartFeatures;

namespace FlashDevice.Core;

/// <summary>The <c>timings</c> map of a part definition, under datasheet symbols.</summary>
internal static class TimingsDocument
{
    private const long LongestCycle = 10_000;

    private static readonly Entry[] Entries =
    [
        Busy("tR", t => t.TR, (t, v) => t with { TR = v }),
        Busy("tPROG", t => t.TProg, (t, v) => t with { TProg = v }),
        Busy("tBERS", t => t.TBers, (t, v) => t with { TBers = v }),
        Busy("tR-ECC", t => t.TREcc, (t, v) => t with { TREcc = v }, OnDieEcc),
        Busy("tPROG-ECC", t => t.TProgEcc, (t, v) => t with { TProgEcc = v }, OnDieEcc),
        Busy("tDBSY", t => t.TDbsy, (t, v) => t with { TDbsy = v }, TwoPlane),
        Fixed("tCBSY", t => t.TCbsy, (t, v) => t with { TCbsy = v }, CacheProgram | CacheRead),
        Fixed("tDCBSYR", t => t.TDcbsyr, (t, v) => t with { TDcbsyr = v }, CacheRead),
        Fixed("tDCBSYR2", t => t.TDcbsyr2, (t, v) => t with { TDcbsyr2 = v }, PageCopy),
        Fixed("tRST-ready", t => t.TRstReady, (t, v) => t with { TRstReady = v }),
        Fixed("tRST-read", t => t.TRstRead, (t, v) => t with { TRstRead = v }),
        Fixed("tRST-program", t => t.TRstProgram, (t, v) => t with { TRstProgram = v }),
        Fixed("tRST-erase", t => t.TRstErase, (t, v) => t with { TRstErase = v }),
        Optional("tRST-ECC", t => t.TRstEcc, (t, v) => t with { TRstEcc = v }),
        Optional("tRST-first", t => t.TRstFirst, (t, v) => t with { TRstFirst = v }),
        Fixed("power-on", t => t.PowerOn, (t, v) => t with { PowerOn = v }),
        Cycle("tWC", t => t.TWc, (t, v) => t with { TWc = v }, BusKind.Parallel),
        Cycle("tRC", t => t.TRc, (t, v) => t with { TRc = v }, BusKind.Parallel),
        Optional("tWB", t => t.TWb, (t, v) => t with { TWb = v }, LongestCycle),
        Optional("tWHR", t => t.TWhr, (t, v) => t with { TWhr = v }, LongestCycle),
        Optional("tADL", t => t.TAdl, (t, v) => t with { TAdl = v }, LongestCycle),
        Optional("tRHW", t => t.TRhw, (t, v) => t with { TRhw = v }, LongestCycle),
        Optional("tRR", t => t.TRr, (t, v) => t with { TRr = v }, LongestCycle),
        Optional("tWW", t => t.TWw, (t, v) => t with { TWw = v }, LongestCycle),
        Busy("tRCBSY", t => t.TRcbsy, (t, v) => t with { TRcbsy = v }),
        Busy("tRCBSY-ECC", t => t.TRcbsyEcc, (t, v) => t with { TRcbsyEcc = v }),
        Optional("tPUW", t => t.TPuw, (t, v) => t with { TPuw = v }),
        Optional("stream-end", t => t.StreamEnd, (t, v) => t with { StreamEnd = v }),
        Optional("full-reset", t => t.FullReset, (t, v) => t with { FullReset = v }),
        Optional("wake", t => t.Wake, (t, v) => t with { Wake = v }),
        Optional("tCCS", t => t.TCcs, (t, v) => t with { TCcs = v }, LongestCycle),
        Fixed("tFEAT", t => t.TFeat, (t, v) => t with { TFeat = v }, GetSetFeatures),
        Optional("tOBSY", t => t.TObsy, (t, v) => t with { TObsy = v }),
        Optional("tOBSY-ECC", t => t.TObsyEcc, (t, v) => t with { TObsyEcc = v }),
        Optional("tPBSY", t => t.TPbsy, (t, v) => t with { TPbsy = v }),
        Cycle("tCS", t => t.TCs, (t, v) => t with { TCs = v }, BusKind.Spi),
        new(
            "clock-mhz",
            (times, field) => times with { ClockMHz = field.Count(1, 1000) },
            part => part.Bus == BusKind.Spi ? part.Timings.ClockMHz : null),
    ];

    public static string[] Keys { get; } = [.. Entries.Select(entry => entry.Key)];

    public static PartTimings Read(Field document, PartTimings basis)
    {
        var map = document.Map(Keys);
        return Entries.Aggregate(basis, (times, entry) => map[entry.Key] is { } field ? entry.Read(times, field) : times);
    }

    /// <summary>Writes the timings that the part's bus and features use.</summary>
    public static JsonObject Write(Part part) =>
        JsonMaps.WithoutNulls(new(Entries.Select(entry => KeyValuePair.Create(entry.Key, entry.Write(part)))));

    private static Entry Busy(
        string key, Func<PartTimings, BusyTime> get, Func<PartTimings, BusyTime, PartTimings> set, PartFeatures usedBy = None) =>
        new(key, (times, field) => set(times, ReadBusyTime(field)), part => get(part.Timings) switch
        {
            var time when time.Max == 0 || (usedBy != None && !part.Has(usedBy)) => null,
            var time when time.Typical == time.Max => Durations.Format(time.Max),
            var time => $"{Durations.Format(time.Typical)} / {Durations.Format(time.Max)}",
        });

    private static Entry Fixed(
        string key, Func<PartTimings, long> get, Func<PartTimings, long, PartTimings> set, PartFeatures usedBy = None) => new(
        key,
        (times, field) => set(times, ReadTime(field, field.Text, Durations.Second / 2)),
        part => usedBy == None || part.Has(usedBy) ? Durations.Format(get(part.Timings)) : null);

    private static Entry Cycle(string key, Func<PartTimings, long> get, Func<PartTimings, long, PartTimings> set, BusKind bus) =>
        new(
            key,
            (times, field) => set(times, ReadTime(field, field.Text, LongestCycle)),
            part => part.Bus == bus ? Durations.Format(get(part.Timings)) : null);

    /// <summary>A time that is 0 on the parts that do not have it.</summary>
    private static Entry Optional(
        string key, Func<PartTimings, long> get, Func<PartTimings, long, PartTimings> set, long longest = Durations.Second / 2) =>
        new(
            key,
            (times, field) => set(times, ReadTime(field, field.Text, longest, shortest: 0)),
            part => get(part.Timings) is > 0 and var time ? Durations.Format(time) : null);

    private static BusyTime ReadBusyTime(Field field)
    {
        var times = field
            .Items()
            .SelectMany(item => item.Text.Split('/'))
            .Select(text => ReadTime(field, text, Durations.Second / 2))
            .ToList();
        return times.Count is 1 or 2 && times[0] <= times[^1]
            ? new(times[0], times[^1])
            : throw field.Error("give one time, or the typical and then the maximum, as in 300us / 700us.");
    }

    private static long ReadTime(Field field, string text, long longest, long shortest = 1)
    {
        var time = field.Read(_ => Durations.Parse(text));
        if (time <= longest / 1000 && Ambiguity.OfFraction(text.Trim()) is { } problem)
            throw field.Error(problem);
        return time >= shortest && time <= longest
            ? time
            : throw field.Error($"{Spelling.Quote(text.Trim())} must be from {shortest}ns to {Durations.Format(longest)}.");
    }

    private sealed record Entry(string Key, Func<PartTimings, Field, PartTimings> Read, Func<Part, JsonNode?> Write);
}
