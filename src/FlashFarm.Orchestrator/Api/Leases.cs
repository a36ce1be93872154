using FlashDevice.Core;
using FlashFarm.Orchestrator.Fleet;
using FlashFarm.V1;

namespace FlashFarm.Orchestrator.Api;

/// <summary>Leases existing chips, and renews and ends every kind of lease.</summary>
internal sealed class Leases(Farm farm, Chips chips, Renewals renewals, Limits limits)
{
    private static readonly TimeSpan HandBackPatience = TimeSpan.FromSeconds(5);

    public async Task<ChipEntry> AcquireExistingAsync(
        ChipSelector selector, TimeSpan ttl, Request request, CancellationToken cancel)
    {
        var part = selector.Part is "" ? null : BuiltInParts.TryFind(selector.Part)?.Name ?? Names.Check(selector.Part, "part");
        SpecRules.CheckLabels(selector.Labels);
        var waiter = new WaiterEntry(part, selector.Labels.ToDictionary(), ttl, request) { Name = Ids.New() };
        while (true)
        {
            var id = await farm.ChangeAsync(edit => Enqueue(edit, waiter));
            try
            {
                await chips.WaitInQueueAsync(state => state.Find<WaiterEntry>(id) is null, request, cancel);
            }
            catch (Exception)
            {
                // A grant that comes as the caller gives up must not keep the chip from the next in line.
                await farm.ChangeAsync(edit =>
                {
                    if (edit.State.Find<WaiterEntry>(id) is { } waiting)
                        edit.Remove(waiting);
                    else if (edit.State.Chips.Under(id) is { IsReady: false } granted)
                        Scheduler.EndLease(edit, granted);
                });
                throw;
            }

            if (farm.Registry.Current.Chips.Under(id) is { } chip && await chips.WaitUntilReadyAsync(chip, cancel) is { } ready
                && ready.Lease?.Id == id)
            {
                return ready;
            }
        }
    }

    public async Task<LeaseEntry> RenewAsync(Caller caller, string id)
    {
        // Another orchestrator may have granted it a moment ago.
        var state = farm.Registry.Current.Chips.Under(id) is null ? await farm.Registry.ReadAsync() : farm.Registry.Current;
        return Held(await renewals.RenewAsync(Held(state, caller, id).Lease!), caller, id).Lease!;
    }

    public async Task<ChipEntry> ReleaseAsync(Caller caller, string id)
    {
        var chip = await farm.ChangeAsync(edit =>
        {
            var held = Held(edit.State, caller, id);
            Scheduler.EndLease(edit, held);
            return held;
        });

        // So that the owner can drive it as soon as this returns. The lease has ended whether or not that comes about.
        using var patience = new CancellationTokenSource(HandBackPatience);
        await ((Task)chips.WaitUntilReadyAsync(chip, patience.Token)).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return chip;
    }

    private static ChipEntry Held(FarmState state, Caller caller, string id)
    {
        var chip = state.Chips.Under(id)
            ?? throw Refusal.NotFound("That lease has ended: it lapsed or was released. Lease a chip again.");
        caller.MustHold(chip.Holder, $"The lease on {chip.Name}");
        return chip;
    }

    private string Enqueue(FarmEdit edit, WaiterEntry waiter)
    {
        var (state, request) = (edit.State, waiter.Request);
        var earlier = state.All<WaiterEntry>().FirstOrDefault(other => request.Repeats(other.Request))?.Name
            ?? (state.Chips.For(request)?.Lease is { } lease && request.Repeats(lease.Request) ? lease.Id : null);
        if (earlier is not null)
            return earlier;

        if (!Scheduler.Candidates(state, waiter).Any())
        {
            throw Refusal.NotFound(
                "No chip that you or an admin made has that part and those labels. See 'flashfarm list', or create one.");
        }

        limits.CheckChips(state, request);
        return edit.Put(waiter with { Request = request with { Ticket = edit.Version } }).Name;
    }
}
