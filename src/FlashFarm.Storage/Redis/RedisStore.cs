using StackExchange.Redis;

namespace FlashFarm.Storage;

/// <summary>A connection to Redis or a Redis Cluster. It reconnects by itself, and fails fast meanwhile.</summary>
internal sealed class RedisStore : Store
{
    private static readonly TimeSpan SubscribePatience = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan SubscribeDelay = TimeSpan.FromMilliseconds(20);

    private readonly ConnectionMultiplexer _redis;
    private readonly IDatabase _database;
    private int _reconnections;
    private volatile bool _disposed;

    private RedisStore(ConnectionMultiplexer redis, string where)
    {
        (_redis, _database, Name) = (redis, redis.GetDatabase(), $"Redis at {where}");
        (Registry, Sightings) = (new RedisRegistry(this), new RedisSightings(this));
        redis.ConnectionRestored += (_, _) =>
        {
            Interlocked.Increment(ref _reconnections);
            OnReconnected();
        };
    }

    public override string Kind => "redis";

    public override string Name { get; }

    public override int Format => RedisFormat.Version;

    public override IRegistryStore Registry { get; }

    public override ISightings Sightings { get; }

    public int Reconnections => Volatile.Read(ref _reconnections);

    /// <summary>Connects, and returns even if Redis is not there yet.</summary>
    /// <param name="address">What <see cref="RedisAddress"/> reads.</param>
    /// <param name="frugal">For devices, which run by the hundred: no subscriptions, and rare timers.</param>
    public static async Task<RedisStore> ConnectAsync(string address, bool frugal = false)
    {
        var options = RedisAddress.Parse(address);
        options.AbortOnConnectFail = false;
        options.BacklogPolicy = BacklogPolicy.FailFast;
        options.ConnectRetry = 1;
        options.AsyncTimeout = 15_000;
        options.ReconnectRetryPolicy = new LinearRetry(500);
        options.IncludeDetailInExceptions = false;
        options.ConfigurationChannel = "";
        options.TieBreaker = "";
        if (frugal)
        {
            options.CommandMap = CommandMap.Create(["SUBSCRIBE"], available: false);
            options.HeartbeatInterval = TimeSpan.FromSeconds(3);
        }

        var where = string.Join(", ", options.EndPoints.Select(EndPointCollection.ToString));
        return new(await ConnectionMultiplexer.ConnectAsync(options), where);
    }

    public override RedisRecords Records(string id) => new(this, id);

    public async Task<T> CallAsync<T>(Func<IDatabase, Task<T>> call)
    {
        try
        {
            return await call(_database);
        }
        catch (Exception error) when (error is RedisException or RedisTimeoutException)
        {
            throw Unavailable(error);
        }
    }

    /// <summary>Runs one of <see cref="LuaScripts"/>.</summary>
    public async Task<LuaResult> RunAsync(string script, RedisKey[] keys, RedisValue[] arguments) =>
        (LuaResult)(int)await CallAsync(database => database.ScriptEvaluateAsync(script, keys, arguments));

    /// <summary>Returns once Redis has the subscription. If Redis is away, it goes on trying in the background.</summary>
    public async Task SubscribeAsync(RedisChannel channel, Action<RedisValue> listener)
    {
        var subscribed = KeepSubscribingAsync(channel, (_, message) => listener(message));
        if (_redis.IsConnected)
            await subscribed.WaitAsync(SubscribePatience).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    public void Publish(RedisChannel channel, RedisValue message) =>
        _database.PublishAsync(channel, message, CommandFlags.FireAndForget);

    public override ValueTask DisposeAsync()
    {
        _disposed = true;
        return _redis.DisposeAsync();
    }

    /// <summary>Subscriptions have a connection of their own, and fail fast while that is still opening.</summary>
    private async Task KeepSubscribingAsync(RedisChannel channel, Action<RedisChannel, RedisValue> handler)
    {
        var subscriber = _redis.GetSubscriber();
        for (var delay = SubscribeDelay; !_disposed; delay = delay < SubscribePatience ? 2 * delay : delay)
        {
            try
            {
                await subscriber.SubscribeAsync(channel, handler);
                return;
            }
            catch (Exception error) when (error is RedisException or RedisTimeoutException)
            {
                // Or else the client would take the next try for a repeat, and send nothing.
                await subscriber.UnsubscribeAsync(channel, handler).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
                await Task.Delay(delay);
            }
        }
    }

    private StoreUnavailableException Unavailable(Exception error) => new(
        error switch
        {
            RedisServerException when error.Message.Contains("OOM", StringComparison.Ordinal) =>
                $"{Name} is out of memory. Delete chips or snapshots, or raise its maxmemory.",
            RedisServerException => $"{Name} refused: {error.Message}",
            _ => $"{Name} does not answer. Check that it runs, and its address and password.",
        },
        error);
}
