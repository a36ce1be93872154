using System.Text.Json.Nodes;

namespace FlashDevice.Core.Tests;

/// <summary>Nothing that a user wrote is dropped unread, or read as something else.</summary>
public sealed class MisreadingTests : IDisposable
{
    private readonly string _folder = Directory.CreateTempSubdirectory().FullName;

    public void Dispose() => Directory.Delete(_folder, recursive: true);

    [Theory]
    [InlineData("faults: {rules: [{on: erase, blocks: 5,9,100-199, effect: fail}]}", "[5, 9, 100-199]")]
    [InlineData("faults: {rules: [{effect: flip, pages: 0, 1}]}", "[0, 1]")]
    [InlineData("faults: {rules: [{effect: flip, probability: 0,5%}]}", "'0.5%'")]
    [InlineData("faults: {rules: [{effect: flip, after: 100,000}]}", "'100000' or '100'")]
    [InlineData("wear: {default: 50,000}", "'50000' or '50'")]
    [InlineData("wear: {0-9,20-29: 80%}", "'0-9' has no value")]
    [InlineData("wear: {default: 1, Default: 2}", "given twice")]
    [InlineData("faults: {description: old, worn}", "Unknown key 'worn'")]
    [InlineData("sead:", "Unknown key 'sead'")]
    [InlineData("faults:\n  rules:\n    - effect: flip\n      blocks:", "'blocks' has no value")]
    [InlineData("faults: {rules: [{effect: flip, nth: ~}]}", "'nth' has no value")]
    [InlineData("faults: {rules: [{effect: flip, blocks: []}]}", "count of numbers")]
    [InlineData("faults: {rules: [{effect: flip, blocks: ''}]}", "count of numbers")]
    [InlineData("faults:\n  rules:\n    -\n    - effect: flip", "item 1 is empty")]
    [InlineData("bad-blocks: [5, null]", "item 2 is empty")]
    [InlineData("labels: {rig: }", "'rig' has no value")]
    [InlineData("wear: 50.000", "could mean 50000 or 50")]
    [InlineData("wear: 1.500k", "could mean 1500k or 1.5k")]
    [InlineData("wear: 1.000%", "could mean 1000% or 1%")]
    [InlineData("faults: {rules: [{on: read, effect: slow, factor: 1.000}]}", "could mean 1000 or 1")]
    [InlineData("bad-blocks: 1,023", "could mean 1023 or the list 1,23")]
    [InlineData("bad-blocks: [7, 1,023]", "could mean 1023 or the list 1,23")]
    [InlineData("bad-blocks: 1 023", "could mean 1023 or the list 1,23")]
    [InlineData("bad-blocks: 1,500", "could mean 1500 or the list 500,1")]
    [InlineData("faults:\n  rules:\n    - effect: flip\n      blocks: 0-1,500", "could mean 0-1500 or")]
    [InlineData("wear:\n  1,000: 5", "could mean 1000 or the list 1,0")]
    [InlineData("violations: {overwrit: error}", "Did you mean 'overwrite'?")]
    [InlineData("violations: {overwrite: fatal}", "Unknown level 'fatal'")]
    [InlineData("seed: 1\nclock: virtual\nlabels:\n\trig: 3", "line 5")]
    [InlineData("seed: 1\nclock: virtual\ntiming: max\n\tstrict: true", "line 5")]
    [InlineData("labels: {a: \"X\\ud800\"}", "line 2")]
    public void A_spec_that_could_be_misread_is_refused(string lines, string reason) =>
        Assert.Contains(reason, Refusal(() => ChipFiles.LoadSpec(Write($"part: F59L2G81A\n{lines}"))));

    [Theory]
    [InlineData("bad-blocks: 5,100", "5,100")]
    [InlineData("bad-blocks: 1, 500", "1,500")]
    [InlineData("bad-blocks: [1,500]", "1,500")]
    [InlineData("bad-blocks: 1,100-199", "1,100-199")]
    [InlineData("bad-blocks: 001,023", "1,23")]
    [InlineData("bad-blocks: 0x10,0x023", "16,35")]
    [InlineData("bad-blocks: 9\nseed:\nlabels:", "9")]
    public void A_list_with_one_reading_is_taken(string lines, string blocks) =>
        Assert.Equal(blocks, ChipFiles.LoadSpec(Write($"part: F59L2G81A\n{lines}")).BadBlocks!.ToString());

    [Fact]
    public void What_the_product_writes_is_never_ambiguous_to_it()
    {
        var rule = new FaultRule(FlashOperation.Read, FaultEffect.Slow) { Blocks = NumberSet.Of(1, 500), Factor = 1.001 };
        var spec = Chips.Spec("F59L2G81A", rule) with { BadBlocks = BadBlocks.At(1, 500), Wear = Wear.Percent(1.234) };
        var written = SpecDocument.Write(spec);
        var profile = Write("rules: [{effect: flip, blocks: [1, 500]}]");

        Assert.True(JsonNode.DeepEquals(written, SpecDocument.Write(SpecDocument.Read(written))));
        Assert.Equal(
            "1,500",
            new SpecBuilder().Set("part=F59L2G81A").Set($"faults={profile}").Build().Faults!.Rules[0].Blocks!.ToString());
    }

