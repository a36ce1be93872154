using System.Collections.Concurrent;
using System.Diagnostics;
using FlashFarm.Cli.Shell;

namespace FlashFarm.Cli.Load;

/// <summary>Leases the chips of a load and runs them all at once. Disposing of the farm's client releases them.</summary>
internal sealed class LoadRun(FarmClient farm, ChipSpec spec, Workload workload)
{
    private const int LeasesAtOnce = 32;

    // A lease that is granted as its call is cancelled would be held until it lapsed, so calls get time to finish.
    private static readonly TimeSpan LeaseGrace = TimeSpan.FromSeconds(5);

    private readonly ConcurrentBag<LoadWorker> _workers = [];

    public LoadStats Stats { get; } = new();

    public Task PrepareAsync(int chips, int blocks, CancellationToken cancel) =>
        Terminal.WithProgressAsync("Leasing chips", chips, report =>
            Parallel.ForAsync(
                0,
                chips,
                new ParallelOptions { MaxDegreeOfParallelism = LeasesAtOnce, CancellationToken = cancel },
                async (index, stop) =>
                {
                    using var late = new CancellationTokenSource();
                    await using var grace = stop.Register(() => late.CancelAfter(LeaseGrace));

                    // Each chip gets its own seed, or all would fail in the same places.
                    var chip = await farm.LeaseAsync(
                        spec.From is null ? spec with { Seed = spec.Seed + (ulong)index } : spec, late.Token);
                    var worker = new LoadWorker(chip, workload, Stats);
                    await worker.PrepareAsync(blocks, stop);
                    _workers.Add(worker);
                    report(_workers.Count);
                }));

    /// <summary>Runs for a time, or until cancelled, and returns how many seconds that was.</summary>
    public async Task<double> RunAsync(TimeSpan length, CancellationToken cancel)
    {
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(cancel);
        stop.CancelAfter(length);
        var clock = Stopwatch.StartNew();
        var all = Task.WhenAll(
            _workers.Select(worker => Task.Run(() => DriveAsync(worker, stop.Token, cancel), CancellationToken.None)));
        var (operations, seconds) = (0L, 0.0);
        while (await Task.WhenAny(all, Task.Delay(TimeSpan.FromSeconds(1), CancellationToken.None)) != all)
        {
            var rate = (Stats.Operations - operations) / (clock.Elapsed.TotalSeconds - seconds);
            (operations, seconds) = (Stats.Operations, clock.Elapsed.TotalSeconds);
            Terminal.Note($"{seconds,4:0} s  {rate,9:N0} operations/s  {Stats.Mismatches} mismatches  {Stats.Errors} errors");
        }

        await all;
        return clock.Elapsed.TotalSeconds;
    }

    /// <summary>A chip that fails drops out, and the others go on.</summary>
    private async Task DriveAsync(LoadWorker worker, CancellationToken stop, CancellationToken cancel)
    {
        try
        {
            await worker.RunAsync(stop, cancel);
        }
        catch (OperationCanceledException) when (cancel.IsCancellationRequested)
        {
            // The figures so far are still reported.
        }
        catch (Exception error) when (error is FlashException or PowerLostException or FarmException or InvalidInputException)
        {
            Stats.AddProblem($"{worker.Name}: {error.Message}", isMismatch: false);
        }
    }
}
