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

    /// <summary>Whether a parallel opcode selects a status register.</summary>
    public static bool IsStatus(byte opcode) => opcode is 0x70 or 0x71 or 0xF1;

    public static IEnumerable<CommandEntry> Of(Part part) => part.Spi is { } family
        ? family.Commands.Select(command => new CommandEntry(command.Opcode, command.Meaning))
        : Parallel.Where(command => part.Features.HasFlag(command.Needs) && !part.Has(command.Unless));

    /// <summary>A table, indexed by opcode, of whether the part has it.</summary>
    public static bool[] TableOf(Part part)
    {
        var table = new bool[256];
        foreach (var command in Of(part))
            table[command.Opcode] = true;
        return table;
    }
}
