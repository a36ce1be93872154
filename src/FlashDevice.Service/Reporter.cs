using System.Diagnostics;
using FlashFarm.V1;
using Grpc.Core;

namespace FlashDevice.Service;

/// <summary>
/// Reports at once when the assignment is settled, once a second while the chip works, and otherwise only as a heartbeat.
/// </summary>
internal sealed class Reporter
{
    private static readonly TimeSpan BusyInterval = TimeSpan.FromSeconds(1);

    private readonly IdleMemory _memory = new();
    private TaskCompletionSource _urgent = new();
    private TaskCompletionSource _used = new();
    private WorkDone? _parting;

    /// <summary>Keeps the last work of a chip that is leaving, so that a short lease is counted too.</summary>
    public void Keep(InstanceReport last) => _parting = last.Work;

    public void ReportNow() => Volatile.Read(ref _urgent).TrySetResult();

    /// <summary>Cheap enough to call for every batch.</summary>
    public void ReportSoon()
    {
        if (Volatile.Read(ref _used) is { Task.IsCompleted: false } used)
            used.TrySetResult();
    }

    public async Task RunAsync(
        ChipSlot slot, IClientStreamWriter<JoinRequest> stream, TimeSpan heartbeat, CancellationToken cancel)
    {
        while (!cancel.IsCancellationRequested)
        {
            var (urgent, used) = (Renew(ref _urgent), Renew(ref _used));
            if (Interlocked.Exchange(ref _parting, null) is { } work)
                await stream.WriteAsync(new JoinRequest { Report = new() { Work = work } }, CancellationToken.None);
            var report = slot.Report();
            await stream.WriteAsync(new JoinRequest { Report = report }, CancellationToken.None);

            // After a busy second comes one more report, to show that the chip has stopped.
            var start = Stopwatch.GetTimestamp();
            if (report.Work?.Operations is null or 0)
            {
                var woken = Task.WhenAny(urgent, used);
                await WaitAsync(woken, heartbeat, cancel);
                if (!woken.IsCompleted && !cancel.IsCancellationRequested)
                    _memory.Return(report);
            }

            if (BusyInterval - Stopwatch.GetElapsedTime(start) is { Ticks: > 0 } left)
                await WaitAsync(urgent, left, cancel);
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
}
