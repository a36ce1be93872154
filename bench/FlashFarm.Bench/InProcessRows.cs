using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Jobs;
using BenchmarkDotNet.Loggers;
using BenchmarkDotNet.Running;
using BenchmarkDotNet.Toolchains.InProcess.Emit;
using Perfolizer.Horology;

namespace FlashFarm.Bench;

/// <summary>The chip model alone, against the real chip and against a memory copy.</summary>
internal static class InProcessRows
{
    public static Task MeasureAsync(List<Row> rows)
    {
        var job = Job
            .Default.WithToolchain(InProcessEmitToolchain.Instance)
            .WithIterationTime(TimeInterval.FromMilliseconds(100))
            .WithWarmupCount(4)
            .WithIterationCount(7)
            .WithEvaluateOverhead(false);
        var config = ManualConfig
            .CreateEmpty()
            .AddJob(job)
            .AddLogger(NullLogger.Instance)
            .WithOptions(ConfigOptions.DisableLogFile);
        var medians = BenchmarkRunner
            .Run<PageBenchmarks>(config)
            .Reports.ToDictionary(
                report =>
                    (
                        (string)report.BenchmarkCase.Parameters["PartName"],
                        (bool)report.BenchmarkCase.Parameters["Worn"],
                        report.BenchmarkCase.Descriptor.WorkloadMethod.Name),
                report =>
                    report.ResultStatistics?.Median ?? throw new InvalidOperationException($"{report.BenchmarkCase} failed."));

        foreach (var part in PageBenchmarks.PartNames)
        {
            var subject = new PageBenchmarks { PartName = part };
            subject.Prepare();
            var (real, copy) = (subject.RealTimes(), medians[(part, false, nameof(subject.Copy))]);
            foreach (var (method, realNs) in new[] { (nameof(subject.Read), real.Read), (nameof(subject.Program), real.Program) })
            {
                var (fresh, worn, name) = (
                    medians[(part, false, method)], medians[(part, true, method)], method.ToLowerInvariant());
                rows.Add(
                    new(
                        $"In-process {name}, {part}",
                        realNs / fresh,
                        "x the chip",
                        $"{fresh:0} ns, {fresh / copy:0.0} x a copy",
                        AtLeast: 100));
                rows.Add(
                    new($"In-process {name}, {part}, wear=100%", fresh / worn, "x that speed", $"{worn:0} ns", AtLeast: 0.5));
            }

            var helper = medians[(part, false, nameof(subject.HelperRead))];
            rows.Add(new($"ReadPageAsync, {part}", real.Read / helper, "x the chip", $"{helper:0} ns", AtLeast: 100));
        }

        rows.Add(
            new(
                "Allocated by the chip in 512 reads, worst part",
                PageBenchmarks.PartNames.Max(part => Math.Max(Allocated(part, false), Allocated(part, true))),
                "bytes",
                AtMost: 0));
        var before = GC.GetAllocatedBytesForCurrentThread();
        GC.KeepAlive(LocalChip.Create(new ChipSpec("F59L4G81CA")));
        rows.Add(new("A blank 4 Gbit chip", (GC.GetAllocatedBytesForCurrentThread() - before) / 1000.0, "kB", AtMost: 1000));
        return Task.CompletedTask;
    }

    /// <summary>The first pass sizes the reply and a worn block's read counters.</summary>
    private static long Allocated(string part, bool worn)
    {
        var subject = new PageBenchmarks { PartName = part, Worn = worn };
        subject.Prepare();
        subject.Read();
        var before = GC.GetAllocatedBytesForCurrentThread();
        subject.Read();
        return GC.GetAllocatedBytesForCurrentThread() - before;
    }
}
