namespace FlashDevice.Core;

/// <summary>Refuses a record that no chip could have written. A chip file can come from anyone, checksums and all.</summary>
internal static class RecordRules
{
    // Each is far beyond use, and leaves room to count on without overflow.
    private const long LastTime = 280 * Durations.Year;
    private const long MostEvents = 1L << 60;
    private const int MostErases = 1 << 30;
    private const double OldestYears = 1e15;

    public static void CheckKey(RecordKey key, Part part) => Require(
        key.Index >= 0 && key.Kind switch
        {
            RecordKind.Chip or RecordKind.Rules => key.Index == 0,
            RecordKind.Block => key.Index <= part.Blocks,
            RecordKind.Page => part.BlockOf(key.Index) <= part.Blocks,
            RecordKind.Fault => key.Index < FaultEngine.LogSize,
            _ => false,
        },
        "place");

    public static long CheckTime(long time) => time is >= 0 and <= LastTime ? time : throw Impossible("time");

    public static void CheckChip(Die die)
    {
        Require(die.ShelfAge is >= 0 and <= OldestYears, "age");
        Require((uint)die.Locks.LowBlocks <= die.Part.Blocks, "lock");
        Require(die.Locks.Links is not { } links || links.Length <= die.Part.Spi?.Settings.Links, "number of links");
        Require(die.Faults.Counters.Values.Append(die.Faults.Fired).All(count => count is >= 0 and <= MostEvents), "count");
    }

    public static void CheckRules(Die die)
    {
        Require(die.Faults.Injected.Count() <= FaultRules.MaxRules, "number of rules");
        Require(die.Faults.LastSerial is >= 0 and < int.MaxValue, "serial number");
    }

    public static void Check(Block block, Part part)
    {
        Require(block.Erases is >= 0 and <= MostErases, "erase count");
        Require(block.Reads is not { } reads || (reads.Length == part.PagesPerBlock && reads.Min() >= 0), "read count");
    }

    public static Page Check(Page page, Part part)
    {
        Require(page is { Programs: >= 0, Cycles: >= 0, ProgrammedAtAge: >= 0 and <= OldestYears }, "history");
        var lastBit = part.RawPageSize * 8 - 1;
        Require(
            !page.Flips.AsSpan().ContainsAnyExceptInRange(0, lastBit)
                && !page.Unstable.AsSpan().ContainsAnyExceptInRange(0, lastBit),
            "bit's place");
        return page;
    }

    public static FiredFault Check(FiredFault fault) =>
        Enum.IsDefined(fault.Operation) && Enum.IsDefined(fault.Effect) ? fault : throw Impossible("fault");

    private static void Require(bool holds, string what)
    {
        if (!holds)
            throw Impossible(what);
    }

    private static InvalidDataException Impossible(string what) => new($"Its {what} is impossible.");
}
