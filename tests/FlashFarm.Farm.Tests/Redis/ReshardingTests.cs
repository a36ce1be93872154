using System.Diagnostics;
using System.Security.Cryptography;
using Xunit.Abstractions;

namespace FlashFarm.Tests;

[Trait("Category", "Soak")]
public sealed class ReshardingTests(ITestOutputHelper output)
{
    // Gathers the parts of a head's side in one hash, and leaves the head as 0.2 had it.
    private const string ToFormat1 = """
        local prefix, one = string.sub(KEYS[1], 1, -5), string.sub(KEYS[1], 1, -5) .. 'b'
        for _, part in ipairs(redis.call('KEYS', prefix .. redis.call('HGET', KEYS[1], 'side'):match('%S+') .. '*')) do
          local all = redis.call('HGETALL', part)
          for i = 1, #all, 2 do redis.call('HSET', one, all[i], all[i + 1]) end
          redis.call('DEL', part)
        end
        redis.call('HSET', one, 'format', '1')
        redis.call('HSET', KEYS[1], 'side', 'b')
        return redis.call('HDEL', KEYS[1], 'rows', 'spare', 'stored')
        """;

    [SkippableFact]
    public async Task A_full_4_gbit_chip_of_random_data_moves_to_another_node_while_it_works()
    {
        await using var cluster = await RedisSet.StartAsync<ClusterSet>();
        await using var fleet = await Fleet.StartOnAsync(cluster.Address, devices: 2);
        await using var farm = fleet.Connect();
        await using var chip = await farm.OpenAsync((await farm.CreateAsync(Sample.Spec("MT29F4G08ABADA"), "full")).Name);
        var image = Seeded.Bytes(512 << 20);
        await chip.Lab.ImportAsync(new MemoryStream(image));

        var move = await cluster.BeginMoveAsync(await Marks.HeadAsync(cluster.Address, "full"));
        var (since, moving, blocks) = (Stopwatch.StartNew(), move.FinishAsync(), 0);
        for (; !moving.IsCompleted && blocks < 4096; blocks++)
        {
            var block = blocks * 1237 % 4096;
            await chip.EraseBlockAsync(block);
            image.AsSpan(block << 17, 1 << 17).Fill(0xFF);
            Seeded.Bytes(2048, block).CopyTo(image, block << 17);
            await chip.ProgramPageAsync(block, 0, Seeded.Bytes(2048, block));
        }

        await moving;
        output.WriteLine($"The move took {since.Elapsed.TotalSeconds:0.0} s, in which {blocks} blocks were written");
        Assert.Equal("0", await move.From.CommandAsync("cluster", "countkeysinslot", move.Slot));
        await farm.ReloadAsync("full");
        Assert.Equal(image.Digest(), await DigestAsync(chip, 4096));
    }

    [SkippableFact]
    public async Task A_chip_and_a_snapshot_of_format_1_are_split_up_and_keep_every_byte()
    {
        await using var cluster = await RedisSet.StartAsync<ClusterSet>();
        await using var fleet = await Fleet.StartOnAsync(cluster.Address, devices: 1, chipsEach: 2);
        var image = Seeded.Bytes(40 << 20);
        await using (var before = fleet.Connect())
        {
            await using var chip = await before.OpenAsync((await before.CreateAsync(Sample.Spec(), "chip")).Name);
            await chip.Lab.ImportAsync(new MemoryStream(image));
            await before.SaveSnapshotAsync("chip", "saved");
        }

        foreach (var process in fleet.Processes)
            await process.KillAsync();
        async Task<string> OnHeadAsync(string name, params string[] script) => await cluster.Primaries[0].CommandAsync(
            ["-c", "eval", .. script, "1", await Marks.HeadAsync(cluster.Address, name)]);
        Assert.Equal(["3", "3"], await Task.WhenAll(OnHeadAsync("chip", ToFormat1), OnHeadAsync("saved", ToFormat1)));
        await cluster.Primaries[0].CommandAsync("-c", "del", "flashfarm:sightings");

        await fleet.RestartAsync();

        foreach (var name in (string[])["chip", "saved"])
        {
            await Eventually.TrueAsync(async () =>
                (await OnHeadAsync(name, "return redis.call('HGET', KEYS[1], 'side')"))
                    .EndsWith(" 1 2", StringComparison.Ordinal));
        }

        await fleet.RestartAsync();
        await using var farm = fleet.Connect();
        await using RemoteChip kept = await farm.OpenAsync("chip"), copy = await farm.LeaseAsync(ChipSpec.FromSnapshot("saved"));
        Assert.Equal([image.Digest(), image.Digest()], await Task.WhenAll(DigestAsync(kept, 320), DigestAsync(copy, 320)));
    }

    private static async Task<string> DigestAsync(NandChip chip, int blocks)
    {
        using var hash = SHA256.Create();
        await using (var sink = new CryptoStream(Stream.Null, hash, CryptoStreamMode.Write))
            await chip.Lab.ExportAsync(sink, new() { BlockCount = blocks, Oob = false });
        return Convert.ToHexString(hash.Hash!);
    }
}
