using System.Collections.Concurrent;
using System.Net.Security;
using System.Security.Cryptography.X509Certificates;
using StackExchange.Redis;

namespace FlashFarm.Storage;

/// <summary>
/// The way to Redis, a Sentinel set or a cluster. It fails fast while there is none. The client library reconnects by itself,
/// but stays with a primary that was demoted or has frozen, so a call that blames the connection starts a new one.
/// </summary>
internal sealed class RedisConnection : IAsyncDisposable
{
    private static readonly TimeSpan CallPatience = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan RenewalPause = TimeSpan.FromSeconds(2);
    private static readonly TimeSpan SubscribePatience = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan SubscribeDelay = TimeSpan.FromMilliseconds(20);

    private readonly ConfigurationOptions _options;
    private readonly ConcurrentQueue<(RedisChannel Channel, Action<RedisValue> Listener)> _subscriptions = [];
    private volatile Line? _line;
    private volatile Exception? _lastFailure;
    private volatile string? _distrust;
    private volatile bool _disposed;
    private int _isRenewing;

    /// <param name="address">Where Redis is.</param>
    /// <param name="frugal">For devices, which run by the hundred: no subscriptions, and rare timers.</param>
    public RedisConnection(RedisAddress address, bool frugal)
    {
        var options = _options = address.Options;
        Name = $"Redis at {string.Join(", ", options.EndPoints.Select(EndPointCollection.ToString))}";
        (Database, options.DefaultDatabase) = (options.DefaultDatabase ?? 0, null);
        options.AbortOnConnectFail = false;
        options.AllowAdmin = true;
        options.BacklogPolicy = BacklogPolicy.FailFast;
        options.ConnectRetry = 1;
        options.AsyncTimeout = (int)CallPatience.TotalMilliseconds;
        options.ReconnectRetryPolicy = new LinearRetry(500);
        options.IncludeDetailInExceptions = false;
        options.ConfigurationChannel = "";
        options.TieBreaker = "";

        // The client library has a variable of its own for a CA, which a callback would override.
        if (address.Authorities is not null || Environment.GetEnvironmentVariable("SERedis_IssuerCertPath") is null)
            options.CertificateValidation += (_, certificate, chain, errors) => IsTrusted(certificate, chain, errors, address);
        if (frugal)
            options.HeartbeatInterval = TimeSpan.FromSeconds(3);

        // Sentinels announce a fail-over on a channel.
        if (frugal && options.ServiceName is null)
            options.CommandMap = CommandMap.Create(["SUBSCRIBE"], available: false);
    }

    /// <summary>There is a connection again, perhaps to a server that lacks the last writes.</summary>
    public event Action? Restored;

    public string Name { get; }

    public int Database { get; }

    public bool IsCluster => _line?.IsCluster == true;

    public IEnumerable<IServer> Primaries =>
        _line?.Redis.GetServers().Where(server => server is { IsConnected: true, IsReplica: false }) ?? [];

    /// <summary>Returns even if Redis is not there yet, but not if it lacks the database.</summary>
    public async Task OpenAsync()
    {
        await ConnectAsync();
        try
        {
            await CallAsync(_ => Task.FromResult(true));
        }
        catch (StoreUnavailableException)
        {
        }
    }

    public async Task<T> CallAsync<T>(Func<IDatabase, Task<T>> call)
    {
        var line = _line;
        try
        {
            if (line is null)
                throw new RedisException("There is no connection.", _lastFailure);
            if (!line.HasDatabase)
                await CheckDatabaseAsync(line);
            return await call(line.Database);
        }
        catch (Exception error) when (RedisTroubles.IsOne(error))
        {
            if (line == _line && RedisTroubles.BlamesTheConnection(error) && Interlocked.Exchange(ref _isRenewing, 1) == 0)
                _ = Task.Run(RenewAsync);
            throw RedisTroubles.Explain(Name, error, _lastFailure, _distrust);
        }
    }

