using System.Text.Json.Nodes;
using FlashDevice.Core;
using static FlashFarm.Cli.Tests.Schemas.Shapes;

namespace FlashFarm.Cli.Tests.Schemas;

internal static class PartSchema
{
    public static JsonObject BuiltIn => Either(Words(Part.BuiltIn.Select(part => part.Name)), Name);

    private static JsonObject None => Words(SpiDocument.Removed);

    private static JsonObject Byte => Whole(0, byte.MaxValue);

    private static JsonObject Bits => Either(Whole(0, 7), Matching("[0-7]-[0-7]"));

    public static JsonObject Build()
    {
        var part = Map(
            PartDocument.Keys,
            ("name", Name, "The part's own name."),
            ("extends", BuiltIn, "A built-in part, which supplies the keys that are left out."),
            ("maker", Either(Name, Words("")), "As the parameter page spells it."),
            ("bus", Choice<BusKind>(), ""),
            ("id", HexBytes, "What read ID gives, in hex, as in C8 DA 90."),
            ("page-size", Whole(512, PartRules.MaxPageSize), "Data bytes in a page: a power of two."),
            ("spare-size", Whole(8, PartRules.MaxPageSize / 4), "Spare bytes in a page."),
            ("pages-per-block", Whole(2, 512), "A power of two."),
            ("blocks", Whole(2, PartRules.MaxBlocks), ""),
            ("planes", Whole(1, 2), ""),
            ("column-cycles", Whole(0, 2), "Worked out from the geometry if left out."),
            ("row-cycles", Whole(0, 3), "Worked out from the geometry if left out."),
            ("nop", Whole(1, 64), "Programs of one page between erases."),
            ("max-bad-blocks", Whole(0, PartRules.MaxBlocks), "Within the rated life."),
            ("rated-cycles", Count(10, 1_000_000), "Program/erase cycles."),
            ("ecc-bits", Whole(1, Bch.MaxStrength), "Bits to correct in 512 bytes."),
            ("features", OneOrList(Words(PartRules.NamesOf(~PartFeatures.None))), "Replaces the list of extends."),
            ("timings", Timings(), "Under datasheet symbols. Busy times may be typical / maximum."),
            ("power-on-commands", HexBytes, "The only opcodes that may be sent during power-on."),
            ("warnings", OneOrList(Choice<ViolationKind>()), "The rules that are only warnings on this part."),
            ("ecc", Ecc(), "Where on-die ECC keeps its bytes in the spare area."),
            ("parameter-page", Parameters(), "What the parameter page says beyond the geometry."),
            ("onfi", Onfi(), "A parallel part's features and OTP area."),
            ("spi", Family(), "Commands and registers, laid over those of extends.")).Requiring("name");
        part["anyOf"] = new JsonArray(
            new JsonObject().Requiring("extends"),
            new JsonObject().Requiring("bus", "id", "page-size", "spare-size", "pages-per-block", "blocks", "timings"));
        return part;
    }

    /// <summary>The reader itself says which symbols take a typical and a maximum time.</summary>
    private static JsonObject Timings()
    {
        static bool Takes(string key, string value) =>
            Record.Exception(() => TimingsDocument.Read(new(new JsonObject { [key] = value }, ""), new())) is null;

        return Map(TimingsDocument.Keys, TimingsDocument.Keys.Select(
            key => (key, Takes(key, "1us / 2us") ? Shapes.BusyTime : Takes(key, "1us") ? Duration : Whole(1, 1000), "")));
    }

    private static JsonObject Ecc()
    {
        static JsonObject Run() => Map(
            EccDocument.RunKeys,
            ("offset", Whole(0, PartRules.MaxPageSize), "Of sector 0's bytes, from the start of the spare area."),
            ("bytes", Whole(0, EccLayout.LongestRun), "For each sector."),
            ("stride", Whole(1, PartRules.MaxPageSize), "From one sector's to the next's.")).Requiring(EccDocument.RunKeys);

        return Map(
            EccDocument.Keys,
            ("protected", Run(), "The host's bytes that the code covers."),
            ("parity", Either(Run(), Words(EccDocument.Hidden)), "The chip's own.")).Requiring(EccDocument.Keys);
    }

