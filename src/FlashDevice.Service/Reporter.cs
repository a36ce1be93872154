using System.Collections.Concurrent;
using System.Diagnostics;
using FlashFarm.V1;
using Grpc.Core;

namespace FlashDevice.Service;

/// <summary>
/// Reports at once when an assignment is settled, once a second on the chips that work, and otherwise only as a heartbeat.
/// </summary>
internal sealed class Reporter
{
    private const int ReportsPerMessage = 128;
    private static readonly TimeSpan BusyInterval = TimeSpan.FromSeconds(1);

    private readonly IdleMemory _memory = new();
    private readonly ConcurrentQueue<InstanceReport> _parting = [];
    private TaskCompletionSource _urgent = new();
    private TaskCompletionSource _used = new();

    /// <summary>Keeps the last work of a chip that is leaving, so that a short lease is counted too.</summary>
    public void Keep(InstanceReport last) => _parting.Enqueue(new() { Slot = last.Slot, Work = last.Work });

    public void WakeNow() => Volatile.Read(ref _urgent).TrySetResult();

    public void WakeSoon() => Volatile.Read(ref _used).TrySetResult();

    public async Task RunAsync(
        Instances instances, IClientStreamWriter<JoinRequest> stream, TimeSpan heartbeat, CancellationToken cancel)
    {
        var (used, lastRound, lastCheck) = (Task.CompletedTask, 0L, Stopwatch.GetTimestamp());
        while (!cancel.IsCancellationRequested)
        {
            var urgent = Renew(ref _urgent);
            var isRound = Stopwatch.GetElapsedTime(lastRound) >= BusyInterval;
            if (isRound)
                (used, lastRound) = (Renew(ref _used), Stopwatch.GetTimestamp());
            foreach (var reports in Collect(instances, isRound).Chunk(ReportsPerMessage))
                await stream.WriteAsync(new() { Report = reports[0], MoreReports = { reports[1..] } }, CancellationToken.None);
            if (Stopwatch.GetElapsedTime(lastCheck) >= heartbeat * 0.9)
            {
                lastCheck = Stopwatch.GetTimestamp();
                instances.CheckStore();
            }

            var woken = Task.WhenAny(urgent, used);
            await WaitAsync(woken, heartbeat, cancel);
            if (!woken.IsCompleted && !cancel.IsCancellationRequested)
                _memory.Return(instances);
            if (BusyInterval - Stopwatch.GetElapsedTime(lastRound) is { Ticks: > 0 } left)
                await WaitAsync(urgent, left + TimeSpan.FromMilliseconds(2), cancel);
        }
    }

    private static Task Renew(ref TaskCompletionSource signal)
    {
        var fresh = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        Interlocked.Exchange(ref signal, fresh);
        return fresh.Task;
    }

    private static async Task WaitAsync(Task signal, TimeSpan longest, CancellationToken cancel) =>
        await signal.WaitAsync(longest, cancel).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

    private List<InstanceReport> Collect(Instances instances, bool isRound)
    {
        List<InstanceReport> reports = [];
        while (_parting.TryDequeue(out var parting))
            reports.Add(parting);
        foreach (var instance in instances.All.Where(instance => instance.Flags.Take(isRound)))
        {
            reports.Add(instance.Report());

            // After a busy second comes one more report, to show that the chip has stopped.
            if (reports[^1].Work?.Operations > 0)
                instance.Flags.ReportSoon();
        }

        return reports.Count == 0 && isRound ? [instances.All[0].Report()] : reports;
    }
}
