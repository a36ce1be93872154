using System.Globalization;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace FlashDevice.Core;

/// <summary>
/// A value in a spec, part or profile, with the path that names it in errors. Scalars are read from their text,
/// so that 7 and "7" mean the same whether they came from YAML, JSON or the command line.
/// </summary>
internal readonly record struct Field(JsonNode Node, string Path)
{
    private static readonly char[] ListSeparators = [',', ' ', '\t', '\n', '\r'];

    public bool IsMap => Node is JsonObject;

    public string Text => Node switch
    {
        JsonValue value when value.GetValueKind() == JsonValueKind.String => value.GetValue<string>().Trim(),
        JsonValue value => value.ToJsonString(),
        _ => throw Error("expected a single value, not a list or a map."),
    };

    public InvalidInputException Error(string problem) => new(Path.Length == 0 ? problem : $"{Path}: {problem}");

    /// <summary>Another value, such as a key or a piece of this one, whose errors name this place.</summary>
    public Field Holding(string text) => new(text, Path);

    /// <summary>A map with these keys, each of which needs a value.</summary>
    public FieldMap Map(params string[] keys) => new(this, keys, mayBeEmpty: []);

    /// <summary>
    /// The keys and values of a map. A key with no value is refused, unless <paramref name="skips"/> allows it.
    /// </summary>
    public List<(string Key, Field Value)> Entries(Func<string, bool>? skips = null)
    {
        if (Node is not JsonObject map)
            throw Error("Expected keys and values, one 'key: value' on each line.");
        var prefix = Path.Length == 0 ? "" : Path + ".";
        List<(string, Field)> entries = [];
        foreach (var (index, (key, value)) in map.Index())
        {
            if (value is not null)
                entries.Add((key.Trim(), new(value, prefix + Spelling.Quote(key)[1..^1])));
            else if (Ambiguity.OfCommaInBraces(map, index) is { } problem)
                throw Error(problem);
            else if (skips?.Invoke(key.Trim()) != true)
                throw Error($"{Spelling.Quote(key)} has no value; give it one, or leave the key out.");
        }

        return entries;
    }

    /// <summary>The entries of a map, or of one value written as name=value,name=value.</summary>
    public IEnumerable<(string Key, Field Value)> Pairs()
    {
        if (IsMap)
            return Entries();
        var whole = this;
        return Items().SelectMany(item => item.Text.Split(',', StringSplitOptions.RemoveEmptyEntries)).Select(pair =>
            pair.Split(['=', ':'], 2, StringSplitOptions.TrimEntries) is [var name, var value]
                ? (name, whole.Holding(value))
                : throw whole.Error($"{Spelling.Quote(pair)} has no value; write name=value."));
    }

    /// <summary>The items of a list; anything else is a list of one.</summary>
    public IEnumerable<Field> Items()
    {
        var whole = this;
        return Node is JsonArray list
            ? list.Select((item, index) => new Field(
                item ?? throw whole.Error($"item {index + 1} is empty; fill it in, or remove it."), $"{whole.Path}[{index + 1}]"))
            : [this];
    }

    /// <summary>The words of a list, or of one value that commas or spaces divide.</summary>
    public IEnumerable<Field> Words()
    {
        var whole = this;
        return Items()
            .SelectMany(item => item.Text.Split(ListSeparators, StringSplitOptions.RemoveEmptyEntries))
            .Select(whole.Holding);
    }

    /// <summary>Runs a parser that knows nothing of paths, and names this field in its errors.</summary>
    public T Read<T>(Func<Field, T> parse)
    {
        try
        {
            return parse(this);
        }
        catch (InvalidInputException problem) when (!problem.Message.StartsWith(Path, StringComparison.Ordinal))
        {
            throw Error(problem.Message);
        }
    }

    public bool Flag() => Text.ToLowerInvariant() switch
    {
        "true" or "yes" or "on" or "1" => true,
        "false" or "no" or "off" or "0" => false,
        _ => throw Error($"{Spelling.Quote(Text)} is neither true nor false."),
    };

    public T Choice<T>(string what = "value")
        where T : struct, Enum
    {
        var wanted = Spelling.Fold(Text);
        foreach (var value in Enum.GetValues<T>())
        {
            if (Spelling.Fold(value.ToString()) == wanted)
                return value;
        }

        throw Error(Spelling.Unknown(what, Text, Enum.GetValues<T>().Select(Spelling.NameOf)));
    }

    public int Count(int lowest, int highest) => (int)Whole((ulong)lowest, (ulong)highest);

    /// <summary>A count of bytes, pages or blocks, for which K may as well mean 1024.</summary>
    public int Size(int lowest, int highest) =>
        Text is [.. var digits, 'k' or 'K'] && Decimal(digits) is { } count and > 0 and < 1e9m
            ? throw Error(Ambiguity.Between(Text, $"{count * 1024:0.###}", $"{count * 1000:0.###}"))
            : Count(lowest, highest);

    /// <summary>One number, or two with a dash in either order.</summary>
    public (int Low, int High) Range(int highest)
    {
        var whole = this;
        var ends = Text.Split(['-', '\u2013'], 2).Select(end => whole.Holding(end).Count(0, highest)).ToList();
        return (ends.Min(), ends.Max());
    }

    /// <summary>A whole number: decimal, hex with 0x, or thousands with k.</summary>
    public ulong Whole(ulong lowest, ulong highest) => (ulong?)WholeNumber.Read(Text, lowest, highest) ?? throw Error(
        Ambiguity.OfCount(Text.Replace("_", "", StringComparison.Ordinal))
        ?? $"{Spelling.Quote(Text)} is not a whole number from {lowest} to {highest}.");

    /// <summary>
    /// A number, or a share written with a per cent sign. A reading above <paramref name="highest"/> makes none ambiguous.
    /// </summary>
    public double Number(double highest = 1)
    {
        var scale = Text.EndsWith('%') ? 100 : 1;
        if (Decimal(scale == 100 ? Text[..^1] : Text) is not { } value)
            throw Error($"{Spelling.Quote(Text)} is not a number; write it as 0.25 or 25%.");
        return (double)value * 1000 <= highest * scale && Ambiguity.OfFraction(Text) is { } problem
            ? throw Error(problem)
            : (double)(value / scale);
    }

    /// <summary>Bytes in hex, as in "C8 DA 90". Bare numbers are decimal to JSON and YAML, so they could mean either.</summary>
    public byte[] HexBytes()
    {
        foreach (var item in Items())
        {
            if (item.Node.GetValueKind() == JsonValueKind.Number && item.Text.Length > 1)
            {
                var asDecimal = byte.TryParse(item.Text, CultureInfo.InvariantCulture, out var value) ? $" ({value:X2}h)" : "";
                throw item.Error(
                    $"{Spelling.Quote(item.Text)} is ambiguous: it could be decimal{asDecimal} or hex ({item.Text}h). "
                    + "Write the bytes in hex as one text, as in \"C8 DA 90\".");
            }
        }

        return [.. Words().Select(word => word.HexWord())];
    }

    public byte HexByte() => HexBytes() is [var only] ? only : throw Error("expected one hex byte, such as C0.");

    /// <summary>Numbers and ranges.</summary>
    /// <param name="typedBelow">
    /// For text that a person typed, how many blocks there are: 1,500 is ambiguous if 1500 is one of them.
    /// Programs and stored specs write lists that way and mean lists, so they leave it out.
    /// </param>
    public NumberSet Numbers(int typedBelow = 0) => Read(field =>
    {
        var text = string.Join(',', field.Items().Select(item => item.Text));
        return Ambiguity.OfList(text, field.Node is JsonArray ? 0 : typedBelow) is { } problem
            ? throw field.Error(problem)
            : NumberSet.Parse(text);
    });

    public static string Percent(double share) =>
        ((decimal)share * 100).ToString("0.############", CultureInfo.InvariantCulture) + "%";

    private static decimal? Decimal(string text) =>
        decimal.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out var value) ? value : null;

    private byte HexWord()
    {
        var digits = Text.StartsWith("0x", StringComparison.OrdinalIgnoreCase) ? Text[2..] : Text.TrimEnd('h', 'H');
        return byte.TryParse(digits, NumberStyles.AllowHexSpecifier, CultureInfo.InvariantCulture, out var value)
            ? value
            : throw Error($"{Spelling.Quote(Text)} is not a hex byte; write them as in \"C8 DA 90\".");
    }
}
