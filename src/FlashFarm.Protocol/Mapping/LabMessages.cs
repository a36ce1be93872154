using FlashDevice.Core;
using Google.Protobuf;

namespace FlashFarm.Protocol;

/// <summary>What the lab controls take and give, to and from their messages.</summary>
internal static class LabMessages
{
    /// <summary>The size of the pieces that images travel in; below the large object heap's threshold.</summary>
    public const int ImageChunkBytes = 64 << 10;

    public static V1.PageAddress? ToAddress(int? block, int? page) =>
        block is null ? null : new() { Block = (uint)block, Page = (uint)page.GetValueOrDefault() };

    /// <summary>Reads a word such as "program" or "flip-erased".</summary>
    public static T ToEnum<T>(string word, string field)
        where T : struct, Enum => new Field(word, field).Choice<T>();

    public static V1.InspectResponse ToMessage(ChipReport report)
    {
        IEnumerable<uint> Where(Func<BlockReport, bool> test) =>
            report.Blocks.Index().Where(block => test(block.Item)).Select(block => (uint)block.Index);
        return new()
        {
            TimeNs = (ulong)report.TimeNs,
            Powered = report.Powered,
            AgeYears = report.AgeYears,
            EraseCounts = { report.Blocks.Select(block => (uint)block.EraseCount) },
            ProgrammedPages = { report.Blocks.Select(block => (uint)block.ProgrammedPages) },
            FactoryBadBlocks = { Where(block => block.Health == BlockHealth.FactoryBad) },
            GrownBadBlocks = { Where(block => block.Health == BlockHealth.GrownBad) },
            MarkedBlocks = { Where(block => block.Marked) },
            RecentEvents = { report.RecentEvents.Select(ToMessage) },
            RecentViolations = { report.RecentViolations.Select(ToMessage) },
            RecentWarnings = { report.RecentWarnings.Select(ToMessage) },
            Reads = (ulong)report.Operations[(int)FlashOperation.Read],
            Programs = (ulong)report.Operations[(int)FlashOperation.Program],
            Erases = (ulong)report.Operations[(int)FlashOperation.Erase],
        };
    }

    public static ChipReport ToReport(V1.InspectResponse message)
    {
        HashSet<uint> factoryBad = [.. message.FactoryBadBlocks],
            grownBad = [.. message.GrownBadBlocks],
            marked = [.. message.MarkedBlocks];
        BlockReport ToBlock(uint erases, int block) =>
            new()
            {
                EraseCount = (int)erases,
                ProgrammedPages = (int)message.ProgrammedPages[block],
                Health =
                    factoryBad.Contains((uint)block) ? BlockHealth.FactoryBad
                    : grownBad.Contains((uint)block) ? BlockHealth.GrownBad
                    : BlockHealth.Good,
                Marked = marked.Contains((uint)block),
            };
        return new()
        {
            TimeNs = (long)message.TimeNs,
            Powered = message.Powered,
            AgeYears = message.AgeYears,
            Blocks = [.. message.EraseCounts.Select(ToBlock)],
            RecentEvents = [.. message.RecentEvents.Select(ToEvent)],
            RecentViolations = [.. message.RecentViolations.Select(ToEvent)],
            RecentWarnings = [.. message.RecentWarnings.Select(ToEvent)],
            Operations = [(long)message.Reads, (long)message.Programs, (long)message.Erases],
        };
    }

    public static V1.InspectPageResponse ToMessage(PageReport report) => new()
    {
        Data = UnsafeByteOperations.UnsafeWrap(report.Bytes),
        FlippedBits = { report.FlippedBits.Select(bit => (uint)bit) },
        Programs = (uint)report.Programs,
    };

    public static PageReport ToReport(V1.InspectPageResponse message) =>
        new()
        {
            Bytes = message.Data.Memory,
            FlippedBits = [.. message.FlippedBits.Select(bit => (int)bit)],
            Programs = (int)message.Programs,
        };

    public static V1.FiredFault ToMessage(FiredFault fault) => new()
    {
        Number = (ulong)fault.Number,
        TimeNs = (ulong)fault.TimeNs,
        Operation = Spelling.NameOf(fault.Operation),
        Effect = Spelling.NameOf(fault.Effect),
        Address = ToAddress(fault.Block, fault.Page),
        Cause = fault.Cause,
    };

    public static FiredFault ToFault(V1.FiredFault message) => new()
    {
        Number = (long)message.Number,
        TimeNs = (long)message.TimeNs,
        Operation = ToEnum<FlashOperation>(message.Operation, "operation"),
        Effect = ToEnum<FaultEffect>(message.Effect, "effect"),
        Block = (int)message.Address.Block,
        Page = (int)message.Address.Page,
        Cause = message.Cause,
    };

    public static V1.TraceEvent ToMessage(TraceEvent item) => new()
    {
        Kind = Spelling.NameOf(item.Kind),
        TimeNs = (ulong)item.TimeNs,
        DurationNs = (ulong)item.DurationNs,
        Name = item.Name,
        Detail = item.Detail,
        Address = ToAddress(item.Block, item.Page),
    };

    public static TraceEvent ToEvent(V1.TraceEvent message) => new()
    {
        Kind = Enum.TryParse<TraceEventKind>(message.Kind, ignoreCase: true, out var kind) ? kind : TraceEventKind.Lab,
        TimeNs = (long)message.TimeNs,
        DurationNs = (long)message.DurationNs,
        Name = message.Name,
        Detail = message.Detail,
        Block = (int?)message.Address?.Block,
        Page = (int?)message.Address?.Page,
    };

    public static V1.ImageLayout ToMessage(ImageOptions options)
    {
        var message = new V1.ImageLayout
        {
            Oob = options.Oob,
            StartBlock = (uint)options.StartBlock,
            SkipBadBlocks = options.SkipBadBlocks,
            Pad = options.Pad,
            FixEcc = options.FixEcc,
            MarkedBad = options.MarkedBad,
            Force = options.Force,
            Corrected = options.Corrected,
        };
        if (options.BlockCount is { } count)
            message.BlockCount = (uint)count;
        if (options.SpareSize is { } spare)
            message.SpareSize = (uint)spare;
        return message;
    }

    public static ImageOptions ToOptions(V1.ImageLayout? message) => message is null ? new() : new()
    {
        Oob = message.Oob,
        StartBlock = (int)message.StartBlock,
        SkipBadBlocks = message.SkipBadBlocks,
        Pad = message.Pad,
        FixEcc = message.FixEcc,
        MarkedBad = message.MarkedBad,
        Force = message.Force,
        Corrected = message.Corrected,
        SpareSize = message.HasSpareSize ? (int)message.SpareSize : null,
        BlockCount = message.HasBlockCount ? (int)message.BlockCount : null,
    };
}
