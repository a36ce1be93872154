using System.ComponentModel;
using System.Diagnostics;
using FlashFarm.Cli.Shell;
using FlashFarm.Orchestrator;
using FlashFarm.Orchestrator.Fleet;
using FlashFarm.Storage;

namespace FlashFarm.Cli.Hosting;

/// <summary>
/// Does on one machine what Kubernetes does in a cluster: runs a device process for each chip, and a few spare.
/// </summary>
internal sealed class DevicePool(Farm farm, Func<Process> startDevice, int maxDevices, int spares)
{
    private static readonly int MaxStarting = 2 * Environment.ProcessorCount;
    private static readonly TimeSpan Tick = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan UsualJoin = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan JoinPatience = TimeSpan.FromSeconds(90);
    private static readonly TimeSpan RejoinPatience = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan SurplusLife = TimeSpan.FromSeconds(30);

    private readonly List<Child> _children = [];
    private readonly TaskCompletionSource _serving = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly Stopwatch _clock = Stopwatch.StartNew();
    private TimeSpan _nextStart;
    private TimeSpan _lastWithoutSurplus;

    /// <summary>Completes once a first device has joined and the stored chips that fit are back.</summary>
    public Task Serving => _serving.Task;

    /// <summary>Runs until stopped, and returns only when every child has ended.</summary>
    public async Task RunAsync(CancellationToken stop)
    {
        try
        {
            while (!stop.IsCancellationRequested)
            {
                var changed = farm.Registry.Changed;
                await AdjustAsync(farm.Registry.Current);
                await changed.WaitAsync(Tick, stop).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            }
        }
        finally
        {
            await Task.WhenAll(_children.Select(child => child.StopAsync()));
        }
    }

    private async Task AdjustAsync(FarmState state)
    {
        var (now, host) = (_clock.Elapsed, Environment.MachineName);
        var instances = state.All<InstanceEntry>().Where(instance => instance.Host == host).ToLookup(instance => instance.Pid);
        _children.ForEach(child => Watch(child, instances[child.Pid].MaxBy(instance => instance.Joined)));
        _children.RemoveAll(Bury);

        var (homeless, free) = (Scheduler.Homeless(state).Count(), state.FreeInstances().Count());
        var starting = _children.Count(child => !child.HasJoined && !child.IsLate);
        var wanted = Math.Min(
            homeless + spares - free - starting, Math.Min(maxDevices - _children.Count, MaxStarting - starting));
        for (var i = 0; i < wanted && now >= _nextStart; i++)
            Start();

        var placed = homeless == 0 || (starting == 0 && _children.Count >= maxDevices);
        var loaded = state.All<ChipEntry>().All(chip => chip.InstanceId is null || chip.IsReady);
        if (placed && loaded && (_children.Count == 0 || _children.Exists(child => child.HasJoined)))
            _serving.TrySetResult();

        if (free <= spares)
            _lastWithoutSurplus = now;
        else if (now - _lastWithoutSurplus > SurplusLife)
            await RetireSurplusAsync();
    }

    /// <summary>A late child may only be slow, so it gets a stand-in at first, and is killed only much later.</summary>
    private void Watch(Child child, InstanceEntry? instance)
    {
        child.Instance = instance;
        if (instance is not null)
            (child.HasJoined, child.LastSeen) = (true, _clock.Elapsed);

        var absent = _clock.Elapsed - child.LastSeen;
        if (absent > (child.HasJoined ? RejoinPatience : JoinPatience))
        {
            child.Process.Kill();
        }
        else if (absent > UsualJoin && !child.IsLate)
        {
            child.IsLate = true;
            Terminal.Note(
                $"Device process {child.Pid} has not joined after {UsualJoin.TotalSeconds} s. Is this machine overloaded?");
        }
    }

    private void Start()
    {
        try
        {
            _children.Add(new Child(startDevice()) { LastSeen = _clock.Elapsed });
        }
        catch (Win32Exception error)
        {
            FailedToStart(error.Message);
        }
    }

    private bool Bury(Child child)
    {
        if (!child.Process.HasExited)
            return false;
        var status = child.Process.ExitCode;
        child.Process.Dispose();
        if (!child.HasJoined)
            FailedToStart($"It ended with status {status} before it joined.");
        return true;
    }

    private void FailedToStart(string reason)
    {
        var message = $"A device process could not start. {reason}";
        _nextStart = _clock.Elapsed + Tick;
        if (!_serving.TrySetException(new CommandException(ExitStatus.BadInput, message)))
            Terminal.Error(message);
    }

    /// <summary>Takes them out of the registry first, so that none is given a chip as it stops.</summary>
    private async Task RetireSurplusAsync()
    {
        _lastWithoutSurplus = _clock.Elapsed;
        try
        {
            var retired = await farm.ChangeAsync(edit =>
            {
                List<Child> surplus =
                    [.. _children.Where(child => child.Instance is { } own && edit.State.ChipOn(own.Name) is null).Skip(spares)];
                surplus.ForEach(child => edit.Remove(child.Instance!));
                return surplus;
            });
            retired.ForEach(child => child.Process.StandardInput.Close());
        }
        catch (StoreUnavailableException)
        {
            // They stay until the next try.
        }
    }

    private sealed class Child(Process process)
    {
        public Process Process => process;

        public int Pid { get; } = process.Id;

        public InstanceEntry? Instance { get; set; }

        public bool HasJoined { get; set; }

        public bool IsLate { get; set; }

        /// <summary>When it started, or was last in the registry.</summary>
        public TimeSpan LastSeen { get; set; }

        public async Task StopAsync()
        {
            process.StandardInput.Close();
            if (HasJoined)
                await process.WaitForExitAsync().WaitAsync(RejoinPatience).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            process.Kill();
            await process.WaitForExitAsync();
            process.Dispose();
        }
    }
}
