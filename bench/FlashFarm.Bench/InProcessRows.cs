using System.Collections.Immutable;
using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Jobs;
using BenchmarkDotNet.Loggers;
using BenchmarkDotNet.Order;
using BenchmarkDotNet.Running;
using BenchmarkDotNet.Toolchains.InProcess.Emit;
using Perfolizer.Horology;
using Pass = System.Collections.Generic.Dictionary<(string Part, bool Worn, string Method), double>;

namespace FlashFarm.Bench;

/// <summary>The chip model alone, against the real chip.</summary>
internal static class InProcessRows
{
    private const int Passes = 5;

    public static Task MeasureAsync(List<Row> rows)
    {
        // Several short passes, so that a slow spell of the machine does not fall on one benchmark alone.
        var passes = Enumerable.Range(0, Passes).Select(_ => RunBenchmarks()).ToList();
        double Median(Func<Pass, double> figure) => passes.Select(figure).Order().ElementAt(Passes / 2);
        var medians = passes[0].Keys.ToDictionary(key => key, key => Median(pass => pass[key]));
        foreach (var part in PageBenchmarks.PartNames)
        {
            var subject = new PageBenchmarks { PartName = part };
            subject.Prepare();
            var real = subject.RealTimes();
            foreach (var (method, realNs) in new[] { (nameof(subject.Read), real.Read), (nameof(subject.Program), real.Program) })
            {
                var (fresh, worn) = (medians[(part, false, method)], medians[(part, true, method)]);
                var name = $"In-process {method.ToLowerInvariant()}, {part}";
                rows.Add(new(name, realNs / fresh, "x the chip", $"{fresh:0} ns", AtLeast: 100));
                var share = Median(pass => pass[(part, false, method)] / pass[(part, true, method)]);
                rows.Add(new($"{name}, wear=100%", share, "x that speed", $"{worn:0} ns", AtLeast: 0.5));
            }

            var helper = medians[(part, false, nameof(subject.HelperRead))];
            rows.Add(new($"ReadPageAsync, {part}", real.Read / helper, "x the chip", $"{helper:0} ns", AtLeast: 100));
        }

        var allocated = PageBenchmarks.PartNames.Max(part => Math.Max(Allocated(part, false), Allocated(part, true)));
        rows.Add(new("Allocated by the chip in 512 reads, worst part", allocated, "bytes", AtMost: 0));
        var before = GC.GetAllocatedBytesForCurrentThread();
        GC.KeepAlive(LocalChip.Create(new ChipSpec("F59L4G81CA")));
        rows.Add(new("A blank 4 Gbit chip", (GC.GetAllocatedBytesForCurrentThread() - before) / 1000.0, "kB", AtMost: 1000));
        return Task.CompletedTask;
    }

    private static Pass RunBenchmarks()
    {
        var job = Job.Default
            .WithToolchain(InProcessEmitToolchain.Instance)
            .WithIterationTime(TimeInterval.FromMilliseconds(30))
            .WithWarmupCount(2)
            .WithIterationCount(3)
            .WithEvaluateOverhead(false);
        var config = ManualConfig.CreateEmpty()
            .AddJob(job).AddLogger(NullLogger.Instance).WithOrderer(new WornAfterFresh())
            .WithOptions(ConfigOptions.DisableLogFile);
        return BenchmarkRunner.Run<PageBenchmarks>(config).Reports.ToDictionary(
            report => KeyOf(report.BenchmarkCase),
            report => report.ResultStatistics?.Median ?? throw new InvalidOperationException($"{report.BenchmarkCase} failed."));
    }

    private static (string Part, bool Worn, string Method) KeyOf(BenchmarkCase run) =>
        ((string)run.Parameters["PartName"], (bool)run.Parameters["Worn"], run.Descriptor.WorkloadMethod.Name);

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

    /// <summary>Runs the two that are compared one straight after the other.</summary>
    private sealed class WornAfterFresh : DefaultOrderer
    {
        public override IEnumerable<BenchmarkCase> GetExecutionOrder(
            ImmutableArray<BenchmarkCase> benchmarkCases, IEnumerable<BenchmarkLogicalGroupRule>? order = null) =>
            benchmarkCases.OrderBy(run => (KeyOf(run).Part, KeyOf(run).Method, KeyOf(run).Worn));
    }
}
