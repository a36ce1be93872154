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

    public FieldMap Map(params string[] keys) => new(this, keys);

    public IEnumerable<(string Key, Field Value)> Entries()
    {
        if (Node is not JsonObject map)
            throw Error("Expected keys and values, one 'key: value' on each line.");
        var prefix = Path.Length == 0 ? "" : Path + ".";
        return map.Where(entry => entry.Value is not null)
            .Select(entry => (entry.Key.Trim(), new Field(entry.Value!, prefix + entry.Key)));
    }

    /// <summary>The items of a list; anything else is a list of one.</summary>
    public IEnumerable<Field> Items()
    {
        var path = Path;
        return Node is JsonArray list
            ? list.Where(item => item is not null).Select((item, index) => new Field(item!, $"{path}[{index + 1}]"))
            : [this];
    }

    /// <summary>The words of a list, or of one value that commas or spaces divide.</summary>
    public IEnumerable<Field> Words()
    {
        var path = Path;
        return Items()
            .SelectMany(item => item.Text.Split(ListSeparators, StringSplitOptions.RemoveEmptyEntries))
            .Select(word => new Field(JsonValue.Create(word), path));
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

    public T Choice<T>()
        where T : struct, Enum
    {
        var wanted = Spelling.Fold(Text);
        foreach (var value in Enum.GetValues<T>())
        {
            if (Spelling.Fold(value.ToString()) == wanted)
                return value;
        }

        throw Error(Spelling.Unknown("value", Text, Enum.GetValues<T>().Select(Spelling.NameOf)));
    }

    public int Count(int lowest, int highest) => (int)Whole((ulong)lowest, (ulong)highest);

    /// <summary>A whole number: decimal, hex with 0x, or thousands with k.</summary>
    public ulong Whole(ulong lowest, ulong highest)
    {
        var text = Text.Replace("_", "", StringComparison.Ordinal);
        decimal? value = null;
        if (text.StartsWith("0x", StringComparison.OrdinalIgnoreCase))
        {
            value = ulong.TryParse(text[2..], NumberStyles.AllowHexSpecifier, CultureInfo.InvariantCulture, out var hex)
                ? hex
                : null;
        }
        else if (text.EndsWith('k') || text.EndsWith('K'))
        {
            value = Decimal(text[..^1]) is { } thousands and < 1e20m and >= 0 ? thousands * 1000 : null;
        }
        else
        {
            value = Decimal(text);
        }

        return value is { } whole && whole == decimal.Truncate(whole) && whole >= lowest && whole <= highest
            ? (ulong)whole
            : throw Error($"{Spelling.Quote(Text)} is not a whole number from {lowest} to {highest}.");
    }

    /// <summary>A number, or a share written with a per cent sign.</summary>
    public double Number()
    {
        var percent = Text.EndsWith('%');
        return Decimal(percent ? Text[..^1] : Text) is { } value
            ? (double)(percent ? value / 100 : value)
            : throw Error($"{Spelling.Quote(Text)} is not a number; write it as 0.25 or 25%.");
    }

    public byte HexByte()
    {
        var digits = Text.StartsWith("0x", StringComparison.OrdinalIgnoreCase) ? Text[2..] : Text.TrimEnd('h', 'H');
        return byte.TryParse(digits, NumberStyles.AllowHexSpecifier, CultureInfo.InvariantCulture, out var value)
            ? value
            : throw Error($"{Spelling.Quote(Text)} is not a hex byte; write them as in \"C8 DA 90\".");
    }

    public NumberSet Numbers() => Read(field => NumberSet.Parse(string.Join(',', field.Items().Select(item => item.Text))));

    public static string Percent(double share) =>
        ((decimal)share * 100).ToString("0.############", CultureInfo.InvariantCulture) + "%";

    private static decimal? Decimal(string text) =>
        decimal.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out var value) ? value : null;
}
