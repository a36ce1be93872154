using System.Text.Json.Nodes;
using FlashFarm.V1;
using Grpc.Core;

namespace FlashFarm.Tests;

/// <summary>Several chips in one device process.</summary>
public sealed class DensityTests
{
    [Fact]
    [Trait("Category", "Soak")]
    public async Task Plain_up_carries_a_load_on_256_chips_and_gives_the_first_eight_a_process_each()
    {
        await using var process = await FarmProcess.StartAsync();
        await using var farm = process.Connect();

        var loading = process.RunAsync(
            "load", "--chips", "256", "--part", "F59L1G81A", "--seconds", "4", "--json",
            "--set", "clock=virtual", "--set", "storage=scratch");
        IReadOnlyList<ChipInfo> chips = [];
        await Eventually.TrueAsync(async () =>
            (chips = await farm.ListAsync()).Count(chip => chip.State == ChipState.Ready) == 256 || loading.IsCompleted);
        var report = JsonNode.Parse((await loading).Succeeded().Output)!;

        Assert.Equal((0, 0), ((int)report["errors"]!, (int)report["mismatches"]!));
        Assert.True((int)report["operations"]! >= 256);
        Assert.Equal([1, 1, 1, 1, 1, 1, 1, 1, 248], chips.CountBy(chip => chip.Instance!.Pid).Select(own => own.Value).Order());
        Assert.Equal(256, chips.DistinctBy(chip => (chip.Instance!.Pid, chip.Instance.Slot)).Count());
    }

    [Fact]
    public async Task Neighbours_share_only_their_process_whose_end_is_a_power_cut_for_each()
    {
        await using var process = await FarmProcess.StartAsync(["--chips-per-process", "8", "--spare", "0"]);
        await using FarmClient direct = process.Connect(), gateway = process.Connect(new() { Direct = false });
        RemoteChip[] chips = [await direct.LeaseAsync(Sample.Spec()), await gateway.LeaseAsync(Sample.Spec())];
        foreach (var (index, chip) in chips.Index())
            await chip.ProgramPageAsync(0, 0, Seeded.Bytes(2048, index));

        // One neighbour comes and goes, and another has its power cut.
        await (await direct.LeaseAsync(Sample.Spec())).DisposeAsync();
        var restored = await direct.LeaseAsync(Sample.Spec());
        await direct.SaveSnapshotAsync(chips[0].Name, "first");
        await direct.RestoreSnapshotAsync(restored.Name, "first");
        foreach (var (index, chip) in chips.Index())
            Assert.Equal(Seeded.Bytes(2048, index), await chip.DataAsync(0, 0));
        Assert.Single((await direct.ListAsync()).DistinctBy(chip => chip.Instance!.Pid));
        Assert.Equal([true, false], chips.Select(chip => chip.IsDirect));
        Assert.Equal(Seeded.Bytes(2048, 1), await ReadAsTheFirstReleaseDoesAsync(process.Url, chips[1].Name));

        await direct.ReloadAsync(restored.Name);

        foreach (var (index, chip) in chips.Index())
        {
            await Assert.ThrowsAsync<PowerLostException>(() => chip.DataAsync(0, 0));
            Assert.Equal(Seeded.Bytes(2048, index), await chip.DataAsync(0, 0));
        }
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task Stalled_streams_and_imports_hold_up_neither_a_neighbour_nor_a_renewal(bool direct)
    {
        await using var process = await FarmProcess.StartAsync(["--chips-per-process", "16", "--spare", "0"]);
        await using var farm = process.Connect(new() { Direct = direct, LeaseTtl = TimeSpan.FromSeconds(6) });
        var chips = await Task.WhenAll(Enumerable.Range(0, 8).Select(_ => farm.LeaseAsync(new("F59L1G81A"))));
        var (free, importing, stalled) = (chips[0], chips[1], chips[2..]);
        var pipe = new System.IO.Pipelines.Pipe();
        List<Task> pending = [importing.Lab.ImportAsync(pipe.Reader.AsStream())];
        await pipe.Writer.WriteAsync(Seeded.Bytes(1 << 20));

        // Each sends 3 MB ahead, past every window on the way.
        foreach (var chip in stalled)
        {
            await chip.ResetAsync();
            for (var minute = 0; minute < 5; minute++)
                _ = chip.ExecuteAsync(new Batch().Delay(TimeSpan.FromMinutes(1))).AsTask();
            for (var sent = 0; sent < 30; sent++)
                pending.Add(chip.ExecuteAsync(new Batch().Write(new byte[100_000])).AsTask());
        }

        async Task WorkPastTheLeasesAsync()
        {
            var (data, granted) = (Seeded.Bytes(16 * 64 * 2048), (await farm.ListAsync()).Max(chip => chip.LeaseExpires));
            await free.ProgramBlocksAsync(0, data);
            Assert.Equal(data.Digest(), (await free.DumpAsync(16, oob: false)).Digest());
            await Eventually.TrueAsync(async () => (await farm.ListAsync()).Count(chip => chip.LeaseExpires > granted) == 8);
        }

        await WorkPastTheLeasesAsync().WaitAsync(Eventually.Patience);
        Assert.DoesNotContain(pending, call => call.IsCompleted);
        await pipe.Writer.CompleteAsync();
        await pending[0];
    }

    /// <summary>It knows nothing of slots: it checks the instance's id, and names the chip in a header.</summary>
    private static async Task<byte[]> ReadAsTheFirstReleaseDoesAsync(string url, string name)
    {
        using var farm = Wire.Channel(url);
        var chip = (await new FarmService.FarmServiceClient(farm).GetChipAsync(new() { Name = name })).Chip;
        Assert.True(new Uri(chip.Instance.Url).IsLoopback);
        using var device = Wire.Channel(chip.Instance.Url);
        Assert.Equal(chip.Instance.Id, (await new InstanceService.InstanceServiceClient(device).IdentifyAsync(new())).Id);
        Metadata headers = [.. Wire.Headers(name), new("flashfarm-epoch", $"{chip.Epoch}")];
        return (await new ChipService.ChipServiceClient(device).InspectPageAsync(new(), headers)).Data.Span[..2048].ToArray();
    }
}
