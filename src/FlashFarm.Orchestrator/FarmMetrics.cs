using System.Diagnostics.Metrics;
using FlashFarm.Orchestrator.Api;
using FlashFarm.Orchestrator.Fleet;
using FlashFarm.V1;
using Tag = System.Collections.Generic.KeyValuePair<string, object?>;

namespace FlashFarm.Orchestrator;

/// <summary>
/// The farm's metrics. Instances report to their orchestrator, so one scrape covers hundreds of them. No label
/// takes a user's text: a chip counts under its built-in part, or under <c>custom</c>.
/// </summary>
internal sealed class FarmMetrics : IDisposable
{
    public const string MeterName = "FlashFarm";
    private static readonly string[] LatenessBands = ["under_100us", "under_1ms", "under_10ms", "under_100ms", "over_100ms"];

    private readonly Meter _meter = new(MeterName);
    private readonly Counter<long> _operations;
    private readonly Counter<double> _busy;
    private readonly Counter<long> _violations;
    private readonly Counter<long> _warnings;
    private readonly Counter<long> _faults;
    private readonly Counter<long> _batches;
    private readonly Counter<double> _lateness;

    public FarmMetrics(Registry registry, Reports reports)
    {
        _operations = _meter.CreateCounter<long>(
            "flashfarm.operations", description: "Page reads, page programs and block erases.");
        _busy = _meter.CreateCounter<double>("flashfarm.busy", "s", "Chip time spent busy.");
        _violations = _meter.CreateCounter<long>("flashfarm.violations", description: "Datasheet rules broken.");
        _warnings = _meter.CreateCounter<long>("flashfarm.warnings", description: "Rules broken whose level is warning.");
        _faults = _meter.CreateCounter<long>("flashfarm.faults", description: "Faults that fired.");
        _batches = _meter.CreateCounter<long>(
            "flashfarm.realtime.batches", description: "Realtime batches, by how late they ended.");
        _lateness = _meter.CreateCounter<double>("flashfarm.realtime.lateness", "s", "How far behind the chip clock they ended.");

        _meter.CreateObservableGauge(
            "flashfarm.instances.free", () => registry.Current.FreeInstances(), description: "Instances with no chip.");
        _meter.CreateObservableGauge(
            "flashfarm.requests.waiting", () => Views.Queue(registry.Current).Count(), description: "Requests in the queue.");
        _meter.CreateObservableGauge(
            "flashfarm.chips",
            () => Enum.GetValues<FarmChipState>().Skip(1).Select(state => new Measurement<int>(
                Views.Chips(registry.Current).Count(chip => Views.StateOf(chip) == state),
                new Tag("state", state.ToString().ToLowerInvariant()))),
            description: "Chips, by state.");
        _meter.CreateObservableGauge(
            "flashfarm.wear.max",
            () => Views.Chips(registry.Current).GroupBy(chip => PartLabel(chip.Part)).Select(part => new Measurement<double>(
                part.Max(chip => reports.ActivityOf(chip)?.Wear ?? 0), new Tag("part", part.Key))),
            description: "The mean wear of the most worn chip, where 1 is its rated life.");
    }

    public void Add(string? partName, WorkDone work)
    {
        var part = new Tag("part", PartLabel(partName));
        _operations.Add(work.Operations, part);
        _busy.Add(work.BusyNs / 1e9, part);
        _violations.Add(work.Violations, part);
        _warnings.Add(work.Warnings, part);
        _faults.Add(work.Faults, part);
        _lateness.Add(work.LatenessNs / 1e9);
        foreach (var (count, band) in work.BatchesByLateness.Zip(LatenessBands))
            _batches.Add(count, new Tag("lateness", band));
    }

    public void Dispose() => _meter.Dispose();

    private static string PartLabel(string? name) => Part.BuiltIn.Any(part => part.Name == name) ? name! : "custom";
}