    private static JsonObject Parameters() => Map(
        ParameterDocument.Keys,
        [
            ("model", Matching($"[ -~]{{0,{ParameterPage.ModelLength}}}"), "Byte 44, where it is not the part's name."),
            .. ParameterPage.Fields.Select(field =>
                (field.Key, Count(0, (1UL << (field.IsCycles ? 32 : 8 * field.Size)) - 1), $"Byte {field.Offset}.")),
            ("vendor-bytes", Keyed(Matching("[12][0-9]{2}"), HexBytes), "Hex bytes by decimal offset, from 141 to 253."),
        ]);

    private static JsonObject Onfi() => Map(
        OnfiDocument.Keys,
        ("feature-addresses", HexBytes, "Out of 01, 80, 81, 90 and A0."),
        ("otp-rows", OtpRows(), "The user's pages in OTP mode."),
        ("otp-nop", Whole(1, 64), "How often an OTP page may be programmed."));

    private static JsonObject OtpRows() => Either(Whole(0, 511), Matching("[0-9]+-[0-9]+"));

    private static JsonObject Family()
    {
        static JsonObject ByOpcode(JsonObject value) => Keyed(new() { ["pattern"] = HexKey }, value);

        return Map(
            SpiDocument.Keys,
            ("commands", ByOpcode(Either(Choice<SpiAction>(), Command(), None)), "By opcode."),
            ("registers", ByOpcode(Either(Keyed(Choice<FieldRole>(), Either(Bits, Field(), None)), None)), "By address."),
            ("traits", OneOrList(Choice<SpiTraits>()), "Replaces the list of extends."),
            ("smallest-lock", Whole(1, PartRules.MaxBlocks), "BP = 1 locks the blocks divided by this."),
            ("ecc-codes", ListOf(Byte, least: 1), "The ECC status for 0 corrected bits, for 1 and so on."),
            ("ecc-failed", Whole(1, byte.MaxValue), "The ECC status for a page beyond repair."),
            ("ecc-over-threshold", Either(Byte, None), "The ECC status for more bits than ecc-threshold."),
            ("ecc-failed-pages", Either(Byte, None), "The ECC status for several failed pages in a continuous read."),
            ("otp-rows", OtpRows(), "The user's pages in OTP mode."),
            ("unique-id-row", Whole(0, 511), ""),
            ("parameter-row", Whole(0, 511), ""),
            ("links", Whole(0, BadBlockTable.MostLinks), "The size of the bad-block table."));
    }

    private static JsonObject Command()
    {
        static JsonObject Lanes() => new() { ["enum"] = new JsonArray(1, 2, 4) };

        return Map(
            SpiDocument.CommandKeys,
            ("does", Choice<SpiAction>(), ""),
            ("dummy-before", Whole(0, 8), "Dummy bytes before the address."),
            ("address", Whole(0, 4), "Address bytes, where they are not the usual number."),
            ("dummy", Whole(0, 16), "Dummy bytes after the address."),
            ("stream-dummy", Whole(0, 16), "All the bytes before the data of a continuous read."),
            ("address-lanes", Lanes(), "For the dummy bytes too."),
            ("data-lanes", Lanes(), ""),
            ("double-rate", Flag, "Uses both clock edges after the opcode."),
            ("clock-mhz", Whole(1, 1000), "Where it is below the part's."),
            ("needs-wel", Flag, ""),
            ("while-busy", Flag, "It is obeyed while the chip is busy."),
            ("share", Whole(1, PartRules.MaxBlocks), "For lock-low-blocks: 16 locks a sixteenth.")).Requiring("does");
    }

    private static JsonObject Field() => Map(
        SpiDocument.FieldKeys,
        ("bits", Bits, ""),
        ("power-on", Byte, "The field's own value, not the register's."),
        ("reset", Byte, "Its value after FFh, which otherwise keeps it."),
        ("fixed", Flag, "Writes do not change it.")).Requiring("bits");
}
