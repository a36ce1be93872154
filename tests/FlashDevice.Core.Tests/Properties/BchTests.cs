using System.Runtime.Intrinsics;

namespace FlashDevice.Core.Tests;

public class BchTests
{
    public static TheoryData<int> Strengths => [.. Enumerable.Range(1, 8)];

    [Theory]
    [MemberData(nameof(Strengths))]
    public void Corrects_any_flips_up_to_its_strength_and_detects_one_more(int strength)
    {
        var (code, random) = (Bch.WithStrength(strength), new Random(strength));
        for (var round = 0; round < 600; round++)
        {
            var size = round % 3 == 0 ? 1 + random.Next(1000) : 512;
            var clean = Chips.Noise(size + code.ParitySize, round);
            code.Encode(clean.AsSpan(0, size), clean.AsSpan(size));
            var count = round % (strength + 2);
            var read = clean.ToArray();

            // Every other round crowds the flips into the parity and the last data bytes.
            foreach (var bit in Pick(random, count, round % 2 == 0 ? 0 : (size - 1) * 8, read.Length * 8))
                CellPhysics.Invert(read, bit);
            var damaged = read.ToArray();

            Assert.Equal(count <= strength, code.TryCorrect(read.AsSpan(0, size), read.AsSpan(size), out var flips));
            Assert.Equal(
                count <= strength ? (count, Convert.ToHexString(clean)) : (0, Convert.ToHexString(damaged)),
                (flips, Convert.ToHexString(read)));
        }
    }

    /// <summary>Single bytes never take the processor's carry-less multiply, so this is what any other processor gives.</summary>
    [Theory]
    [MemberData(nameof(Strengths))]
    public void Parity_is_the_same_however_the_data_is_cut_up(int strength)
    {
        var code = Bch.WithStrength(strength);
        foreach (var size in Enumerable.Range(1, 100).Concat([512, 526, 1000]))
        {
            var data = Chips.Noise(size, size);
            var byBytes = data.Aggregate(Vector128<byte>.Zero, (remainder, value) => code.Divide(remainder, [value]));

            Assert.Equal(byBytes, code.Divide(default, data));
            Assert.Equal(byBytes, code.Divide(code.Divide(default, data.AsSpan(0, size / 3)), data.AsSpan(size / 3)));
        }
    }

    [Theory]
    [InlineData("TC581282A", 1, 2)]
    [InlineData("F59L1G81A", 1, 2)]
    [InlineData("F59L2G81A", 4, 7)]
    [InlineData("F59L4G81CA", 8, 14)]
    [InlineData("DS35Q2GB", 8, 14)]
    [InlineData("DS35M2GB", 8, 14)]
    public void Each_part_gets_its_required_strength_and_erased_parity_for_an_erased_sector(
        string part, int strength, int parityBytes)
    {
        var code = Bch.For(Part.Find(part));
        var parity = new byte[code.ParitySize];
        code.Encode(Chips.Filled(512, 0xFF), parity);
        Assert.Equal(strength, code.Strength);
        Assert.Equal(Chips.Filled(parityBytes, 0xFF), parity);
    }

    /// <summary>A raw import hides from the chip that the page is a codeword, so the real decoder must do the work.</summary>
    [Theory]
    [InlineData("DS35Q2GB", false)]
    [InlineData("DS35Q2GB", true)]
    [InlineData("DS35M2GB", false)]
    [InlineData("DS35M2GB", true)]
    public async Task On_die_ecc_corrects_any_eight_flips_in_a_sector_parity_included(string part, bool imported)
    {
        byte[] statusByFlips = [0x00, 0x10, 0x10, 0x10, 0x30, 0x30, 0x30, 0x50, 0x50, 0x20];
        var (chip, random) = (Chips.Create(part), new Random(3));
        for (var round = 0; round < 300; round++)
        {
            await chip.EraseBlockAsync(2);
            await chip.ProgramPageAsync(2, 0, Chips.Noise(2112, round));
            var clean = await chip.Cells(2, 0);
            if (imported)
                await chip.Lab.ImportAsync(new MemoryStream(clean), new() { Oob = true, StartBlock = 2 });
            var (sector, count) = (random.Next(4), round % 10);
            int[] columns =
            [
                .. Enumerable.Range(0x200 * sector, round % 20 < 10 ? 512 : 0),
                .. Enumerable.Range(0x800 + 16 * sector, 16).Where(column => column > 0x801),
                .. Enumerable.Range(0x840 + 16 * sector, 16),
            ];
            foreach (var bit in Pick(random, count, 0, columns.Length * 8))
                await chip.Lab.FlipAsync(2, 0, columns[bit / 8], (byte)(1 << (bit % 8)));

            var reply = await chip.ExecuteAsync(new Batch().ReadPage(chip.Part, 128, 0, 2176));

            Assert.Equal(statusByFlips[count], reply.Data.Span[0]);
            Assert.Equal(count <= 8 ? clean : await chip.Cells(2, 0), reply.Data[1..].ToArray());
        }
    }

    private static HashSet<int> Pick(Random random, int count, int from, int to)
    {
        HashSet<int> bits = [];
        while (bits.Count < count)
            bits.Add(random.Next(from, to));
        return bits;
    }
}
