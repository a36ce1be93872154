namespace FlashFarm.Bench;

/// <summary>How closely a chip keeps the datasheet's times.</summary>
internal static class RealtimeRows
{
    private const int Rounds = 40;
    private const int WarmUpRounds = 30;
    private const int Blocks = 16;

    public static async Task MeasureAsync(List<Row> rows)
    {
        await using var redis = await RedisServer.StartAsync("--appendonly", "no");
        await using FarmProcess farm = await FarmProcess.StartAsync(),
            unsynced = await FarmProcess.StartAsync(["--spare", "0", "--redis", redis.Address]);
        await using var echo = await EchoBaseline.StartAsync();
        await using FarmClient client = farm.Connect(), plain = farm.Connect(new() { InstanceHolds = true }),
            onRedis = unsynced.Connect();
        await Samples.CompareAsync(rounds: 0, perRound: 0, echo.Of(2048));
        foreach (var part in BuiltInParts.FirstSix)
        {
            await using var chip = await client.LeaseAsync(new(part));
            await MeasureOperationsAsync(rows, chip, "embedded store", echo.Of(part.RawPageSize));
            await MeasureBlocksAsync(rows, chip);
        }

        foreach (var (other, kind) in new[] { (plain, "held by the instance"), (onRedis, "Redis not syncing") })
        {
            await using var chip = await other.LeaseAsync(new("F59L2G81A"));
            await MeasureOperationsAsync(rows, chip, kind, echo.Of(chip.Part.RawPageSize));
        }
    }

    private static async Task MeasureOperationsAsync(List<Row> rows, NandChip chip, string kind, Func<ValueTask> echo)
    {
        var (part, page) = (chip.Part, Seeded.Bytes(chip.Part.RawPageSize));
        await chip.ExecuteAsync(new Batch().Prepare(part));
        var late = Enum.GetValues<FlashOperation>().ToDictionary(operation => operation, _ => new Samples());
        var (bare, name) = (new Samples(), $"{part}, {kind}");
        for (var round = -WarmUpRounds; round < Rounds; round++)
        {
            async Task RunAsync(FlashOperation operation, Batch batch)
            {
                var start = Stopwatch.GetTimestamp();
                var reply = await chip.ExecuteAsync(batch);
                if (round >= 0)
                    late[operation].Add(Stopwatch.GetElapsedTime(start).TotalMicroseconds - Pages.ChipTime(reply));
            }

            for (var erase = 0; erase < 3; erase++)
                await RunAsync(FlashOperation.Erase, new Batch().EraseBlock(part, 0));
            for (var row = 0; row < 32; row++)
                await RunAsync(FlashOperation.Program, new Batch().ProgramPage(part, row, page));
            for (var row = 0; row < 32; row++)
                await RunAsync(FlashOperation.Read, new Batch().ReadPage(part, row, 0, part.RawPageSize));
            for (var trip = 0; trip < 32; trip++)
                bare.Add(await Samples.TimeAsync(echo));
        }

        foreach (var (operation, times) in late)
        {
            rows.Add(new($"Realtime {Spelling.NameOf(operation)}, {name}", times.Median - bare.Median, "us over chip + echo",
                $"late by {times}; echo {bare.Median:0} us", AtMost: 30));
        }

        rows.Add(
            new($"Realtime earliest reply, {name}", late.Values.Min(times => times.Least), "us after chip time", AtLeast: 0));
    }

    /// <summary>The real chip's time is that of the same calls on the virtual clock.</summary>
    private static async Task MeasureBlocksAsync(List<Row> rows, NandChip chip)
    {
        var data = Seeded.Bytes(Blocks * chip.Part.PagesPerBlock * chip.Part.PageSize);
        await using var ideal = LocalChip.Create(new ChipSpec(chip.Part));
        await ideal.ProgramBlocksAsync(0, data);
        var programNs = ideal.With(model => model.Now);
        await ideal.ReadBlocksAsync(0, Blocks);
        var readNs = ideal.With(model => model.Now) - programNs;

        Samples programs = new(), reads = new();
        for (var first = Blocks; first <= 5 * Blocks; first += Blocks)
        {
            programs.Add(await Samples.TimeAsync(async () => await chip.ProgramBlocksAsync(first, data)));
            reads.Add(await Samples.TimeAsync(async () => await chip.ReadBlocksAsync(first, Blocks)));
        }

        foreach (var (name, times, realNs) in new[] { ("read", reads, readNs), ("program", programs, programNs) })
        {
            rows.Add(new($"Realtime block {name}, {chip.Part}", realNs / 10.0 / times.Median, "% of the chip",
                $"{data.Length / times.Median:0.0} MB/s; chip {data.Length * 1000.0 / realNs:0.0} MB/s", AtLeast: 90));
        }
    }
}
