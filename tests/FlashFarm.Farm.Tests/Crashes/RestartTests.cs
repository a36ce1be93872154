namespace FlashFarm.Tests;

/// <summary><c>flashfarm up</c> is killed or stopped, and started again.</summary>
public sealed class RestartTests
{
    [SkippableTheory]
    [InlineData("sqlite")]
    [InlineData("redis")]
    public async Task Pages_erase_counts_otp_and_locks_survive_sigkill(string store)
    {
        await using var redis = store == "redis" ? await RedisServer.StartAsync() : null;
        await using var process = await FarmProcess.StartAsync(
            ["--spare", "0", .. redis is null ? [] : new[] { "--redis", redis.Address }]);
        await using var before = process.Connect();
        await before.CreateAsync(Sample.SpecOf("""{"part":{"name":"MY-SPI","extends":"DS35Q2GB","id":"E5 77"}}"""), "kept");
        var chip = await before.OpenAsync("kept");
        await chip.EraseBlockAsync(200);
        await chip.EraseBlockAsync(200);
        await chip.ProgramPageAsync(200, 0, Seeded.Bytes(2048, 1));

        // Program OTP row 2, lock the OTP area, then protect blocks 0 to 127 for good.
        await chip.ExecuteAsync(new Batch()
            .Spi([0x1F, 0xB0, 0x40]).Spi([0x06]).Spi([0x02, 0, 0, 0x12, 0x34]).Spi([0x10, 0, 0, 2]).Wait()
            .Spi([0x1F, 0xB0, 0xC0]).Spi([0x06]).Spi([0x10, 0, 0, 0]).Wait()
            .Spi([0x1F, 0xB0, 0x10]).Spi([0x06]).Spi([0xB1, 0, 0, 0]).Wait());

        await process.StartAgainAsync();

        await using var after = process.Connect();
        chip = await after.OpenAsync("kept");
        Assert.Equal("E577", Convert.ToHexString((await chip.ReadIdAsync()).Span));
        Assert.Equal(Seeded.Bytes(2048, 1), await chip.DataAsync(200, 0));
        Assert.Equal(2, (await chip.Lab.InspectAsync()).Blocks[200].EraseCount);
        await Assert.ThrowsAsync<FlashException>(async () => await chip.EraseBlockAsync(127));
        await chip.EraseBlockAsync(128);
        var otp = await chip.ExecuteAsync(new Batch()
            .Spi([0x1F, 0xB0, 0x40]).Spi([0x13, 0, 0, 2]).Wait().Spi([0x03, 0, 0, 0], read: 3)
            .Spi([0x06]).Spi([0x02, 0, 0, 0x56]).Spi([0x10, 0, 0, 3]).Wait().Spi([0x0F, 0xC0], read: 1));
        Assert.Equal("1234FF08", Convert.ToHexString(otp.Data.Span));
    }

    [Fact]
    public async Task One_seed_gives_one_history_in_process_on_the_farm_and_across_a_restart()
    {
        string[] parts = ["F59L1G81A", "DS35Q2GB"];
        static ChipSpec SpecOf(string part) =>
            Sample.Spec(part) with { Wear = Wear.Percent(250), BadBlocks = BadBlocks.Random, Timing = TimingMode.Random };

        await using var process = await FarmProcess.StartAsync(["--spare", "0"]);
        var expected = new Dictionary<string, List<string>>();
        var interrupted = parts.ToDictionary(part => part, _ => new List<string>());
        await using (var farm = process.Connect())
        {
            foreach (var part in parts)
            {
                await using var local = LocalChip.Create(SpecOf(part));
                expected[part] = [.. await WorkAsync(local, round: 0), .. await WorkAsync(local, round: 1)];
                Assert.NotEmpty(await local.Lab.ListFaultsAsync());

                await using (var remote = await farm.LeaseAsync(SpecOf(part)))
                    Assert.Equal(expected[part], [.. await WorkAsync(remote, round: 0), .. await WorkAsync(remote, round: 1)]);

                await farm.CreateAsync(SpecOf(part), part);
                interrupted[part] = await WorkAsync(await farm.OpenAsync(part), round: 0);
            }
        }

        await process.StartAgainAsync();

        await using var restarted = process.Connect();
        foreach (var part in parts)
            Assert.Equal(expected[part], [.. interrupted[part], .. await WorkAsync(await restarted.OpenAsync(part), round: 1)]);
    }

