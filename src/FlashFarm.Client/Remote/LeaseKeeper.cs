using System.Diagnostics;
using FlashFarm.V1;

namespace FlashFarm;

/// <summary>Renews a lease in the background, and releases it when disposed of.</summary>
internal sealed class LeaseKeeper : IAsyncDisposable
{
    private static readonly TimeSpan ReleasePatience = TimeSpan.FromSeconds(20);

    private readonly FarmConnection _connection;
    private readonly Lease _lease;
    private readonly CancellationTokenSource _stop = new();
    private readonly Task _renewing;

    public LeaseKeeper(FarmConnection connection, Lease lease)
    {
        (_connection, _lease) = (connection, lease);
        _renewing = RenewAsync(_stop.Token);
    }

    /// <summary>Never fails: a lease that cannot be released lapses, and an error here would hide the test's own.</summary>
    public async ValueTask DisposeAsync()
    {
        await _stop.CancelAsync().ConfigureAwait(false);
        await _renewing.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        _stop.Dispose();
        Task releasing = _connection.CallAsync(
            _connection.Farm.ReleaseLeaseAsync, new ReleaseLeaseRequest { Id = _lease.Id }, CancellationToken.None,
            patience: ReleasePatience);
        await releasing.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    private async Task RenewAsync(CancellationToken stop)
    {
        Activity.Current = null;
        var interval = _lease.Ttl.ToTimeSpan() / 3;
        var retry = TimeSpan.FromSeconds(Math.Min(1, interval.TotalSeconds / 2));
        for (var wait = interval; ;)
        {
            await Task.Delay(wait, _connection.Options.Time, stop).ConfigureAwait(false);
            try
            {
                await _connection.CallAsync(
                    _connection.Farm.RenewLeaseAsync, new RenewLeaseRequest { Id = _lease.Id }, stop, patience: interval + retry)
                    .ConfigureAwait(false);
                wait = interval;
            }
            catch (FarmException error) when (error.Error != FarmError.NotFound)
            {
                wait = retry;
            }
        }
    }
}
