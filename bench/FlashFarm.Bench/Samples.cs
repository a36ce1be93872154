namespace FlashFarm.Bench;

/// <summary>Times in microseconds.</summary>
internal sealed class Samples
{
    private readonly List<double> _values = [];

    public double Median => At(0.5);

    public double P99 => At(0.99);

    public double Least => At(0);

    /// <summary>
    /// Times several things in turn, in short rounds, so that a slow spell of the machine falls on all alike.
    /// Each first runs unmeasured for five seconds, which lets the JIT finish.
    /// </summary>
    public static async Task<Samples[]> CompareAsync(int rounds, int perRound, params Func<ValueTask>[] subjects)
    {
        foreach (var subject in subjects)
        {
            for (var warming = Stopwatch.StartNew(); warming.Elapsed.TotalSeconds < 5;)
                await subject();
        }

        var samples = subjects.Select(_ => new Samples()).ToArray();
        for (var turn = 0; turn < rounds * subjects.Length; turn++)
        {
            for (var i = 0; i < perRound; i++)
                samples[turn % subjects.Length].Add(await TimeAsync(subjects[turn % subjects.Length]));
        }

        return samples;
    }

    public static async ValueTask<double> TimeAsync(Func<ValueTask> subject)
    {
        var start = Stopwatch.GetTimestamp();
        await subject();
        return Stopwatch.GetElapsedTime(start).TotalMicroseconds;
    }

    public void Add(double microseconds) => _values.Add(microseconds);

    public override string ToString() => $"{Median:N0} us, p99 {P99:N0}, worst {At(1):N0}";

    private double At(double share)
    {
        _values.Sort();
        return _values[(int)(share * (_values.Count - 1))];
    }
}
