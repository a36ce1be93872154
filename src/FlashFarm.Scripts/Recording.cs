using System.Text;
using System.Text.Json.Nodes;

namespace FlashFarm.Scripts;

/// <summary>Writes a trace's script lines, up to the first gap, under a <c>chip</c> line that makes the chip again.</summary>
internal sealed class Recording : IDisposable
{
    // Leaves room for the header, a last violation step and a closing comment.
    private const int MaxCharacters = ScriptParser.MaxBytes - (64 << 10);

    private readonly string _path;
    private readonly OutputFile _file;
    private readonly StreamWriter _writer;
    private JsonObject? _specFile;
    private string? _cutShortBecause;
    private long _characters;

    /// <param name="path">Where the script goes.</param>
    /// <param name="chip">What is recorded.</param>
    /// <param name="inputs">The real paths of the command's inputs, which the spec file must not replace.</param>
    public Recording(string path, NandChip chip, IEnumerable<string> inputs)
    {
        _path = path;
        var words = Describe(chip.Spec);
        if (_specFile is not null)
            FilePaths.CheckIsNoInput(SpecPath, inputs);
        _file = new(path);
        _writer = new(_file.Stream, leaveOpen: true) { NewLine = "\n" };
        _writer.WriteLine(
            $"# Recorded from {chip.Name}. If that chip had been used before, replay this with --chip, from the same state.");
        _writer.WriteLine($"chip {words}");
    }

    public bool IsStandardOutput => _path == "-";

    /// <summary>What to tell the user if it has a gap; otherwise null.</summary>
    public string? Shortfall =>
        _cutShortBecause is { } reason ? $"The recording stops early, because {reason}. What it holds does replay." : null;

    private string SpecPath => Path.ChangeExtension(IsStandardOutput ? "recording" : _path, ".spec.json");

    public void Add(TraceEvent item)
    {
        if (item is { Kind: TraceEventKind.Dropped, Name: TraceCursor.ScriptLines })
            CutShort("the chip was driven faster than it could be written down");
        else if (item.Kind == TraceEventKind.Script && !Fits(item.Detail))
            CutShort($"a script holds at most {ScriptParser.MaxBytes >> 20} MiB");
        else if (item.Kind == TraceEventKind.Script && _cutShortBecause is null)
            _writer.WriteLine(item.Detail);
    }

    public void CutShort(string reason)
    {
        if (_cutShortBecause is null)
            _writer.WriteLine($"# The recording stops here, because {_cutShortBecause = reason}.");
    }

    public void Save(Action<string> note)
    {
        _writer.Dispose();

        // Both are written before either replaces a file, since each is of use only with the other.
        using var spec = _specFile is null ? null : new OutputFile(SpecPath);
        spec?.Stream.Write(Encoding.UTF8.GetBytes($"{_specFile}\n"));
        spec?.Stream.Flush();
        _file.Commit();
        spec?.Commit();
        if (spec is not null)
            note($"The script needs {SpecPath} beside it, for the chip's part, profile or wear.");
    }

    public void Dispose() => _file.Dispose();

    // A step is never parted from the violation that it caused.
    private bool Fits(string line) =>
        (_characters += Encoding.UTF8.GetByteCount(line) + 1) <= MaxCharacters
        || line.StartsWith("violation", StringComparison.Ordinal);

    /// <summary>The words after <c>chip</c>. A spec with nested values does not fit on a line, and goes to a file.</summary>
    private string Describe(ChipSpec spec)
    {
        var fromFile = ChipFileAccess.IsPath(spec.From);
        var document = SpecDocument.Write(fromFile ? spec with { From = Path.GetFullPath(spec.From!) } : spec);
        foreach (var hostingKey in (string[])["clock", "storage", "labels"])
            document.Remove(hostingKey);
        if (fromFile || document.Any(entry => entry.Value is not JsonValue))
        {
            _specFile = document;
            return $"@\"{Path.GetFileName(SpecPath)}\"";
        }

        document.Remove("part", out var part);
        return $"{part} {string.Join(' ', document.Select(entry => $"{entry.Key}={entry.Value}"))}";
    }
}
