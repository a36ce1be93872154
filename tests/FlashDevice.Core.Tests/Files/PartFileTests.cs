using System.Text.Json.Nodes;

namespace FlashDevice.Core.Tests;

/// <summary>Built-in parts as files to copy, and SPI families of a user's own.</summary>
public sealed class PartFileTests : IDisposable
{
    private readonly string _file = Path.Combine(Directory.CreateTempSubdirectory().FullName, "my.part.yaml");

    public void Dispose() => Directory.Delete(Path.GetDirectoryName(_file)!, recursive: true);

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public void A_printed_part_behaves_as_the_built_in_one(string name)
    {
        var original = Part.Find(name);
        var yaml = YamlText.Of(PartDocument.Write(original, forEditing: true));
        var steps = new RandomSteps(original, 3).Take(600);
        List<string> Run(Part part)
        {
            var chip = new Chip(new ChipSpec(part).Resolve(ChipClock.Virtual, 1));
            return [.. steps.Select(step => chip.Execute(new Batch().Add(step)))
                .Select(reply => $"{Convert.ToHexString(reply.Data.Span)} {reply.EndNs} {reply.Violations.Count}")];
        }

        var copy = Load(yaml.Replace($"name: {name}", "name: COPY", StringComparison.Ordinal));

        Assert.Same(original, Load(yaml));
        Assert.Equal(Run(original), Run(copy with { Name = name }));
    }

    [Fact]
    public async Task A_family_with_other_framing_and_bits_works_with_the_helpers()
    {
        var part = Load("""
            name: GD5F1GQ4UC
            extends: GD5F1GQ5UE
            id: C8 B1 48
            ecc-bits: 8
            spi:
              commands:
                9F: read-id
                03: {does: read-cache, dummy-before: 1}
                EE: none
              registers:
                C0: {ecc-status: 6-4}
                F0: none
              ecc-codes: [0, 1, 1, 1, 2, 3, 4, 5, 6]
              ecc-failed: 7
            """);
        var chip = LocalChip.Create(SpecDocument.Read(SpecDocument.Write(new(part))));
        await chip.ProgramPageAsync(1, 0, new byte[] { 1, 2, 3 });
        await chip.Lab.FlipAsync(1, 0, 0, 0x0F);

        var page = await chip.ReadPageAsync(1, 0);
        var reply = await chip.ExecuteAsync(
            new Batch().Spi([0x9F], 3).Spi([0x03, 0xAA, 0, 1], 2).Spi([0x0F, 0xC0], 1).Spi([0xEE]));

        Assert.Equal((EccStatus.Corrected, 1), (page.Ecc, (int)page.Data.Span[0]));
        Assert.Equal("C8B148" + "0203" + "20", Convert.ToHexString(reply.Data.Span));
        Assert.Equal("unknown-command", Assert.Single(reply.Violations).Name);
    }

    [Fact]
    public void An_older_part_file_keeps_its_meaning_even_under_a_name_that_is_now_built_in()
    {
        var part = Load("""
            {name: W25N01GV, bus: spi, id: EF AA 21, page-size: 2048, spare-size: 64, pages-per-block: 64, blocks: 128,
             features: [quad], timings: {tR: 25us, tPROG: 250us, tBERS: 2ms}}
            """);
        var stored = SpecDocument.Write(new(part));
        var reply = new Chip(SpecDocument.Read(stored).Resolve(ChipClock.Virtual, 1))
            .Execute(new Batch().Spi([0x1F, 0xB0, 0xFF]).Spi([0x0F, 0xB0], 1).Spi([0x0F, 0xA0], 1).Spi([0xB1, 0, 0, 0]));

        Assert.False(((JsonObject)stored["part"]!).ContainsKey("spi"));
        Assert.Equal("013E", Convert.ToHexString(reply.Data.Span));
        Assert.Equal("unknown-command", Assert.Single(reply.Violations).Name);
    }

    [Theory]
    [InlineData("dies: 2", "Several dies in a package are not modelled")]
    [InlineData("Bus_Width: 16", "A 16-bit bus is not modelled")]
    [InlineData("features: [quad, x16]", "A 16-bit bus is not modelled")]
    [InlineData("cell: MLC", "MLC and TLC cells are not modelled")]
    [InlineData("spi: {commands: {13: none}}", "no single-lane page-read")]
    [InlineData("spi: {commands: {0B: load, 0Bh: load}}", "given twice")]
    [InlineData("spi: {commands: {7C: read-count}}", "Unknown action")]
    [InlineData("spi: {commands: {03: read-cache}}", "03h needs stream-dummy")]
    [InlineData("spi: {commands: {D8: {does: erase, while-busy: true}}}", "D8h cannot be obeyed")]
    [InlineData("spi: {commands: {B1: lock-low-blocks}}", "needs permanent-lock among the features")]
    [InlineData("spi: {registers: {B0: {quad-enable: 3}}}", "shares a bit of B0h")]
    [InlineData("spi: {registers: {D0: {ecc-enable: 0}}}", "in two registers")]
    [InlineData("spi: {registers: {A0: {bottom: {bits: 2, power-on: 2}}}}", "too large for its bits")]
    [InlineData("spi: {registers: {C0: none}}", "must hold busy")]
    [InlineData("spi: {ecc-codes: [0, 4]}", "too large for ecc-status")]
    [InlineData("spi: {otp-rows: 0-3}", "overlap")]
    [InlineData("ecc-bits: 8", "8 bits need 14 bytes of parity")]
    [InlineData("spare-size: 32", "run past the 32")]
    [InlineData("parameter-page: {vendor-bytes: {253: 01 02}}", "before the CRC")]
    public void What_cannot_work_is_refused_with_the_reason(string line, string reason) => Assert.Contains(
        reason, Assert.Throws<InvalidInputException>(() => Load($"name: X\nextends: W25N01GV\n{line}")).Message);

    [Fact]
    public async Task Winbonds_one_bit_code_detects_any_two_flips()
    {
        var (chip, random) = (Chips.Create("W25N01GV"), new Random(1));
        await chip.ProgramPageAsync(1, 0, Chips.Noise(2048));
        int[] bits = [.. Enumerable.Range(0, 512 * 8), .. Enumerable.Range(2052 * 8, 12 * 8)];

        // Every bit of the codeword is one of a pair, and those of the spare area meet each other too.
        foreach (var (index, first) in bits.Index())
        {
            var second = bits[(index + 1 + random.Next(index < 4096 ? bits.Length - 1 : 8)) % bits.Length];
            async Task FlipBothAsync()
            {
                await chip.Lab.FlipAsync(1, 0, first / 8, (byte)(1 << first % 8));
                await chip.Lab.FlipAsync(1, 0, second / 8, (byte)(1 << second % 8));
            }

            await FlipBothAsync();
            Assert.Equal(EccStatus.Uncorrectable, (await chip.ReadPageAsync(1, 0)).Ecc);
            await FlipBothAsync();
        }
    }

    private Part Load(string text)
    {
        File.WriteAllText(_file, text);
        return ChipFiles.LoadPart(_file);
    }
}
