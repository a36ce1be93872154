using System.Globalization;

namespace FlashFarm.Scripts;

/// <summary>Reads the words of one line. Its errors name the file, the line and the column of the word last read.</summary>
internal sealed class LineScanner(string file, int line, string text)
{
    private const string Punctuation = ";#,=!*@";

    private int _next;
    private int _start;

    public int Line => line;

    public bool AtStepEnd => Peek() is null or ';' or '#';

    public InvalidInputException Error(string problem) => new($"{file}:{line}:{_start + 1}: {problem}");

    /// <summary>Moves to the next step on this line, if there is one.</summary>
    public bool NextStep()
    {
        while (Peek() == ';')
            _next++;
        return !AtStepEnd;
    }

    public void EndStep()
    {
        if (!AtStepEnd)
            throw Error($"Unexpected {Spelling.Quote(Word("a word"))}; end the step here, with ';' or a new line.");
    }

    /// <summary>Passes over a symbol or a keyword if it comes next.</summary>
    public bool Take(string token)
    {
        if (!Sees(token))
            return false;
        _start = _next;
        _next += token.Length;
        return true;
    }

    public bool Sees(string token)
    {
        Peek();
        var end = _next + token.Length;
        return text.AsSpan(_next).StartsWith(token, StringComparison.OrdinalIgnoreCase)
            && (!char.IsLetter(token[0]) || end == text.Length || EndsWord(text[end]));
    }

    public string Word(string wanted)
    {
        if (Span(c => !EndsWord(c)) is { Length: > 0 } word)
            return word;
        throw Error(AtStepEnd ? $"Expected {wanted}, but the step ends here." : $"Expected {wanted}, not '{text[_next]}'.");
    }

    /// <summary>A word that may hold punctuation, or spaces if it is in quotes: a path or a spec value.</summary>
    public string Text(string wanted, string endsAt = "")
    {
        if (Peek() is not ({ } quote and ('"' or '\'' or '\u201C' or '\u2018')))
        {
            return Span(c => !char.IsWhiteSpace(c) && c is not (';' or '#') && !endsAt.Contains(c)) is { Length: > 0 } bare
                ? bare
                : Word(wanted);
        }

        _start = _next;
        var close = text.IndexOf(quote > '\'' ? (char)(quote + 1) : quote, _start + 1);
        _next = close >= 0 ? close + 1 : throw Error("This quote is never closed.");
        return text[(_start + 1)..close];
    }

    /// <summary>What follows a key's =. A list may have spaces after its commas.</summary>
    public string Value()
    {
        List<string> pieces = [Text("a value")];
        while (pieces[^1].EndsWith(',') && !AtStepEnd)
            pieces.Add(Text("a value"));
        return string.Concat(pieces);
    }

    public T Choice<T>(string what, params (string Word, T Value)[] choices)
    {
        var word = Peek() is { } first && !EndsWord(first)
            ? Word(what)
            : Word(string.Join(" or ", choices.Select(choice => choice.Word)));

        // Folding is slow, and nearly every word is spelt as listed.
        foreach (var (known, value) in choices)
        {
            if (known.Equals(word, StringComparison.OrdinalIgnoreCase))
                return value;
        }

        var index = Array.FindIndex(choices, choice => Spelling.Fold(choice.Word) == Spelling.Fold(word));
        return index >= 0
            ? choices[index].Value
            : throw Error(Spelling.Unknown(what, word, choices.Select(choice => choice.Word)));
    }

    public byte HexByte()
    {
        var word = Word("a hex byte");
        var digits = HasHexPrefix(word) ? word.AsSpan(2) : word[^1] is 'h' or 'H' ? word.AsSpan(..^1) : word;
        return digits.Length <= 2
            && byte.TryParse(digits, NumberStyles.AllowHexSpecifier, CultureInfo.InvariantCulture, out var value)
            ? value
            : throw Error($"{Spelling.Quote(word)} is not a hex byte; write A5, 0xA5 or A5h, and put ';' between steps.");
    }

    public int Number(string what, int lowest, int highest)
    {
        var word = Word(what);
        return WholeNumber.ReadInt(word, lowest, highest)
            ?? throw Error($"Expected {what} from {lowest} to {highest} (decimal, or hex with 0x), not {Spelling.Quote(word)}.");
    }

    /// <summary>A number and its unit, with or without a space between them.</summary>
    public T Quantity<T>(string wanted, Func<string, T> parse)
    {
        var number = Span(c => char.IsAsciiDigit(c) || c is '.' or '-' or '+' or ',');
        var start = _start;
        var unit = Span(c => !EndsWord(c) && c != '.');
        _start = start;
        return number + unit is { Length: > 0 } quantity ? Located(() => parse(quantity)) : throw Error($"Expected {wanted}.");
    }

    /// <summary>Runs a parser that knows nothing of scripts, and says where its errors are.</summary>
    public T Located<T>(Func<T> parse)
    {
        try
        {
            return parse();
        }
        catch (InvalidInputException problem)
        {
            throw Error(problem.Message);
        }
    }

    public void Located(Action check) => Located(() =>
    {
        check();
        return true;
    });

    private static bool HasHexPrefix(string word) => word.StartsWith("0x", StringComparison.OrdinalIgnoreCase);

    private static bool EndsWord(char c) => IsSpace(c) || Punctuation.Contains(c);

    // Joined files carry byte-order marks into the middle, and text copied from a page brings zero-width spaces.
    private static bool IsSpace(char c) => char.IsWhiteSpace(c) || c is '\uFEFF' or '\u200B' or '\u001A';

    private char? Peek()
    {
        while (_next < text.Length && IsSpace(text[_next]))
            _next++;
        return _next < text.Length ? text[_next] : null;
    }

    private string Span(Func<char, bool> belongs)
    {
        Peek();
        _start = _next;
        while (_next < text.Length && belongs(text[_next]))
            _next++;
        return text[_start.._next];
    }
}