    [Theory]
    [InlineData("wear=50.000", "ambiguous")]
    [InlineData("bad-blocks=1,023", "ambiguous")]
    [InlineData("bad-blocks=1,500", "ambiguous")]
    [InlineData("faults=", "cannot name a profile")]
    [InlineData("violations.=error", "Unknown rule")]
    [InlineData("labels.=x", "cannot name a label")]
    public void A_setting_is_held_to_the_same(string setting, string reason) =>
        Assert.Contains(reason, Refusal(() => new SpecBuilder().Set("part=F59L2G81A").Set(setting).Build()));

    [Theory]
    [InlineData("name: X\nextends: F59L1G81A\nrated-cycles: 100.000", "could mean 100000 or 100")]
    [InlineData("name: X\nextends: F59L1G81A\nblocks: 2K", "could mean 2048 or 2000")]
    [InlineData("name: X\nextends: F59L1G81A\nfeatures:", "'features' has no value")]
    [InlineData("name: X\nextends: F59L1G81A\ntimings: {tBERS: 3.500us}", "could mean 3500us or 3.5us")]
    [InlineData("name: X\nextends: F59L1G81A\ntimings: {tBERS: 3,5ms}", "'3.5ms'")]
    [InlineData("name: X\nextends: F59L1G81A\nid: [44, 72]", "decimal (2Ch) or hex (44h)")]
    [InlineData("""{"name": "X", "extends": "F59L1G81A", "id": [44, 72]}""", "decimal (2Ch) or hex (44h)")]
    [InlineData("""{"name": "X", "extends": "F59L1G81A", "id": ["2C", 218]}""", "decimal (DAh)")]
    [InlineData("""{"name": "X\ud800", "extends": "F59L1G81A"}""", "half of a character")]
    [InlineData("""{"X\ud800": 1}""", "half of a character")]
    public void A_part_that_could_be_misread_is_refused(string text, string reason) =>
        Assert.Contains(reason, Refusal(() => ChipFiles.LoadPart(Write(text))));

    [Theory]
    [InlineData("{tR: &a 30us, tPROG: *a}")]
    [InlineData("{tR: &a 30us, tPROG: *a, tBERS: *a}")]
    [InlineData("{tR: &a 30us, tPROG: [*a,*a]}")]
    [InlineData("\n  tR: &a 30us\n  tPROG: *a")]
    public void An_alias_is_read_wherever_it_stands(string timings) => Assert.Equal(
        30_000, ChipFiles.LoadPart(Write($"name: X\nextends: F59L1G81A\nid: [92, F1]\ntimings: {timings}")).Timings.TProg.Max);

    [Fact]
    public void Aliases_cannot_multiply_one_long_value() => Assert.Contains(
        "limit of 1024 KiB",
        Refusal(() => ChipFiles.LoadSpec(
            Write($"a: &a {new string('x', 120_000)}\nb: [{string.Join(", ", Enumerable.Repeat("*a", 18_000))} ]"))));

    [Fact]
    public void A_snapshot_is_not_taken_for_another_definition_of_its_part()
    {
        ChipSpec Spec(int blocks) => new(ChipFiles.LoadPart(Write($"name: X\nextends: F59L1G81A\nblocks: {blocks}")));
        var saved = Spec(64).Resolve(ChipClock.Virtual, 1);

        Assert.Equal(64, (Spec(64) with { From = "s" }).Resolve(ChipClock.Virtual, 2, saved).Part!.Blocks);
        Assert.Contains(
            "another definition", Refusal(() => (Spec(128) with { From = "s" }).Resolve(ChipClock.Virtual, 2, saved)));
    }

    [Fact]
    public void A_guess_is_made_only_when_it_is_close()
    {
        Assert.DoesNotContain("Did you mean", Refusal(() => Part.Find("K9F1G08U0D")));
        Assert.Contains("Did you mean 'DS35Q2GB'?", Refusal(() => Part.Find("DS35Q2GA")));
    }

    [Fact]
    public async Task Flipping_a_bit_again_puts_it_back_among_many()
    {
        var (chip, random, expected) = (Chips.Create("TC581282A"), new Random(1), Chips.Filled(528, 0xFF));
        for (var step = 0; step < 20_000; step++)
        {
            var (column, mask) = (random.Next(528), (byte)random.Next(256));
            await chip.Lab.FlipAsync(1, 0, column, mask);
            expected[column] ^= mask;
        }

        Assert.Equal(expected, await chip.Cells(1, 0));
    }

    private static string Refusal(Func<object> read) => Assert.Throws<InvalidInputException>(read).Message;

    private string Write(string text)
    {
        var path = Path.Combine(_folder, "file.yaml");
        File.WriteAllText(path, text);
        return path;
    }
}
