using System.Diagnostics;
using FlashFarm.V1;

namespace FlashDevice.Service;

/// <summary>Turns a chip's running totals into reports. Use it under the chip's lock.</summary>
internal sealed class ActivityMeter(Chip chip)
{
    private static readonly long[] LatenessLimitsNs = [100_000, 1_000_000, 10_000_000, 100_000_000];

    private readonly long[] _batchesByLateness = new long[LatenessLimitsNs.Length + 1];
    private long _latenessNs;
    private (long Operations, long BusyNs, long Violations, long Faults) _reported = chip.Totals;
    private long _reportedWarnings = chip.WarningCount;
    private long _reportedAt = Stopwatch.GetTimestamp();
    private double? _wear;

    public void AddLateness(long nanoseconds)
    {
        var band = 0;
        while (band < LatenessLimitsNs.Length && nanoseconds >= LatenessLimitsNs[band])
            band++;
        _batchesByLateness[band]++;
        _latenessNs += nanoseconds;
    }

    public void Fill(InstanceReport report, bool driven)
    {
        var totals = chip.Totals;
        var work = report.Work = new WorkDone
        {
            Operations = totals.Operations - _reported.Operations,
            BusyNs = totals.BusyNs - _reported.BusyNs,
            Violations = totals.Violations - _reported.Violations,
            Warnings = chip.WarningCount - _reportedWarnings,
            Faults = totals.Faults - _reported.Faults,
            BatchesByLateness = { _batchesByLateness },
            LatenessNs = _latenessNs,
        };
        if (_wear is null || work.Operations > 0)
            _wear = chip.Lab.MeanWear();
        report.Activity = new ChipActivity
        {
            Operations = totals.Operations,
            OperationsPerSecond = Math.Round(
                work.Operations / Math.Max(1, Stopwatch.GetElapsedTime(_reportedAt).TotalSeconds),
                1),
            Violations = totals.Violations,
            Warnings = chip.WarningCount,
            Faults = totals.Faults,
            Wear = _wear.Value,
            Driven = driven,
        };

        Array.Clear(_batchesByLateness);
        (_latenessNs, _reported, _reportedWarnings, _reportedAt) = (0, totals, chip.WarningCount, Stopwatch.GetTimestamp());
    }
}
