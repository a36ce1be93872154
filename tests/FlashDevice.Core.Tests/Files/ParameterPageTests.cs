using System.Text;

namespace FlashDevice.Core.Tests;

/// <summary>Parameter pages that vendors printed or that were read from chips, with the CRCs that came with them.</summary>
public class ParameterPageTests
{
    private const string Sectors = "00 02 00 00 10 00 40 00 00 00";

    private static readonly Dictionary<string, string> Printed = new()
    {
        ["MT29F8G08ABACAWP"] = "4:02 00 18 00 3F|32:MICRON|64:2C|80:00 10 00 00 E0 00 00 04 00 00 38 00 40 00 00 00 00 10 00 00"
            + "|100:01 23 01 50 00 06 04 01 00 00 04 00 08 01 0E|128:0A 3F 00 3F 00 58 02 10 27 19 00 64"
            + "|164:01 00 01 00 00 02 04 80 01 81 04 01 02 01 0A|254:8E 3D",
        ["MT29F1G08ABAGAWP"] = "4:00 00 18 00 3F|32:MICRON|64:2C|80:00 08 00 00 80 00 00 02 00 00 20 00 40 00 00 00 00 04 00 00"
            + "|100:01 22 01 14 00 01 05 08 00 00 04 00 08 01 0E|128:08 3F 00 3F 00 58 02 10 27 46 00 64"
            + "|164:01 00 00 00 00 02 04 80 01 81 04 03 02 01 1E 90|254:85 A6",
        ["S34ML01G1"] = $"4:02 00 14 00 13|32:SPANSION|64:01|80:00 08 00 00 40 00 {Sectors} 00 04 00 00"
            + "|100:01 22 01 14 00 01 05 01 01 03 04 00 01|128:0A 1F 00 1F 00 BC 02 B8 0B 19 00 64|254:FF 63",
        ["S34ML02G1"] = $"4:02 00 1C 00 1B|32:SPANSION|64:01|80:00 08 00 00 40 00 {Sectors} 00 08 00 00"
            + "|100:01 23 01 28 00 01 05 01 01 03 04 00 01 01 04|128:0A 1F 00 1F 00 BC 02 10 27 19 00 64|254:3B C5",
        ["MT29F32G08CBADAWP"] = "4:3E 00 D8 01 FF 03 0F 00 03 00 1D|32:MICRON|64:2C|80:00 20 00 00 E8 02|92:00 01 00 00 50 08"
            + "|100:01 23 02 4A 00 03 03 01 00 00 01 00 FF 01 1E|128:07 3F 00 00 00 C4 09 E0 2E 64 00 C8|150:0A 07 64 00 46"
            + "|164:03 00 01 00 00 00 04 10 01 81 04 02 02 01 1E 90 08 FF|253:04 CA 33",
    };

    [Theory]
    [InlineData("S34ML01G1")]
    [InlineData("S34ML02G1")]
    public void A_built_in_part_gives_its_datasheets_page(string name) =>
        Assert.Equal(Page(name), ParameterPage.Build(Part.Find(name)));

    [Theory]
    [InlineData("MT29F8G08ABACAWP", 4096, 224, 4096, 60_000)]
    [InlineData("MT29F1G08ABAGAWP", 2048, 128, 1024, 100_000)]
    public async Task A_real_page_becomes_a_working_part_that_gives_the_same_page(
        string model, int page, int spare, int blocks, int cycles)
    {
        var reader = new ParameterPageReader(Page(model));
        var part = PartDocument.Read(reader.Document);
        var chip = LocalChip.Create(new ChipSpec(part) { Strict = true, BusTiming = BusTimingMode.Checked });
        var data = Chips.Noise(2 * 64 * page);
        await chip.ProgramBlocksAsync(2, data);

        Assert.Equal(
            (model, page, spare, blocks, 2, 8, cycles),
            (part.Name, part.PageSize, part.SpareSize, part.Blocks, part.Planes, part.EccBits, part.RatedCycles));
        Assert.Equal(data, (await chip.ReadBlocksAsync(2, 2)).SelectMany(read => read.Data.ToArray()));
        var reply = await chip.CompleteAsync(new Batch().Command(0xEC).Address(0).Wait().Read(256), 0, default);
        Assert.Equal(Page(model), reply.Data.ToArray());
        Assert.Contains(reader.Assumptions, assumption => assumption.StartsWith("The ID", StringComparison.Ordinal));
    }

