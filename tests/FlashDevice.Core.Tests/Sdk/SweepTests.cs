namespace FlashDevice.Core.Tests;

public class SweepTests
{
    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task Every_operation_is_cut_at_every_point_and_acknowledged_pages_survive(string part)
    {
        var (data, acknowledged) = (Chips.Noise(Part.Find(part).PageSize), 0);
        var result = await PowerCutSweep.RunAsync(
            Chips.Spec(part),
            async chip =>
            {
                await chip.EraseBlockAsync(1);
                for (; acknowledged < 4; acknowledged++)
                    await chip.ProgramPageAsync(1, acknowledged, data);
            },
            async chip =>
            {
                for (var page = 0; page < acknowledged; page++)
                    Assert.Equal(data, await chip.Data(1, page));

                // A check may write: it has a copy of its own.
                await chip.EraseBlockAsync(1);
            });

        Assert.Equal((5, 30), (result.Operations, result.Cuts));
        Assert.Empty(result.Failures);
    }

    [Theory]
    [InlineData(SweepFault.ProgramFail, 3)]
    [InlineData(SweepFault.EraseFail, 2)]
    [InlineData(SweepFault.Uncorrectable, 4)]
    public async Task Each_other_fault_strikes_one_operation_a_run_and_its_token_replays(SweepFault fault, int operations)
    {
        var struck = new List<FiredFault>();
        async Task Workload(NandChip chip)
        {
            foreach (var block in (int[])[1, 1, 2])
            {
                await (block == 2 ? chip.ReadPageAsync(2, 0).AsTask() : chip.EraseBlockAsync(block).AsTask());
                await chip.ProgramPageAsync(block, 0, Chips.Noise(2048));
                Assert.Equal(EccStatus.NoErrors, (await chip.ReadPageAsync(block, 0)).Ecc);
            }

            Assert.Equal(EccStatus.NoErrors, (await chip.ReadPageAsync(1, 0)).Ecc);
        }

        async Task Watched(NandChip chip)
        {
            var error = await Record.ExceptionAsync(() => Workload(chip));
            struck.AddRange(await chip.Lab.ListFaultsAsync());
            Assert.Null(error);
        }

        Task<SweepResult> Sweep(SweepOptions options) =>
            PowerCutSweep.RunAsync(new ChipSpec("DS35Q2GB"), Watched, _ => Task.CompletedTask, options);
        var result = await Sweep(new() { Fault = fault });

        Assert.Equal((operations, operations, operations), (result.Operations, result.Cuts, result.Failures.Count));
        Assert.Equal(operations, struck.DistinctBy(fired => fired.TimeNs).Count());
        var replayed = await Sweep(new() { Replay = result.Failures[1].Token });
        Assert.Equal((result.Failures[1].Token, struck[1]), (Assert.Single(replayed.Failures).Token, struck[^1]));
    }

    [Fact]
    public async Task A_driver_that_trusts_a_cache_program_too_early_is_caught_and_the_token_replays_that_case()
    {
        var (data, acknowledged) = (Chips.Noise(2048), false);
        async Task Workload(NandChip chip)
        {
            acknowledged = false;
            await chip.ExecuteAsync(new Batch().Load(chip.Part, 0x80, 64, data).Command(0x15).Wait());
            acknowledged = true;
        }

        async Task Check(NandChip chip)
        {
            if (acknowledged && Chips.Flips(data, await chip.Data(1, 0)) is > 0 and var flips)
                throw new InvalidDataException($"{flips} bits lost");
        }

        var unseeded = new ChipSpec("F59L1G81A");
        var result = await PowerCutSweep.RunAsync(unseeded, Workload, Check, new() { Points = [0.2, 0.6, 1] });
        var replay = await PowerCutSweep.RunAsync(unseeded, Workload, Check, new() { Replay = result.Failures[1].Token });

        Assert.Equal([(1, 0, 0.2), (1, 0, 0.6)], result.Failures.Select(failure => (failure.Block, failure.Page, failure.Point)));
        Assert.Equal(1, replay.Cuts);
        Assert.Equal(result.Failures[1].ToString(), Assert.Single(replay.Failures).ToString());
    }

    [Fact]
    public async Task A_sweep_starts_from_a_snapshot_and_leaves_it_alone()
    {
        var origin = Chips.Create("F59L2G81A");
        await origin.ProgramPageAsync(1, 0, new byte[2048]);
        var start = origin.Snapshot();

        var result = await PowerCutSweep.RunAsync(
            start,
            async chip => await chip.EraseBlockAsync(1),
            async chip => Assert.Equal(new byte[2048], await chip.Data(1, 0)));

        Assert.Equal(6, result.Failures.Count);
        Assert.Equal(new byte[2048], await LocalChip.Create(start).Data(1, 0));
    }

    [Theory]
    [InlineData(SweepFault.PowerCut)]
    [InlineData(SweepFault.ProgramFail)]
    public async Task A_workload_that_does_nothing_is_refused(SweepFault fault)
    {
        var refusal = await Assert.ThrowsAsync<InvalidInputException>(() => PowerCutSweep.RunAsync(
            Chips.Spec("F59L1G81A"), _ => Task.CompletedTask, _ => Task.CompletedTask, new() { Fault = fault }));

        Assert.Contains("would test nothing", refusal.Message);
    }

    [Fact]
    public async Task A_sweep_starts_from_a_chip_file_and_a_torn_page_is_still_known_there()
    {
        var path = Path.GetTempFileName();
        try
        {
            var origin = Chips.Create("F59L1G81A");
            await origin.Lab.InjectAsync(new(FlashOperation.Program, FaultEffect.PowerCut) { Nth = 1, At = 0.01 });
            await origin.ExecuteAsync(new Batch().ProgramPage(origin.Part, origin.Part.RowOf(1, 0), new byte[2]));
            origin.Snapshot().Save(path);
            List<string> warnings = [];

            var result = await PowerCutSweep.RunAsync(
                new ChipSpec { From = path },
                async chip => warnings.AddRange(
                    (await chip.ExecuteAsync(new Batch().ProgramPage(chip.Part, chip.Part.RowOf(1, 0), new byte[2])))
                        .Warnings.Select(warning => warning.Name)),
                _ => Task.CompletedTask);

            Assert.Equal((1, 6), (result.Operations, result.Cuts));
            Assert.Equal(["torn-page-reused"], warnings);
        }
        finally
        {
            File.Delete(path);
        }
    }

    [Theory]
    [InlineData("nonsense", "not a replay token")]
    [InlineData("8:1:0.5", "seed 8")]
    [InlineData("7:2:0.5", "never reached")]
    public async Task A_token_that_does_not_fit_is_refused(string token, string reason)
    {
        var refusal = await Assert.ThrowsAsync<InvalidInputException>(() =>
            PowerCutSweep.RunAsync(
                Chips.Spec("F59L1G81A"),
                async chip => await chip.EraseBlockAsync(1),
                _ => Task.CompletedTask,
                new() { Replay = token }));
        Assert.Contains(reason, refusal.Message);
    }
}
