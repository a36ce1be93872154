using static FlashDevice.Core.PartFeatures;

namespace FlashDevice.Core;

/// <summary>An opcode, what it does, and the features a part needs to have it.</summary>
internal sealed record CommandEntry(byte Opcode, string Meaning, PartFeatures Needs = None, PartFeatures Unless = None);

/// <summary>The opcodes a part answers, worked out from its bus and features.</summary>
internal static class CommandSet
{
    private static readonly CommandEntry[] Parallel =
    [
        new(0x00, "Read set-up"),
        new(0x01, "Point to the second half of the page", AreaPointer),
        new(0x05, "Change the read column", ColumnChange),
        new(0x10, "Program"),
        new(0x11, "End the first plane's load", TwoPlane),
        new(0x15, "Cache program", CacheProgram),
        new(0x30, "Read", Unless: AreaPointer),
        new(0x31, "Cache read", CacheRead),
        new(0x33, "Start a two-plane cache read", CacheRead33),
        new(0x35, "Read for copy-back", CopyBack),
        new(0x3A, "Read for Page Copy (2)", PageCopy),
        new(0x3F, "Cache read, last page", CacheRead),
        new(0x50, "Point to the spare area", AreaPointer),
        new(0x60, "Row set-up"),
        new(0x70, "Status"),
        new(0x71, "Status by plane", Status71),
        new(0x80, "Load"),
        new(0x81, "Load the second plane", TwoPlane),
        new(0x85, "Change the load column", ColumnChange),
        new(0x8C, "Load for Page Copy (2)", PageCopy),
        new(0x90, "Read ID"),
        new(0xD0, "Erase"),
        new(0xE0, "Confirm the read column", ColumnChange),
        new(0xF1, "Status by plane", StatusF1),
        new(0xFF, "Reset"),
    ];

    private static readonly CommandEntry[] Spi =
    [
        new(0x02, "Program load"),
        new(0x03, "Read from cache"),
        new(0x04, "Write disable"),
        new(0x06, "Write enable"),
        new(0x0B, "Read from cache"),
        new(0x0F, "Get feature"),
        new(0x10, "Program execute"),
        new(0x13, "Page read"),
        new(0x1F, "Set feature"),
        new(0x32, "Program load x4", Quad),
        new(0x34, "Random data load x4", Quad),
        new(0x3B, "Read from cache x2", Quad),
        new(0x6B, "Read from cache x4", Quad),
        new(0x84, "Random data load"),
        new(0x9F, "Read ID"),
        new(0xB1, "Lock the lowest 1/16 for good", PermanentLock),
        new(0xB2, "Lock the lowest 1/8 for good", PermanentLock),
        new(0xB3, "Lock the lowest 1/4 for good", PermanentLock),
        new(0xB4, "Lock the lowest 1/2 for good", PermanentLock),
        new(0xD8, "Block erase"),
        new(0xFF, "Reset"),
    ];

    /// <summary>Whether a parallel opcode selects a status register.</summary>
    public static bool IsStatus(byte opcode) => opcode is 0x70 or 0x71 or 0xF1;

    public static IEnumerable<CommandEntry> Of(Part part) =>
        (part.Bus == BusKind.Spi ? Spi : Parallel)
            .Where(command => part.Features.HasFlag(command.Needs) && !part.Has(command.Unless));

    /// <summary>A table, indexed by opcode, of whether the part has it.</summary>
    public static bool[] TableOf(Part part)
    {
        var table = new bool[256];
        foreach (var command in Of(part))
            table[command.Opcode] = true;
        return table;
    }
}