    [Fact]
    public void The_page_of_a_built_in_part_is_recognised_and_kept()
    {
        foreach (var part in Part.BuiltIn.Where(part => part.Has(PartFeatures.Onfi) || part.Bus == BusKind.Spi))
        {
            var copy = PartDocument.Read(new ParameterPageReader(ParameterPage.Build(part)).Document);
            Assert.Equal(ParameterPage.Build(part), ParameterPage.Build(copy));
            Assert.Equal(part.Id.ToArray(), copy.Id.ToArray());
        }
    }

    [Fact]
    public void Damaged_copies_are_passed_over_or_outvoted()
    {
        var good = Page("S34ML02G1");
        byte[] Flipped(int at) => [.. good[..at], (byte)(good[at] ^ 4), .. good[(at + 1)..]];
        int BlocksIn(byte[] dump) => PartDocument.Read(new ParameterPageReader(dump).Document).Blocks;

        Assert.Equal(2048, BlocksIn([.. Flipped(97), .. good, 0xFF]));
        Assert.Equal(2048, BlocksIn([.. Flipped(97), .. Flipped(0), .. Flipped(255)]));
        Assert.Contains("good CRC", Refusal([.. Flipped(97), .. Flipped(97), .. Flipped(3)]));
        Assert.Contains("has 255 bytes", Refusal(good[..255]));
        Assert.Contains("not text", Refusal(Encoding.ASCII.GetBytes(Convert.ToHexString(good))));
    }

    // That each gets as far as its refusal shows that its CRC is the one that we compute.
    [Theory]
    [InlineData("MT29F32G08CBADAWP", "", "MLC and TLC cells are not modelled")]
    [InlineData("S34ML01G1", "|6:15|254:8D 15", "A 16-bit bus is not modelled")]
    [InlineData("S34ML02G1", "|6:1D|254:49 B3", "A 16-bit bus is not modelled")]
    public void A_chip_that_is_not_modelled_is_told_so(string model, string changes, string reason) =>
        Assert.Contains(reason, Refusal(Page(model, changes)));

    [Fact]
    public void Any_page_with_a_good_crc_gives_a_part_or_a_refusal()
    {
        HashSet<bool> outcomes = [];
        for (var seed = 0; seed < Mutations.Rounds(400); seed++)
        {
            var (random, page) = (new Random(seed), Page(seed % 4 == 0 ? "S34ML02G1" : "MT29F8G08ABACAWP"));
            for (var left = random.Next(4); left >= 0; left--)
                page[left % 2 == 0 ? random.Next(80, 141) : random.Next(4, 254)] = (byte)(random.Next(256) * random.Next(2));
            BitConverter.TryWriteBytes(page.AsSpan(254), ParameterPage.Crc(page.AsSpan(0, 254)));

            var error = Record.Exception(() => PartDocument.Read(new ParameterPageReader(page).Document));
            Assert.True(error is null or InvalidInputException, $"Seed {seed}: {error}");
            outcomes.Add(error is null);
        }

        Assert.Equal(2, outcomes.Count);
    }

    private static string Refusal(byte[] dump) =>
        Assert.Throws<InvalidInputException>(() => new ParameterPageReader(dump)).Message;

    private static byte[] Page(string model, string changes = "")
    {
        var page = new byte[256];
        "ONFI"u8.CopyTo(page);
        Encoding.ASCII.GetBytes(model.PadRight(20)).CopyTo(page, 44);
        foreach (var run in (Printed[model] + changes).Split('|').Select(run => run.Split(':')))
        {
            var bytes = run[0] == "32"
                ? Encoding.ASCII.GetBytes(run[1].PadRight(12))
                : Convert.FromHexString(run[1].Replace(" ", ""));
            bytes.CopyTo(page, int.Parse(run[0], null));
        }

        return page;
    }
}
