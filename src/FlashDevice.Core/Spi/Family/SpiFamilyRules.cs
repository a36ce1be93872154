using static FlashDevice.Core.SpiAction;

namespace FlashDevice.Core;

/// <summary>Finds what makes an SPI family unusable or contradictory.</summary>
internal static class SpiFamilyRules
{
    private static readonly SpiAction[] NeededActions =
        [Reset, ReadId, GetRegister, SetRegister, WriteEnable, PageRead, ReadCache, Load, Program, Erase];

    private static readonly FieldRole[] NeededStatus =
        [FieldRole.Busy, FieldRole.WriteEnabled, FieldRole.EraseFailed, FieldRole.ProgramFailed];

    public static string? ProblemWith(SpiFamily family, Part part) => family.Commands
        .Select(command => ProblemWith(command, family, part) is { } problem ? $"{command.Opcode:X2}h {problem}" : null)
        .Concat(family.Fields.Select(
            field => ProblemWith(field, family, part) is { } problem ? $"{Spelling.NameOf(field.Role)} {problem}" : null))
        .Concat(NeededActions.Where(action => family[action] is null)
            .Select(action => $"commands has no single-lane {Spelling.NameOf(action)}; add one, or use 'extends'."))
        .Concat(NeededStatus.Where(role => family[role] is null || family[role]!.Address != family[FieldRole.Busy]?.Address)
            .Select(role => $"one register must hold busy and {Spelling.NameOf(role)}."))
        .FirstOrDefault(problem => problem is not null) ?? ProblemWithSettings(family, part);

    private static string? ProblemWith(SpiCommand command, SpiFamily family, Part part) => command switch
    {
        _ when !part.Features.HasFlag(command.Needs) => Lacks(command.Needs),
        _ when command.AddressBytes < SpiCommand.UsualAddressBytes(command.Action) =>
            $"needs {SpiCommand.UsualAddressBytes(command.Action)} address bytes.",
        { WhileBusy: true, Action: not (Reset or ReadId or GetRegister or EnableFullReset or FullReset) } =>
            "cannot be obeyed while the chip is busy; leave while-busy out.",
        { Action: GetRegister, WhileBusy: false } => "must be obeyed while the chip is busy; add while-busy.",
        { Action: GetRegister or SetRegister } when command.AddressBytes + command.DummyBefore > 1 => "takes one address byte.",
        _ when command.Share is null == (command.Action == LockLowBlocks) => "needs a share for lock-low-blocks, and only then.",
        { Action: ReadCache, StreamDummy: null } when family.BufferBit is not null => "needs stream-dummy, for buffer-read.",
        { StreamDummy: not null } when command.Action != ReadCache || family[FieldRole.BufferRead] is null =>
            "has stream-dummy, which is for read-cache in a family with buffer-read.",
        { Action: AddLink or ReadLinks } when family.Settings.Links == 0 => "needs links, the size of the table.",
        _ => null,
    };

    private static string? ProblemWith(RegisterField field, SpiFamily family, Part part) => field switch
    {
        _ when !part.Features.HasFlag(field.Needs) => Lacks(field.Needs),
        _ when family[field.Role] != field => "is in two registers; keep one.",
        _ when family.FieldsAt(field.Address)!.Any(other => other != field && (other.Mask & field.Mask) != 0) =>
            $"shares a bit of {field.Address:X2}h with another field.",
        _ when Math.Max(field.PowerOn, field.Reset ?? 0) > field.Mask >> field.Low => "has a value too large for its bits.",
        { IsStatus: true } and ({ PowerOn: not 0 } or { Reset: not null } or { Fixed: true }) =>
            "is written by the chip; give only its bits.",
        { Role: FieldRole.EccStatus } when field.Address != family[FieldRole.Busy]?.Address => "must be in busy's register.",
        { Role: FieldRole.BufferRead, Fixed: true, PowerOn: 0 } => "cannot be fixed at 0.",
        _ when family.Decode(field.Address) != field.Address => "is in a register that nibble-addresses cannot reach.",
        _ => null,
    };

    private static string? ProblemWithSettings(SpiFamily family, Part part)
    {
        var settings = family.Settings;
        int[] factoryRows = [settings.UniqueIdRow, settings.ParameterRow];
        int[] codes = [.. settings.EccCodes, settings.EccFailed, settings.EccOverThreshold ?? 0, settings.EccFailedPages ?? 0];
        return part.Has(PartFeatures.OnDieEcc) && (family[FieldRole.EccEnable] is null || family[FieldRole.EccStatus] is null)
                ? "on-die-ecc needs the fields ecc-enable and ecc-status."
            : family[FieldRole.EccStatus] is { } status && codes.Max() > status.Mask >> status.Low
                ? $"the ECC code {codes.Max()} is too large for ecc-status."
            : settings.EccCodes.Count == 0 || settings.EccCodes.Contains(settings.EccFailed)
                ? "ecc-codes must list the status for 0 corrected bits and more, without that of ecc-failed."
            : part.Has(PartFeatures.Otp) && factoryRows.Append(settings.LastOtpRow).Max() >= part.PagesPerBlock
                ? "the OTP area must fit in one block."
            : factoryRows[0] == factoryRows[1]
                || factoryRows.Any(row => row >= settings.FirstOtpRow && row <= settings.LastOtpRow)
                ? "otp-rows, unique-id-row and parameter-row overlap."
            : settings.Links > 0 && (part.Planes > 1 || part.Blocks > BadBlockTable.MostBlocks)
                ? $"links are for one plane of at most {BadBlockTable.MostBlocks} blocks."
            : family.Has(SpiTraits.WrapBits) && part.ColumnBits + part.Planes - 1 > 14 ? "wrap-bits needs a smaller page."
            : null;
    }

    private static string Lacks(PartFeatures features) =>
        $"needs {string.Join(" and ", PartRules.NamesOf(features))} among the features.";
}
