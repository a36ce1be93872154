using System.Globalization;
using FlashDevice.Core;

namespace FlashFarm.Cli.Tests.Scripts;

public sealed class ConformanceTests
{
    private const string Spi = "0F 1F 06 04 13 03 0B 3B 6B 02 32 84 34 10 D8 9F FF";
    private const string OnEveryPart =
        "unknown-command command-while-busy read-while-busy bad-sequence "
            + "address-range page-order nop-exceeded bad-block-access powered-off overwrite torn-page-reused";
    private const string OnParallel = "wp-while-busy bus-timing status-as-data nothing-to-read wp-during-setup";
    private const string OnEsmt = $"{OnParallel} cache-boundary cache-unfinished too-early";
    private const string OnSpi = "write-not-enabled ecc-sector-rewrite row-wrap";
    private const string OnDosilicon = $"{OnSpi} plane-mismatch quad-not-enabled nothing-to-read";
    private const string OnWinbond = $"{OnSpi} quad-not-enabled nothing-to-read too-early";
    private const string Winbond = $"{Spi} 05 01 0C 3C 6C BB BC EB EC";
    private const string Micron = $"{Spi} BB EB 30 3F 2C";
    private const string Onfi = "FF 90 EC 70 00 30 05 E0 31 3F 80 85 10 15 60 D0";
    private const string MicronOnfi = $"{Onfi} ED EE EF 78 35 11 D1 06";
    private const string OnMicronOnfi = $"{OnEsmt} plane-mismatch no-reset ecc-sector-rewrite";

    /// <summary>Each datasheet's command table, and the rules that only some parts have.</summary>
    private static readonly Dictionary<string, (string Opcodes, string Violations)> Datasheets = new()
    {
        ["TC581282A"] = ("80 00 01 50 FF 10 60 D0 70 90", $"{OnParallel} no-reset"),
        ["F59L1G81A"] = ("00 30 35 90 FF 80 10 15 85 60 D0 05 E0 70", $"{OnEsmt} copy-parity"),
        ["F59L2G81A"] = (
            "00 30 35 90 FF 80 10 85 60 D0 05 E0 70 F1 11 81 15 31 3F 33",
            $"{OnEsmt} plane-mismatch"),
        ["F59L4G81CA"] = (
            "80 00 30 05 E0 31 3F 10 85 15 11 81 3A 8C 60 D0 90 70 71 FF",
            $"{OnEsmt} plane-mismatch no-reset"),
        ["DS35Q2GB"] = ($"{Spi} B1 B2 B3 B4", OnDosilicon),
        ["DS35M2GB"] = ($"{Spi} B1 B2 B3 B4", OnDosilicon),
        ["MT29F2G08ABAEA"] = (MicronOnfi, OnMicronOnfi),
        ["MT29F4G08ABADA"] = (MicronOnfi, OnMicronOnfi),
        ["S34ML01G1"] = ($"{Onfi} 35 29 17 04 19", OnEsmt),
        ["S34ML02G1"] = ($"{Onfi} 35 29 17 04 19 78 11 81 D1 8B 36 7B", $"{OnEsmt} plane-mismatch"),
        ["MX30LF1G18AC"] = ($"{Onfi} ED EE EF 7A", $"{OnParallel} cache-boundary cache-unfinished"),
        ["W25N01GV"] = ($"{Winbond} A1 A5 A9", OnWinbond),
        ["W25N01GV-IT"] = ($"{Winbond} A1 A5 A9", OnWinbond),
        ["W25N02KV"] = ($"{Winbond} 66 99 B9 AB", OnWinbond),
        ["W25N02KV-IU"] = ($"{Winbond} 66 99 B9 AB", OnWinbond),
        ["GD5F1GQ5UE"] = ($"{Spi} BB EB EE C4 66 99", $"{OnSpi} quad-not-enabled nothing-to-read"),
        ["MT29F1G01ABAFD"] = (Micron, $"{OnSpi} cache-unfinished"),
        ["MT29F2G01ABAGD"] = (Micron, $"{OnSpi} cache-unfinished plane-mismatch"),
        ["MX35LF1GE4AB"] = ($"{Spi} 31 3F 7C", $"{OnSpi} quad-not-enabled cache-unfinished nothing-to-read"),
    };

    public static TheoryData<string> Parts => [.. Part.BuiltIn.Select(part => part.Name)];

