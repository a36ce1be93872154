using System.Runtime.InteropServices;
using System.Text.Json;
using FlashFarm.Bench;
using FlashFarm.Cli.Shell;

if (args is ["--echo-server"])
    return await EchoServer.ServeAsync();

Dictionary<string, Func<List<Row>, Task>> groups = new()
{
    ["demo"] = DemoRows.MeasureAsync,
    ["round-trip"] = RoundTripRows.MeasureAsync,
    ["realtime"] = RealtimeRows.MeasureAsync,
    ["in-process"] = InProcessRows.MeasureAsync,
    ["sweep"] = SweepRows.MeasureAsync,
    ["firmware"] = FirmwareRows.MeasureAsync,
    ["sweep-command"] = TrialRows.MeasureSweepAsync,
    ["campaign"] = TrialRows.MeasureCampaignAsync,
    ["fleet"] = FleetRows.MeasureAsync,
    ["thousands"] = FleetRows.MeasureThousandsAsync,
    ["redis-watch"] = RedisRows.MeasureWatchAsync,
    ["tenants"] = TenantRows.MeasureAsync,
    ["full-chip"] = FullChipRows.MeasureAsync,
};
Dictionary<string, Func<List<Row>, Task>> extras = new()
{
    ["capacity"] = FleetRows.MeasureCapacityAsync,
    ["release"] = ReleaseRows.MeasureAsync,
};

var known = groups.Concat(extras).ToDictionary();
var names = args.Except(["--json", "--native"]).ToList();
if (!names.All(known.ContainsKey))
{
    Console.Error.WriteLine(
        "usage: bench/run [--json] [--native] [GROUP...]\nGroups: "
            + $"{string.Join(' ', groups.Keys)}\nOnly when named: {string.Join(' ', extras.Keys)}");
    return names.Contains("--help") ? 0 : 2;
}

List<Row> measured = [];
foreach (var name in names.Count > 0 ? names : [.. groups.Keys])
{
    Console.Error.WriteLine($"Measuring {name}...");
    var before = measured.Count;
    try
    {
        await known[name](measured);
    }
    finally
    {
        // So that a later failure does not cost what is already measured.
        measured[before..].ForEach(row => Console.Error.WriteLine($"  {string.Join("  ", row.Cells())}"));
    }
}

var machine =
    $"{Environment.ProcessorCount} cores, {RuntimeInformation.OSDescription}, {RuntimeInformation.FrameworkDescription}, "
    + (TestProcess.HasNativeDevice ? "NativeAOT devices" : "the tool's own devices");
if (args.Contains("--json"))
{
    Terminal.Json(JsonSerializer.SerializeToNode(new { machine, rows = measured }, JsonSerializerOptions.Web));
    return 0;
}

Console.WriteLine(machine);
Terminal.Table(["Measure", "Result", "Target", "Met", "Beside"], measured.Select(row => row.Cells()));
return 0;
