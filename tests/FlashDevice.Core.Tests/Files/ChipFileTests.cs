using System.Text;

namespace FlashDevice.Core.Tests;

public sealed class ChipFileTests : IDisposable
{
    private const string Yaml = """
        # A worn chip, 25 µs tR
        part: f59l2g81a

        Seed: 18446744073709551615
        Timing: MAX
        bad_blocks: [5, 9-10]
        wear:
          default: 50k
          0-9: 80%
        strict: Yes
        labels: {rig: "007"}
        faults:
          extends: datasheet
          rules:
            - {on: erase, effect: power-cut, nth: 3, at: 25%}
        """;

    private const string Json = """
        {
        	// Tabs, comments and a trailing comma
        	"part": "F59L2G81A", "seed": 18446744073709551615, "timing": "max", "badBlocks": "5, 9 - 10",
        	"wear": {"default": 50000, "0-9": "80%"}, "strict": true, "labels": {"rig": "007"},
        	"faults": {"wear-model": true, "rules": [{"on": "erase", "effect": "power-cut", "nth": 3, "at": 0.25}]},
        }
        """;

    private readonly string _folder = Directory.CreateTempSubdirectory().FullName;

    public void Dispose() => Directory.Delete(_folder, recursive: true);

    [Theory]
    [InlineData("utf-8", false, "\n")]
    [InlineData("utf-8", true, "\r\n")]
    [InlineData("utf-16", true, "\r\n")]
    [InlineData("utf-16", false, "\n")]
    [InlineData("utf-16BE", true, "\r")]
    [InlineData("utf-32", true, "\n")]
    [InlineData("latin1", false, "\r\n")]
    public void A_spec_reads_the_same_however_it_was_saved(string encodingName, bool mark, string lineEnd)
    {
        var encoding = Encoding.GetEncoding(encodingName);
        foreach (var text in new[] { Yaml, Json })
        {
            var path = Path.Combine(_folder, "chip.yaml");
            File.WriteAllBytes(
                path, [.. mark ? encoding.GetPreamble() : [], .. encoding.GetBytes(text.ReplaceLineEndings(lineEnd))]);

            var spec = ChipFiles.LoadSpec(path);

            Assert.Equal(
                ("F59L2G81A", ulong.MaxValue, TimingMode.Max, true), (spec.Part!.Name, spec.Seed, spec.Timing, spec.Strict));
            Assert.Equal(
                ("5,9-10", "50000, 0-9: 80%", "007"), (spec.BadBlocks!.ToString(), spec.Wear!.ToString(), spec.Labels["rig"]));
            Assert.True(spec.Faults!.WearModel);
            Assert.Equal(
                new(FlashOperation.Erase, FaultEffect.PowerCut) { Nth = 3, At = 0.25 }, Assert.Single(spec.Faults.Rules));
        }
    }

    [Theory]
    [InlineData("", "Expected keys and values")]
    [InlineData("seed: 1", "names no part. Known: TC581282A, F59L1G81A, F59L2G81A, F59L4G81CA, DS35Q2GB, DS35M2GB")]
    [InlineData("part: F59L2G81", "Did you mean 'F59L2G81A'?")]
    [InlineData("part: DS35Q2GB\nbad-block: 5", "Unknown key 'bad-block'. Did you mean 'bad-blocks'?")]
    [InlineData("part: DS35Q2GB\nclock: virtal", "clock: Unknown value 'virtal'. Did you mean 'virtual'?")]
    [InlineData("part: DS35Q2GB\nseed: 1\nSEED: 2", "given twice")]
    [InlineData("part: DS35Q2GB\nseed: 1\nseed: 2", "line 3: the key 'seed' is given twice")]
    [InlineData("part: DS35Q2GB\nseed: -1", "seed: '-1' is not a whole number")]
    [InlineData("part: DS35Q2GB\nbad-blocks: 0", "block 0")]
    [InlineData("part: DS35Q2GB\nbad-blocks: 2048", "no block 2048")]
    [InlineData("part: DS35Q2GB\nwear: 50,000", "wear: '50,000' is ambiguous")]
    [InlineData("part: DS35Q2GB\nwear: 1.5", "wear: '1.5' is not a whole number")]
    [InlineData("part: DS35Q2GB\nwear: {0-9: 1, 5-20: 2}", "overlap")]
    [InlineData("part: F59L1G81A\nauto-read: true", "no read at power-on")]
    [InlineData(
        "part: DS35Q2GB\nfaults: {rules: [{on: read, effect: fail}]}",
        "faults.rules[1]: The effect 'fail' needs 'on' to be program or erase")]
    [InlineData("part: DS35Q2GB\nfaults: {rules: [{effect: flip, probability: 5}]}", "'probability' must be from 0 to 1")]
    [InlineData("part: DS35Q2GB\nfaults: {rules: [{effect: flip, pages: 64}]}", "no page 64")]
    [InlineData("part: DS35Q2GB\n  seed: [1", "line 2: not valid YAML")]
    [InlineData("{\"part\": \"DS35Q2GB\"\n\"seed\": 1}", "line 2: not valid JSON")]
    [InlineData("part: DS35Q2GB\n---\npart: DS35M2GB", "second document")]
    [InlineData("part: missing.yaml", "there is no such file")]
    [InlineData("labels: [[[[[[[[[[[[[[[[[[[[1]]]]]]]]]]]]]]]]]]]]", "limit of 16 levels")]
    public void A_wrong_spec_is_refused_with_the_file_and_the_reason(string text, string reason)
    {
        var message = Assert.Throws<InvalidInputException>(() => ChipFiles.LoadSpec(Write("chip.yaml", text))).Message;
        Assert.Contains("chip.yaml", message);
        Assert.Contains(reason, message);
    }

