using System.Diagnostics;
using System.Globalization;
using FlashFarm.Protocol;
using FlashFarm.V1;
using Grpc.Core;

namespace FlashFarm;

/// <summary>A chip at one epoch, and the channel that leads there, if it is reached directly.</summary>
internal sealed record ChipRoute(FarmChip Chip, DeviceChannels.Share? Direct);

/// <summary>The epoch that a driver last drove, and whether it has been told that its power went.</summary>
internal sealed record DrivenEpoch(long Epoch, bool IsOver);

/// <summary>Follows one chip around the farm.</summary>
internal sealed class ChipLocator(FarmConnection farm, DirectPath direct, FarmChip opened, string? leaseId)
{
    private static readonly TimeSpan PollInterval = TimeSpan.FromMilliseconds(50);
    private static readonly TimeSpan DiagnosisPatience = TimeSpan.FromSeconds(10);

    public FarmConnection Farm => farm;

    public string Name => opened.Name;

    public string? LeaseId => leaseId;

    public static async Task<FarmChip> GetAsync(
        FarmConnection farm, string name, CancellationToken cancel, bool repeatable = false) =>
        (await farm.CallAsync(
            farm.Farm.GetChipAsync, new GetChipRequest { Name = name }, cancel, repeatable).ConfigureAwait(false)).Chip;

    public Metadata Headers(ChipRoute? route = null)
    {
        var headers = farm.Headers(leaseId);
        headers.Add(CallHeaders.Chip, Name);
        if (route is not null)
            headers.Add(CallHeaders.Epoch, route.Chip.Epoch.ToString(CultureInfo.InvariantCulture));
        return headers;
    }

    public ChipService.ChipServiceClient Client(ChipRoute? route = null) => new(route?.Direct?.Channel ?? farm.Channel);

    /// <summary>
    /// Waits until the chip is ready. If it has left an epoch that the driver still counts on, the power was lost.
    /// </summary>
    public async Task<ChipRoute> FindAsync(DrivenEpoch? last, CancellationToken cancel)
    {
        for (var waited = Stopwatch.StartNew(); ; await Task.Delay(PollInterval, cancel).ConfigureAwait(false))
        {
            var chip = await LookUpAsync(repeatable: true, cancel).ConfigureAwait(false);
            if (last is { IsOver: false } && HasLostPower(chip, last.Epoch))
                throw PowerLost(chip, cause: null);

            // An instance that is stopping says so before the farm knows.
            if (chip.State == FarmChipState.Ready && !(last is { IsOver: true } && chip.Epoch == last.Epoch))
                return new(chip, await direct.TryOpenAsync(chip.Instance).ConfigureAwait(false));
            if (chip.State == FarmChipState.Lost)
                throw new FarmException(FarmError.Lost, ChipNotices.Lost(Name, chip.Problem));
            if (waited.Elapsed > farm.Options.QueueTimeout + DiagnosisPatience)
            {
                throw new FarmException(FarmError.Exhausted,
                    $"Chip {Name} is still waiting for an instance, or loading. Try again, or add instances.");
            }
        }
    }

    /// <summary>Works out what ended a stream: a dead instance and a broken connection look alike at first.</summary>
    public async Task<Exception> ExplainAsync(RpcException error, ChipRoute route)
    {
        var aborted = error.StatusCode == StatusCode.Aborted;
        if (!aborted && !FarmConnection.IsBreak(error))
            return farm.Translate(error, CancellationToken.None);

        using var patience = new CancellationTokenSource(DiagnosisPatience);
        try
        {
            while (true)
            {
                var chip = await LookUpAsync(repeatable: false, patience.Token).ConfigureAwait(false);
                if (aborted || HasLostPower(chip, route.Chip.Epoch))
                    return PowerLost(chip, error);
                if (await AnswersAsync(route, patience.Token).ConfigureAwait(false))
                    return farm.Translate(error, CancellationToken.None);
                await Task.Delay(PollInterval, patience.Token).ConfigureAwait(false);
            }
        }
        catch (FarmException gone) when (gone.Error is FarmError.NotFound or FarmError.Denied)
        {
            return gone;
        }
        catch (Exception silence) when (silence is FarmException or OperationCanceledException)
        {
            // The epoch stays on record, so if the power did go, the next batch says so.
            return farm.Translate(error, CancellationToken.None);
        }
    }

    private static bool HasLostPower(FarmChip chip, long epoch) => chip.Epoch != epoch || chip.Instance is null;

    private PowerLostException PowerLost(FarmChip chip, Exception? cause) =>
        new(chip.State == FarmChipState.Lost ? ChipNotices.Lost(Name, chip.Problem) : ChipNotices.PowerLost(Name), cause);

    private async Task<FarmChip> LookUpAsync(bool repeatable, CancellationToken cancel)
    {
        var chip = await GetAsync(farm, Name, cancel, repeatable).ConfigureAwait(false);
        return chip.Id == opened.Id
            ? chip
            : throw new FarmException(
                FarmError.NotFound, $"Chip {Name} was deleted, and the one of that name now is another. Open it again.");
    }

    private async Task<bool> AnswersAsync(ChipRoute route, CancellationToken cancel)
    {
        using var call = Client(route).InspectPageAsync(new(), Headers(route), DateTime.UtcNow + TimeSpan.FromSeconds(2), cancel);
        await ((Task)call.ResponseAsync).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return call.ResponseAsync.IsCompletedSuccessfully;
    }
}
