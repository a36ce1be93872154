using StackExchange.Redis;

namespace FlashFarm.Storage;

/// <summary>A connection to Redis, a Redis Cluster or Garnet. It reconnects by itself, and fails fast meanwhile.</summary>
internal sealed class Store : IAsyncDisposable
{
    private readonly ConnectionMultiplexer _redis;
    private readonly IDatabase _database;
    private readonly string _where;

    private Store(ConnectionMultiplexer redis, string where)
    {
        _redis = redis;
        _database = redis.GetDatabase();
        _where = where;
        redis.ConnectionRestored += (_, _) => Reconnected?.Invoke();
    }

    public event Action? Reconnected;

    /// <summary>Connects, and returns even if Redis is not there yet.</summary>
    /// <param name="address">What <see cref="RedisAddress"/> reads.</param>
    /// <param name="frugal">For device instances, which run by the hundred: no subscriptions, and rare timers.</param>
    public static async Task<Store> ConnectAsync(string address, bool frugal = false)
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
        return new Store(await ConnectionMultiplexer.ConnectAsync(options), where);
    }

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

    /// <summary>Runs one of <see cref="Scripts"/>, and says whether its condition held.</summary>
    public async Task<bool> RunAsync(string script, RedisKey[] keys, RedisValue[] arguments) =>
        (int)await CallAsync(database => database.ScriptEvaluateAsync(script, keys, arguments)) == 1;

    /// <summary>Listens for hints. They may be lost, so the listener must poll as well.</summary>
    public async Task SubscribeAsync(RedisChannel channel, Action<RedisValue> listener)
    {
        try
        {
            await _redis.GetSubscriber().SubscribeAsync(channel, (_, message) => listener(message));
        }
        catch (Exception error) when (error is RedisException or RedisTimeoutException)
        {
            // The client keeps the subscription and makes it when it next connects.
        }
    }

    public void Publish(RedisChannel channel, RedisValue message) =>
        _database.PublishAsync(channel, message, CommandFlags.FireAndForget);

    public ValueTask DisposeAsync() => _redis.DisposeAsync();

    private StoreUnavailableException Unavailable(Exception error) => new(
        error switch
        {
            RedisServerException when error.Message.Contains("OOM", StringComparison.Ordinal) =>
                $"Redis at {_where} is out of memory. Delete chips or snapshots, or raise its maxmemory.",
            RedisServerException => $"Redis at {_where} refused: {error.Message}",
            _ => $"Redis at {_where} does not answer. Check that it runs, and its address and password.",
        },
        error);
}
