using FlashDevice.Core;
using FlashFarm.Protocol;

namespace FlashFarm;

/// <summary>Whether a chip on a farm can be driven.</summary>
public enum ChipState
{
    /// <summary>It has lost its instance and waits for another.</summary>
    Waiting,

    /// <summary>An instance is loading it.</summary>
    Starting,

    /// <summary>It can be driven.</summary>
    Ready,

    /// <summary>Its contents are gone. Delete it, or restore a snapshot.</summary>
    Lost,

    /// <summary>A change could not be stored yet. The chip is held, and goes on by itself once it is.</summary>
    Retrying,
}

/// <summary>A chip on a farm, as it was when asked about. Its counts are those since its instance took it.</summary>
public sealed class ChipInfo
{
    private readonly V1.FarmChip _chip;

    internal ChipInfo(V1.FarmChip chip)
    {
        _chip = chip;
        Instance = chip.Instance is { } instance ? new(instance) : null;
    }

    /// <summary>Its name.</summary>
    public string Name => _chip.Name;

    /// <summary>Its spec with everything settled, the seed included.</summary>
    public ChipSpec Spec => field ??= SpecDocument.Read(Documents.ToJson(_chip.Spec));

    /// <summary>Its part.</summary>
    public Part Part => Spec.Part!;

    /// <summary>Whether it can be driven.</summary>
    public ChipState State =>
        _chip is { State: V1.FarmChipState.Ready, Activity.Trouble: not "" } ? ChipState.Retrying : (ChipState)(_chip.State - 1);

    /// <summary>Why it is lost, is retrying or cannot be loaded yet; otherwise null.</summary>
    public string? Problem =>
        _chip.Problem is not "" ? _chip.Problem : _chip.Activity is { Trouble: not "" and var why } ? why : null;

    /// <summary>The name of the token that made it.</summary>
    public string Owner => _chip.Owner;

    /// <summary>The name of the token that may drive it: the lease's holder, or else the owner.</summary>
    public string Holder => _chip.Holder;

    /// <summary>When its lease lapses unless renewed; null if it is not on lease.</summary>
    public DateTimeOffset? LeaseExpires => _chip.Lease?.ExpireTime.ToDateTimeOffset();

    /// <summary>The process that has it, if any.</summary>
    public InstanceInfo? Instance { get; }

    /// <summary>When it was made.</summary>
    public DateTimeOffset Created => _chip.CreateTime.ToDateTimeOffset();

    /// <summary>The blocks' mean erase count as a share of the part's rated cycles: 1 is the end of its rated life.</summary>
    public double Wear => _chip.Activity.Wear;

    /// <summary>Page reads, programs and erases.</summary>
    public long Operations => _chip.Activity.Operations;

    /// <summary>The same, over the last second or so.</summary>
    public double OperationsPerSecond => _chip.Activity.OperationsPerSecond;

    /// <summary>Datasheet rules broken.</summary>
    public long Violations => _chip.Activity.Violations;

    /// <summary>Rules broken whose level is a warning. They are not among the violations.</summary>
    public long Warnings => _chip.Activity.Warnings;

    /// <summary>Faults that fired, in its whole life.</summary>
    public long Faults => _chip.Activity.Faults;
}

/// <summary>What hosts one chip: a process, or a place in one that hosts several.</summary>
public sealed class InstanceInfo
{
    internal InstanceInfo(V1.Instance instance) =>
        (Url, Host, Pid, Slot) = (instance.Url, instance.Host, instance.Pid, instance.Slot);

    /// <summary>Where it serves, for clients that can reach it.</summary>
    public string Url { get; }

    /// <summary>The name of its machine or pod.</summary>
    public string Host { get; }

    /// <summary>Its process id there.</summary>
    public int Pid { get; }

    /// <summary>Which of the process's instances it is, from 0.</summary>
    public int Slot { get; }
}

/// <summary>A snapshot on a farm, or in a chip file.</summary>
public sealed class SnapshotInfo
{
    private readonly V1.Snapshot _snapshot;

    internal SnapshotInfo(V1.Snapshot snapshot) => _snapshot = snapshot;

    /// <summary>What <see cref="ChipSpec.From"/> takes.</summary>
    public string Name => _snapshot.Name;

    /// <summary>The name of its part.</summary>
    public string Part => _snapshot.Part;

    /// <summary>The name of the chip it was saved from.</summary>
    public string Chip => _snapshot.Chip;

    /// <summary>The name of the token that saved it.</summary>
    public string Owner => _snapshot.Owner;

    /// <summary>The size of its stored data.</summary>
    public long SizeBytes => _snapshot.SizeBytes;

    /// <summary>When it was saved.</summary>
    public DateTimeOffset Created => _snapshot.CreateTime.ToDateTimeOffset();

    /// <summary>Why the farm has lost its data; otherwise null.</summary>
    public string? Problem => _snapshot.Problem is "" ? null : _snapshot.Problem;
}

/// <summary>How full a farm is.</summary>
public sealed class FarmStatus
{
    internal FarmStatus(V1.GetStatusResponse status) =>
        (Instances, FreeInstances, Chips, WaitingRequests, Overload, Risk) =
            (status.Instances, status.FreeInstances, status.Chips, status.Queue.Count,
                status.Overload is "" ? null : status.Overload, status.Risk is "" ? null : status.Risk);

    /// <summary>Instances that have joined.</summary>
    public int Instances { get; }

    /// <summary>Those with no chip.</summary>
    public int FreeInstances { get; }

    /// <summary>Chips that exist.</summary>
    public int Chips { get; }

    /// <summary>Requests in the queue.</summary>
    public int WaitingRequests { get; }

    /// <summary>
    /// Why the farm is slow, if it has been overloaded or paused in the last half minute, or that its disk is full;
    /// otherwise null.
    /// </summary>
    public string? Overload { get; }

    /// <summary>A setting of the farm's store that puts chips at risk, with the fix; otherwise null.</summary>
    public string? Risk { get; }
}
