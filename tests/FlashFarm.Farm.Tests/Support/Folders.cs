namespace FlashFarm.Tests;

/// <summary>What befalls a data folder.</summary>
internal static class Folders
{
    /// <summary>Copies with <c>cp</c>, which takes no notice of the locks that .NET would respect.</summary>
    public static async Task CopyAsync(string source, string target) =>
        (await TestProcess.RunAsync(Tools.Require("cp"), ["-R", $"{source}/.", target])).Succeeded();

    public static void FlipBit(string path, long offset)
    {
        using var file = File.OpenHandle(path, FileMode.Open, FileAccess.ReadWrite, FileShare.ReadWrite);
        Span<byte> one = stackalloc byte[1];
        Assert.Equal(1, RandomAccess.Read(file, one, offset));
        one[0] ^= 0x10;
        RandomAccess.Write(file, one, offset);
    }
}
