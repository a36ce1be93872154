using System.CommandLine;
using System.Diagnostics;
using System.Text.Json.Nodes;
using FlashDevice.Core;
using FlashFarm.Cli.Shell;
using FlashFarm.Up;

namespace FlashFarm.Cli.Commands;

internal static class DemoCommand
{
    private const int Parts = 6;
    private const int Rounds = 15;

    public static CliCommand Create()
    {
        var command = new CliCommand(
            "demo", "Start a throwaway farm, drive chips of six parts over gRPC, and clean up.", "flashfarm demo")
        {
            SharedOptions.Json,
        };
        command.SetAction(RunAsync);
        return command;
    }

    private static async Task<int> RunAsync(ParseResult args, CancellationToken cancel)
    {
        await WaitForIdleCoresAsync(cancel);
        Terminal.Note($"Starting a farm with a process for each of {Parts} chips, and warming them up...");
        await using var host = await LocalFarm.StartThrowawayAsync(new(Parts, Spares: Parts), warm: true, Terminal.Note, cancel);
        await using var farm = FarmClient.Connect(host.GrpcUrl);
        await WarmUpAsync(farm, cancel);
        var chips = await Task.WhenAll(BuiltInParts.FirstSix.Select(part => farm.LeaseAsync(new(part), cancel)));
        var findings = await Task.WhenAll(chips.Select(chip => IdentifyAsync(farm, chip, cancel)));

        // One at a time, and once the work above is over, so that none is measured while something takes the processor.
        await Task.Delay(TimeSpan.FromSeconds(1), cancel);
        foreach (var (chip, finding) in chips.Zip(findings))
            finding.Timings.AddRange(await MeasureAsync(chip, Rounds, cancel));

        if (args.GetValue(SharedOptions.Json))
            Terminal.Json(new JsonArray([.. findings.Select(ToJson)]));
        else
            Print(findings);
        return ExitStatus.Success;
    }

    /// <summary>After <c>dotnet run</c> has built this, the compiler's server spends a core on optimising itself.</summary>
    private static async Task WaitForIdleCoresAsync(CancellationToken cancel)
    {
        const int PatienceSeconds = 25;
        if (await IdleCores.AreTwoAsync(cancel))
            return;
        Terminal.Note($"Waiting up to {PatienceSeconds} s for two idle cores, since other programs lengthen the round trips...");
        var waited = Stopwatch.StartNew();
        while (waited.Elapsed.TotalSeconds < PatienceSeconds && !await IdleCores.AreTwoAsync(cancel))
            continue;
    }

    /// <summary>The SDK in this process starts as cold as a device. It rehearses on chips that are not measured.</summary>
    private static async Task WarmUpAsync(FarmClient farm, CancellationToken cancel)
    {
        await using RemoteChip parallel = await farm.LeaseAsync(new("F59L1G81A"), cancel),
            spi = await farm.LeaseAsync(new("DS35Q2GB"), cancel);
        await Rehearsal.RunAsync(() => Task.WhenAll(MeasureAsync(parallel, 1, cancel), MeasureAsync(spi, 1, cancel)), cancel);
    }

    private static async Task<Finding> IdentifyAsync(FarmClient farm, NandChip chip, CancellationToken cancel)
    {
        var id = Phrases.Hex((await chip.ReadIdAsync(cancel)).ToArray());
        return new(chip.Part.Name, (await farm.GetAsync(chip.Name, cancel)).Instance?.Pid, id, Timings: []);
    }

    /// <summary>Programs, reads back and erases some blocks of a realtime chip.</summary>
    private static async Task<Timing[]> MeasureAsync(NandChip chip, int rounds, CancellationToken cancel)
    {
        var (part, times, ecc) = (chip.Part, chip.Part.Timings, chip.Part.Has(PartFeatures.OnDieEcc));
        var read = new Timing("tR", (ecc ? times.TREcc : times.TR).Typical);
        var program = new Timing("tPROG", (ecc ? times.TProgEcc : times.TProg).Typical);
        var erase = new Timing("tBERS", times.TBers.Typical);
        var data = new byte[part.PageSize];
        for (var block = 1; block <= rounds; block++)
        {
            Random.Shared.NextBytes(data);
            var row = part.RowOf(block, 0);
            await program.MeasureAsync(chip, new Batch().Unlock(part).ProgramPage(part, row, data), cancel);
            var reply = await read.MeasureAsync(chip, new Batch().ReadPage(part, row, 0, data.Length), cancel);
            if (!reply.Data.Span.EndsWith(data))
            {
                throw new CommandException(
                    ExitStatus.CheckFailed, $"The {part} did not give back the page that was programmed in block {block}.");
            }

            await erase.MeasureAsync(chip, new Batch().EraseBlock(part, row), cancel);
        }

        return [read, program, erase];
    }

    private static JsonObject ToJson(Finding finding) => new()
    {
        ["part"] = finding.Part,
        ["pid"] = finding.Pid,
        ["id"] = finding.Id,
        ["timings"] = new JsonObject(finding.Timings.ToDictionary(timing => timing.Symbol, JsonNode? (timing) => ToJson(timing))),
    };

    private static JsonObject ToJson(Timing timing) => new()
    {
        ["datasheet-ns"] = timing.DatasheetNs,
        ["busy-ns"] = timing.BusyNs,
        ["round-trip-ns"] = timing.RoundTripNs,
    };

    private static void Print(Finding[] findings)
    {
        static string Micros(long nanoseconds) => $"{nanoseconds / 1000.0,6:0} us";
        Terminal.Table(
            ["PART", "PROCESS", "ID READ", "TIME", "DATASHEET", " MEASURED", "ROUND TRIP"],
            findings.SelectMany(finding => finding.Timings.Select((timing, line) => (string[])
            [
                .. line == 0 ? [finding.Part, $"{finding.Pid}", finding.Id] : (string[])["", "", ""],
                timing.Symbol, Micros(timing.DatasheetNs), Micros(timing.BusyNs), " " + Micros(timing.RoundTripNs),
            ])));
        Console.WriteLine($"""

            Medians of {Rounds}. MEASURED is how long the chip showed busy. ROUND TRIP is the wall-clock time of the whole
            operation, with its bus cycles, gRPC and the store. Every page read back as it was programmed.

            Next: 'flashfarm up' runs a farm that stays, and 'flashfarm create F59L1G81A' makes a chip on it.
            """);
    }

    private sealed record Finding(string Part, int? Pid, string Id, List<Timing> Timings);

    private sealed record Timing(string Symbol, long DatasheetNs)
    {
        private readonly List<long> _busy = [];
        private readonly List<long> _roundTrips = [];

        public long BusyNs => Median(_busy);

        public long RoundTripNs => Median(_roundTrips);

        public async Task<BatchReply> MeasureAsync(NandChip chip, Batch batch, CancellationToken cancel)
        {
            var started = Stopwatch.GetTimestamp();
            var reply = await chip.ExecuteAsync(batch, cancel);
            _roundTrips.Add((long)Stopwatch.GetElapsedTime(started).TotalNanoseconds);
            _busy.Add(reply.Steps.Where((_, index) => batch.Steps[index].Kind == StepKind.Wait).Sum(wait => wait.ElapsedNs));
            return reply;
        }

        private static long Median(List<long> values) => values.Order().ElementAt(values.Count / 2);
    }
}
