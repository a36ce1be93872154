namespace FlashFarm.Scripts;

/// <summary>Turns the text of a .nand script into steps. All that can be refused is refused here, before anything runs.</summary>
internal sealed class ScriptParser
{
    public const int MaxBytes = 64 << 20;
    private const int MaxDepth = 8;
    private const int MaxStepsInRepeat = 100_000;

    // A read in a loop is printed as a line of a hex dump, however short it is.
    private const int LeastRepeatedDump = 16;

    private readonly string _name;
    private readonly DataFiles _files;
    private readonly HashSet<string> _snapshots = new(StringComparer.OrdinalIgnoreCase);
    private readonly Stack<RepeatStep> _open = [];
    private ChipSpec? _spec;
    private int _stepsInRepeat;
    private double _dumped;
    private int _round;
    private int _rounds = 1;
    private bool _sitsOut;

    private ScriptParser(string name, string folder) => (_name, _files) = (name, new(folder));

    /// <summary>The first word of every step.</summary>
    public static IEnumerable<string> Words => Steps.Select(step => step.Word);

    private static (string Word, Func<ScriptParser, LineScanner, ScriptStep?> Parse)[] Steps { get; } =
    [
        .. StepParser.Steps.Select(step => Entry(
            step.Word, (script, line) => step.Parse(new(line, script._spec!.Part, script._files)))),
        .. LabStepParser.Steps.Select(step => Entry(
            step.Word,
            (script, line) => new LabStep(
                line.Line, step.Parse(new(line, script._spec!.Part, script._files, script._snapshots))))),
        ("repeat", (script, line) => script.Repeat(line)),
        ("end", (script, line) => script.End(line)),
        ("chip", (script, line) => script.Chip(line)),
    ];

    /// <inheritdoc cref="Parse(string, Func{string}, string, ChipSpec?)"/>
    public static Script Parse(string name, string text, string folder, ChipSpec? existing = null) =>
        Parse(name, () => text, folder, existing);

    /// <param name="name">What messages call the script.</param>
    /// <param name="text">Its lines, each ending in \n.</param>
    /// <param name="folder">Where the files that it names are.</param>
    /// <param name="existing">The chip for steps before any <c>chip</c> line, if there is one.</param>
    public static Script Parse(string name, Func<string> text, string folder, ChipSpec? existing = null)
    {
        IEnumerable<ScriptStep> Again()
        {
            foreach (var step in new ScriptParser(name, folder).ReadRounds(text(), existing))
                yield return step;
        }

        var check = new ScriptParser(name, folder);
        return check.ReadRounds(text(), existing).LastOrDefault() is not null
            ? new(name, Again(), check._files.Inputs, check._files.Outputs)
            : throw new InvalidInputException($"{name} has no steps; is it the right file?");
    }

    private static (string, Func<ScriptParser, LineScanner, ScriptStep?>) Entry(
        string word, Func<ScriptParser, LineScanner, ScriptStep?> parse) => (word, parse);

    /// <summary>Each round after the first runs the sections that name one more part, on that part.</summary>
    private IEnumerable<ScriptStep> ReadRounds(string text, ChipSpec? existing)
    {
        for (; _round < _rounds; _round++)
        {
            (_spec, _sitsOut) = (null, _round > 0);
            foreach (var step in Read(text, existing).Where(_ => !_sitsOut))
                yield return step;
        }
    }

    private IEnumerable<ScriptStep> Read(string text, ChipSpec? existing)
    {
        using var reader = new StringReader(text);
        for (var number = 1; reader.ReadLine() is { } content; number++)
        {
            for (var line = new LineScanner(_name, number, content); line.NextStep(); line.EndStep())
            {
                var needsChip = _spec is null && !line.Sees("chip");
                var parse = line.Choice("step", Steps);
                if (needsChip)
                {
                    _spec = existing ?? throw line.Error("There is no chip yet; start with 'chip PART', or use --chip.");
                    yield return new ChipStep(number, _spec);
                }

                if (parse(this, line) is { } step && IsOutsideRepeat(step, line))
                    yield return step;
            }
        }

        if (_open.TryPeek(out var unclosed))
            throw new InvalidInputException($"{_name}:{unclosed.Line}:1: This 'repeat' has no 'end'.");
    }

    /// <summary>Counts a step against the limits, and adds it to the loop that it is in, if any.</summary>
    private bool IsOutsideRepeat(ScriptStep step, LineScanner line)
    {
        if (!_sitsOut && step is BusStep { Expected: null, Step.Count: > 0 and var count })
        {
            _dumped += _open.Count == 0
                ? count
                : _open.Aggregate((double)Math.Max(count, LeastRepeatedDump), (bytes, loop) => bytes * loop.Count);
            if (_dumped > MaxBytes)
                throw line.Error($"The script would print over {MaxBytes >> 20} MiB; check its reads, or use 'export'.");
        }

        if (!_open.TryPeek(out var innermost))
        {
            _stepsInRepeat = 0;
            return true;
        }

        if (++_stepsInRepeat > MaxStepsInRepeat)
            throw line.Error($"A 'repeat' holds at most {MaxStepsInRepeat} steps as written; is an 'end' missing?");
        innermost.Body.Add(step);
        return false;
    }

    private ScriptStep? Repeat(LineScanner line)
    {
        if (_open.Count == MaxDepth)
            throw line.Error($"Loops nest at most {MaxDepth} deep; is an 'end' missing?");
        _open.Push(new(line.Line, line.Number("a count", 1, int.MaxValue), []));
        return null;
    }

    private RepeatStep End(LineScanner line) =>
        !_open.TryPop(out var loop) ? throw line.Error("This 'end' has no 'repeat'.")
        : loop.Body is [] ? throw line.Error($"The 'repeat' on line {loop.Line} has no steps.")
        : loop;

    private ChipStep Chip(LineScanner line)
    {
        if (_open.TryPeek(out var loop))
            throw line.Error($"The 'repeat' on line {loop.Line} needs its 'end' first. Inside a loop, use 'restore'.");
        (_spec, var parts) = ChipWords.Read(line, _files, _round);
        (_rounds, _sitsOut) = (Math.Max(_rounds, parts), _round >= parts);
        return new(line.Line, _spec, IsOneOfSeveral: parts > 1);
    }
}
