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
        new(0x04, "Open the OTP area, third command", OtpEntry),
        new(0x05, "Change the read column", ColumnChange),
        new(0x06, "Change the read plane and column", PlaneRead06),
        new(0x10, "Program"),
        new(0x11, "End the first plane's load", TwoPlane),
        new(0x15, "Cache program", CacheProgram),
        new(0x17, "Open the OTP area, second command", OtpEntry),
        new(0x19, "Open the OTP area, last command", OtpEntry),
        new(0x29, "Open the OTP area, first command", OtpEntry),
        new(0x30, "Read", Unless: AreaPointer),
        new(0x31, "Cache read", CacheRead),
        new(0x33, "Start a two-plane cache read", CacheRead33),
        new(0x35, "Read for copy-back", CopyBack),
        new(0x36, "Special read for copy-back", CopyBackExtras),
        new(0x3A, "Read for Page Copy (2)", PageCopy),
        new(0x3F, "Cache read, last page", CacheRead),
        new(0x50, "Point to the spare area", AreaPointer),
        new(0x60, "Row set-up"),
        new(0x70, "Status"),
        new(0x71, "Status by plane", Status71),
        new(0x78, "Status of a row's plane", Status78),
        new(0x7A, "Protection status of a block", ProtectionStatus),
        new(0x7B, "Status of a copy-back", CopyBackExtras),
        new(0x80, "Load"),
        new(0x81, "Load the second plane", TwoPlane, Unless: No81),
        new(0x85, "Change the load column", ColumnChange),
        new(0x8B, "Program the last page again", CopyBackExtras),
        new(0x8C, "Load for Page Copy (2)", PageCopy),
        new(0x90, "Read ID"),
        new(0xD0, "Erase"),
        new(0xD1, "End the first block's set-up", EraseD1),
        new(0xE0, "Confirm the read column", ColumnChange),
        new(0xEC, "Read the parameter page", Onfi),
        new(0xED, "Read the unique ID", PartFeatures.UniqueId),
        new(0xEE, "Get a feature", GetSetFeatures),
        new(0xEF, "Set a feature", GetSetFeatures),
        new(0xF1, "Status by plane", StatusF1),
        new(0xFF, "Reset"),
    ];

    /// <summary>Whether a parallel opcode selects a status register, on a part with this <see cref="TableOf"/>.</summary>
    public static bool IsStatus(byte opcode, bool[] table) =>
        opcode is 0x70 or 0x71 or 0xF1 || (opcode is 0x78 or 0x7B && table[opcode]);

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
