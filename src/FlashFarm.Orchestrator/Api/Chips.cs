using System.Security.Cryptography;
using FlashDevice.Core;
using FlashFarm.Orchestrator.Fleet;

namespace FlashFarm.Orchestrator.Api;

/// <summary>Makes and deletes chips.</summary>
internal sealed class Chips(OrchestratorOptions options, Store store, Farm farm, Limits limits, IHostApplicationLifetime lifetime)
{
    private static readonly TimeSpan LongestLoad = TimeSpan.FromMinutes(10);

    /// <summary>Queues a chip and waits until it is ready. If that fails, no chip is left.</summary>
    public async Task<ChipEntry> CreateAsync(
        ChipSpec spec, string name, Request request, TimeSpan? leaseTtl, CancellationToken cancel)
    {
        while (true)
        {
            var chip = await EnqueueAsync(spec, name, request, leaseTtl);
            try
            {
                await WaitInQueueAsync(state => state.Find<ChipEntry>(chip.Name) is not { IsQueued: true }, request, cancel);
                if (await WaitUntilReadyAsync(chip, cancel) is { } ready)
                    return ready;
            }
            catch (Exception)
            {
                await farm.ChangeAsync(edit =>
                {
                    if (edit.State.Find<ChipEntry>(chip.Name) is { IsNew: true } unwanted && unwanted.Id == chip.Id)
                        Scheduler.Delete(edit, unwanted);
                });
                throw;
            }

            // An earlier attempt at this request gave up, and took back the chip that both were waiting for.
        }
    }

    /// <summary>Waits until <paramref name="served"/> or the request's deadline.</summary>
    public async Task WaitInQueueAsync(Func<FarmState, bool> served, Request request, CancellationToken cancel)
    {
        using var limit = new TimeLimit(request.Deadline - options.Time.GetUtcNow(), options.Time, cancel);
        try
        {
            await WaitAsync(served, limit.Token);
        }
        catch (OperationCanceledException) when (!cancel.IsCancellationRequested)
        {
            var state = farm.Registry.Current;
            throw Refusal.Exhausted(
                $"Nothing came free within {(request.Deadline - request.Time).TotalSeconds:0.#} s: the farm has "
                + $"{state.Instances()} instances and {Views.Chips(state).Count()} chips. "
                + "Wait longer, delete or release chips, or add instances.");
        }
    }

    /// <summary>Waits until an instance has carried out the chip's assignment; null if the chip is deleted first.</summary>
    public async Task<ChipEntry?> WaitUntilReadyAsync(ChipEntry chip, CancellationToken cancel)
    {
        ChipEntry? Same(FarmState state) => state.Find<ChipEntry>(chip.Name) is { } now && now.Id == chip.Id ? now : null;

        using var limit = new TimeLimit(LongestLoad, options.Time, cancel);
        try
        {
            var settled = Same(
                await WaitAsync(state => Same(state) is null or { IsReady: true } or { Problem: not null }, limit.Token));
            return settled?.Problem is { } problem ? throw Refusal.Lost(chip.Name, problem) : settled;
        }
        catch (OperationCanceledException) when (!cancel.IsCancellationRequested)
        {
            throw Refusal.Exhausted(
                $"Chip {chip.Name} is not ready after 10 minutes. Check that {store.Name} has room and an instance is free.");
        }
    }

    public Task DeleteAsync(Claimant claimant, string name) => farm.ChangeAsync(edit =>
    {
        var chip = edit.State.Chip(name);
        claimant.MustHold(chip);
        claimant.Caller.MustHold(chip.Request.Caller, $"Chip {chip.Name}");
        Scheduler.Delete(edit, chip);
    });

    private async Task<FarmState> WaitAsync(Func<FarmState, bool> done, CancellationToken cancel)
    {
        using var ending = CancellationTokenSource.CreateLinkedTokenSource(cancel, lifetime.ApplicationStopping);
        try
        {
            return await farm.Registry.WaitAsync(state => done(state) ? state : null, ending.Token);
        }
        catch (OperationCanceledException) when (lifetime.ApplicationStopping.IsCancellationRequested)
        {
            throw Refusal.Unavailable("The orchestrator is stopping. Try again.");
        }
    }

    private static ChipSpec Resolve(FarmState state, ChipSpec asked, ulong seed)
    {
        var snapshot = asked.From is { } from ? state.Snapshot(from) : null;
        if (asked.Faults is { IsReference: true } reference)
            asked = asked with { Faults = Profiles.Resolve(state, reference.Name) };
        return Snapshots.SpecFrom(snapshot, asked, seed);
    }

    private static ChipEntry? MadeBy(FarmState state, Request request) =>
        state.Chips.For(request) is { } earlier && request.Repeats(earlier.Request) ? earlier : null;

    private async Task<ChipEntry> EnqueueAsync(ChipSpec asked, string name, Request request, TimeSpan? leaseTtl)
    {
        var state = await farm.Registry.ReadAsync();
        if (MadeBy(state, request) is { } earlier)
            return earlier;

        var (id, spec) = (Ids.New(), Resolve(state, asked, (ulong)RandomNumberGenerator.GetInt32(int.MaxValue)));
        var snapshot = asked.From is { } from ? state.Snapshot(from) : null;
        var records = store.Records(id);
        await records.CreateAsync(spec);
        ChipEntry chip;
        try
        {
            chip = await farm.ChangeAsync(edit => MadeBy(edit.State, request)
                ?? Add(edit, id, spec, snapshot, name, request with { Ticket = edit.Version }, leaseTtl));
        }
        catch (Exception error) when (error is not StoreUnavailableException)
        {
            await records.DeleteAsync();
            throw;
        }

        if (chip.Id != id)
            await records.DeleteAsync();
        return chip;
    }

    private ChipEntry Add(
        FarmEdit edit, string id, ChipSpec spec, SnapshotEntry? snapshot, string name, Request request, TimeSpan? leaseTtl)
    {
        edit.State.MustStillHave(snapshot);
        var part = spec.Part!;
        if (name is "")
            name = $"{(part.IsBuiltIn ? part.Name.ToLowerInvariant() : "chip")}-{id[..8]}";
        if (edit.State.Find<ChipEntry>(Names.Check(name, "chip")) is { } other)
        {
            throw Refusal.Taken(
                $"There is already a chip {other.Name}, made by {other.Request.Caller}. Choose another name, or delete it.");
        }

        limits.CheckChips(edit.State, request);

        return edit.Put(new ChipEntry
        {
            Name = name,
            Id = id,
            Part = part.Name,
            Spec = SpecDocument.Text(spec),
            Labels = spec.Labels,
            Scratch = spec.Storage == StorageMode.Scratch,
            Request = request,
            Lease = leaseTtl is { } ttl ? new LeaseEntry(Ids.New(), request, ttl, edit.Now + ttl, Fresh: true) : null,
            Fill = snapshot is null ? null : new Fill(Ids.New(), snapshot.Id),
        });
    }
}
