using static FlashDevice.Core.ViolationKind;

namespace FlashDevice.Core;

/// <summary>What each rule means, and how seriously a chip takes it.</summary>
internal static class ViolationRules
{
    /// <summary>Stands for every rule that a spec does not name.</summary>
    public const string All = "all";

    private static readonly string[] Names = [.. Enum.GetValues<ViolationKind>().Select(Spelling.NameOf)];

    /// <summary>
    /// The rules that are warnings unless a part says otherwise: drivers that passed on version 0.1 may break them.
    /// </summary>
    public static IReadOnlyList<ViolationKind> DefaultWarnings { get; } =
        [Overwrite, StatusAsData, NothingToRead, NoReset, TooEarly, RowWrap, CacheUnfinished, WpDuringSetup];

    public static string NameOf(ViolationKind kind) => Names[(int)kind];

    /// <summary>A rule's name, or <see cref="All"/>, as it is spelled here.</summary>
    public static string Find(string name) =>
        Names.Append(All).FirstOrDefault(known => Spelling.Fold(known) == Spelling.Fold(name))
        ?? throw new InvalidInputException(Spelling.Unknown("rule", name, Names.Append(All)));

    public static ViolationLevel LevelOf(ViolationKind kind, IReadOnlyDictionary<string, ViolationLevel> levels, Part part) =>
        levels.TryGetValue(NameOf(kind), out var level) || levels.TryGetValue(All, out level) ? level
        : IsWarningOn(part, kind) ? ViolationLevel.Warning
        : ViolationLevel.Error;

    /// <summary>No host can see that a page is torn, so that is a warning whatever a part lists.</summary>
    public static bool IsWarningOn(Part part, ViolationKind kind) => kind == TornPageReused || part.Warnings.Contains(kind);

    /// <summary>What the host did, what the chip does about it, and what to change.</summary>
    public static (string Host, string Chip, string Fix) Explain(ViolationKind kind) => kind switch
    {
        UnknownCommand => (
            "sends an opcode or names a feature address that the part lacks",
            "ignores it",
            "Send only what 'flashfarm parts PART' lists."),
        CommandWhileBusy => (
            "starts something while the chip or a cache operation is busy",
            "ignores it",
            "Wait for R/B#, or poll the status register, after each confirm."),
        ReadWhileBusy => ("reads data before the chip is ready", "gives FF", "Wait until the read has ended."),
        BadSequence => (
            "sends cycles in an order that no command has",
            "drops the open operation",
            "Send the set-up, every address byte, any data and then the confirm."),
        AddressRange => (
            "sets an address bit that must be low, or runs past the end of the page",
            "masks the bit, drops written bytes and reads FF",
            "Check the geometry that the driver assumes."),
        PageOrder => (
            "programs a page below the block's highest programmed one",
            "programs it",
            "Program a block's pages from low to high."),
        NopExceeded => (
            "programs a page more often than NOP allows between erases",
            "programs it",
            "Gather writes, or erase the block first."),
        BadBlockAccess => (
            "programs or erases a factory bad block",
            "fails the operation; an erase may wipe the marker",
            "Read every block's marker first, and never use marked blocks."),
        PlaneMismatch => (
            "pairs rows against the two-plane rules, copies across planes, or uses the other plane's SPI cache",
            "fails a parallel operation; on SPI it uses that cache",
            "Take the plane from the block's lowest bit."),
        CopyParity => ("copies back between an odd and an even page", "copies it", "Copy odd to odd, and even to even."),
        CacheBoundary => (
            "lets a cache operation leave its block",
            "treats 31h as 3Fh; still programs",
            "End the operation on the block's last page, and start another."),
        WpWhileBusy => (
            "pulls WP# low during a program or erase", "stops, and leaves it torn", "Keep WP# high until the array is ready."),
        WriteNotEnabled => ("sends an SPI write command with WEL clear", "ignores it", "Send 06h before each program and erase."),
        QuadNotEnabled => (
            "sends a four-lane command that the registers have turned off",
            "ignores it and gives FF",
            "Set QE first, or on a Winbond part clear WP-E."),
        EccSectorRewrite => (
            "puts other data into a programmed sector with on-die ECC on",
            "programs it, so the parity no longer fits",
            "Write a sector and its protected spare bytes in one program."),
        PoweredOff => ("uses the bus with the power off", "ignores it and gives FF", "Turn the power on, and wait."),
        ViolationKind.BusTiming => (
            "leaves less than tWB, tWHR, tADL, tRHW, tRR or tWW between steps, with bus-timing: checked",
            "obeys, but still looks ready during tWB",
            "Delay for the time that the message names."),
        Overwrite => (
            "loads a byte other than FF that needs a 1 where an earlier program left a 0",
            "programs it, and the 0 stays",
            "Erase the block first."),
        StatusAsData => (
            "reads page-sized data in status mode, with a page waiting",
            "gives the status byte again and again",
            "Send 00h after polling with 70h."),
        NothingToRead => (
            "reads when nothing is selected, or after a reset ended the read",
            "gives FF",
            "Send 70h for status, or read a page first."),
        NoReset => (
            "starts without FFh after a power-on, where the datasheet asks for it",
            "obeys",
            "Send FFh and wait before any other command."),
        TooEarly => (
            "sends a command that the datasheet bars during power-on",
            "obeys",
            "Wait for R/B#, or for the time that the message names."),
        RowWrap => (
            "sets SPI row bits above the chip's last row", "drops those bits", "Check the size that the driver assumes."),
        CacheUnfinished => (
            "leaves a cache operation or a two-plane set-up without its closing command",
            "starts the new operation",
            "End it with 3Fh, 10h or D0h, or reset the chip."),
        TornPageReused => (
            "programs a page that an interrupted program or erase left looking erased",
            "programs it, over the cells that the cut left charged",
            "After a cut, skip the page that may have been in flight, or erase its block again."),
        _ => (
            "changes WP# between an operation's first command and its confirm",
            "ignores the program or erase",
            "Raise WP# before the first command, and keep it high."),
    };
}
