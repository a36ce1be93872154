using System.Text;

namespace FlashFarm.Cli.Tests.Images;

/// <summary>Images in the layouts that people bring, and an import that gives its warnings.</summary>
internal static class ImageSamples
{
    public static byte[] Page(int number, int size = 2048) =>
        [.. Encoding.ASCII.GetBytes($"PAGE{number:0000}"), .. Enumerable.Repeat((byte)(number % 200 + 1), size - 8)];

    public static byte[] Blank(int count) => [.. Enumerable.Repeat((byte)0xFF, count)];

    public static byte[] Pages(int count, Func<int, byte[]> page) => [.. Enumerable.Range(0, count).SelectMany(page)];

    public static byte[] Data(int pages) => Pages(pages, number => Page(number));

    public static byte[] Raw(int pages, int spare = 64, int size = 2048) =>
        Pages(pages, number => [.. Page(number, size), .. Blank(spare)]);

    /// <summary>Metadata, then each sector with its parity, so that data lies at the marker's place.</summary>
    public static byte[] Interleaved(int pages) => Pages(pages, number =>
        [.. Blank(10), .. Page(number).Chunk(512).SelectMany(sector => sector.Concat(Seeded.Bytes(13, number))), .. Blank(2)]);

    public static LocalChip Create(string part) => LocalChip.Create(new ChipSpec(part) { Seed = 7 });

    public static int Flips(byte[] one, byte[] other) => one.Zip(other, (a, b) => int.PopCount(a ^ b)).Sum();

    public static async Task<byte[]> Export(this NandChip chip, ImageOptions options)
    {
        using var image = new MemoryStream();
        await chip.Lab.ExportAsync(image, options);
        return image.ToArray();
    }

    public static async Task<string> Import(this NandChip chip, byte[] image, ImageOptions? options = null) =>
        await chip.Import(new MemoryStream(image), options);

    public static async Task<string> Import(this NandChip chip, Stream image, ImageOptions? options = null)
    {
        List<string> warnings = [];
        await chip.Lab.ImportAsync(image, (options ?? new()) with { OnWarning = warnings.Add });
        return string.Join('\n', warnings);
    }

    /// <summary>The message of a refusal, which must have changed nothing.</summary>
    public static async Task<string> Refusal(this NandChip chip, byte[] image, ImageOptions? options = null)
    {
        var before = await chip.Export(new() { Oob = true, BlockCount = 4 });
        var refusal = await Assert.ThrowsAsync<InvalidInputException>(() => chip.Import(image, options));
        Assert.Equal(before, await chip.Export(new() { Oob = true, BlockCount = 4 }));
        return refusal.Message;
    }
}
