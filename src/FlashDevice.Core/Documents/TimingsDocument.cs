using System.Text.Json.Nodes;

namespace FlashDevice.Core;

/// <summary>The <c>timings</c> map of a part definition, under datasheet symbols.</summary>
internal static class TimingsDocument
{
    private static readonly string[] Keys =
    [
        "tR", "tPROG", "tBERS", "tR-ECC", "tPROG-ECC", "tDBSY", "tCBSY", "tDCBSYR", "tDCBSYR2",
        "tRST-ready", "tRST-read", "tRST-program", "tRST-erase", "power-on", "tWC", "tRC", "tCS", "clock-mhz",
    ];

    public static PartTimings Read(Field document, PartTimings basis)
    {
        var map = document.Map(Keys);
        BusyTime Busy(string key, BusyTime otherwise) => map[key] is { } field ? ReadBusyTime(field) : otherwise;
        long Fixed(string key, long otherwise) =>
            map[key] is { } field ? ReadTime(field, field.Text, Durations.Second / 2) : otherwise;
        long Cycle(string key, long otherwise) => map[key] is { } field ? ReadTime(field, field.Text, 10_000) : otherwise;
        return new()
        {
            TR = Busy("tR", basis.TR),
            TProg = Busy("tPROG", basis.TProg),
            TBers = Busy("tBERS", basis.TBers),
            TREcc = Busy("tR-ECC", basis.TREcc),
            TProgEcc = Busy("tPROG-ECC", basis.TProgEcc),
            TDbsy = Busy("tDBSY", basis.TDbsy),
            TCbsy = Fixed("tCBSY", basis.TCbsy),
            TDcbsyr = Fixed("tDCBSYR", basis.TDcbsyr),
            TDcbsyr2 = Fixed("tDCBSYR2", basis.TDcbsyr2),
            TRstReady = Fixed("tRST-ready", basis.TRstReady),
            TRstRead = Fixed("tRST-read", basis.TRstRead),
            TRstProgram = Fixed("tRST-program", basis.TRstProgram),
            TRstErase = Fixed("tRST-erase", basis.TRstErase),
            PowerOn = Fixed("power-on", basis.PowerOn),
            TWc = Cycle("tWC", basis.TWc),
            TRc = Cycle("tRC", basis.TRc),
            TCs = Cycle("tCS", basis.TCs),
            ClockMHz = map["clock-mhz"]?.Count(1, 1000) ?? basis.ClockMHz,
        };
    }

    /// <summary>Writes the timings that the part's bus and features use.</summary>
    public static JsonObject Write(Part part)
    {
        var times = part.Timings;
        var spi = part.Bus == BusKind.Spi;
        static string Busy(BusyTime time) =>
            time.Typical == time.Max
                ? Durations.Format(time.Max)
                : $"{Durations.Format(time.Typical)} / {Durations.Format(time.Max)}";
        string? With(PartFeatures feature, string text) => part.Has(feature) ? text : null;
        return SpecDocument.WithoutNulls(new()
        {
            ["tR"] = Busy(times.TR),
            ["tPROG"] = Busy(times.TProg),
            ["tBERS"] = Busy(times.TBers),
            ["tR-ECC"] = With(PartFeatures.OnDieEcc, Busy(times.TREcc)),
            ["tPROG-ECC"] = With(PartFeatures.OnDieEcc, Busy(times.TProgEcc)),
            ["tDBSY"] = With(PartFeatures.TwoPlane, Busy(times.TDbsy)),
            ["tCBSY"] = With(PartFeatures.CacheProgram | PartFeatures.CacheRead, Durations.Format(times.TCbsy)),
            ["tDCBSYR"] = With(PartFeatures.CacheRead, Durations.Format(times.TDcbsyr)),
            ["tDCBSYR2"] = With(PartFeatures.PageCopy, Durations.Format(times.TDcbsyr2)),
            ["tRST-ready"] = Durations.Format(times.TRstReady),
            ["tRST-read"] = Durations.Format(times.TRstRead),
            ["tRST-program"] = Durations.Format(times.TRstProgram),
            ["tRST-erase"] = Durations.Format(times.TRstErase),
            ["power-on"] = Durations.Format(times.PowerOn),
            ["tWC"] = spi ? null : Durations.Format(times.TWc),
            ["tRC"] = spi ? null : Durations.Format(times.TRc),
            ["tCS"] = spi ? Durations.Format(times.TCs) : null,
            ["clock-mhz"] = spi ? times.ClockMHz : null,
        });
    }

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

    private static long ReadTime(Field field, string text, long longest)
    {
        var time = field.Read(_ => Durations.Parse(text));
        if (time <= longest / 1000 && Ambiguity.OfFraction(text.Trim()) is { } problem)
            throw field.Error(problem);
        return time >= 1 && time <= longest
            ? time
            : throw field.Error($"{Spelling.Quote(text.Trim())} must be from 1ns to {Durations.Format(longest)}.");
    }
}
