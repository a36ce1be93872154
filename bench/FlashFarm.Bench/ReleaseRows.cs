using System.Reflection;
using System.Runtime.Loader;

namespace FlashFarm.Bench;

/// <summary>This build beside a released one, each with its own SDK and farm, taking turns in one run.</summary>
internal static class ReleaseRows
{
    private const string Variable = "FLASHFARM_BENCH_RELEASE";
    private const int Rounds = 30;
    private const int PerRound = 500;

    private delegate ValueTask Program<in TChip>(
        TChip chip, int block, int page, ReadOnlyMemory<byte> bytes, CancellationToken cancel);

    public static async Task MeasureAsync(List<Row> rows)
    {
        if (Environment.GetEnvironmentVariable(Variable) is not { } released || !File.Exists(released))
            throw new InvalidInputException($"Set {Variable} to the flashfarm.dll of a release that is built with -c Release.");
        using TempFolder ourData = new(), theirData = new();
        await using TestProcess ours = StartFarm(Repository.FlashFarmDll, ourData), theirs = StartFarm(released, theirData);
        (Assembly Sdk, string Url)[] builds =
        [
            (typeof(FarmClient).Assembly, await UrlAsync(ours)),
            (new Release(released).LoadFromAssemblyName(new("FlashFarm.Client")), await UrlAsync(theirs)),
        ];

        foreach (var (name, clock) in new[] { ("Realtime", ChipClock.Realtime), ("Durable", ChipClock.Virtual) })
        {
            // Two chips of each, so that the pairs show how far two runs of the same code differ.
            var clients = builds.Concat(builds).Select(build => (build.Sdk, Client: Connect(build.Sdk, build.Url))).ToList();
            var programs = await Task.WhenAll(clients.Select(each => ProgramsAsync(each.Sdk, each.Client, clock)));
            var medians = Array.ConvertAll(await Samples.CompareAsync(Rounds, PerRound, programs), times => times.Median);
            rows.Add(new(
                $"{name} page program, beside the release",
                (medians[0] + medians[2]) / (medians[1] + medians[3]),
                "x",
                $"{medians[0]:0.0} and {medians[2]:0.0} us; released {medians[1]:0.0} and {medians[3]:0.0} us",
                AtMost: 1));
            foreach (var (_, client) in clients)
                await client.DisposeAsync();
        }
    }

    private static TestProcess StartFarm(string tool, TempFolder data) => new(
        tool,
        ["up", "--port", "0", "--http-port", "0", "--data", data.Path],
        new Dictionary<string, string?> { ["FLASHFARM_DEVICE"] = null, ["FLASHFARM_WARM_UP"] = "first" });

    private static async Task<string> UrlAsync(TestProcess farm) => (await farm.WaitForLineAsync("ready ")).Split(' ')[1];

    private static IAsyncDisposable Connect(Assembly sdk, string url) =>
        (IAsyncDisposable)Method(sdk, nameof(FarmClient), nameof(FarmClient.Connect)).Invoke(null, [url, null])!;

    private static async Task<Func<ValueTask>> ProgramsAsync(Assembly sdk, object client, ChipClock clock)
    {
        var lease = Method(sdk, nameof(FarmClient), nameof(FarmClient.LeaseAsync));
        var spec = Activator.CreateInstance(lease.GetParameters()[0].ParameterType, "F59L4G81CA")!;
        var setting = spec.GetType().GetProperty(nameof(ChipSpec.Clock))!;
        setting.SetValue(spec, Enum.Parse(Nullable.GetUnderlyingType(setting.PropertyType)!, $"{clock}"));
        var chip = await (dynamic)lease.Invoke(client, [spec, CancellationToken.None])!;
        return Programs(chip, Method(sdk, nameof(PageHelpers), nameof(PageHelpers.ProgramPageAsync)));
    }

    private static Func<ValueTask> Programs<TChip>(TChip chip, MethodInfo method)
    {
        var (part, program, row) = (Part.Find("F59L4G81CA"), method.CreateDelegate<Program<TChip>>(), 0);
        var page = Seeded.Bytes(part.RawPageSize);
        return () => program(chip, part.BlockOf(row % part.Rows), part.PageOf(row++ % part.Rows), page, default);
    }

    private static MethodInfo Method(Assembly sdk, string type, string name) =>
        sdk.GetType($"FlashFarm.{type}")!.GetMethod(name)!;

    /// <summary>Loads a release's assemblies, which have the same names as this build's.</summary>
    private sealed class Release(string tool) : AssemblyLoadContext
    {
        private readonly AssemblyDependencyResolver _files = new(tool);

        protected override Assembly? Load(AssemblyName assemblyName) =>
            _files.ResolveAssemblyToPath(assemblyName) is { } path ? LoadFromAssemblyPath(path) : null;
    }
}
