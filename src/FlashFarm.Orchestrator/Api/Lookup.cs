using FlashDevice.Core;

namespace FlashFarm.Orchestrator.Api;

/// <summary>Finds what a request names, or says how to find the right name.</summary>
internal static class Lookup
{
    public static ChipEntry Chip(this FarmState state, string name) =>
        state.Find<ChipEntry>(Names.Check(name, "chip")) is { IsQueued: false } chip
            ? chip
            : throw Refusal.NotFound(
                $"There is no chip {name}: it was deleted, its lease ended, or it never was. See 'flashfarm list'.");

    public static SnapshotEntry Snapshot(this FarmState state, string name) =>
        state.Find<SnapshotEntry>(Names.Check(name, "snapshot"))
        ?? throw Refusal.NotFound($"There is no snapshot {name}. See 'flashfarm snapshot list'.");

    public static SnapshotEntry WholeSnapshot(this FarmState state, string name) =>
        state.Snapshot(name) is var snapshot && snapshot.Problem is { } problem
            ? throw Refusal.Precondition($"Snapshot {snapshot.Name} is lost. {problem}")
            : snapshot;

    public static void MustStillHave(this FarmState state, SnapshotEntry? snapshot)
    {
        if (snapshot is not null && state.WholeSnapshot(snapshot.Name).Id != snapshot.Id)
            throw Refusal.Unavailable($"Snapshot {snapshot.Name} was replaced just now. Try again.");
    }

    /// <summary>Whether two requests are one, sent twice.</summary>
    public static bool Repeats(this Request request, Request earlier) =>
        (request.Id, request.Caller) == (earlier.Id, earlier.Caller);
}