    [Fact]
    public async Task Every_script_passes_in_process()
    {
        var result = (await FlashFarmTool.RunAsync("run", "--local", Conformance.Folder)).Succeeded();
        Assert.Equal(Conformance.AllPassed, result.Lines[^1]);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(7)]
    public async Task Every_script_passes_however_it_is_cut_into_batches(int steps)
    {
        foreach (var script in Conformance.Scripts)
            Assert.Null((await script.RunLocallyAsync(steps)).Failure);
    }

    [Theory]
    [MemberData(nameof(Parts))]
    public void Every_opcode_that_a_part_lists_is_sent_by_a_script_that_breaks_no_rule(string part)
    {
        var sent = SectionsFor(part)
            .Where(section => !section.Steps.OfType<ViolationStep>().Any())
            .SelectMany(section => section.Steps.OfType<BusStep>().Select(step => step.Expand()))
            .Where(step => step.Kind is StepKind.Command or StepKind.Spi)
            .Select(step => step.Kind == StepKind.Spi ? step.Data.Span[0] : step.Value);
        Assert.Empty(
            CommandSet.Of(Part.Find(part)).Select(command => command.Opcode).Except(sent).Select(opcode => $"{opcode:X2}h"));
    }

    [Theory]
    [MemberData(nameof(Parts))]
    public async Task A_part_answers_the_opcodes_of_its_datasheet_and_no_others(string name)
    {
        var part = Part.Find(name);
        var printed = Datasheets[name].Opcodes.Split(' ').Select(hex => byte.Parse(hex, NumberStyles.HexNumber, null)).ToList();
        Assert.Equal(printed.Order(), CommandSet.Of(part).Select(command => command.Opcode).Order());

        var send = part.Bus == BusKind.Spi ? "spi" : "cmd";
        var others = Enumerable.Range(0, 256).Where(opcode => !printed.Contains((byte)opcode))
            .Select(opcode => $"{send} {opcode:X2}; ready = 1; violation unknown-command; {send} FF; wait");
        Assert.Null((await Conformance.RunLocallyAsync($"chip {name}\n{string.Join('\n', others)}")).Failure);
    }

    [Theory]
    [MemberData(nameof(Parts))]
    public void Every_violation_that_applies_to_a_part_is_expected_by_a_script(string part)
    {
        var expected = SectionsFor(part)
            .SelectMany(section => section.Steps.OfType<ViolationStep>())
            .SelectMany(step => step.Names);

        // Spansion alone takes its pages in any order.
        var applying = $"{OnEveryPart} {Datasheets[part].Violations}".Split(' ')
            .Except(part.StartsWith("S34ML", StringComparison.Ordinal) ? ["page-order"] : []);
        Assert.Equal(applying.Order(), expected.Distinct().Order());
    }

    [Fact]
    public void Every_violation_applies_to_some_part()
    {
        var applying = Datasheets
            .Values.Select(sheet => sheet.Violations)
            .Append(OnEveryPart)
            .SelectMany(names => names.Split(' '));
        Assert.Equal(Enum.GetValues<ViolationKind>().Select(Spelling.NameOf).Order(), applying.Distinct().Order());
    }

    [Fact]
    public async Task A_section_runs_on_each_part_that_it_names()
    {
        const string Text = "chip TC581282A; cmd 70; read 1\nchip DS35Q2GB, DS35M2GB seed=1; spi 9F 00 read 2";

        var (shown, judged) = (await Conformance.RunLocallyAsync(Text), await Conformance.RunLocallyAsync($"{Text} = E5 F2"));

        Assert.Equal(["C0", "E5F2", "E5A2"], shown.Reads.Select(read => Convert.ToHexString(read.Bytes)));
        Assert.StartsWith("t.nand:2: on the DS35M2GB, at offset 1", judged.Failure);
    }

    // A script can only compare with bytes that it knows, and these come from the seed.
    [Theory]
    [InlineData("DS35Q2GB")]
    [InlineData("DS35M2GB")]
    public async Task The_unique_id_is_sixteen_copies_with_their_complement(string part)
    {
        const string Read = "spi 1F B0 40; spi 13 00 00 00; wait; spi 03 00 00 00 read 512";
        var reads = (await Conformance.RunLocallyAsync($"chip {part} seed=1; {Read}\nchip {part} seed=2; {Read}")).Reads;

        var id = reads[0].Bytes[..16];
        Assert.All(reads[0].Bytes.Chunk(32), copy => Assert.Equal([.. id, .. id.Select(value => (byte)~value)], copy));
        Assert.NotEqual(id, reads[1].Bytes[..16]);
    }

    private static IEnumerable<Section> SectionsFor(string part) =>
        Conformance.Scripts.SelectMany(script => script.Sections).Where(section => section.Spec.Part?.Name == part);
}
