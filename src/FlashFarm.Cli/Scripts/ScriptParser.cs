using FlashDevice.Core;

namespace FlashFarm.Cli.Scripts;

/// <summary>
/// Turns the text of a .nand script into sections. All that can be refused is refused here, before anything runs.
/// </summary>
internal static class ScriptParser
{
    public const int MaxBytes = 64 << 20;

    /// <param name="name">What messages call the script.</param>
    /// <param name="text">Its lines, each ending in \n.</param>
    /// <param name="folder">Where the files that it names are.</param>
    /// <param name="existing">The chip for steps before any <c>chip</c> line, if there is one.</param>
    public static Script Parse(string name, string text, string folder, ChipSpec? existing = null)
    {
        List<Section> sections = [];
        var files = new DataFiles(folder);
        var dumped = 0;
        using var reader = new StringReader(text);
        for (var number = 1; reader.ReadLine() is { } content; number++)
        {
            for (var line = new LineScanner(name, number, content); line.NextStep(); line.EndStep())
            {
                if (line.Take("chip"))
                {
                    sections.Add(new(number, ReadSpec(line, folder)));
                    continue;
                }

                var parse = line.Choice("step", StepParser.Steps);
                if (sections.Count == 0)
                {
                    var spec = existing ?? throw line.Error("There is no chip yet; start with 'chip PART', or use --chip.");
                    sections.Add(new(number, spec));
                }

                var step = parse(new(line, sections[^1].Spec.Part, files));
                if (step is BusStep { Expected: null } bus && (dumped += bus.Step.Count) > MaxBytes)
                {
                    throw line.Error(
                        $"The script would print over {MaxBytes >> 20} MiB; check its reads, or use 'flashfarm export'.");
                }

                sections[^1].Steps.Add(step);
            }
        }

        return sections.Count > 0
            ? new(name, sections)
            : throw new InvalidInputException($"{name} has no steps; is it the right file?");
    }

    private static ChipSpec ReadSpec(LineScanner line, string folder)
    {
        var builder = new SpecBuilder();
        ChipSpec? spec = null;
        if (line.Take("@"))
        {
            var file = line.Text("a spec file");
            spec = line.Located(() => builder.Load(Path.Combine(folder, file)).Build());
        }

        while (spec is null || !line.AtStepEnd)
        {
            var word = line.Text("a part", endsAt: "=");
            var (key, value) = line.Take("=") ? (word, ReadValue(line))
                : !builder.Has("part") ? ("part", line.Sees("-") ? word + line.Text("an ordering code") : word)
                : throw line.Error($"{Spelling.Quote(word)} has no value; write KEY=VALUE, and put ';' between steps.");

            // Building after every key puts an error at the word that caused it.
            line.Located(() => builder.Set(key, value, folder));
            if (builder.Has("part") || builder.Has("from") || line.AtStepEnd)
                spec = line.Located(builder.Build);
        }

        return spec with { Clock = spec.Clock ?? ChipClock.Virtual, Seed = spec.Seed ?? (spec.From is null ? 0 : null) };
    }

    private static string ReadValue(LineScanner line)
    {
        List<string> pieces = [line.Text("a value")];
        while (pieces[^1].EndsWith(',') && !line.AtStepEnd)
            pieces.Add(line.Text("a value"));
        return string.Concat(pieces);
    }
}
