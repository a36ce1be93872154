using System.Collections.Immutable;
using System.ComponentModel;
using System.Diagnostics;
using FlashFarm.Orchestrator;
using FlashFarm.Protocol;
using FlashFarm.Storage;

namespace FlashFarm.Up;

/// <summary>Does on one machine what Kubernetes does in a cluster: runs an instance for each chip, and a few spare.</summary>
/// <param name="farm">Says what is needed.</param>
/// <param name="startDevice">Starts a process with an id and a number of instances.</param>
/// <param name="plan">How many, and in what processes.</param>
/// <param name="note">Tells the user a line.</param>
internal sealed class DevicePool(Farm farm, Func<string, int, OwnProcess> startDevice, FarmPlan plan, Action<string> note)
{
    private static readonly int MaxStarting = 2 * Environment.ProcessorCount;
    private static readonly TimeSpan Tick = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan UsualJoin = TimeSpan.FromSeconds(30);
    private static readonly TimeSpan JoinPatience = TimeSpan.FromSeconds(90);
    private static readonly TimeSpan RejoinPatience = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan SurplusLife = TimeSpan.FromSeconds(30);

    private readonly TaskCompletionSource _serving = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly Stopwatch _clock = Stopwatch.StartNew();
    private volatile ImmutableList<DeviceChild> _children = [];
    private TimeSpan _nextStart;
    private TimeSpan _lastWithoutSurplus;

    /// <summary>Completes once a first device has joined and the stored chips that fit are back.</summary>
    public Task Serving => _serving.Task;

    public bool IsRunning(DeviceEntry device) => _children.Find(child => child.Id == device.Name)?.Process.HasRun() ?? false;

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
        var now = _clock.Elapsed;
        _children.ForEach(child => Watch(child, state.Find<DeviceEntry>(child.Id) is not null));
        _children = _children.RemoveAll(Bury);

        var (homeless, free) = (state.Chips.Homeless.Count(), state.FreeInstances());
        while (now >= _nextStart && SizeWanted(homeless, free) is > 0 and var size)
            Start(size);

        if (!Serving.IsCompleted && IsSettled(state, homeless))
            _serving.TrySetResult();

        if (Surplus(state).Count == 0)
            _lastWithoutSurplus = now;
        else if (now - _lastWithoutSurplus > SurplusLife)
            await RetireSurplusAsync();
    }

    private List<DeviceChild> Starting() => [.. _children.Where(child => child.Phase == ChildPhase.Starting)];

    /// <summary>How many instances a further process should carry; 0 if none should start now.</summary>
    private int SizeWanted(int homeless, int free)
    {
        var starting = Starting();
        var coming = free + starting.Sum(child => child.Instances);
        if (homeless + plan.Spares <= coming || starting.Count >= MaxStarting)
            return 0;

        // A shared process that is only a spare must not come first, and take a chip that was to have its own.
        var size = plan.SizeOfNext(_children.ConvertAll(child => child.Instances));
        return homeless <= coming && starting.Exists(child => child.Instances < size) ? 0 : size;
    }

    private bool IsSettled(FarmState state, int homeless) =>
        (homeless == 0 || (Starting().Count == 0 && _children.Sum(child => child.Instances) >= plan.MaxChips))
        && (_children.Count == 0 || _children.Exists(child => child.Phase == ChildPhase.Joined))
        && state.All<ChipEntry>().All(chip => chip.DeviceId is null || chip.IsReady);

    /// <summary>A late child may only be slow, so it gets a stand-in at first, and is killed only much later.</summary>
    private void Watch(DeviceChild child, bool isRegistered)
    {
        if (isRegistered)
            (child.Phase, child.LastSeen) = (ChildPhase.Joined, _clock.Elapsed);

        var absent = _clock.Elapsed - child.LastSeen;
        if (absent > (child.Phase == ChildPhase.Joined ? RejoinPatience : JoinPatience))
        {
            child.Process.Kill();
        }
        else if (absent > UsualJoin && child.Phase == ChildPhase.Starting)
        {
            child.Phase = ChildPhase.Late;
            note($"Device process {child.Process.Id} has not joined after {UsualJoin.TotalSeconds} s. "
                + "Is this machine overloaded?");
        }
    }

    private void Start(int instances)
    {
        try
        {
            var id = Ids.New();
            _children = _children.Add(new(id, instances, startDevice(id, instances)) { LastSeen = _clock.Elapsed });
        }
        catch (Win32Exception error)
        {
            FailedToStart(error.Message);
        }
    }

    private bool Bury(DeviceChild child)
    {
        if (child.Process.ExitStatus is not { } status)
            return false;
        child.Process.Dispose();
        if (child.Phase != ChildPhase.Joined)
            FailedToStart($"It ended with status {status} before it joined.");
        return true;
    }

    private void FailedToStart(string reason)
    {
        var message = $"A device process could not start. {reason}";
        _nextStart = _clock.Elapsed + Tick;
        if (!_serving.TrySetException(new InvalidInputException(message)))
            note($"flashfarm: {message}");
    }

    /// <summary>The empty processes that can go and leave enough spare instances, the largest and newest first.</summary>
    private List<(DeviceChild Child, DeviceEntry Entry)> Surplus(FarmState state)
    {
        List<(DeviceChild, DeviceEntry)> surplus = [];
        var beyondSpares = state.FreeInstances() - plan.Spares;
        foreach (var child in _children.Reverse().OrderByDescending(child => child.Instances))
        {
            if (child.Instances > beyondSpares || state.Chips.On(child.Id).Count > 0
                || state.Find<DeviceEntry>(child.Id) is not { } entry)
            {
                continue;
            }

            surplus.Add((child, entry));
            beyondSpares -= child.Instances;
        }

        return surplus;
    }

    /// <summary>Takes them out of the registry first, so that none is given a chip as it stops.</summary>
    private async Task RetireSurplusAsync()
    {
        _lastWithoutSurplus = _clock.Elapsed;
        try
        {
            var retired = await farm.ChangeAsync(edit =>
            {
                var surplus = Surplus(edit.State);
                surplus.ForEach(device => edit.Remove(device.Entry));
                return surplus;
            });
            retired.ForEach(device => device.Child.Process.AskToEnd());
        }
        catch (StoreUnavailableException)
        {
            // They stay until the next try.
        }
    }
}
