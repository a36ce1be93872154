using System.Security.Cryptography;
using System.Text.Json.Nodes;
using FlashDevice.Core;

namespace FlashFarm.Tests;

/// <summary>Specs, bytes and checks that many tests share.</summary>
internal static class Sample
{
    public static ChipSpec Spec(string part = "F59L1G81A") => new(part) { Seed = 7, Clock = ChipClock.Virtual };

    public static ChipSpec SpecOf(string json) => SpecDocument.Read(JsonNode.Parse(json)!);

    public static string Name() => $"t{Guid.NewGuid():N}"[..12];

    public static byte[] Erased(int count) => [.. Enumerable.Repeat((byte)0xFF, count)];

    public static async Task<byte[]> DataAsync(this NandChip chip, int block, int page) =>
        (await chip.ReadPageAsync(block, page)).Data.ToArray();

    public static async Task<byte[]> DumpAsync(this NandChip chip, int blocks, bool oob = true)
    {
        using var image = new MemoryStream();
        await chip.Lab.ExportAsync(image, new() { Oob = oob, BlockCount = blocks });
        return image.ToArray();
    }

    /// <summary>Images are compared by digest, so that a failure does not print megabytes.</summary>
    public static string Digest(this byte[] bytes) => Convert.ToHexString(SHA256.HashData(bytes));

    public static async Task<FarmException> RefusedAsync(FarmError expected, Func<Task> call)
    {
        var error = await Assert.ThrowsAsync<FarmException>(call);
        Assert.True(expected == error.Error, $"Expected {expected}, got {error.Error}: {error.Message}");
        Assert.DoesNotContain('\n', error.Message);
        return error;
    }

    public static async Task<int> PidAsync(this FarmClient farm, string chip)
    {
        await Eventually.TrueAsync(async () => (await farm.GetAsync(chip)).State == ChipState.Ready);
        return (await farm.GetAsync(chip)).Instance!.Pid;
    }

    /// <summary>Kills the chip's instance, and waits until another has loaded it from the store.</summary>
    public static async Task ReloadAsync(this FarmClient farm, string chip)
    {
        var pid = await farm.PidAsync(chip);
        using (var process = System.Diagnostics.Process.GetProcessById(pid))
            process.Kill();
        await Eventually.TrueAsync(
            async () => await farm.GetAsync(chip) is { State: ChipState.Ready } now && now.Instance!.Pid != pid);
    }
}
