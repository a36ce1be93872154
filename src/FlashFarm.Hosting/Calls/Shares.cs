using System.Collections.Concurrent;
using System.Threading.RateLimiting;

namespace FlashFarm.Hosting;

/// <summary>The kinds of call that are counted apart, by what each may hold while it is open.</summary>
internal enum Share
{
    /// <summary>Every call, whatever else it counts as.</summary>
    Calls,

    /// <summary>Drivers and traces, which may idle for ever.</summary>
    Streams,

    /// <summary>Whole chips on their way, and large requests: megabytes each.</summary>
    Transfers,

    /// <summary>Replies that grow with the farm.</summary>
    Listings,

    /// <summary>Copies of a chip on their way to the store.</summary>
    Saves,
}

/// <summary>How much each caller may have open in this process. No caller's calls count against another's.</summary>
/// <param name="chipsPerCaller">The most chips that a user can hold here.</param>
/// <param name="time">Times the wait for a place.</param>
internal sealed class Shares(int chipsPerCaller, TimeProvider time)
{
    public const int AtOnce = 16;
    public const int WaitingTransfers = 64;

    private const int WaitingSmallCalls = 1024;
    private const int SpareCalls = 1024;
    private const int SpareStreams = 64;

    public static readonly TimeSpan Patience = TimeSpan.FromMinutes(2);

    private readonly ConcurrentDictionary<(string Caller, Share Share), ConcurrencyLimiter> _limiters = [];

    /// <summary>Null for a method that counts only as a call, unless its request is large.</summary>
    public static Share? Of(string method) => method.ToUpperInvariant() switch
    {
        "DRIVE" or "TRACE" => Share.Streams,
        "DOWNLOAD" or "UPLOAD" or "IMPORT" or "EXPORT" => Share.Transfers,
        "LISTCHIPS" or "LISTPROFILES" or "LISTSNAPSHOTS" => Share.Listings,
        "SAVESNAPSHOT" => Share.Saves,
        _ => null,
    };

    /// <summary>A place in the share, to dispose of when the call ends. An admin needs none for calls and streams.</summary>
    public async ValueTask<IDisposable?> TakeAsync(Caller caller, Share share, CancellationToken cancel)
    {
        if (caller.IsAdmin && share is Share.Calls or Share.Streams)
            return null;
        var limiter = _limiters.GetOrAdd((caller.Name, share), static (key, shares) => new(shares.LimitOf(key.Share)), this);
        if (limiter.AttemptAcquire() is { IsAcquired: true } free)
            return free;

        using var ending = new TimeLimit(Patience, time, cancel);
        try
        {
            return await limiter.AcquireAsync(1, ending.Token) is { IsAcquired: true } place ? place : throw Full(caller, share);
        }
        catch (OperationCanceledException) when (!cancel.IsCancellationRequested)
        {
            throw Full(caller, share);
        }
    }

    private ConcurrencyLimiterOptions LimitOf(Share share) => share switch
    {
        Share.Calls => new() { PermitLimit = SpareCalls + 4 * chipsPerCaller },
        Share.Streams => new() { PermitLimit = SpareStreams + 2 * chipsPerCaller },
        Share.Transfers => new() { PermitLimit = AtOnce, QueueLimit = WaitingTransfers },
        _ => new() { PermitLimit = AtOnce, QueueLimit = WaitingSmallCalls },
    };

    private Grpc.Core.RpcException Full(Caller caller, Share share)
    {
        var what = share switch
        {
            Share.Calls => "calls",
            Share.Streams => "drivers and traces",
            Share.Transfers => "downloads, uploads, imports, exports and large requests",
            Share.Saves => "saves of snapshots",
            _ => "listings",
        };
        return Refusal.Exhausted(
            $"{caller.Name} has {LimitOf(share).PermitLimit} {what} open, the limit for one token. "
            + "Finish or end some, and try again.");
    }
}