    [Fact]
    public void Oversized_and_exploding_files_are_refused()
    {
        var laughs = string.Join(
            '\n', Enumerable.Range(1, 12).Select(n => $"a{n}: &a{n} [{string.Join(", ", Enumerable.Repeat($"*a{n - 1}", 9))}]"));
        Assert.Contains(
            "20000 values",
            Assert.Throws<InvalidInputException>(() => ChipFiles.LoadSpec(Write("a.yaml", "a0: &a0 x\n" + laughs))).Message);
        Assert.Contains(
            "256 KiB",
            Assert.Throws<InvalidInputException>(() => ChipFiles.LoadSpec(Write("b.yaml", new('#', 300_000)))).Message);
    }

    [Fact]
    public async Task An_odd_sized_part_from_a_file_works_and_is_kept_whole_in_the_spec()
    {
        Write("tiny.yaml", """
            name: TINY
            bus: parallel
            id: AA 01h 0x02
            page-size: 1024
            spare-size: 24
            pages-per-block: 8
            blocks: 13
            timings: {tR: 10us, tPROG: 100us / 250us, tBERS: 1ms}
            """);
        var spec = ChipFiles.LoadSpec(Write("chip.yaml", "part: tiny.yaml\ntiming: max\nbad-blocks: 12"));
        var chip = LocalChip.Create(SpecDocument.Read(SpecDocument.Write(spec)));

        var program = await chip.ExecuteAsync(new Batch().Command(0x80).Address(0, 0, 95, 0).Write(0x5A).Command(0x10).Wait());
        var beyond = await chip.ExecuteAsync(new Batch().Command(0x00).Address(0, 0, 104, 0).Command(0x30).Wait().Command(0x15));

        Assert.Equal([0xAA, 0x01, 0x02], (await chip.ReadIdAsync()).ToArray());
        Assert.Equal((250_000L, (byte)0x5A), (program.Steps[^1].ElapsedNs, (await chip.Data(11, 7))[0]));
        Assert.Equal(["address-range", "unknown-command"], beyond.Violations.Select(violation => violation.Name));
        Assert.Equal([12], await chip.ScanBadBlocksAsync());
    }

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public void A_part_that_extends_a_built_in_one_inherits_all_of_it(string name)
    {
        var copy = PartDocument.Read(PartDocument.Write(ChipFiles.LoadPart(Write("part.yaml", $"name: COPY\nextends: {name}"))));
        var original = Part.Find(name);
        Assert.Equal(
            PartDocument.Write(original with { ParameterPage = original.ParameterPage.ForAnotherPart() }).ToJsonString(),
            PartDocument.Write(copy with { Name = name }).ToJsonString());
        Assert.Equal(original.Timings, copy.Timings);
    }

    [Theory]
    [InlineData("page-size: 2112", "power of two from 512")]
    [InlineData("pages-per-block: 96", "bit field")]
    [InlineData("blocks: 2047", "do not divide into 2 planes")]
    [InlineData("row-cycles: 2", "cannot address 131072 pages; use 3")]
    [InlineData("spare-size: 4096", "a quarter")]
    [InlineData("blocks: 32768\npages-per-block: 128", "4 GiB")]
    [InlineData("planes: 1", "two-plane needs planes: 2")]
    [InlineData("features: [quad]", "parallel bus cannot have quad")]
    [InlineData("features: [copy-back]", "copy-back needs column-change")]
    [InlineData("features: [cache-reed]", "Did you mean 'cache-read'?")]
    [InlineData("timings: {tPROG: 300}", "timings.tPROG: '300' is not a duration")]
    [InlineData("timings: {tPROG: 700us / 300us}", "the typical and then the maximum")]
    public void An_impossible_part_is_refused_with_the_reason(string change, string reason) =>
        Assert.Contains(
            reason,
            Assert
                .Throws<InvalidInputException>(() =>
                    ChipFiles.LoadPart(Write("part.yaml", $"name: X\nextends: F59L2G81A\n{change}")))
                .Message);

    [Fact]
    public void Settings_replace_a_file_s_values_and_add_to_its_labels()
    {
        Write("My faults.yml", "rules: [{effect: flip}]");
        var spec = new SpecBuilder().Load(Write("chip.yaml", "part: DS35Q2GB\nseed: 1\nlabels: {a: 1}"))
            .Set("SEED=0x10").Set("labels.b=x=y").Set("labels=c=3,d=4").Set("faults=My faults.yml", _folder).Build();
        Assert.Equal((16UL, "My-faults"), (spec.Seed, spec.Faults!.Name));
        Assert.Equal(["a=1", "b=x=y", "c=3", "d=4"], spec.Labels.Select(label => $"{label.Key}={label.Value}"));
    }

    private string Write(string name, string text)
    {
        File.WriteAllText(Path.Combine(_folder, name), text);
        return Path.Combine(_folder, name);
    }
}