    /// <summary>Returns once Redis has the subscription. If Redis is away, it goes on trying in the background.</summary>
    public async Task SubscribeAsync(RedisChannel channel, Action<RedisValue> listener)
    {
        _subscriptions.Enqueue((channel, listener));
        if (_line is not { } line)
            return;
        var subscribed = KeepSubscribingAsync(line, channel, listener);
        if (line.Redis.IsConnected)
            await subscribed.WaitAsync(SubscribePatience).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    public ValueTask DisposeAsync()
    {
        _disposed = true;
        return _line?.Redis.DisposeAsync() ?? default;
    }

    private bool IsTrusted(X509Certificate? certificate, X509Chain? chain, SslPolicyErrors errors, RedisAddress address)
    {
        if (address.Authorities is { } authorities && certificate is X509Certificate2 presented && chain is not null)
        {
            // A private CA seldom publishes a list of what it has revoked.
            chain.ChainPolicy.RevocationMode = X509RevocationMode.NoCheck;
            chain.ChainPolicy.TrustMode = X509ChainTrustMode.CustomRootTrust;
            chain.ChainPolicy.CustomTrustStore.AddRange(authorities);
            errors = chain.Build(presented)
                ? errors & ~SslPolicyErrors.RemoteCertificateChainErrors
                : errors | SslPolicyErrors.RemoteCertificateChainErrors;
        }

        _distrust = RedisTroubles.Distrust(certificate, chain, errors);
        return errors == SslPolicyErrors.None;
    }

    /// <summary>The client does not look at the reply to SELECT, and would go on in database 0.</summary>
    private async Task CheckDatabaseAsync(Line line)
    {
        try
        {
            if (Database != 0 && line.IsCluster)
                throw new StoredDataException($"{Name} is a cluster, which has only database 0. Leave the number out.");
            if (Database != 0)
                await line.Redis.GetDatabase(0).ScriptEvaluateAsync(LuaScripts.Select, [], [Database]);
            line.HasDatabase = true;
        }
        catch (RedisServerException error) when (error.Message.StartsWith("ERR", StringComparison.Ordinal))
        {
            throw new StoredDataException(
                $"{Name} has no database {Database}, or does not let it be selected. "
                + "Give a lower number in its address, or raise its 'databases'.");
        }
    }

    private async Task RenewAsync()
    {
        await ConnectAsync().ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await Task.Delay(RenewalPause);
        Volatile.Write(ref _isRenewing, 0);
    }

    private async Task ConnectAsync()
    {
        var (former, options) = (_line, _options.Clone());

        // The node that the address names may be the one that has gone.
        foreach (var node in former is { IsCluster: true } ? former.Redis.GetEndPoints() : [])
            options.EndPoints.TryAdd(node);
        ConnectionMultiplexer redis;
        try
        {
            redis = _disposed ? throw new ObjectDisposedException(Name) : await ConnectionMultiplexer.ConnectAsync(options);
        }
        catch (Exception error) when (RedisTroubles.IsOne(error))
        {
            // Only through Sentinel does this fail: no primary is known.
            _lastFailure = error;
            return;
        }

        if (_disposed || (former is not null && !redis.IsConnected))
        {
            await redis.DisposeAsync();
            return;
        }

        var line = new Line(redis, Database);
        redis.ConnectionFailed += (_, failure) => _lastFailure = line == _line ? failure.Exception : _lastFailure;
        redis.ConnectionRestored += (_, _) => NoteRestored(line);
        _line = line;
        foreach (var (channel, listener) in _subscriptions)
            _ = KeepSubscribingAsync(line, channel, listener);
        NoteRestored(line);

        // Calls to a cluster's healthy nodes may be under way.
        _ = Task.Delay(former is { IsCluster: true } ? CallPatience : TimeSpan.Zero)
            .ContinueWith(_ => former?.Redis.DisposeAsync().AsTask(), TaskScheduler.Default);
    }

    private void NoteRestored(Line line)
    {
        if (line != _line)
            return;
        (_lastFailure, line.HasDatabase) = (null, Database == 0);
        Restored?.Invoke();
    }

    /// <summary>Subscriptions have a connection of their own, and fail fast while that is still opening.</summary>
    private async Task KeepSubscribingAsync(Line line, RedisChannel channel, Action<RedisValue> listener)
    {
        var subscriber = line.Redis.GetSubscriber();
        Action<RedisChannel, RedisValue> handler = (_, message) => listener(message);
        for (var delay = SubscribeDelay; !_disposed && line == _line; delay = delay < SubscribePatience ? 2 * delay : delay)
        {
            try
            {
                await subscriber.SubscribeAsync(channel, handler);
                return;
            }
            catch (Exception error) when (RedisTroubles.IsOne(error))
            {
                // Or else the client would take the next try for a repeat, and send nothing.
                await subscriber.UnsubscribeAsync(channel, handler).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
                await Task.Delay(delay);
            }
        }
    }

    private sealed class Line(ConnectionMultiplexer redis, int database)
    {
        public ConnectionMultiplexer Redis => redis;

        public IDatabase Database { get; } = redis.GetDatabase(database);

        public bool HasDatabase { get; set; }

        public bool IsCluster => redis.GetServers().Any(server => server.ServerType == ServerType.Cluster);
    }
}
