namespace FlashFarm.Orchestrator.Fleet;

/// <summary>
/// Notices time in which this orchestrator could not listen: it was down, paused, asleep or overloaded, or had no store.
/// Nobody is blamed for silence in such a time, or just after it.
/// </summary>
internal sealed class Stalls(OrchestratorOptions options, ILogger<Stalls> logger)
{
    public static readonly TimeSpan Tick = TimeSpan.FromSeconds(1);

    private const int GracePerStall = 4;
    private static readonly TimeSpan Noticeable = TimeSpan.FromMilliseconds(250);
    private static readonly TimeSpan WorthSaying = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan LongestGrace = TimeSpan.FromSeconds(30);

    private readonly Lock _lock = new();

    // By the wall clock, since the monotonic one stops while a laptop sleeps.
    private DateTimeOffset? _lastTick;
    private DateTimeOffset _resumed;
    private DateTimeOffset _graceEnds;
    private (DateTimeOffset Time, string Text)? _said;

    /// <summary>Why the farm is slow, if it has been of late.</summary>
    public string? Overload => _said is { } said && options.Time.GetUtcNow() - said.Time < LongestGrace ? said.Text : null;

    /// <summary>Call it once a <see cref="Tick"/>, while the store answers.</summary>
    public void Awake(DateTimeOffset now)
    {
        lock (_lock)
        {
            var stall = now - _lastTick - Tick ?? LongestGrace;
            if (stall > WorthSaying && _lastTick is not null)
                Say(now, $"It was held up for {stall.TotalSeconds:0.0} s");
            _lastTick = now;
            if (stall <= Noticeable)
                return;
            var graceEnds = now + (GracePerStall * stall < LongestGrace ? GracePerStall * stall : LongestGrace);
            (_resumed, _graceEnds) = (now, graceEnds > _graceEnds ? graceEnds : _graceEnds);
        }
    }

    /// <summary>The store is away, which is reported as such.</summary>
    public void Interrupt()
    {
        lock (_lock)
            _lastTick = null;
    }

    /// <summary>Whether one who was given <paramref name="time"/> to be heard may not have had it.</summary>
    public bool Excuses(TimeSpan time)
    {
        var now = options.Time.GetUtcNow();
        lock (_lock)
            return (now < _graceEnds && now - _resumed <= time) || now - _lastTick > Tick + WorthSaying + time;
    }

    public void NoteSlow(DeviceEntry device)
    {
        lock (_lock)
            Say(options.Time.GetUtcNow(), $"Device process {device.Pid} runs but is slow to answer");
    }

    private void Say(DateTimeOffset now, string symptom)
    {
        if (Overload is not null)
            return;
        _said = (now, $"The farm is overloaded or was paused. {symptom}. Chips and leases are kept, but calls take longer. "
            + "If it lasts, drive fewer chips or add cores.");
        logger.Overloaded(_said.Value.Text);
    }
}