    [SkippableTheory]
    [InlineData("KILL")]
    [InlineData("TERM")]
    public async Task Its_children_end_with_it_and_a_scratch_chip_is_then_reported_lost(string signal)
    {
        await using var process = await FarmProcess.StartAsync(["--max-chips", "1"]);
        await using var before = process.Connect();
        var pid = (await before.CreateAsync(Sample.Spec() with { Storage = StorageMode.Scratch }, "scratch")).Instance!.Pid;
        await (await before.OpenAsync("scratch")).ProgramPageAsync(1, 0, Seeded.Bytes(2048, 1));
        await before.SaveSnapshotAsync("scratch", "saved");

        await process.Process.SignalAsync(signal);

        Assert.Equal(signal == "TERM", (await process.Process.WaitForExitAsync()).ExitCode == 0);
        await Eventually.TrueAsync(() => !TestProcess.IsRunning(pid));
        await process.StartAgainAsync();
        await using var after = process.Connect();
        var chip = await after.OpenAsync("scratch");
        Assert.Equal(ChipState.Lost, (await after.GetAsync("scratch")).State);
        await Sample.RefusedAsync(FarmError.Lost, () => chip.DataAsync(1, 0));
        await Sample.RefusedAsync(FarmError.Lost, () => chip.Lab.InspectAsync());
        await after.RestoreSnapshotAsync("scratch", "saved");
        Assert.Equal(Seeded.Bytes(2048, 1), await chip.DataAsync(1, 0));
    }

    [Fact]
    [Trait("Category", "Soak")]
    public async Task An_idle_chip_and_two_busy_ones_outlast_clean_stops_among_hundreds_of_megabytes()
    {
        const int BlockBytes = 64 * 2048;
        await using var process = await FarmProcess.StartAsync(["--chips-per-process", "3", "--spare", "0"]);
        static byte[] DataOf(int round) => Seeded.Bytes(10 * BlockBytes, round);
        async Task ChurnThenRestartAsync(string name, int rounds)
        {
            await using (var farm = process.Connect())
            {
                var chip = await farm.OpenAsync(name);
                for (var round = 0; round < rounds; round++)
                {
                    for (var block = 0; block < 10; block++)
                        await chip.EraseBlockAsync(block);
                    await chip.ProgramBlocksAsync(0, DataOf(round));
                }
            }

            await process.StopAsync();
            await process.StartAgainAsync();
        }

        var idle = Seeded.Bytes(299 * BlockBytes);
        await using (var farm = process.Connect())
        {
            await Task.WhenAll(((string[])["idle", "one", "other"]).Select(name => farm.CreateAsync(Sample.Spec(), name)));
            await (await farm.OpenAsync("idle")).ProgramBlocksAsync(0, idle);
        }

        // 290 MB, and then 150 MB.
        await ChurnThenRestartAsync("one", rounds: 222);
        await ChurnThenRestartAsync("other", rounds: 115);

        await using var after = process.Connect();
        foreach (var (name, data) in new[] { ("idle", idle), ("one", DataOf(221)), ("other", DataOf(114)) })
        {
            var chip = await after.OpenAsync(name);
            Assert.Equal(data.Digest(), (await chip.DumpAsync(data.Length / BlockBytes, oob: false)).Digest());
        }

        Assert.Equal(222, (await (await after.OpenAsync("one")).Lab.InspectAsync()).Blocks[9].EraseCount);
        Assert.InRange(process.StoredBytes, idle.Length, 1.3 * (299 + 20) * BlockBytes);
    }

    /// <summary>
    /// Work that depends on the seed, on wear, on shelf age, on read counts and on a rule's count of operations.
    /// </summary>
    private static async Task<List<string>> WorkAsync(NandChip chip, int round)
    {
        // A restart is a power cut, so the status register is no part of what carries on.
        await chip.ResetAsync();
        List<string> history = [];
        if (round == 0)
        {
            await chip.Lab.InjectAsync(new(FlashOperation.Program, FaultEffect.WrongBit) { Probability = 0.2 });
            await chip.Lab.InjectAsync(new(FlashOperation.Program, FaultEffect.Fail) { Nth = 50 });
            await chip.Lab.InjectAsync(new(FlashOperation.Read, FaultEffect.Flip) { Probability = 0.3 });
        }

        for (var block = 4 * round; block < 4 * round + 4; block++)
        {
            history.Add((await Record.ExceptionAsync(async () => await chip.EraseBlockAsync(block)))?.Message ?? "erased");
            for (var page = 0; page < 8; page++)
            {
                history.Add((await Record.ExceptionAsync(
                    async () => await chip.ProgramPageAsync(block, page, Seeded.Bytes(2048, page))))?.Message ?? "ok");
            }
        }

        await chip.Lab.AgeAsync(TimeSpan.FromDays(100), celsius: 40);
        for (var read = 0; read < 40; read++)
            history.Add((await chip.DataAsync(read % 8, read % 5)).Digest());
        history.Add((await chip.DumpAsync(8)).Digest());
        history.AddRange(
            (await chip.Lab.ListFaultsAsync()).Select(fault => $"{fault.Number} {fault.Effect} {fault.Block} {fault.Page}"));
        return history;
    }
}
