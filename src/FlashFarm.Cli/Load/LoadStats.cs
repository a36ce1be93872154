using System.Text.Json.Nodes;
using FlashDevice.Core;
using HdrHistogram;

namespace FlashFarm.Cli.Load;

/// <summary>What all the chips of a load have done. Any thread may record.</summary>
internal sealed class LoadStats
{
    private const long LongestNs = 3600 * Durations.Second;
    private const int MostProblemsKept = 10;

    // A reply is always a round trip late. Beyond these, queueing for the CPU is what a load test would measure.
    private const long TolerableMedianNs = 500_000;
    private const long TolerableP99Ns = 5_000_000;

    private readonly Lock _lock = new();
    private readonly LongHistogram[] _latencies = [.. Enum.GetValues<FlashOperation>().Select(_ => NewHistogram())];
    private readonly LongHistogram _lateness = NewHistogram();
    private readonly List<string> _problems = [];
    private long _bytes;
    private long _correctableBits;
    private long _retiredBlocks;
    private long _warnings;

    public long Operations { get; private set; }

    public long Mismatches { get; private set; }

    public long Errors { get; private set; }

    /// <summary>The first few mismatches and errors.</summary>
    public IReadOnlyList<string> Problems => _problems;

    public bool KeptRealTime => _lateness.TotalCount == 0
        || (_lateness.GetValueAtPercentile(50) <= TolerableMedianNs && _lateness.GetValueAtPercentile(99) <= TolerableP99Ns);

    /// <param name="operation">What was done.</param>
    /// <param name="bytes">The data it moved.</param>
    /// <param name="latencyNs">From sending the batch to holding its reply.</param>
    /// <param name="chipNs">How much of that a real chip would have taken; null on the virtual clock.</param>
    public void Record(FlashOperation operation, int bytes, long latencyNs, long? chipNs)
    {
        lock (_lock)
        {
            Operations++;
            _bytes += bytes;
            _latencies[(int)operation].RecordValue(Math.Min(latencyNs, LongestNs));
            if (chipNs is { } due)
                _lateness.RecordValue(Math.Clamp(latencyNs - due, 0, LongestNs));
        }
    }

    public void AddCorrectableBits(int bits) => Interlocked.Add(ref _correctableBits, bits);

    public void AddWarnings(int count) => Interlocked.Add(ref _warnings, count);

    public void AddRetiredBlock() => Interlocked.Increment(ref _retiredBlocks);

    public void AddProblem(string problem, bool isMismatch)
    {
        lock (_lock)
        {
            (Mismatches, Errors) = isMismatch ? (Mismatches + 1, Errors) : (Mismatches, Errors + 1);
            if (_problems.Count < MostProblemsKept)
                _problems.Add(problem);
        }
    }

    public void AddTo(JsonObject report, double seconds)
    {
        report["seconds"] = Math.Round(seconds, 2);
        report["operations"] = Operations;
        report["operations-per-second"] = Math.Round(Operations / seconds);
        report["mib-per-second"] = Math.Round(_bytes / seconds / (1 << 20), 2);
        report["mismatches"] = Mismatches;
        report["errors"] = Errors;
        report["warnings"] = _warnings;
        report["correctable-bits"] = _correctableBits;
        report["retired-blocks"] = _retiredBlocks;
        report["latency-us"] = new JsonObject(
            Enum.GetValues<FlashOperation>()
                .Where(operation => _latencies[(int)operation].TotalCount > 0)
                .Select(operation =>
                    KeyValuePair.Create(Spelling.NameOf(operation), (JsonNode?)Percentiles(_latencies[(int)operation]))));
        if (_lateness.TotalCount == 0)
            return;
        report["lateness-us"] = Percentiles(_lateness);
        report["kept-real-time"] = KeptRealTime;
    }

    private static LongHistogram NewHistogram() => new(LongestNs, numberOfSignificantValueDigits: 3);

    private static JsonObject Percentiles(LongHistogram histogram)
    {
        double At(double percentile) => Math.Round(histogram.GetValueAtPercentile(percentile) / 1000.0);
        return new()
        {
            ["count"] = histogram.TotalCount,
            ["p50"] = At(50),
            ["p90"] = At(90),
            ["p99"] = At(99),
            ["p999"] = At(99.9),
            ["max"] = At(100),
        };
    }
}
