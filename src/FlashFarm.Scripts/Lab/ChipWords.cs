namespace FlashFarm.Scripts;

/// <summary>Reads what follows <c>chip</c> in a script, which is also what <c>ff_create</c> takes.</summary>
internal static class ChipWords
{
    private const int MaxParts = 32;

    /// <summary>The spec, with the part at <paramref name="choice"/> or the last, and how many parts are named.</summary>
    public static (ChipSpec Spec, int Parts) Read(LineScanner line, DataFiles files, int choice = 0)
    {
        var builder = new SpecBuilder();
        ChipSpec? spec = null;
        string[] parts = [""];
        if (line.Take("@"))
        {
            var file = line.Text("a spec file");
            spec = line.Located(() => builder.Load(files.ToRead(file)).Build());
        }

        while (spec is null || !line.AtStepEnd)
        {
            var word = line.Text("a part", endsAt: "=");
            var (key, value) = line.Take("=") ? (word, line.Value())
                : !builder.Has("part") ? ("part", line.Sees("-") ? word + line.Text("an ordering code") : word)
                : throw line.Error($"{Spelling.Quote(word)} has no value; write KEY=VALUE, and put ';' between steps.");

            while (key == "part" && value.EndsWith(',') && !line.AtStepEnd)
                value += line.Text("a part");
            if (key == "part" && !ChipFiles.IsFile(value))
                value = (parts = value.Split(','))[Math.Min(choice, parts.Length - 1)];
            if (parts.Length > MaxParts)
                throw line.Error($"A 'chip' step names at most {MaxParts} parts.");

            // Building after every key puts an error at the word that caused it.
            line.Located(() => builder.Set(key, value, files.Folder));
            if (ChipFiles.IsFile(value) || value.Contains('/', StringComparison.Ordinal))
                line.Located(() => files.ToRead(value));
            if (builder.Has("part") || builder.Has("from") || line.AtStepEnd)
                spec = line.Located(builder.Build);
        }

        spec = spec with { Clock = spec.Clock ?? ChipClock.Virtual, Seed = spec.Seed ?? (spec.From is null ? 0 : null) };
        return (spec, parts.Length);
    }
}
