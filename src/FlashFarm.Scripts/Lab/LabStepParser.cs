using System.Text.Json.Nodes;

namespace FlashFarm.Scripts;

/// <summary>Parses what follows a lab step's first word.</summary>
/// <param name="line">Just past that word.</param>
/// <param name="part">Null when only a snapshot knows it.</param>
/// <param name="files">Those of the script so far.</param>
/// <param name="snapshots">The names that the script has saved so far; null where the steps before are not known.</param>
internal sealed class LabStepParser(LineScanner line, Part? part, DataFiles files, HashSet<string>? snapshots)
{
    private static readonly (string, string)[] RuleKeys =
        [.. ProfileDocument.RuleKeys.Where(key => key != "effect").Select(key => (key, key))];

    private static readonly (string, FaultEffect)[] Effects =
        [.. Enum.GetValues<FaultEffect>().Select(effect => (Spelling.NameOf(effect), effect))];

    public static (string Word, Func<LabStepParser, LabAction> Parse)[] Steps { get; } =
    [
        ("flip", parser => parser.Flip()),
        ("fail", parser => parser.Fail()),
        ("age", parser => parser.Age()),
        ("inject", parser => parser.Inject()),
        ("snapshot", parser => parser.Snapshot()),
        ("restore", parser => parser.Restore()),
        ("import", parser => parser.Import()),
        ("export", parser => parser.Export()),
    ];

    /// <summary>One lab step from one line of text, for a caller that has no script.</summary>
    public static LabAction Parse(string text, Part part, string folder = "")
    {
        var line = new LineScanner("lab", 1, text);
        var step = line.Choice("lab step", Steps)(new(line, part, new(folder), snapshots: null));
        line.EndStep();
        return line.NextStep() ? throw line.Error("Give one step at a time.") : step;
    }

    public static string Anywhere(string path) => $"\"{Path.GetFullPath(path)}\"";

    private LabAction Flip()
    {
        var block = Index("a block", part?.Blocks);
        var page = Index("a page", part?.PagesPerBlock);
        var column = Index("a column", part?.RawPageSize);
        var mask = line.HexByte();
        return new((bench, cancel) => bench.Lab.FlipAsync(block, page, column, mask, cancel));
    }

    private LabAction Fail()
    {
        var operation = line.Choice("operation", ("program", FlashOperation.Program), ("erase", FlashOperation.Erase));
        var block = Index("a block", part?.Blocks);
        return new((bench, cancel) => bench.Lab.FailAsync(operation, block, cancel));
    }

    private LabAction Age()
    {
        var time = line.Quantity("a duration, as in 1y", Quantities.Duration);
        var celsius = line.Take("at") ? line.Quantity("a temperature", Quantities.Celsius) : LabControls.RoomCelsius;
        return new((bench, cancel) => bench.Lab.AgeAsync(time, celsius, cancel));
    }

    private LabAction Inject()
    {
        var document = new JsonObject { ["effect"] = Spelling.NameOf(line.Choice("effect", Effects)) };
        while (!line.AtStepEnd)
        {
            var key = line.Choice("key", RuleKeys);
            if (document.ContainsKey(key))
                throw line.Error($"The key '{key}' is given twice; keep one.");
            document[key] = line.Take("=") ? line.Value()
                : key == "lasting" ? "true"
                : throw line.Error($"'{key}' has no value; write {key}=VALUE.");
        }

        var rule = line.Located(() =>
        {
            var read = ProfileDocument.ReadRule(document, part?.Blocks ?? ProfileDocument.UsualBlocks);
            if (part is not null)
                FaultRules.CheckFits(read, part);
            return read;
        });
        return new((bench, cancel) => bench.Lab.InjectAsync(rule, cancel));
    }

    private LabAction Snapshot()
    {
        var name = SnapshotName();
        return snapshots?.Add(name) == true && snapshots.Count > Checkpoints.Max
            ? throw line.Error(Checkpoints.TooMany().Message)
            : new((bench, cancel) => bench.Checkpoints.SaveAsync(name, bench.Lab, cancel)) { Replay = $"snapshot {name}" };
    }

    private LabAction Restore()
    {
        var name = SnapshotName();
        return snapshots?.Contains(name) == false
            ? throw line.Error(Checkpoints.Unknown(name).Message)
            : new((bench, cancel) => bench.Checkpoints.RestoreAsync(name, bench.Lab, cancel))
            {
                Replay = $"restore {name}",
                Restores = true,
            };
    }

    private LabAction Import()
    {
        var job = Job(ImageSetting.ForImport, files.ImageToRead, out var words);
        return new((bench, cancel) => job.ImportAsync(bench.Lab, bench.Warn, progress: null, cancel))
        {
            Replay = $"import {string.Join(' ', words)}",
            Inputs = job.Paths,
        };
    }

    private LabAction Export()
    {
        var job = Job(ImageSetting.ForExport, files.ImageToWrite, out _);
        line.Located(job.CheckOutputs);
        return new((bench, cancel) => job.ExportAsync(bench.Lab, bench.Warn, progress: null, cancel)) { Exports = true };
    }

    /// <summary>Options are written as on the command line, or like a rule's keys: <c>oob start-block=8</c>.</summary>
    private ImageJob Job(IReadOnlyList<ImageSetting> settings, Func<string, string> locate, out List<string> words)
    {
        string File()
        {
            var name = line.Text("a file");
            return name.StartsWith('-')
                ? throw line.Error($"Expected a file, not {Spelling.Quote(name)}. It comes first, and cannot be '-'.")
                : line.Located(() => locate(name.TrimStart('@')));
        }

        var job = new ImageJob(File());
        words = [Anywhere(job.Path)];
        HashSet<ImageSetting> given = [];
        while (!line.AtStepEnd)
        {
            var setting = line.Choice("option", [.. settings.Select(known => (known.Name, known))]);
            if (!given.Add(setting))
                throw line.Error($"{setting.Name} is given twice; keep one.");
            if (setting.Value is not null)
                line.Take("=");
            var value = setting.Value switch { null => "", ImageSetting.FileValue => File(), _ => line.Text("a number") };
            job = line.Located(() => setting.Apply(job, value));
            words.Add($"{setting.Name} {(setting.Value is ImageSetting.FileValue ? Anywhere(value) : value)}".TrimEnd());
        }

        return job;
    }

    private string SnapshotName()
    {
        var name = line.Text("a snapshot's name");
        return line.Located(() => Names.Check(name, "snapshot"));
    }

    private int Index(string what, int? count) => line.Number(what, 0, (count ?? int.MaxValue) - 1);
}
